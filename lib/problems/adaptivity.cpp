#include "problems/adaptivity.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/inquiry.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"
#include "forms/conditions.hpp"
#include "mesh/forest.hpp"
#include "mesh/simplex.hpp"
#include "problems/poisson_equation.hpp"

namespace terrace {
namespace {

/// A point of a leaf, in the reference coordinates of its root cell.
struct Probe {
  Forest::Address leaf;
  Point point;
};

/// The node of each of this rank's rows, within the leaves before the last refinement.
std::vector<Probe> node_probes(const Space& space) {
  const Forest& forest = *space.mesh().data().forest;
  const RowRanges& rows = space.data().rows;
  std::vector<Probe> probes(rows.local_size());
  int cell = 0;
  for (const Forest::Leaf& leaf : forest.leaves) {
    for (const std::vector<int>& sites : forest.closure(leaf)) {
      const AffineMap placement = forest.placement(leaf, sites);
      const std::vector<Point>& nodes = space.data().element_of(cell).nodes;
      for (int i = 0; const PetscInt row : space.cell_unknowns(cell++)) {
        if (rows.owns(row)) probes[row - rows.first()] = {leaf.origin, placement(nodes[i])};
        ++i;
      }
    }
  }
  return probes;
}

/// The cell of a leaf that the point is deepest in, and the point in its reference coordinates.
std::pair<int, Point> locate(const Forest& forest, const Probe& probe) {
  const Forest::Leaf& leaf = forest.leaves[probe.leaf.index];
  std::pair<int, Point> best;
  double deepest = -HUGE_VAL;
  for (int cell = forest.first_cells[probe.leaf.index]; const auto& sites : forest.closure(leaf)) {
    const AffineMap map = forest.placement(leaf, sites);
    const Point point = map.jacobian.inverse_transpose().transposed_times(probe.point - map.origin);
    const std::array<double, 4> weights = barycentric(point);
    const double depth = std::ranges::min(std::span(weights).first(sites.size()));
    if (depth > deepest) best = {cell, point};
    deepest = std::max(deepest, depth);
    ++cell;
  }
  return best;
}

/// Solves on a mesh, from the solution on the one before it if there is one. `start` is when the
/// work on this step began.
AdaptiveStep solve_on(const MeshHierarchy& meshes, const PoissonProblem& problem,
                      const AdaptiveStep* last, const std::string& prefix,
                      const LinearSolver& solver, double start) {
  const PoissonSystem system(meshes, problem, prefix);
  Handle<Vec> solution;
  if (last != nullptr) {
    const Space free = constrained_space(
        meshes.mesh, last->solution.space.element(),
        facet_conditions(meshes.mesh, poisson_equation(problem, meshes.mesh).boundary)
            .dirichlet_facets());
    solution = interpolate_refined(last->solution, free);
  } else {
    check(VecDuplicate(system.rhs(), solution.out()));
  }
  SolveReport report = solver(system.matrix(), system.rhs(), solution, last != nullptr);
  Field field = system.field(solution);
  report.setup_seconds = MPI_Wtime() - start - report.solve_seconds;
  return {last != nullptr ? last->number + 1 : 0, std::move(field), std::move(report)};
}

}  // namespace

Handle<Vec> interpolate_refined(const Field& field, const Space& space) {
  const std::shared_ptr<const Forest> forest = forest_of(field.space.mesh());
  const GhostedVector coefficients(field.space, field.components[0]);
  const FiniteElement& element = field.space.element().family().on(forest->reference().type);
  std::vector<double> basis(element.size());
  const std::vector<double> values = ask(
      space.mesh().comm(), node_probes(space), [](const Probe& probe) { return probe.leaf.rank; },
      [&](const Probe& probe) {
        const auto [cell, point] = locate(*forest, probe);
        element.evaluate(point, basis, {});
        double value = 0;
        for (int i = 0; const PetscInt row : field.space.cell_unknowns(cell)) {
          value += basis[i++] * coefficients.value(row);
        }
        return value;
      });
  Handle<Vec> result = space.create_vector();
  std::ranges::copy(values, WriteEntries(result).begin());
  return result;
}

std::vector<int> mark_largest(MPI_Comm comm, std::span<const double> indicators, double fraction) {
  const auto valid = [](double value) { return value >= 0 && std::isfinite(value); };
  if (global_any(comm,
                 !std::ranges::all_of(indicators, valid) || !(fraction > 0 && fraction <= 1))) {
    throw InputError("marking needs finite indicators of zero or more, and a fraction in (0, 1]");
  }
  const auto sum_above = [&](double threshold) {
    double sum = 0;
    for (const double value : indicators) sum += value > threshold ? value : 0;
    return global_sum(comm, sum);
  };
  // Bisection finds the threshold without sorting across ranks.
  const double total = sum_above(0);
  double low = 0;
  double high = total;
  constexpr double tie = 1e-4;
  for (int step = 0; step < 64 && high - low > tie * high / 16; ++step) {
    const double middle = (low + high) / 2;
    (sum_above(middle) >= fraction * total ? low : high) = middle;
  }
  std::vector<int> marked;
  for (int cell = 0; cell < indicators.size(); ++cell) {
    if (indicators[cell] > (1 - tie) * low) marked.push_back(cell);
  }
  return marked;
}

AdaptiveStep adapt(const MeshHierarchy& meshes, const PoissonProblem& problem, int steps,
                   const std::function<void(const AdaptiveStep&)>& observe,
                   const std::string& prefix, const LinearSolver& solver) {
  if (steps < 0) throw InputError(text("cannot take ", steps, " steps of adaptive refinement"));
  MPI_Comm comm = meshes.mesh.comm();
  require_estimator(meshes.mesh, problem.element.value_or(lagrange_element(meshes.mesh, 1)));
  AdaptiveStep step = solve_on(meshes, problem, nullptr, prefix, solver, MPI_Wtime());
  while (true) {
    const double start = MPI_Wtime();
    const std::vector<double> indicators =
        step.report.converged ? error_indicators(step.solution, problem) : std::vector<double>{NAN};
    step.estimate = std::sqrt(global_sum(comm, std::reduce(indicators.begin(), indicators.end())));
    step.report.setup_seconds += MPI_Wtime() - start;
    if (observe) observe(step);
    if (step.number == steps || !step.report.converged) return step;
    const double resumed = MPI_Wtime();
    report_progress("refining the marked cells");
    const Mesh mesh = refine(step.solution.space.mesh(), mark_largest(comm, indicators));
    step = solve_on({mesh, 0, meshes.coarse_meshes}, problem, &step, prefix, solver, resumed);
  }
}

}  // namespace terrace
