#include <pugixml.hpp>

#include <charconv>

#include "io/vtk_grid.hpp"

namespace terrace {
namespace {

/// Finds the arrays of a VTU file. Appended data is no XML, so the parser sees only what precedes
/// it.
class VtuParser {
 public:
  /// `own_file` holds the file if it is a piece of another.
  explicit VtuParser(InputFile& file, std::shared_ptr<const InputFile> own_file = {})
      : file_(file), own_file_(std::move(own_file)) {
    const std::string_view contents = file.contents();
    const std::size_t appended = contents.find("<AppendedData");
    if (appended == std::string_view::npos) {
      xml_ = contents;
    } else {
      const std::size_t underscore = contents.find('_', contents.find('>', appended));
      if (underscore == std::string_view::npos) file.fail(appended, "the appended data is missing");
      xml_ = std::string(contents.substr(0, underscore)) + "</AppendedData></VTKFile>";
      appended_ = underscore + 1;
    }
    const pugi::xml_parse_result result = document_.load_buffer_inplace(
        xml_.data(), xml_.size(), pugi::parse_escapes, pugi::encoding_utf8);
    if (!result) {
      file.fail(result.offset,
                "the XML is cut short or damaged: ", lower_case(result.description()));
    }
    root_ = document_.child("VTKFile");
    if (is(root_.child("AppendedData"), "encoding", "raw")) file.mark_binary(appended_);
  }

  /// The pieces that have cells. Only a `.pvtu` file that the user names may name further files.
  [[nodiscard]] std::vector<VtkGrid> pieces() const {
    const pugi::xml_node list = root_.child("PUnstructuredGrid");
    if (!list.empty() && !own_file_) return listed_pieces(list);
    require_known_kind();
    std::vector<VtkGrid> grids;
    for (const pugi::xml_node piece : root_.child("UnstructuredGrid").children("Piece")) {
      if (count(piece, "NumberOfCells") > 0) grids.push_back(grid(piece));
    }
    return grids;
  }

 private:
  [[nodiscard]] std::vector<VtkGrid> listed_pieces(pugi::xml_node list) const {
    std::vector<VtkGrid> grids;
    for (const pugi::xml_node piece : list.children("Piece")) {
      const auto file = std::make_shared<InputFile>(
          file_.named_path(piece.attribute("Source").value(), piece.offset_debug()));
      std::ranges::move(VtuParser(*file, file).pieces(), std::back_inserter(grids));
    }
    return grids;
  }

  [[nodiscard]] VtkGrid grid(pugi::xml_node piece) const {
    const std::size_t points = count(piece, "NumberOfPoints");
    const std::size_t cells = count(piece, "NumberOfCells");
    const auto of_cells = [&](const char* name) {
      const pugi::xml_node node = piece.child("Cells").find_child_by_attribute("Name", name);
      if (!node) fail(piece, "the cells lack their array '", name, "'");
      VtkArray found = array(node, cells);
      found.components = 1;
      return found;
    };
    const pugi::xml_node positions = piece.child("Points").child("DataArray");
    if (!positions) fail(piece, "the file has no points");
    VtkGrid grid{array(positions, points), of_cells("types"), of_cells("connectivity"),
                 of_cells("offsets")};
    for (const pugi::xml_node node : piece.child("PointData").children("DataArray")) {
      grid.point_data.push_back(array(node, points));
    }
    for (const pugi::xml_node node : piece.child("CellData").children("DataArray")) {
      grid.cell_data.push_back(array(node, cells));
    }
    for (const pugi::xml_node node : piece.parent().child("FieldData").children("DataArray")) {
      grid.field_data.push_back(array(node, node.attribute("NumberOfTuples").as_ullong()));
    }
    if (std::string_view(root_.attribute("version").value()) >= "2.1") {
      grid.hexahedron_edges = HexahedronEdges::since_vtk9;
    }
    grid.point_numbers = piece.child("PointData").attribute("GlobalIds").value();
    return grid;
  }

  static bool is(pugi::xml_node node, const char* attribute, std::string_view value) {
    return node.attribute(attribute).value() == value;
  }

  void require_known_kind() const {
    if (!root_.child("UnstructuredGrid")) {
      fail(root_, "this XML holds no unstructured grid of VTK, but the type ",
           shown(root_.attribute("type").value()),
           "; in ParaView, apply Merge Blocks or Append Datasets, and save a .vtu file");
    }
    const std::string_view compressor = root_.attribute("compressor").value();
    if (!compressor.empty() && compressor != "vtkZLibDataCompressor") {
      fail(root_, shown(compressor), " is not read; save the file with zlib or no compression");
    }
  }

  [[nodiscard]] std::size_t count(pugi::xml_node node, const char* attribute) const {
    std::string_view digits = node.attribute(attribute).value();
    digits.remove_prefix(std::min(digits.find_first_not_of(' '), digits.size()));
    std::size_t value = 0;
    if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc()) {
      fail(node, attribute, " should be a count, but is ", shown(digits));
    }
    return value;
  }

  [[nodiscard]] VtkArray array(pugi::xml_node node, std::size_t tuples) const {
    using enum VtkArray::Encoding;
    VtkArray result{as_utf8(node.attribute("Name").value()),
                    number_type(node.attribute("type").value()),
                    std::max(node.attribute("NumberOfComponents").as_uint(), 1U), tuples};
    result.own_file = own_file_;
    result.order = is(root_, "byte_order", "BigEndian") ? std::endian::big : std::endian::little;
    result.header_bytes = is(root_, "header_type", "UInt64") ? 8 : 4;
    result.compressed = !is(root_, "compressor", "");
    if (is(node, "format", "appended")) {
      if (appended_ == 0) fail(node, "the appended data is missing; the file is cut short");
      result.encoding = is(root_.child("AppendedData"), "encoding", "raw") ? raw : base64;
      result.offset = appended_ + std::min(count(node, "offset"), file_.contents().size());
    } else {
      result.encoding = is(node, "format", "binary") ? base64 : text;
      const pugi::xml_node data = node.text().data();
      result.offset = data ? data.offset_debug() : node.offset_debug() - 1;
    }
    return result;
  }

  template <class... Parts>
  [[noreturn]] void fail(pugi::xml_node node, const Parts&... cause) const {
    file_.fail(std::max<std::ptrdiff_t>(node.offset_debug(), 0), cause...);
  }

  const InputFile& file_;
  std::shared_ptr<const InputFile> own_file_;
  std::string xml_;
  std::size_t appended_ = 0;
  pugi::xml_document document_;
  pugi::xml_node root_;
};

}  // namespace

VtkGrid parse_vtu(InputFile& file) {
  std::vector<VtkGrid> pieces = VtuParser(file).pieces();
  if (pieces.empty()) file.fail(0, "the file has no cells");
  return pieces.size() == 1 ? std::move(pieces[0]) : join_pieces(std::move(pieces));
}

}  // namespace terrace
