#include "transfer/averaging.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "fem/space_data.hpp"

namespace terrace {

CellShares::CellShares(Space space, const TransferOptions& options)
    : space_(std::move(space)), user_weights_(options.user_weights), totals_(space_) {
  const MeshData& mesh = space_.mesh().data();
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      if (options.weights == "volume") volumes_.push_back(mesh.geometry(cell).measure());
      totals_.add(space_.cell_unknowns(cell), weights_of(cell));
    }
  });
  totals_.load(totals_.assemble());
  collectively(mesh.comm, [&] {
    for (const PetscInt row : space_.data().unknowns) {
      if (row >= 0 && totals_[row] == 0) {
        throw InputError(text("the weights of unknown ", row, " add up to zero"));
      }
    }
  });
}

std::span<const double> CellShares::weights_of(int cell) {
  shares_.assign(space_.cell_unknowns(cell).size(), volumes_.empty() ? 1 : volumes_[cell]);
  for (int i = 0; user_weights_ && i < shares_.size(); ++i) {
    shares_[i] = user_weights_(cell, i);
    if (!(shares_[i] >= 0 && std::isfinite(shares_[i]))) {
      throw InputError(text("cell ", cell, " has the weight ", shares_[i], "; it must be >= 0"));
    }
  }
  return shares_;
}

std::span<const double> CellShares::of(int cell) {
  weights_of(cell);
  const std::span<const PetscInt> rows = space_.cell_unknowns(cell);
  for (int i = 0; i < rows.size(); ++i)
    shares_[i] = rows[i] < 0 ? 0 : shares_[i] / totals_[rows[i]];
  return shares_;
}

Space with_zero_boundary(const Space& space) {
  const ElementFamily& family = space.element().family();
  if (!family.partition_of_unity || family.continuity == Continuity::none) {
    throw InputError(text("the unknowns of ", family.name, " cannot hold zero boundary values"));
  }
  const MeshData& mesh = space.mesh().data();
  GhostedVector held(space);
  for (const auto [cell, facet] : mesh.boundary) {
    const std::span<const PetscInt> rows = space.cell_unknowns(cell);
    for (int i = 0; i < rows.size(); ++i) {
      const bool on_facet =
          mesh.reference(cell).on_facet(space.data().element_of(cell).sites[i], facet);
      if (on_facet && rows[i] >= 0) held[rows[i]] = 1;
    }
  }
  held.load(held.assemble());
  const auto inner = std::make_shared<SpaceData>(space.data());
  for (PetscInt& row : inner->unknowns) row = held.value(row) > 0 ? -1 : row;
  return Space(inner);
}

}  // namespace terrace
