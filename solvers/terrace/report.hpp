#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "terrace/space.hpp"

// The result of a command, and its printing as a table or as JSON.
namespace terrace::program {

/// What a command found: named values in order, shown as a table or as JSON. Every rank makes it,
/// and rank 0 prints it.
class Report {
 public:
  struct Entry;
  /// A report within a report is a JSON object, and a list of reports a table with a line each.
  using Rows = std::vector<Report>;
  using Value = std::variant<bool, std::int64_t, double, std::string, Report, Rows>;

  /// The table shows the key with blanks for its underscores. NaN becomes null in JSON.
  Report& add(std::string key, Value value);
  /// Adds error_l2 and error_h1.
  Report& add(const ErrorNorms& errors);

  /// Makes the program give this message and end with status 1, after it has printed the report.
  void set_failure(std::string message) { failure_ = std::move(message); }
  [[nodiscard]] bool succeeded() const { return failure_.empty(); }
  [[nodiscard]] const std::string& failure() const { return failure_; }

  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
  [[nodiscard]] std::string table() const;
  [[nodiscard]] std::string json() const;
  /// As one line of a table that is printed while it grows, and so has columns of a fixed width.
  [[nodiscard]] std::string line(bool with_heading) const;

 private:
  std::vector<Entry> entries_;
  std::string failure_;
};

struct Report::Entry {
  std::string key;
  Value value;
};

/// Prints on rank 0's standard output, and flushes it. Collective.
void print(const std::string& text);

}  // namespace terrace::program
