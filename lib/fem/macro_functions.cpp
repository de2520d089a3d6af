#include "fem/macro_functions.hpp"

#include "fem/ghosted_vector.hpp"

namespace terrace {
namespace {

class UnrefinedFunctions final : public MacroFunctions {
 public:
  UnrefinedFunctions(const Mesh& fine, std::vector<SpacePiece> pieces)
      : MacroFunctions(fine), pieces_(std::move(pieces)) {
    for (const SpacePiece& piece : pieces_) vectors_.emplace_back(piece.space, piece.values);
  }

  [[nodiscard]] const Element& element(int block) const override {
    return std::ranges::find(pieces_, block, &SpacePiece::block)->space.element();
  }

  void read(int cell, int block, std::vector<double>& values) const override {
    values.clear();
    for (std::size_t k = 0; k < pieces_.size(); ++k) {
      if (pieces_[k].block != block) continue;
      const std::span<const PetscInt> rows = pieces_[k].space.cell_unknowns(cell);
      values.resize(rows.size());
      for (std::size_t i = 0; i < rows.size(); ++i) values[i] += vectors_[k].value(rows[i]);
    }
  }

 private:
  std::vector<SpacePiece> pieces_;
  std::vector<GhostedVector> vectors_;
};

}  // namespace

std::unique_ptr<MacroFunctions> unrefined_functions(const Mesh& mesh,
                                                    std::vector<SpacePiece> pieces) {
  return std::make_unique<UnrefinedFunctions>(mesh, std::move(pieces));
}

}  // namespace terrace
