#pragma once

#include <map>
#include <optional>
#include <string_view>
#include <vector>

#include "io/stored_mesh.hpp"
#include "io/vtk_array.hpp"
#include "io/vtk_cell.hpp"

// An unstructured grid as VTK's XML and legacy files hold it, and its conversion to a StoredMesh.
namespace terrace {

/// The arrays of an unstructured grid, in either of VTK's formats.
struct VtkGrid {
  VtkArray points;
  VtkArray types;
  /// The size of `connectivity` is left to the offsets, which say where each cell ends. Old legacy
  /// files have none: there each cell begins with its number of nodes.
  VtkArray connectivity;
  std::optional<VtkArray> offsets;
  std::vector<VtkArray> point_data;
  std::vector<VtkArray> cell_data;
  std::vector<VtkArray> field_data;
  HexahedronEdges hexahedron_edges = HexahedronEdges::before_vtk9;
  /// The name of the point data that number the points across pieces, if the file marks them.
  std::string point_numbers;
  /// The pieces, if the grid has several. They hold the cells, each in terms of its own points.
  std::vector<VtkGrid> pieces;
};

/// One grid whose points and data are those of the pieces, one after another.
[[nodiscard]] VtkGrid join_pieces(std::vector<VtkGrid> pieces);

[[nodiscard]] VtkGrid parse_vtu(InputFile& file);
[[nodiscard]] VtkGrid parse_legacy_vtk(InputFile& file);
/// Calls the parser that suits the file. Empty if it is in neither of VTK's formats.
[[nodiscard]] std::optional<VtkGrid> parse_vtk(InputFile& file);

/// Null if there is none.
[[nodiscard]] const VtkArray* find_array(const std::vector<VtkArray>& arrays,
                                         std::string_view name);

/// The names of Terrace's own arrays, or how they start. docs/files.md describes them.
namespace own_array {
constexpr std::string_view prefix = "terrace:";
constexpr std::string_view vertex = "terrace:vertex";
constexpr std::string_view size = "terrace:size";
constexpr std::string_view cells = "terrace:cells:";
constexpr std::string_view facets = "terrace:facets:";
constexpr std::string_view unknowns = "terrace:unknowns:";
constexpr std::string_view unknowns_version = "1";
/// In version 1, Rannacher-Turek unknowns belong to the parametric element. This version has the
/// nonparametric one, and exists for that element alone.
constexpr std::string_view nonparametric_version = "2";
}  // namespace own_array

/// The cells of a grid, decoded and checked. Ghost cells are left out, and lines and strips of
/// several cells are divided.
class VtkCells {
 public:
  VtkCells(const InputFile& file, const VtkGrid& grid);

  [[nodiscard]] std::size_t size() const { return cells_.size(); }
  [[nodiscard]] const VtkCell& kind(std::size_t cell) const { return *cells_[cell].kind; }
  [[nodiscard]] std::span<const int> points(std::size_t cell) const {
    return std::span(connectivity_).subspan(cells_[cell].start, kind(cell).nodes.size());
  }
  /// The cell's index in the grid's cell data.
  [[nodiscard]] std::size_t source(std::size_t cell) const { return cells_[cell].source; }
  /// Where a cell's points start in the grid's connectivity.
  [[nodiscard]] std::size_t start(std::size_t cell) const { return cells_[cell].start; }
  [[nodiscard]] std::size_t ghost_count() const { return ghost_count_; }
  /// The grid's connectivity, with the size that the cells give it.
  [[nodiscard]] const VtkArray& entries() const { return entries_; }

 private:
  struct Cell {
    const VtkCell* kind;
    std::size_t start;
    std::size_t source;
  };

  void add_piece(const InputFile& file, const VtkGrid& piece);
  /// Returns false if cells of this type and size are not read.
  bool add_cell(int code, std::size_t start, std::size_t count, HexahedronEdges edges);

  std::map<std::tuple<int, std::size_t, HexahedronEdges>, std::optional<VtkCell>> kinds_;
  std::vector<Cell> cells_;
  std::vector<int> connectivity_;
  VtkArray entries_;
  std::size_t points_before_ = 0;
  std::size_t source_count_ = 0;
  std::size_t ghost_count_ = 0;
};

struct VtkMesh {
  StoredMesh mesh;
  /// The node that each point became. Points of one vertex share a node.
  std::vector<int> nodes;
};

/// Each of the cells becomes an element, in order.
[[nodiscard]] VtkMesh vtk_mesh(const InputFile& file, const VtkGrid& grid, const VtkCells& cells);

/// `value` as an index below `end`, or nothing.
[[nodiscard]] inline std::optional<std::size_t> as_index(double value, std::size_t end) {
  if (!(value >= 0 && value < static_cast<double>(end))) return std::nullopt;
  const auto index = static_cast<std::size_t>(value);
  return static_cast<double>(index) == value ? std::optional(index) : std::nullopt;
}

}  // namespace terrace
