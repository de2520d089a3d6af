#include "multigrid/policy/kernel_choice.hpp"

#include <cmath>

#include "core/algorithms.hpp"
#include "core/error.hpp"
#include "core/log.hpp"
#include "core/options.hpp"
#include "fem/element.hpp"
#include "fem/nonconforming.hpp"
#include "forms/coefficients.hpp"
#include "forms/schur_form.hpp"
#include "mesh/mesh_data.hpp"
#include "mesh/quadrature.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// The levels that lower the degree of a scalar field.
int degree_steps(const Mesh& mesh, const Element& element) {
  const std::optional<Element> lower = lower_element(mesh, element);
  return lower ? 1 + degree_steps(mesh, *lower) : 0;
}

/// All the lattice's levels but the last are smoothed, and the options may ask for fewer levels or
/// a larger coarse one. A flow keeps its quadratic velocity on all of them.
int deepest_allowed(const MeshHierarchy& meshes, const Element& element, bool saddle_point,
                    const Settings& settings) {
  const Mesh& mesh = meshes.mesh;
  int depth = meshes.refinements;
  if (settings.levels)
    depth = std::min(
        depth, *settings.levels - 1 -
                   (saddle_point ? int{element.family().degree > 2} : degree_steps(mesh, element)));
  const PetscInt usual =
      saddle_point ? threshold::saddle_point_coarse_size : threshold::coarse_size;
  if (settings.coarse_size.value_or(usual) > usual) {
    const int per_vertex = saddle_point ? 1 + (mesh.dimension() << mesh.dimension()) : 1;
    const auto unknowns = static_cast<double>(per_vertex * mesh.summary().vertices);
    const double growth = std::log2(*settings.coarse_size / unknowns) / mesh.dimension();
    depth = std::min(depth, meshes.refinements - static_cast<int>(std::max(growth, 0.0)));
  }
  return depth;
}

/// What in the settings speaks against matrix-free levels.
std::string objection(const Mesh& mesh, const Element& element, bool saddle_point,
                      const Settings& settings) {
  const std::string pc_type = find_option(settings.prefix, "pc_type").value_or("");
  if (!pc_type.empty() && pc_type != "terrace" && pc_type != PCSHELL && pc_type != PCNONE)
    return "the preconditioner needs the matrix's entries";
  if (settings.transfer != Settings().transfer) return text("the transfer is ", settings.transfer);
  if (settings.coarsening.value_or(SourceKind::meshes) != SourceKind::meshes)
    return "the levels are not to come from the meshes";
  if (settings.coarse_element == CoarseElement::same && lower_element(mesh, element))
    return "the coarse levels are to keep the element";
  if (settings.smoother) {
    const SmootherKind* kind = find_smoother(*settings.smoother, saddle_point);
    if (kind == nullptr || kind->needs.entries) return "the smoother needs the matrix's entries";
  }
  if (saddle_point && settings.kernel == Kernel::automatic &&
      typical_stretch(mesh) > threshold::stretch_for_matrix_free_uzawa)
    return "the cells are stretched";
  return {};
}

/// Bisects between the least and the largest sample, towards the larger ratio. That of a smooth
/// function soon vanishes.
bool jumps_within(const CellFunctions& functions, int cell, const CellGeometry& geometry) {
  std::vector<Point> points = quadrature(geometry.type(), 7).points;
  std::vector<double> values;
  for (Point& x : points) x = geometry.map(x);
  for (int halving = 0; halving < 10; ++halving) {
    functions.evaluate(functions.choice(cell), points, values);
    auto low = std::ranges::min_element(values) - values.begin();
    auto high = std::ranges::max_element(values) - values.begin();
    if (halving > 0 && low != 1 && high != 1)
      (values[1] / values[low] > values[high] / values[1] ? high : low) = 1;
    if (values[high] < threshold::jump * values[low]) return false;
    points = {points[low], 0.5 * (points[low] + points[high]), points[high]};
  }
  return true;
}

/// As far as a few dozen points in each cell show.
bool jumps_within_cells(const Mesh& mesh, const Term& term) {
  const CellFunctions functions(mesh, term);
  bool found = false;
  collectively(mesh.comm(), [&] {
    for (int cell = 0; cell < mesh.local_cells() && !found; ++cell)
      found = !functions.on(cell).constant() &&
              jumps_within(functions, cell, mesh.data().geometry(cell));
  });
  return global_any(mesh.comm(), found);
}

}  // namespace

std::string flow_objection(const MeshHierarchy& meshes, const Equation& equation) {
  // That needs Galerkin levels, and a factorisation along the jump.
  if (jumps_within_cells(meshes.mesh, equation.form.front()))
    return "the viscosity jumps within a cell";
  const Multipliers raised =
      artificial_viscosity(equation, meshes.mesh, equation.element, meshes.refinements);
  if (!raised.empty() &&
      global_max(meshes.mesh.comm(), max_norm(raised[0])) > threshold::peclet_for_matrix_free_uzawa)
    return "the wind outweighs the viscosity";
  return {};
}

double typical_stretch(const Mesh& mesh) {
  // Refinement keeps the shapes.
  if (const std::optional<Nesting>& nesting = mesh.data().nesting)
    return typical_stretch(nesting->parent);
  double squares = 0;
  for (int cell = 0; cell < mesh.local_cells(); ++cell)
    squares +=
        std::pow(std::min(mesh.data().geometry(cell).stretch(), threshold::stretch_of_slivers), 2);
  return std::sqrt(global_sum(mesh.comm(), squares) /
                   global_sum<double>(mesh.comm(), mesh.local_cells()));
}

int matrix_free_refinements(const MeshHierarchy& meshes, const Element& element, bool saddle_point,
                            std::string obstacle, const Settings& settings) {
  if (settings.kernel == Kernel::assembled) return 0;
  if (obstacle.empty()) obstacle = objection(meshes.mesh, element, saddle_point, settings);
  MPI_Comm comm = meshes.mesh.comm();
  if (obstacle.empty() && global_any(comm, is_nonparametric_on(meshes.mesh.data(), element))) {
    if (settings.kernel == Kernel::matrix_free) {
      notice(comm,
             "the problem is assembled: the matrix-free kernel for Rannacher-Turek elements needs "
             "parallelograms or parallelepipeds");
    }
    return 0;
  }
  const int depth = obstacle.empty() ? deepest_allowed(meshes, element, saddle_point, settings) : 0;
  if (depth > 0 || settings.kernel == Kernel::automatic) return std::max(depth, 0);
  throw InputError(text("no matrix-free kernel serves this problem, because ",
                        obstacle.empty() ? "the options leave too few levels" : obstacle,
                        "; use -pc_terrace_kernel auto"));
}

}  // namespace terrace
