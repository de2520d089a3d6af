// From a Stokes problem as it was stated to the equation that is discretised.
#include <map>

#include "core/error.hpp"
#include "forms/field_data.hpp"
#include "problems/discretise.hpp"
#include "problems/flow.hpp"

namespace terrace {
namespace {

Function reciprocal(const Function& f) {
  return pointwise(f, [](int /*component*/, double value) { return 1 / value; });
}

/// Both elements of the problem are set.
Equation stokes_equation(const StokesProblem& problem, int dimension) {
  Coefficient fluidity = problem.viscosity;
  fluidity.value = reciprocal(fluidity.value);
  for (GroupData& data : fluidity.groups) data.value = reciprocal(data.value);
  BoundaryConditions boundary = problem.boundary;
  for (const auto& [group, pressure] : problem.pressures)
    boundary.neumann.push_back(
        {group, pointwise(pressure, [](int /*c*/, double p) { return -p; })});
  for (const std::string& group : problem.slip) boundary.neumann.push_back({group, 0.0});
  const Integrand viscous = problem.symmetric_gradient ? Integrand::strains : Integrand::gradients;
  return {.element = problem.velocity_element.value(),
          .components = dimension,
          .form = {{viscous, problem.viscosity, "viscosity"},
                   {Integrand::values, problem.reaction, "reaction", Sign::non_negative},
                   {Integrand::convection, {problem.wind}, "wind", Sign::any, Shape::vector}},
          .source = {problem.source, problem.sources},
          .boundary = boundary,
          .pressure = {{.element = problem.pressure_element.value(),
                        .gradient = {{Integrand::pressure_gradient}},
                        .schur = {{Integrand::values, fluidity, "reciprocal of the viscosity"}}}},
          .slip = problem.slip};
}

void require_components(const StokesProblem& problem, int dimension) {
  const BoundaryConditions& boundary = problem.boundary;
  require_vector(problem.source, dimension, "source");
  require_vector(problem.wind, dimension, "wind");
  require_vector(boundary.rest, dimension,
                 boundary.rest_is_neumann ? "Neumann value" : "Dirichlet value");
  for (const GroupData& data : problem.sources) require_vector(data.value, dimension, "source");
  for (const GroupData& data : boundary.dirichlet)
    require_vector(data.value, dimension, "Dirichlet value");
  for (const GroupData& data : boundary.neumann)
    require_vector(data.value, dimension, "Neumann value");
  for (const auto& [group, pressure] : problem.pressures) {
    if (pressure.components() != 1)
      throw InputError(text("the pressure on '", group, "' must have one component"));
  }
}

/// A slip wall, or a group with a pressure, lies on the boundary and has no other condition.
void require_one_condition(const MeshData& mesh, const StokesProblem& problem) {
  std::map<const Group*, std::string_view> conditions;
  const auto group_of = [&](const std::string& name) {
    return &mesh.group(mesh.dimension - 1, name);
  };
  for (const GroupData& data : problem.boundary.neumann)
    conditions[group_of(data.group)] = "Neumann data";
  for (const GroupData& data : problem.boundary.dirichlet)
    conditions[group_of(data.group)] = "Dirichlet data";
  const auto add = [&](const std::string& name, std::string_view kind) {
    const auto [group, known] = *conditions.try_emplace(group_of(name), kind).first;
    if (known != kind)
      throw InputError(text("the group '", group->label(), "' has both ", known, " and ", kind));
    if (has_inner_facets(mesh, *group)) {
      throw InputError(text("the group '", group->label(), "' has facets inside the mesh, where ",
                            kind, " has no meaning"));
    }
  };
  for (const GroupData& data : problem.pressures) add(data.group, "a pressure");
  for (const std::string& name : problem.slip) add(name, "a slip condition");
}

/// The plain gradient leaves no shear along a plane only. So a curved wall takes strains, which are
/// the same but for the meaning of an outlet, and for a viscosity that varies.
void adapt_to_walls(const Mesh& mesh, const FacetConditions& conditions, Equation& equation) {
  Term& viscous = equation.form.front();
  if (viscous.integrand == Integrand::strains || !has_curved_walls(mesh, conditions.slip)) return;
  if (!equation.element.family().is_lagrange()) {
    throw InputError(text("a curved slip wall needs Korn's inequality, which ",
                          equation.element.name(), " does not satisfy; use a Lagrange element"));
  }
  viscous.integrand = Integrand::strains;
}

}  // namespace

void require_vector(const Function& function, int dimension, std::string_view name) {
  if (function.components() == dimension || function.constant() == 0.0) return;
  throw InputError(text("the ", name, " has ", function.components(), " components, but needs ",
                        dimension, ", with commas between them"));
}

PosedFlow pose_flow(const MeshHierarchy& meshes, const StokesProblem& problem) {
  const Mesh& mesh = meshes.mesh;
  require_components(problem, mesh.dimension());
  Equation equation = on_mesh(stokes_equation(with_stable_pair(mesh, problem), mesh.dimension()),
                              mesh, meshes.refinements);
  require_one_condition(mesh.data(), problem);
  require_valid(meshes, equation);
  const FacetConditions conditions = facet_conditions(mesh, equation);
  adapt_to_walls(mesh, conditions, equation);
  const MeshParts parts =
      connected_parts(mesh, equation.pressure.value().element, conditions.dirichlet_facets());
  const BalancedPressure balanced = balanced_pressure(parts, equation.source, conditions.neumann);
  equation.source = balanced.remaining_source(equation.source, mesh.dimension());
  return {equation, parts, parts.without(conditions.neumann), balanced};
}

}  // namespace terrace
