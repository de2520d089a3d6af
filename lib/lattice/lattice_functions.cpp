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
        batches_(pieces_[0].layout->mesh()),
        lanes_(batches_.lanes()) {
    for (const LatticePiece& piece : pieces_) {
      vectors_.emplace_back(*piece.layout, piece.values).fetch_ghosts();
    }
  }

  [[nodiscard]] const Element& element(int block) const override {
    return lattice(block).space().element();
  }
  [[nodiscard]] const Space* micro_space(int /*cell*/, int block) const override {
    return &lattice(block).space();
  }
  void read(int cell, int block, std::vector<double>& values) const override {
    values.assign(lattice(block).size(), 0.0);
    for (std::size_t k = 0; k < pieces_.size(); ++k) {
      if (pieces_[k].block == block)
        vectors_[k].add_to(lanes_[cell].batch, lanes_[cell].lane, values);
    }
  }
  [[nodiscard]] CellGeometry geometry(int cell) const override { return batches_.geometry(cell); }
  [[nodiscard]] CornerOrder corner_order(int cell) const override {
    return batches_.vertex_order(cell);
  }

 private:
  [[nodiscard]] const Lattice& lattice(int block) const {
    return std::ranges::find(pieces_, block, &LatticePiece::block)->layout->lattice();
  }

  std::vector<LatticePiece> pieces_;
  const MacroMesh& batches_;
  std::vector<MacroMesh::Lane> lanes_;
  mutable std::deque<LatticeVector> vectors_;
};

}  // namespace

std::unique_ptr<MacroFunctions> lattice_functions(std::vector<LatticePiece> pieces) {
  return std::make_unique<LatticeFunctions>(std::move(pieces));
}

}  // namespace terrace
