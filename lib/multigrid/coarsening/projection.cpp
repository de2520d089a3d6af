#include "multigrid/coarsening/projection.hpp"

#include <cmath>

#include "core/error.hpp"
#include "multigrid/coarsening/convection.hpp"
#include "multigrid/policy/diagonal.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Those of the coarse functions, each of which has the component of the rows that it reaches.
std::vector<int> coarse_components(const FieldLevel& fine, const SparseRows& prolongation) {
  std::vector<int> components(prolongation.owned_columns());
  if (!global_any(prolongation.comm, std::ranges::any_of(fine.components, std::identity())))
    return components;
  const std::vector<double> sums =
      absolute_column_sums(prolongation, {fine.components.begin(), fine.components.end()});
  const std::vector<double> weights =
      absolute_column_sums(prolongation, std::vector(prolongation.size(), 1.0));
  std::ranges::transform(sums, weights, components.begin(), [](double sum, double weight) {
    return weight > 0 ? static_cast<int>(std::lround(sum / weight)) : 0;
  });
  return components;
}

SparseRows without_held_rows(const SparseRows& p, const std::vector<double>& scale) {
  bool found = false;
  for (int i = 0; i < p.size(); ++i) found |= scale[i] == 0 && p.start[i] < p.start[i + 1];
  return found ? filtered(p, [&](int i, PetscInt /*entry*/) { return scale[i] != 0; }) : p;
}

/// Notes a step in a field, without the rows that its layout leaves out, and begins the next field.
FieldLevel take_step(FieldLevel& fine, const Step& step) {
  fine.prolongation = without_held_rows(step.prolongation, fine.layout->scale);
  std::vector<int> components = coarse_components(fine, fine.prolongation);
  if (fine.turn && !step.algebraic) fine.prolongation = product(*fine.turn, fine.prolongation);
  fine.galerkin.emplace(fine.matrix, fine.prolongation);
  fine.generations = step.generations;
  return {.matrix = step.rediscretised ? sparse_rows(step.rediscretised) : SparseRows(),
          .original = step.rediscretised,
          .discretisation = step.discretisation,
          .block_size = fine.block_size,
          .components = std::move(components)};
}

/// A coarse function is left out if it has no energy beyond rounding error: it misses every fine
/// node, or lies in the null space.
void scale_coarse_field(const FieldLevel& fine, FieldLevel& coarse) {
  const SparseRows& r = fine.galerkin.value().restriction();
  Diagonal diagonal = read_diagonal(coarse.matrix);
  for (int i = 0; i < coarse.matrix.size(); ++i) {
    double& terms = coarse.diagonal_terms.emplace_back();
    for (PetscInt k = r.start[i]; k < r.start[i + 1]; ++k) {
      const PetscInt j = r.column[k];
      const double scale = fine.layout->scale[j];
      const double own = fine.diagonal_terms.empty() ? 1 / (scale * scale) : fine.diagonal_terms[j];
      terms += r.value[k] * r.value[k] * own;
    }
    if (std::abs(diagonal.entries[i]) <= threshold::vanishing_energy * terms)
      diagonal.entries[i] = 0;
  }
  coarse.layout = std::make_shared<RowLayout>(coarse.matrix.comm, diagonal.unit_scales());
}

/// For each coarse velocity, how much of the fine pressure Laplacian it takes over. Where A is like
/// a mass matrix, that is the inverse of the lumped P^T D P. Where it is viscous, D overrates the
/// energy of a coarse function several times, and nothing is taken over.
std::vector<double> inherited_mobility(const AssembledLevel& fine, const AssembledLevel& coarse) {
  const SparseRows& p = fine.primal.prolongation;
  std::vector<double> weights = absolute_row_sums(fine.primal);
  for (int i = 0; i < p.size(); ++i) {
    const auto row = p.value.subspan(p.start[i], p.start[i + 1] - p.start[i]);
    weights[i] *= std::transform_reduce(row.begin(), row.end(), 0.0, std::plus(),
                                        [](double x) { return std::abs(x); });
  }
  std::vector<double> mobility = absolute_column_sums(p, weights);
  std::ranges::transform(
      mobility, absolute_row_sums(coarse.primal), mobility.begin(), [](double lumped, double own) {
        const double viscous = threshold::viscous_energy_share;
        return lumped > 0 ? std::clamp((own / lumped - viscous) / (1 - viscous), 0.0, 1.0) / lumped
                          : 0;
      });
  return mobility;
}

