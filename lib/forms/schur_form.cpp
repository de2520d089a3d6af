#include "forms/schur_form.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "fem/space_data.hpp"
#include "forms/coefficients.hpp"

namespace terrace {
namespace {

/// The square of the shortest wave's number, times that of the distance between pressure nodes.
/// From 3 to 30 the iterations differ by less than a factor of two, and are fewest at 3.
constexpr double shortest_wave = 3;

/// Near the centre and the corners. Least values keep the form above the complement, as the damping
/// of a smoother needs, where a coefficient jumps within the cell.
double least_value(const CellFunctions& coefficient, int cell, const CellGeometry& geometry) {
  const ReferenceCell& reference = geometry.reference();
  std::vector<Point> points{geometry.map(reference.centre())};
  for (const Point& vertex : reference.vertices) {
    points.push_back(geometry.map(0.99 * vertex + 0.01 * reference.centre()));
  }
  std::vector<double> values;
  coefficient.evaluate(coefficient.choice(cell), points, values);
  return std::ranges::min(values);
}

}  // namespace

SchurForm schur_form(const Equation& equation, const Mesh& mesh, const Element& element,
                     int refinements) {
  const Equation::Pressure& pressure = equation.pressure.value();
  const auto term = std::ranges::find(equation.form, Integrand::values, &Term::integrand);
  if (term == equation.form.end()) return {pressure.schur, {}};
  // A discontinuous pressure has no such Laplacian, and keeps a scaled mass matrix.
  const int degree = element.family().degree;
  const bool blends = element.family().is_lagrange();
  SchurForm result{pressure.schur, Multipliers(2)};
  if (blends) result.form.push_back({Integrand::gradients});
  const CellFunctions viscosity(mesh, equation.form.front());
  const CellFunctions reaction(mesh, *term);
  collectively(mesh.comm(), [&] {
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      const CellGeometry geometry = mesh.data().geometry(cell);
      const double width = std::pow(geometry.measure(), 1.0 / mesh.dimension()) /
                           (std::max(degree, 1) << refinements);
      const double viscous =
          least_value(viscosity, cell, geometry) * shortest_wave / (width * width);
      const double c = least_value(reaction, cell, geometry);
      result.multipliers[0].push_back(std::pow(viscous / (viscous + c), blends ? 2 : 1));
      result.multipliers[1].push_back(c / std::pow(viscous + c, 2));
    }
  });
  return result;
}

}  // namespace terrace
