#include "io/vtu_file.hpp"

#include <pugixml.hpp>

#include <algorithm>
#include <bit>
#include <filesystem>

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

/// The start of a file, down to the end of its one grid.
std::string opening(pugi::xml_node grid) {
  std::ostringstream xml;
  xml << R"(<?xml version="1.0"?>)" << '\n'
      << R"(<VTKFile type=")" << grid.name()
      << R"(" version="1.0" header_type="UInt64" byte_order=")"
      << (std::endian::native == std::endian::big ? "BigEndian" : "LittleEndian") << "\">\n";
  grid.print(xml, "  ", pugi::format_default, pugi::encoding_utf8, 1);
  return xml.str();
}

/// Adds an array to its section. The tags have this prefix.
pugi::xml_node declare(pugi::xml_node parent, const char* prefix, const auto& array) {
  const std::string tag = text(prefix, array.section);
  pugi::xml_node section = parent.child(tag.c_str());
  if (!section) {
    section = array.section == vtu_sections[0] ? parent.prepend_child(tag.c_str())
                                               : parent.append_child(tag.c_str());
  }
  const std::string name = without_controls(array.name);
  // ParaView first shows the arrays that these attributes name.
  const char* role = array.components == 1 ? "Scalars" : "Vectors";
  if (array.section == "PointData" && (array.components == 1 || array.components == 3) &&
      array.type == "Float64" && !section.attribute(role)) {
    section.append_attribute(role) = name.c_str();
  }
  pugi::xml_node node = section.append_child(text(prefix, "DataArray").c_str());
  node.append_attribute("type") = array.type.c_str();
  node.append_attribute("Name") = name.c_str();
  if (array.components > 1) node.append_attribute("NumberOfComponents") = array.components;
  return node;
}

}  // namespace

VtuFile::VtuFile(MPI_Comm comm, const std::string& path) : comm_(comm), path_(path) {
  (names_pieces(path) ? master_ : grid_).emplace(comm, path);
  if (!has_pieces()) return;
  collectively(comm, [&] { grid_.emplace(PETSC_COMM_SELF, piece_path(path, rank_of(comm))); });
}

std::string VtuFile::header(GlobalIndex points, GlobalIndex cells) const {
  pugi::xml_document document;
  pugi::xml_node grid = document.append_child("UnstructuredGrid");
  pugi::xml_node piece = grid.append_child("Piece");
  piece.append_attribute("NumberOfPoints") = points;
  piece.append_attribute("NumberOfCells") = cells;
  for (const Array& array : arrays_) {
    const bool is_field_data = array.section == vtu_sections[0];
    pugi::xml_node node = declare(is_field_data ? grid : piece, "", array);
    if (is_field_data) node.append_attribute("NumberOfTuples") = array.tuples;
    node.append_attribute("format") = "appended";
    node.append_attribute("offset") = array.offset;
  }
  return opening(grid) + "  <AppendedData encoding=\"raw\">\n_";
}

std::string VtuFile::list_of_pieces() const {
  pugi::xml_document document;
  pugi::xml_node grid = document.append_child("PUnstructuredGrid");
  grid.append_attribute("GhostLevel") = 0;
  for (const Array& array : arrays_) {
    if (array.section != "FieldData" && array.section != "Cells") declare(grid, "P", array);
  }
  for (int rank = 0; rank < rank_count(comm_); ++rank) {
    const std::filesystem::path piece = piece_path(path_, rank);
    grid.append_child("Piece").append_attribute("Source") = piece.filename().c_str();
  }
  return opening(grid) + "</VTKFile>\n";
}

void VtuFile::write_grid(GlobalIndex points, GlobalIndex cells) {
  // The data are in the reverse order of their tags. meshio rewrites the offsets one by one, and
  // may otherwise mistake one that it has rewritten for the next.
  std::uint64_t offset = 0;
  for (auto array = arrays_.rbegin(); array != arrays_.rend(); ++array) {
    array->offset = std::exchange(offset, offset + sizeof(array->bytes) + array->bytes);
  }
  grid_->append_once(header(points, cells));
  for (auto array = arrays_.rbegin(); array != arrays_.rend(); ++array) {
    grid_->append_once(bytes_of<std::uint64_t>({&array->bytes, 1}));
    array->append(*grid_);
  }
  grid_->append_once("\n  </AppendedData>\n</VTKFile>\n");
  grid_->flush();
}

void VtuFile::write(GlobalIndex points, GlobalIndex cells) {
  std::ranges::stable_sort(arrays_, {}, [](const Array& array) {
    return std::ranges::find(vtu_sections, array.section);
  });
  if (!has_pieces()) {
    write_grid(points, cells);
    return grid_->commit();
  }
  collectively(comm_, [&] { write_grid(points, cells); });
  master_->append_once(list_of_pieces());
  master_->flush();
  collectively(comm_, [&] { grid_->commit(); });
  master_->commit();
}

}  // namespace terrace
