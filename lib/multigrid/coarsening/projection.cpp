#include "multigrid/coarsening/projection.hpp"

#include <cmath>

#include "core/error.hpp"
#include "multigrid/policy/diagonal.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Notes a step in a field, without the rows that its layout leaves out, and begins the next field.
FieldLevel take_step(FieldLevel& fine, const Step& step) {
  const std::vector<double>& scale = fine.layout->scale;
  fine.prolongation =
      fine.layout->size() == step.prolongation.size()
          ? step.prolongation
          : filtered(step.prolongation, [&](int i, PetscInt /*entry*/) { return scale[i] != 0; });
  fine.galerkin.emplace(fine.matrix, fine.prolongation);
  fine.generations = step.generations;
  return {.matrix = step.rediscretised ? sparse_rows(step.rediscretised) : SparseRows(),
          .original = step.rediscretised,
          .discretisation = step.discretisation,
          .block_size = fine.block_size};
}

/// A coarse function is left out if it has no energy beyond rounding error: it misses every fine
/// node, or lies in the null space.
void scale_coarse_field(const FieldLevel& fine, FieldLevel& coarse) {
  const SparseRows& r = fine.galerkin.value().restriction();
  Diagonal diagonal = read_diagonal(coarse.matrix);
  for (int i = 0; i < coarse.matrix.size(); ++i) {
    double terms = 0;
    for (PetscInt k = r.start[i]; k < r.start[i + 1]; ++k)
      terms += std::pow(r.value[k] / fine.layout->scale[r.column[k]], 2);
    if (std::abs(diagonal.entries[i]) <= threshold::vanishing_energy * terms)
      diagonal.entries[i] = 0;
  }
  coarse.layout = std::make_shared<RowLayout>(coarse.matrix.comm, diagonal.unit_scales());
}

/// G^T D^-1 G, where D holds the absolute row sums of A as its sliced kernel sees them.
SparseRows pressure_laplacian(const AssembledLevel& level, const SparseRows& gradient) {
  const SparseRows& a = level.primal.matrix;
  const std::vector<double> scale = with_ghosts(a, level.primal.layout->scale);
  std::vector<double> inverse(gradient.size());
  for (int i = 0; i < a.size(); ++i) {
    double total = 0;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k)
      total += std::abs(a.value[k]) * scale[a.column[k]];
    for (int c = 0; c < level.copies && scale[i] != 0; ++c)
      inverse[c * a.size() + i] = scale[i] / total;
  }
  const SparseRows middle = diagonal_matrix(a.comm, inverse);
  return GalerkinProduct(middle, gradient)(middle, false);
}

// Two coarse spaces need not form a stable pair. What the coarse velocity lacks is oscillatory, so
// A acts on it like its diagonal; eliminating it leaves a pressure Laplacian, which stabilises.
void project_constraint(AssembledLevel& level, Constraint& coarse, bool keep_patterns) {
  // With less, the coarse level overcorrects where the domain is only a few cells thick.
  constexpr double weight = 1.5;
  Constraint& fine = level.constraint.value();
  const SparseRows& to_pressure = fine.pressure.prolongation;
  fine.laplacian = pressure_laplacian(level, fine.gradient);
  const SparseRows schur = scaled(fine.diagonal_schur_complement(1 / weight), weight);
  if (!fine.gradient_product || !fine.stabilisation_product) {
    fine.gradient_product.emplace(repeated(level.primal.prolongation, level.copies), fine.gradient,
                                  to_pressure);
    fine.stabilisation_product.emplace(schur, to_pressure);
  }
  coarse.gradient = (*fine.gradient_product)(fine.gradient, keep_patterns);
  coarse.stabilisation = (*fine.stabilisation_product)(schur, keep_patterns);
  coarse.pressure.matrix = fine.pressure.galerkin.value()(fine.pressure.matrix, keep_patterns);
  if (keep_patterns) return;
  fine.gradient_product.reset();
  fine.stabilisation_product.reset();
}

}  // namespace

void project(AssembledLevel& fine, AssembledLevel& coarse, bool keep_patterns) {
  if (!coarse.primal.original)
    coarse.primal.matrix = fine.primal.galerkin.value()(fine.primal.matrix, keep_patterns);
  if (coarse.constraint) project_constraint(fine, *coarse.constraint, keep_patterns);
}

AssembledLevel level_below(AssembledLevel& fine, const Step& primal,
                           const std::optional<Step>& pressure, bool keep_patterns) {
  AssembledLevel coarse{.primal = take_step(fine.primal, primal), .copies = fine.copies};
  if (pressure)
    coarse.constraint = Constraint{take_step(fine.constraint.value().pressure, *pressure)};
  project(fine, coarse, keep_patterns);
  scale_coarse_field(fine.primal, coarse.primal);
  if (pressure)
    scale_coarse_field(fine.constraint.value().pressure, coarse.constraint.value().pressure);
  coarse.origin = !pressure ? primal.origin
                  : pressure->origin == primal.origin
                      ? primal.origin + " of each field"
                      : text("velocity: ", primal.origin, "; pressure: ", pressure->origin);
  coarse.origin += primal.rediscretised ? ", rediscretised" : ", Galerkin";
  return coarse;
}

}  // namespace terrace
