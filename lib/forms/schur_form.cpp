#include "forms/schur_form.hpp"

#include <algorithm>

#include "core/algorithms.hpp"
#include "core/error.hpp"
#include "fem/space_data.hpp"
#include "forms/coefficients.hpp"

namespace terrace {
namespace {

/// The square of the shortest wave's number, times that of the distance between pressure nodes.
/// From 3 to 30 the iterations differ by less than a factor of two, and are fewest at 3.
constexpr double shortest_wave = 3;

/// The coefficient near the centre and the corners of a cell.
std::vector<double> samples(const CellFunctions& coefficient, int cell,
                            const CellGeometry& geometry) {
  const ReferenceCell& reference = geometry.reference();
  std::vector<Point> points{geometry.map(reference.centre())};
  for (const Point& vertex : reference.vertices) {
    points.push_back(geometry.map(0.99 * vertex + 0.01 * reference.centre()));
  }
  std::vector<double> values;
  coefficient.evaluate(coefficient.choice(cell), points, values);
  return values;
}

/// Least values keep the form above the complement, as the damping of a smoother needs, where a
/// coefficient jumps within the cell.
double least_value(const CellFunctions& coefficient, int cell, const CellGeometry& geometry) {
  return std::ranges::min(samples(coefficient, cell, geometry));
}

double node_spacing(const CellGeometry& cell, const Element& element, int refinements) {
  return std::pow(cell.measure(), 1.0 / cell.reference().dimension) /
         (std::max(element.family().degree, 1) << refinements);
}

}  // namespace

Multipliers artificial_viscosity(const Equation& equation, const Mesh& mesh, const Element& element,
                                 int refinements) {
  const auto term = std::ranges::find(equation.form, Integrand::convection, &Term::integrand);
  if (term == equation.form.end()) return {};
  const CellFunctions viscosity(mesh, equation.form.front());
  const CellFunctions wind(mesh, *term);
  Multipliers result(equation.form.size(), std::vector(mesh.local_cells(), 1.0));
  collectively(mesh.comm(), [&] {
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      const CellGeometry geometry = mesh.data().geometry(cell);
      const std::vector<double> winds = samples(wind, cell, geometry);
      double square = 0;
      for (auto w = winds.begin(); w != winds.end(); w += wind.width())
        square = std::max(square, std::inner_product(w, w + wind.width(), w, 0.0));
      const double peclet = std::sqrt(square) * node_spacing(geometry, element, refinements) /
                            least_value(viscosity, cell, geometry);
      result[0][cell] = std::max(1.0, peclet);
    }
  });
  return global_any(mesh.comm(), max_norm(result[0]) > 1) ? result : Multipliers();
}

SchurForm schur_form(const Equation& equation, const Mesh& mesh, const Element& element,
                     int refinements, const Multipliers& stabilising) {
  SchurForm result{equation.pressure.value().schur};
  const auto term = std::ranges::find(equation.form, Integrand::values, &Term::integrand);
  if (term == equation.form.end() && stabilising.empty()) return result;
  // A discontinuous pressure has no such Laplacian, and keeps a scaled mass matrix.
  const bool blends = term != equation.form.end() && element.family().is_lagrange();
  if (blends) result.form.push_back({Integrand::gradients});
  result.multipliers.resize(2);
  const CellFunctions viscosity(mesh, equation.form.front());
  const CellFunctions reaction(mesh, term != equation.form.end() ? *term : source_term(0.0));
  collectively(mesh.comm(), [&] {
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      const CellGeometry geometry = mesh.data().geometry(cell);
      const double width = node_spacing(geometry, element, refinements);
      const double raised = stabilising.empty() ? 1 : stabilising[0][cell];
      const double viscous =
          raised * least_value(viscosity, cell, geometry) * shortest_wave / (width * width);
      const double c = least_value(reaction, cell, geometry);
      result.multipliers[0].push_back(std::pow(viscous / (viscous + c), blends ? 2 : 1) / raised);
      result.multipliers[1].push_back(c / std::pow(viscous + c, 2));
    }
  });
  return result;
}

}  // namespace terrace
