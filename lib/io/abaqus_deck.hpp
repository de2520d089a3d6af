// The syntax of an Abaqus input file: keyword lines, each with its lines of data.
#pragma once

#include <map>
#include <memory>
#include <span>
#include <vector>

#include "io/input_file.hpp"

namespace terrace {

/// The text between two commas, without blanks and quotes round it, in one of a deck's files.
using AbaqusField = std::string_view;

struct AbaqusBlock {
  /// In lower case and without blanks, as are the names of the parameters.
  std::string keyword;
  std::map<std::string, AbaqusField> parameters;
  std::string_view keyword_line;
  std::vector<std::string_view> lines;

  [[nodiscard]] bool has(const std::string& parameter) const {
    return parameters.contains(parameter);
  }
  /// Empty if the parameter is absent.
  [[nodiscard]] AbaqusField operator[](const std::string& parameter) const;
};

/// A file and those that it includes, without their comments.
class AbaqusDeck {
 public:
  /// The file must outlive the deck.
  explicit AbaqusDeck(const InputFile& file);

  [[nodiscard]] const std::vector<AbaqusBlock>& blocks() const { return blocks_; }

  /// Appends the fields of a line. A comma at its end starts no field.
  static void split(std::string_view line, std::vector<AbaqusField>& fields);
  [[nodiscard]] std::int64_t integer(AbaqusField field) const;
  /// An empty field is zero.
  [[nodiscard]] double real(AbaqusField field) const;

  /// Where a piece of the deck's text starts, in all its files one after another.
  [[nodiscard]] std::size_t offset(std::string_view piece) const;
  /// The file and line of such an offset.
  [[nodiscard]] std::string place(std::size_t offset) const;

  template <class... Parts>
  [[noreturn]] void fail(std::string_view piece, const Parts&... cause) const {
    throw InputError(text(place(offset(piece)), ": ", cause...));
  }

 private:
  void read(const InputFile& file, int depth);
  void include(const InputFile& from, const AbaqusBlock& block, int depth);

  std::vector<const InputFile*> files_;
  std::vector<std::unique_ptr<InputFile>> included_;
  std::vector<AbaqusBlock> blocks_;
};

}  // namespace terrace
