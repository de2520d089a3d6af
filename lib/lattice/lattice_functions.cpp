#include "lattice/lattice_functions.hpp"

#include <deque>

#include "lattice/lattice_vector.hpp"

namespace terrace {
namespace {

class LatticeFunctions final : public MacroFunctions {
 public:
  explicit LatticeFunctions(std::vector<LatticePiece> pieces)
      : MacroFunctions(pieces[0].layout->mesh().mesh()),
        pieces_(std::move(pieces)),
        places_(mesh.local_cells()) {
    for (const LatticePiece& piece : pieces_) {
      vectors_.emplace_back(*piece.layout, piece.values).fetch_ghosts();
      const MacroMesh& cells = piece.layout->mesh();
      for (int cell = 0; const MacroMesh::Lane lane : cells.lanes()) {
        if (lane.batch >= 0) places_[cell] = {&cells, &piece.layout->lattice(), lane};
        ++cell;
      }
    }
  }

  [[nodiscard]] const Element& element(int block) const override {
    return std::ranges::find(pieces_, block, &LatticePiece::block)
        ->layout->lattice()
        .space()
        .element();
  }
  [[nodiscard]] const Space* micro_space(int cell, int block) const override {
    const auto found = std::ranges::find_if(
        pieces_, [&](const auto& piece) { return serves(piece, cell, block); });
    return &found->layout->lattice().space();
  }
  void read(int cell, int block, std::vector<double>& values) const override {
    values.assign(micro_space(cell, block)->size(), 0.0);
    const auto [batch, lane] = places_[cell].lane;
    for (std::size_t k = 0; k < pieces_.size(); ++k) {
      if (serves(pieces_[k], cell, block)) vectors_[k].add_to(batch, lane, values);
    }
  }
  [[nodiscard]] CellGeometry geometry(int cell) const override {
    return places_[cell].cells->geometry(cell);
  }
  [[nodiscard]] CornerOrder corner_order(int cell) const override {
    return places_[cell].cells->vertex_order(cell);
  }
  [[nodiscard]] Point place(int cell, const CellGeometry& map, const Point& node) const override {
    return places_[cell].lattice->map(map, node);
  }
  [[nodiscard]] CellGeometry micro_cell(int cell, const CellGeometry& map,
                                        int micro) const override {
    return places_[cell].lattice->micro_cell(map, micro);
  }

 private:
  struct Place {
    const MacroMesh* cells = nullptr;
    const Lattice* lattice = nullptr;  // of any block
    MacroMesh::Lane lane;
  };

  [[nodiscard]] bool serves(const LatticePiece& piece, int cell, int block) const {
    return piece.block == block && &piece.layout->mesh() == places_[cell].cells;
  }

  std::vector<LatticePiece> pieces_;
  std::vector<Place> places_;
  mutable std::deque<LatticeVector> vectors_;
};

}  // namespace

std::unique_ptr<MacroFunctions> lattice_functions(std::vector<LatticePiece> pieces) {
  return std::make_unique<LatticeFunctions>(std::move(pieces));
}

}  // namespace terrace
