#include "report.hpp"

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>

namespace terrace::program {
namespace {

using Json = nlohmann::ordered_json;

Json to_json(const Report& report);

struct JsonOf {
  Json operator()(const auto& scalar) const { return scalar; }
  Json operator()(const Report& report) const { return to_json(report); }
  Json operator()(const Report::Rows& rows) const {
    Json list = Json::array();
    for (const Report& row : rows) list.push_back(to_json(row));
    return list;
  }
};

Json to_json(const Report& report) {
  Json object = Json::object();
  for (const auto& [key, value] : report.entries()) object[key] = std::visit(JsonOf(), value);
  return object;
}

/// A name from a file must not steer the terminal.
std::string printable(std::string text) {
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' ' || c == 0x7F; }, '?');
  return text;
}

std::string digits(double value, std::chars_format format, int precision) {
  std::array<char, 32> buffer{};
  return {buffer.data(), std::to_chars(buffer.begin(), buffer.end(), value, format, precision).ptr};
}

std::string label(std::string key) {
  std::ranges::replace(key, '_', ' ');
  return key;
}

using Lines = std::vector<std::string>;

/// Cells in aligned columns.
Lines columns(const std::vector<Lines>& rows) {
  const auto width = [](const std::string& cell) {
    return std::ranges::count_if(cell, [](char c) { return (c & 0xC0) != 0x80; });
  };
  std::vector<std::ptrdiff_t> widths;
  for (const Lines& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (int c = 0; c < row.size(); ++c) widths[c] = std::max(widths[c], width(row[c]));
  }
  Lines lines;
  for (const Lines& row : rows) {
    std::string& line = lines.emplace_back();
    for (int c = 0; c < row.size(); ++c)
      line += row[c] + std::string(widths[c] + 2 - width(row[c]), ' ');
    line.erase(line.find_last_not_of(' ') + 1);
  }
  return lines;
}

struct LinesOf {
  const std::string& key;

  Lines operator()(bool value) const { return {value ? "yes" : "no"}; }
  Lines operator()(const std::string& value) const { return {printable(value)}; }
  Lines operator()(std::int64_t value) const {
    return {key.ends_with("_bytes")
                ? std::to_string(value) + " (" + std::to_string(value >> 20) + " MiB)"
                : std::to_string(value)};
  }
  Lines operator()(double value) const {
    const bool is_rough = key.ends_with("seconds") || key == "residual";
    return {digits(value, std::chars_format::general, is_rough ? 3 : 7)};
  }
  Lines operator()(const Report& report) const {
    std::vector<Lines> rows;
    for (const auto& [name, value] : report.entries()) {
      // The keys of an inner report are the user's names, and keep their underscores.
      std::string head = key.empty() ? label(name) : printable(name);
      for (std::string& line : std::visit(LinesOf{name}, value)) {
        rows.push_back({std::exchange(head, ""), std::move(line)});
      }
    }
    return columns(rows);
  }
  Lines operator()(const Report::Rows& reports) const {
    if (reports.empty()) return {"none"};
    std::vector<Lines> rows(1);
    for (const Report::Entry& entry : reports[0].entries()) rows[0].push_back(label(entry.key));
    for (const Report& report : reports) {
      Lines& row = rows.emplace_back();
      for (const auto& [name, value] : report.entries())
        row.push_back(std::visit(LinesOf{name}, value).at(0));
    }
    if (rows[0].size() != 1) return columns(rows);
    std::string line;
    for (std::size_t r = 1; r < rows.size(); ++r) line += (r > 1 ? ", " : "") + rows[r].at(0);
    return {line + " " + rows[0][0]};
  }
};

}  // namespace

Report& Report::add(std::string key, Value value) {
  entries_.push_back({std::move(key), std::move(value)});
  return *this;
}

Report& Report::add(const ErrorNorms& errors) {
  return add("error_l2", errors.l2).add("error_h1", errors.h1);
}

std::string Report::line(bool with_heading) const {
  constexpr std::size_t count_width = 9;
  constexpr std::size_t real_width = 12;
  std::string heading;
  std::string values;
  for (const auto& [key, value] : entries_) {
    const std::size_t width = std::holds_alternative<double>(value) ? real_width : count_width;
    const std::size_t start = heading.size();
    heading += label(key);
    heading.resize(start + std::max(width, key.size()) + 2, ' ');
    values += std::visit(LinesOf{key}, value).at(0) + ' ';
    values.resize(std::max(values.size(), heading.size()), ' ');
  }
  const auto ended = [](const std::string& text) {
    return text.substr(0, text.find_last_not_of(' ') + 1) + '\n';
  };
  return (with_heading ? ended(heading) : "") + ended(values);
}

std::string Report::table() const {
  std::string text;
  for (const std::string& line : LinesOf{""}(*this)) text += line + '\n';
  return text;
}

std::string Report::json() const {
  return to_json(*this).dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
}

void print(const std::string& text) { check(PetscPrintf(PETSC_COMM_WORLD, "%s", text.c_str())); }

}  // namespace terrace::program
