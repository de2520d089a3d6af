#include <charconv>

#include "io/vtk_grid.hpp"

namespace terrace {
namespace {

/// Names have their blanks and accents as %20 and the like.
std::string decoded_name(std::string_view name) {
  std::string result;
  for (std::size_t i = 0; i < name.size(); ++i) {
    unsigned char code = name[i];
    if (code == '%' && i + 2 < name.size()) {
      const char* digits = &name[i + 1];
      if (std::from_chars(digits, digits + 2, code, 16).ec == std::errc()) i += 2;
    }
    result += static_cast<char>(code);
  }
  return as_utf8(result);
}

class LegacyParser {
 public:
  explicit LegacyParser(InputFile& file) : in_(file) {
    in_.at_end();
    in_.line();
    in_.line();  // The title.
    const std::string encoding = lower_case(in_.word());
    if (encoding != "ascii" && encoding != "binary") {
      in_.fail("expected ASCII or BINARY but found ", shown(encoding));
    }
    is_binary_ = encoding == "binary";
    in_.expect("DATASET");
    if (const std::string_view kind = in_.word(); lower_case(kind) != "unstructured_grid") {
      in_.fail("a data set of the kind ", shown(kind), " is not read; in ParaView, apply Append ",
               "Datasets to make it an unstructured grid");
    }
    if (is_binary_) file.mark_binary(in_.offset());
  }

  VtkGrid read() && {
    while (!in_.at_end()) {
      const std::string keyword = lower_case(in_.word());
      if (!read_structure(keyword) && !read_attribute(keyword)) {
        in_.fail("expected a keyword but found ", shown(keyword), "; is a count before it wrong?");
      }
    }
    if (grid_.points.name.empty() || grid_.connectivity.name.empty() || grid_.types.name.empty()) {
      in_.fail_at_end();
    }
    require_tuples(grid_.point_data, grid_.points.tuples);
    require_tuples(grid_.cell_data, grid_.types.tuples);
    if (cell_count_ != grid_.types.tuples) {
      in_.file().fail(grid_.types.offset, grid_.types.tuples, " types are listed for ", cell_count_,
                      " cells");
    }
    return std::move(grid_);
  }

 private:
  bool read_structure(const std::string& keyword) {
    if (keyword == "points") {
      const std::size_t points = count();
      grid_.points = array("POINTS", in_.word(), 3, points);
    } else if (keyword == "cells") {
      read_cells();
    } else if (keyword == "cell_types") {
      grid_.types = array("CELL_TYPES", "int", 1, count());
    } else if (keyword == "point_data" || keyword == "cell_data") {
      attributes_ = keyword == "point_data" ? &grid_.point_data : &grid_.cell_data;
      tuples_ = count();
    } else if (keyword == "field") {
      in_.word();
      for (std::size_t left = count(); left > 0; --left) read_field_array();
    } else {
      return false;
    }
    return true;
  }

  void read_cells() {
    cell_count_ = count();
    const std::size_t entries = count();
    if (lower_case(in_.peek_word()) != "offsets") {
      grid_.connectivity = array("CELLS", "int", 1, entries);
      return;
    }
    in_.word();
    grid_.offsets = array("OFFSETS", in_.word(), 1, cell_count_);
    cell_count_ -= std::min<std::size_t>(cell_count_, 1);
    in_.expect("CONNECTIVITY");
    grid_.connectivity = array("CONNECTIVITY", in_.word(), 1, entries);
    grid_.hexahedron_edges = HexahedronEdges::since_vtk9;
  }

  void read_field_array() {
    const std::string_view name = in_.word();
    if (name == "NULL_ARRAY") return;
    const std::size_t components = count();
    const std::size_t tuples = count();
    attributes_->push_back(array(name, in_.word(), components, tuples));
  }

