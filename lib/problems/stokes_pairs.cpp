// Which pairs of a velocity and a pressure element are inf-sup stable.
#include "core/error.hpp"
#include "problems/flow.hpp"

namespace terrace {
namespace {

bool is_nonconforming(const Element& element) {
  return element.family().continuity == Continuity::facet_means;
}

Element usual_partner(const Mesh& mesh, const Element& velocity) {
  if (is_nonconforming(velocity)) return Element("dg0");
  return lagrange_element(mesh, std::max(velocity.family().degree - 1, 1));
}

/// The highest degree of a discontinuous pressure that a Lagrange velocity controls on any mesh.
int highest_discontinuous_degree(const Mesh& mesh, int velocity_degree) {
  const bool boxes = std::ranges::all_of(mesh.data().types, [](CellType type) {
    return type == CellType::quadrilateral || type == CellType::hexahedron;
  });
  return velocity_degree - (boxes ? 1 : mesh.dimension());
}

/// Why the pair fails the inf-sup condition; empty if it does not.
std::string instability(const Mesh& mesh, const Element& velocity, const Element& pressure) {
  const int degree = velocity.family().degree;
  const bool discontinuous = pressure.family().continuity == Continuity::none;
  if (is_nonconforming(velocity)) {
    if (discontinuous && pressure.family().degree == 0) return {};
    return "one velocity on each facet controls only a constant pressure on each cell";
  }
  if (degree < 2)
    return "a continuous linear velocity has too few unknowns to control the pressure";
  if (pressure.family().degree >= degree) {
    return "a pressure of the velocity's degree has oscillations that no velocity sees";
  }
  if (discontinuous && pressure.family().degree > highest_discontinuous_degree(mesh, degree)) {
    return "on these cells the velocity has too few unknowns inside facets and cells for that "
           "discontinuous pressure";
  }
  return {};
}

}  // namespace

StokesProblem with_stable_pair(const Mesh& mesh, StokesProblem problem) {
  if (mesh.dimension() < 2) throw InputError("Stokes flow needs a mesh in two or three dimensions");
  const Element velocity = problem.velocity_element.value_or(lagrange_element(mesh, 2));
  if (!velocity.family().is_lagrange() && !is_nonconforming(velocity)) {
    throw InputError(text("the velocity needs a Lagrange element, cr or rannacher_turek, not ",
                          velocity.name()));
  }
  require_element_on(mesh, velocity);
  const Element pressure = problem.pressure_element.value_or(usual_partner(mesh, velocity));
  if (!pressure.family().is_lagrange() && pressure.family().continuity != Continuity::none) {
    throw InputError(
        text("the pressure needs a Lagrange or a discontinuous element, not ", pressure.name()));
  }
  require_element_on(mesh, pressure);
  if (const std::string reason = instability(mesh, velocity, pressure); !reason.empty()) {
    throw InputError(text(
        "the pair ", velocity.name(), "-", pressure.name(), " is not inf-sup stable: ", reason,
        "; try ", lagrange_element(mesh, 2).name(), " with ", lagrange_element(mesh, 1).name()));
  }
  if (problem.symmetric_gradient && is_nonconforming(velocity)) {
    throw InputError(text("the symmetric gradient needs Korn's inequality, which ", velocity.name(),
                          " does not satisfy; use the plain gradient or a Lagrange element"));
  }
  problem.velocity_element = velocity;
  problem.pressure_element = pressure;
  return problem;
}

}  // namespace terrace
