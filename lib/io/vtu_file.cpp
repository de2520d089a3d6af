#include "io/vtu_file.hpp"

#include <pugixml.hpp>

#include <algorithm>
#include <bit>

#include "core/parallel.hpp"

namespace terrace {
namespace {

constexpr std::array<std::string_view, 5> vtu_sections{"FieldData", "PointData", "CellData",
                                                       "Points", "Cells"};

/// XML cannot hold control characters, even escaped.
std::string without_controls(std::string name) {
  std::ranges::replace_if(
      name, [](unsigned char c) { return c < ' '; }, ' ');
  return name;
}

}  // namespace

std::string VtuFile::header(GlobalIndex points, GlobalIndex cells) const {
  pugi::xml_document document;
  pugi::xml_node grid = document.append_child("UnstructuredGrid");
  pugi::xml_node piece = grid.append_child("Piece");
  piece.append_attribute("NumberOfPoints") = points;
  piece.append_attribute("NumberOfCells") = cells;
  for (const Array& array : arrays_) {
    const std::string tag(array.section);
    const bool is_field_data = array.section == vtu_sections[0];
    pugi::xml_node section = (is_field_data ? grid : piece).child(tag.c_str());
    if (!section) {
      section = is_field_data ? grid.prepend_child(tag.c_str()) : piece.append_child(tag.c_str());
    }
    const std::string name = without_controls(array.name);
    // ParaView first shows the arrays that these attributes name.
    const char* role = array.components == 1 ? "Scalars" : "Vectors";
    if (tag == "PointData" && (array.components == 1 || array.components == 3) &&
        array.type == "Float64" && !section.attribute(role)) {
      section.append_attribute(role) = name.c_str();
    }
    pugi::xml_node node = section.append_child("DataArray");
    node.append_attribute("type") = array.type.c_str();
    node.append_attribute("Name") = name.c_str();
    if (array.components > 1) node.append_attribute("NumberOfComponents") = array.components;
    if (is_field_data)
      node.append_attribute("NumberOfTuples") = array.total_bytes / array.tuple_bytes;
    node.append_attribute("format") = "appended";
    node.append_attribute("offset") = array.offset;
  }
  std::ostringstream xml;
  xml << R"(<?xml version="1.0"?>)" << '\n'
      << R"(<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt64" byte_order=")"
      << (std::endian::native == std::endian::big ? "BigEndian" : "LittleEndian") << "\">\n";
  grid.print(xml, "  ", pugi::format_default, pugi::encoding_utf8, 1);
  xml << "  <AppendedData encoding=\"raw\">\n_";
  return xml.str();
}

void VtuFile::write(GlobalIndex points, GlobalIndex cells) {
  std::ranges::stable_sort(arrays_, {}, [](const Array& array) {
    return std::ranges::find(vtu_sections, array.section);
  });
  // The data are in the reverse order of their tags. meshio rewrites the offsets one by one, and
  // may otherwise mistake one that it has rewritten for the next.
  std::uint64_t offset = 0;
  for (auto array = arrays_.rbegin(); array != arrays_.rend(); ++array) {
    array->total_bytes = global_sum<GlobalIndex>(comm_, std::ssize(array->bytes));
    array->offset = offset;
    offset += sizeof(array->total_bytes) + array->total_bytes;
  }
  file_.append_once(header(points, cells));
  for (; !arrays_.empty(); arrays_.pop_back()) {
    file_.append_once(bytes_of<std::uint64_t>({&arrays_.back().total_bytes, 1}));
    file_.append(arrays_.back().bytes);
  }
  file_.append_once("\n  </AppendedData>\n</VTKFile>\n");
  file_.commit();
}

}  // namespace terrace
