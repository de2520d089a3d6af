#include "multigrid/coarsening/level_transfers.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/object_type.hpp"
#include "core/vec.hpp"
#include "fem/space_data.hpp"
#include "mesh/quadrature.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

/// The boundary facets all of whose unknowns the caller has removed.
std::vector<CellFacet> held_facets(const Space& space) {
  const MeshData& mesh = space.mesh().data();
  std::vector<CellFacet> held;
  for (const auto [cell, facet] : mesh.boundary) {
    const std::span<const PetscInt> rows = space.cell_unknowns(cell);
    int removed = 0;
    int kept = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (!mesh.reference(cell).on_facet(space.data().element_of(cell).sites[i], facet)) continue;
      ++(rows[i] < 0 ? removed : kept);
    }
    if (removed > 0 && kept == 0) held.push_back({cell, facet});
  }
  return held;
}

/// The facet of the parent mesh that contains one on the boundary.
CellFacet parent_facet(const MeshData& mesh, const Nesting& nesting, CellFacet child) {
  const int dimension = mesh.dimension - 1;
  const int cell = nesting.parent_cells[child.cell];
  const ReferenceCell& parent = nesting.parent.data().reference(cell);
  const Point centre = nesting.placements[nesting.cell_placements[child.cell]](
      mesh.reference(child.cell).centre({dimension, child.facet}));
  std::pair highest{-HUGE_VAL, 0};
  for (int facet = 0; facet < parent.facets().size(); ++facet) {
    const double height =
        dot(facet_normal(parent.type, facet), centre - parent.centre({dimension, facet}));
    highest = std::max(highest, {height, facet});
  }
  return {cell, highest.second};
}

/// A space that vanishes where `fine` does, if `mesh` is that of `fine` or an ancestor of it.
Space held_like(const Space& fine, const Mesh& mesh, const Element& element) {
  std::vector<CellFacet> facets = held_facets(fine);
  for (const MeshData* child = &fine.mesh().data(); child != &mesh.data();) {
    const std::optional<Nesting>& nesting = child->nesting;
    if (!nesting) return {mesh, element};
    for (CellFacet& facet : facets) facet = parent_facet(*child, *nesting, facet);
    child = &nesting->parent.data();
  }
  return constrained_space(mesh, element, facets);
}

/// The space without the unknowns whose columns of the matrix are empty. They would make a Galerkin
/// product singular.
Space without_unused(const Space& space, Mat matrix) {
  const Handle<Vec> numbers = space.create_vector();
  PetscInt first = 0;
  PetscInt last = 0;
  check(MatGetOwnershipRange(matrix, &first, &last));
  std::vector<double> sizes;
  for (PetscInt row = first; row < last; ++row) {
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const double* values = nullptr;
    check(MatGetRow(matrix, row, &count, &columns, &values));
    sizes.resize(count);
    std::transform(values, values + count, sizes.begin(), [](double v) { return std::abs(v); });
    check(VecSetValues(numbers, count, columns, sizes.data(), ADD_VALUES));
    check(MatRestoreRow(matrix, row, &count, &columns, &values));
  }
  check(VecAssemblyBegin(numbers));
  check(VecAssemblyEnd(numbers));
  PetscInt used = 0;
  for (double& entry : WriteEntries(numbers)) entry = entry > 0 ? static_cast<double>(++used) : 0;
  const auto before = static_cast<double>(sum_before(space.mesh().comm(), used));
  for (double& entry : WriteEntries(numbers)) entry += entry > 0 ? before : 0;
  return renumbered(space, numbers, used);
}

/// `assembled` may be null, and otherwise replaces the PC's matrix on the finest level.
void fill_pcmg(PC pc, const LevelTransfers& transfers, Mat assembled) {
  const auto finest = static_cast<PetscInt>(transfers.prolongations.size());
  check(PCSetType(pc, PCMG));
  check(PCMGSetLevels(pc, finest + 1, nullptr));
  check(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (PetscInt level = 1; level <= finest; ++level) {
    check(PCMGSetInterpolation(pc, level, transfers.prolongations[level - 1]));
    check(PCMGSetRestriction(pc, level, transfers.prolongations[level - 1]));  // as its transpose
    check(PCMGSetInjection(pc, level, transfers.restrictions[level - 1]));
  }
  if (assembled == nullptr) return;
  KSP smoother = nullptr;
  check(PCMGGetSmoother(pc, finest, &smoother));
  check(KSPSetOperators(smoother, assembled, assembled));
}

}  // namespace

LevelTransfers level_transfers(const FineSpace& fine, const HierarchyOptions& options, PC pcmg,
                               Mat matrix) {
  if (global_any(fine.space.mesh().comm(), options.transfer.user_weights != nullptr)) {
    throw InputError(
        "user_weights refer to the cells of one mesh, and so cannot serve a hierarchy");
  }
  LevelTransfers result;
  Space above = fine.space;
  const CoarseElement choice = options.keep_element ? CoarseElement::same : CoarseElement::linear;
  for (const auto& [mesh, element] : plan_levels(fine, choice)) {
    const Space whole = fine.problem.space(mesh, element);
    Handle<Mat> up = level_matrix(whole, above, options.transfer);
    const Space below = without_unused(whole, up);
    if (below.size() == 0) break;
    if (below.size() < whole.size()) up = level_matrix(below, above, options.transfer);
    result.prolongations.insert(result.prolongations.begin(), up);
    result.restrictions.insert(result.restrictions.begin(),
                               level_matrix(above, below, options.transfer));
    above = below;
  }
  if (pcmg == nullptr) return result;
  const bool matrix_free = matrix != nullptr && is_one_of(matrix, MATSHELL);
  fill_pcmg(pcmg, result, matrix_free ? fine.problem.matrix(fine.space) : Handle<Mat>());
  return result;
}

LevelTransfers level_transfers(const Space& space, std::vector<Mesh> coarse_meshes,
                               const HierarchyOptions& options, PC pcmg) {
  const auto coarse_space = [&](const Mesh& mesh, const Element& element) {
    return held_like(space, mesh, element);
  };
  return level_transfers(FineSpace{space, std::move(coarse_meshes), {coarse_space}}, options, pcmg,
                         nullptr);
}

}  // namespace terrace
