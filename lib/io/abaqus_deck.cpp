#include "io/abaqus_deck.hpp"

#include <cmath>

#include "io/scanner.hpp"

namespace terrace {
namespace {

std::string_view bare(std::string_view field) {
  const auto is_padding = [](unsigned char c) { return c <= ' ' || c == '"'; };
  while (!field.empty() && is_padding(field.front())) field.remove_prefix(1);
  while (!field.empty() && is_padding(field.back())) field.remove_suffix(1);
  return field;
}

std::string normal_form(std::string_view word) {
  std::string result = lower_case(word);
  std::erase_if(result, [](unsigned char c) { return c <= ' '; });
  return result;
}

/// Reads the parameters too, which go on in the next line after a comma.
AbaqusBlock read_keyword(std::string_view line, Scanner& in) {
  AbaqusBlock block{.keyword_line = line};
  std::vector<AbaqusField> fields;
  AbaqusDeck::split(line, fields);
  while (line.ends_with(',')) {
    line = Scanner(in).line();
    if (line.starts_with('*') || line.find('=') == std::string_view::npos) break;
    AbaqusDeck::split(in.line(), fields);
  }
  block.keyword = normal_form(fields[0].substr(1));
  for (const AbaqusField field : std::span(fields).subspan(1)) {
    const std::size_t equals = std::min(field.find('='), field.size());
    block.parameters[normal_form(field.substr(0, equals))] =
        bare(field.substr(std::min(equals + 1, field.size())));
  }
  return block;
}

}  // namespace

AbaqusField AbaqusBlock::operator[](const std::string& parameter) const {
  const auto found = parameters.find(parameter);
  return found == parameters.end() ? keyword_line.substr(0, 0) : found->second;
}

AbaqusDeck::AbaqusDeck(const InputFile& file) { read(file, 0); }

void AbaqusDeck::read(const InputFile& file, int depth) {
  files_.push_back(&file);
  for (Scanner in(file); !in.at_end();) {
    const std::string_view line = in.line();
    if (line.starts_with("**")) continue;
    if (!line.starts_with('*')) {
      if (blocks_.empty()) in.fail("expected a keyword but found ", shown(line));
      blocks_.back().lines.push_back(line);
      continue;
    }
    const AbaqusBlock block = read_keyword(line, in);
    const bool is_include = block.keyword == "include";
    if (!is_include) blocks_.push_back(block);
    const bool has_mesh_data = block.keyword == "node" || block.keyword == "element";
    if (is_include || (has_mesh_data && block.has("input"))) include(file, block, depth);
  }
}

void AbaqusDeck::include(const InputFile& from, const AbaqusBlock& block, int depth) {
  constexpr int max_depth = 16;
  if (depth == max_depth) {
    fail(block.keyword_line, "included files lie ", max_depth, " deep; does one include itself?");
  }
  const std::string name(block["input"]);
  if (name.empty()) fail(block.keyword_line, "the file to include is not named by INPUT=");
  std::string path;
  try {
    // Abaqus looks in the folder of the job, and other programs in that of the including file.
    path = files_[0]->named_path(name, 0);
  } catch (const InputError&) {
    path = from.named_path(name, block.keyword_line.data() - from.contents().data());
  }
  read(*included_.emplace_back(std::make_unique<InputFile>(path)), depth + 1);
}

void AbaqusDeck::split(std::string_view line, std::vector<AbaqusField>& fields) {
  bool is_quoted = false;
  std::size_t start = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"') is_quoted = !is_quoted;
    if (line[i] != ',' || is_quoted) continue;
    fields.push_back(bare(line.substr(start, i - start)));
    start = i + 1;
  }
  if (start < line.size()) fields.push_back(bare(line.substr(start)));
}

std::int64_t AbaqusDeck::integer(AbaqusField field) const {
  if (const auto value = parse_number<std::int64_t>(field)) return *value;
  fail(field, "expected a whole number but found ", shown(field));
}

double AbaqusDeck::real(AbaqusField field) const {
  const std::optional<double> value = field.empty() ? 0 : parse_real(field);
  if (!value) fail(field, "expected a number but found ", shown(field));
  if (!std::isfinite(*value)) fail(field, "the value ", *value, " is not a finite number");
  return *value;
}

std::size_t AbaqusDeck::offset(std::string_view piece) const {
  constexpr std::less_equal<> in_order;
  std::size_t before = 0;
  for (const InputFile* file : files_) {
    const std::string_view all = file->contents();
    if (in_order(all.data(), piece.data()) && in_order(piece.data(), all.data() + all.size())) {
      return before + (piece.data() - all.data());
    }
    before += all.size() + 1;
  }
  return before;
}

std::string AbaqusDeck::place(std::size_t offset) const {
  for (const InputFile* file : files_) {
    if (offset <= file->contents().size()) return file->place(offset);
    offset -= file->contents().size() + 1;
  }
  return files_[0]->place(std::string_view::npos);
}

}  // namespace terrace