  bool read_attribute(const std::string& keyword) {
    static const std::map<std::string_view, std::size_t> widths{
        {"vectors", 3},    {"normals", 3},      {"tensors", 9},   {"tensors6", 6},
        {"global_ids", 1}, {"pedigree_ids", 1}, {"edge_flags", 1}};
    const std::string_view colour = is_binary_ ? "unsigned_char" : "float";
    const std::size_t start = in_.last_offset();
    const std::string_view name = in_.word();
    if (const auto width = widths.find(keyword); width != widths.end()) {
      attributes_->push_back(array(name, in_.word(), width->second, tuples_));
    } else if (keyword == "scalars") {
      const std::string_view type = in_.word();
      const std::size_t components = lower_case(in_.peek_word()) == "lookup_table" ? 1 : count();
      in_.expect("LOOKUP_TABLE");
      in_.word();
      attributes_->push_back(array(name, type, components, tuples_));
    } else if (keyword == "texture_coordinates") {
      const std::size_t components = count();
      array(name, in_.word(), components, tuples_);
    } else if (keyword == "color_scalars") {
      array(name, colour, count(), tuples_);
    } else if (keyword == "lookup_table") {
      array(name, colour, 4, count());
    } else {
      in_ = Scanner(in_.file(), start);
      return false;
    }
    return true;
  }

  std::size_t count() { return plausible(in_.integer(), 1); }

  /// A value takes a byte at least, or in a binary file a bit.
  [[nodiscard]] std::size_t plausible(std::int64_t tuples, std::size_t components) const {
    const bool fits_in_bits = tuples >= 0 && tuples <= 8 * in_.rest().size() / components;
    return is_binary_ && fits_in_bits ? tuples : in_.plausible(tuples, components, "entries");
  }

  /// Notes where an array is, and passes over it.
  VtkArray array(std::string_view name, std::string_view type, std::size_t components,
                 std::size_t tuples) {
    VtkArray result{decoded_name(name), number_type(type), components, tuples};
    const bool has_strings = lower_case(type).ends_with("string");
    if (result.type.bytes == 0 && !has_strings) in_.fail("the type ", shown(type), " is not read");
    if (components == 0) in_.fail("an array needs at least one component");
    const std::size_t values =
        components * plausible(static_cast<std::int64_t>(tuples), components);
    if (is_binary_ || has_strings) in_.line();
    result.offset = in_.offset();
    if (has_strings) {
      for (std::size_t i = 0; i < values; ++i) skip_string();
    } else if (is_binary_) {
      result.encoding = VtkArray::Encoding::raw;
      in_.bytes(result.type.size_of(values));
    } else {
      for (std::size_t i = 0; i < values; ++i) {
        if (in_.word().empty()) in_.fail_at_end();
      }
    }
    skip_metadata(components);
    return result;
  }

  void skip_string() {
    if (!is_binary_) {
      in_.line();
      return;
    }
    // The first two bits say whether the length takes 8, 4, 2 or 1 bytes.
    const auto first = in_.binary<std::uint8_t>(std::endian::big);
    std::size_t length = first & 0x3F;
    for (int i = 1; i < 8 >> (first >> 6); ++i) {
      length = length << 8 | in_.binary<std::uint8_t>(std::endian::big);
    }
    in_.bytes(length);
  }

  /// It ends at an empty line, but a component without a name has an empty line too.
  void skip_metadata(std::size_t components) {
    if (lower_case(in_.peek_word()) != "metadata") return;
    in_.word();
    in_.line();
    for (std::string_view line = in_.line(); !line.empty(); line = in_.line()) {
      if (lower_case(line) != "component_names") continue;
      for (std::size_t i = 0; i < components; ++i) in_.line();
    }
  }

  void require_tuples(const std::vector<VtkArray>& arrays, std::size_t tuples) const {
    for (const VtkArray& found : arrays) {
      if (found.tuples == tuples) continue;
      in_.file().fail(found.offset, "the array ", shown(found.name), " has ", found.tuples,
                      " entries, but should have ", tuples);
    }
  }

  Scanner in_;
  bool is_binary_ = false;
  VtkGrid grid_;
  std::size_t cell_count_ = 0;
  std::vector<VtkArray>* attributes_ = &grid_.field_data;
  std::size_t tuples_ = 0;
};

}  // namespace

VtkGrid parse_legacy_vtk(InputFile& file) { return LegacyParser(file).read(); }

}  // namespace terrace
