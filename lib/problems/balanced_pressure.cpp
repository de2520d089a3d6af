#include "problems/balanced_pressure.hpp"

#include <algorithm>
#include <map>

#include "core/error.hpp"
#include "fem/cell_integrals.hpp"
#include "forms/coefficients.hpp"

namespace terrace {
namespace {

/// Any rule gives a projection, and is exact for the constants that matter.
constexpr int fitting_degree = 3;

/// A weighted mean that is exact if all values are equal.
struct Mean {
  double sum = 0;
  double weight = 0;
  double least = HUGE_VAL;
  double largest = -HUGE_VAL;

  void add(double value, double share) {
    sum += share * value;
    weight += share;
    least = std::min(least, value);
    largest = std::max(largest, value);
  }
  /// Zero if no rank has added anything. Collective.
  [[nodiscard]] double value(MPI_Comm comm) const {
    const double total = global_sum(comm, weight);
    if (total == 0) return 0;
    const double mean = global_sum(comm, sum) / total;
    const double low = global_min(comm, least);
    return std::clamp(mean, low, global_max(comm, largest));
  }
};

/// Sets the gradient to the mean of the source, and the origin to the centroid.
void fit_gradient(const MeshData& mesh, const CellFunctions& source, BalancedPressure& pressure) {
  std::array<Mean, 3> positions;
  std::array<Mean, 3> forces;
  collectively(mesh.comm, [&] {
    MappedRule rule;
    std::vector<double> values;
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      rule.map(mesh.geometry(cell), quadrature(mesh.cell_types[cell], fitting_degree));
      source.evaluate(source.choice(cell), rule.points, values);
      for (int i = 0; i < values.size(); ++i) {
        const auto [q, axis] = std::div(i, mesh.dimension);
        positions[axis].add(rule.points[q][axis], rule.weights[q]);
        forces[axis].add(values[i], rule.weights[q]);
      }
    }
  });
  for (int axis = 0; axis < mesh.dimension; ++axis) {
    pressure.origin[axis] = positions[axis].value(mesh.comm);
    pressure.gradient[axis] = forces[axis].value(mesh.comm);
  }
  // A periodic pressure has no slope along the periods.
  std::vector<Point> periods = mesh.periods;
  for (auto period = periods.begin(); period != periods.end(); ++period) {
    const auto take_out = [&](Point& v) {
      v += -dot(v, *period) / dot(*period, *period) * *period;
    };
    take_out(pressure.gradient);
    std::for_each(period + 1, periods.end(), take_out);
  }
  if (periods.size() == mesh.dimension) pressure.gradient = {};
}

}  // namespace

Function BalancedPressure::plus_slope(const Function& f, double factor) const {
  if (gradient == Point{}) return f;
  return {1, 0,
          [f, slope = factor * gradient, origin = origin](std::span<const Point> points,
                                                          int /*order*/, std::span<double> values) {
            f.evaluate(points, 0, values);
            for (std::size_t i = 0; i < points.size(); ++i)
              values[i] += dot(slope, points[i] - origin);
          }};
}

Coefficient BalancedPressure::remaining_source(Coefficient source, int dimension) const {
  if (gradient == Point{}) return source;
  const auto reduce = [&](Function& f) {
    if (f.components() == 1) f = Function::of_constants(std::vector(dimension, 0.0));
    f = pointwise(f, [mean = gradient](int c, double value) { return value - mean[c]; });
  };
  reduce(source.value);
  for (GroupData& data : source.groups) reduce(data.value);
  return source;
}

std::vector<FacetData> BalancedPressure::tractions(const MeshParts& parts,
                                                   std::span<const FacetData> neumann,
                                                   int axis) const {
  std::map<int, std::vector<CellFacet>> outlets;
  for (const FacetData& data : neumann) {
    for (const CellFacet facet : data.facets) outlets[parts.of_cell[facet.cell]].push_back(facet);
  }
  std::vector<FacetData> result;
  for (const auto& [part, facets] : outlets)
    result.push_back({facets, plus_slope(levels[part]), axis});
  return result;
}

BalancedPressure balanced_pressure(const MeshParts& parts, const Coefficient& source,
                                   std::span<const FacetData> neumann) {
  const MeshData& mesh = parts.mesh.data();
  BalancedPressure pressure;
  Term force = source_term(source);
  force.shape = Shape::vector;
  if (!vanishes(force)) fit_gradient(mesh, CellFunctions(parts.mesh, force), pressure);
  std::vector<Mean> levels(parts.count);
  collectively(mesh.comm, [&] {
    MappedRule rule;
    std::vector<double> values;
    for (const FacetData& data : neumann) {
      const int components = data.value.components();
      const CellFunction traction(parts.mesh, data.value);
      for (const auto [cell, facet] : data.facets) {
        rule.map_facet(mesh.geometry(cell), facet,
                       facet_quadrature(mesh.cell_types[cell], facet, fitting_degree));
        evaluate_data(traction.on(cell), components, "Neumann value", rule.points, values);
        for (int q = 0; q < rule.size(); ++q) {
          double level = -dot(pressure.gradient, rule.points[q] - pressure.origin);
          for (int c = 0; c < components; ++c) {
            level -= values[q * components + c] * (components == 1 ? 1 : rule.normals[q][c]);
          }
          levels[parts.of_cell[cell]].add(level, rule.weights[q]);
        }
      }
    }
  });
  for (const Mean& level : levels) pressure.levels.push_back(level.value(mesh.comm));
  return pressure;
}

}  // namespace terrace
