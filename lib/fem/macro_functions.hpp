// Finite element functions that are read one cell of a coarse ("macro") mesh at a time, so that
// output and error norms need no fine mesh.
#pragma once

#include <memory>
#include <vector>

#include "mesh/mesh_data.hpp"
#include "terrace/space.hpp"

namespace terrace {

/// Some functions, called blocks, on a mesh whose cells may each be refined uniformly into "micro"
/// cells. No call communicates.
class MacroFunctions {
 public:
  using CornerOrder = std::array<int, max_cell_vertices>;

  explicit MacroFunctions(Mesh macro_mesh) : mesh(std::move(macro_mesh)) {}
  virtual ~MacroFunctions() = default;

  [[nodiscard]] virtual const Element& element(int block) const = 0;
  /// A block's space on the refined reference cell; null if the cells are not refined. Cells of one
  /// type have the same, and the spaces of all blocks have the same micro cells.
  [[nodiscard]] virtual const Space* micro_space(int /*cell*/, int /*block*/) const {
    return nullptr;
  }
  /// The coefficients of that space in one cell, or else those of the cell's own basis functions.
  virtual void read(int cell, int block, std::vector<double>& values) const = 0;

  /// The map from that reference cell, whose vertex i is vertex corner_order(cell)[i] of the cell.
  [[nodiscard]] virtual CellGeometry geometry(int cell) const { return mesh.data().geometry(cell); }
  [[nodiscard]] virtual CornerOrder corner_order(int /*cell*/) const {
    return {0, 1, 2, 3, 4, 5, 6, 7};
  }
  /// Given that map: where a node of a micro cell lies, and the shape of a micro cell. Within a
  /// warped pyramid they leave the map.
  [[nodiscard]] virtual Point place(int /*cell*/, const CellGeometry& map,
                                    const Point& node) const {
    return map.map(node);
  }
  [[nodiscard]] virtual CellGeometry micro_cell(int /*cell*/, const CellGeometry& map,
                                                int /*micro*/) const {
    return map;
  }

  const Mesh mesh;
};

/// One of the terms that add up to a block.
struct SpacePiece {
  int block;
  Space space;
  Vec values;
};

/// Copies of functions on the cells of the mesh itself. Collective.
[[nodiscard]] std::unique_ptr<MacroFunctions> unrefined_functions(const Mesh& mesh,
                                                                  std::vector<SpacePiece> pieces);

}  // namespace terrace