// Two coarse spaces need not form a stable pair. What the coarse velocity lacks is oscillatory, so
// A acts on it like its diagonal; eliminating it leaves a pressure Laplacian, which stabilises.
void project_constraint(AssembledLevel& above, AssembledLevel& below, bool keep_patterns) {
  Constraint& fine = above.constraint.value();
  Constraint& coarse = below.constraint.value();
  const SparseRows& to_pressure = fine.pressure.prolongation;
  if (!fine.gradient_product) {
    fine.gradient_product.emplace(repeated(above.primal.prolongation, above.copies), fine.gradient,
                                  to_pressure);
  }
  coarse.gradient = (*fine.gradient_product)(fine.gradient, keep_patterns);
  if (!keep_patterns) fine.gradient_product.reset();
  const auto restricted = [&](const SparseRows& matrix) {
    return GalerkinProduct(matrix, to_pressure)(matrix, false);
  };
  if (fine.mass) coarse.mass = restricted(*fine.mass);
  const SparseRows inherited =
      weighted_laplacian(coarse.gradient, inherited_mobility(above, below), above.copies);
  coarse.stabilisation =
      scaled(sum(restricted(fine.pressure.matrix), -1, inherited), Constraint::laplacian_weight);
  coarse.pressure.matrix = diagonal_schur_complement(below);
}

}  // namespace

void stabilise_top(AssembledLevel& top, const Plan& plan) {
  top.convection = Convection::bearable;
  if (plan.symmetric || !plan.stabilises_convection) return;
  if (!top.constraint) {
    top.convective = is_convective(top.primal.matrix, top.primal.layout->scale);
    if (!top.convective) return;
  }
  Stabilised stabilised = with_artificial_diffusion(top.primal.matrix, top.primal.components);
  top.convection = judge_convection(plan, stabilised.share, top.unknowns());
  if (stabilised.share == 0 || top.convection == Convection::factorised) return;
  top.primal.matrix = std::move(stabilised.matrix);
  top.primal.original = {};
  if (top.constraint) top.constraint->pressure.matrix = diagonal_schur_complement(top);
}

void project(AssembledLevel& fine, AssembledLevel& coarse, const Plan& plan) {
  FieldLevel& primal = coarse.primal;
  if (!primal.original)
    primal.matrix = fine.primal.galerkin.value()(fine.primal.matrix, plan.keeps_patterns);
  if (!plan.symmetric && plan.stabilises_convection)
    primal.matrix = with_artificial_diffusion(primal.matrix, primal.components).matrix;
  if (!primal.layout) scale_coarse_field(fine.primal, primal);
  if (!plan.symmetric && !coarse.constraint)
    coarse.convective = is_convective(primal.matrix, primal.layout->scale);
  if (coarse.constraint) project_constraint(fine, coarse, plan.keeps_patterns);
}

AssembledLevel level_below(AssembledLevel& fine, const Step& primal,
                           const std::optional<Step>& pressure, const Plan& plan) {
  AssembledLevel coarse{.primal = take_step(fine.primal, primal), .copies = fine.copies};
  if (pressure) {
    Constraint& constraint = fine.constraint.value();
    coarse.constraint = {.pressure = take_step(constraint.pressure, *pressure),
                         .multipliers = constraint.multipliers};
  }
  project(fine, coarse, plan);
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
