#include "fem/assembly.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "fem/ghosted_vector.hpp"

namespace terrace {
namespace {

/// The data's values for the unknowns on one facet's closure, as (local index, value). The data is
/// evaluated on the facet alone: it may mean nothing elsewhere.
std::vector<std::pair<int, double>> facet_values(const FiniteElement& element,
                                                 const CellGeometry& cell, int facet,
                                                 const Function& data) {
  const Functionals functionals = element.functionals(cell);
  std::vector<std::pair<int, double>> result;
  std::vector<Point> points;
  std::vector<double> weights;
  std::vector<double> values;
  for (int i = 0; i < element.size(); ++i) {
    if (!cell.reference().on_facet(element.sites[i], facet)) continue;
    points.clear();
    weights.clear();
    for (int q = 0; q < functionals.points.size(); ++q) {
      if (functionals.weights(i, q) == 0) continue;
      points.push_back(cell.map(functionals.points[q]));
      weights.push_back(functionals.weights(i, q));
    }
    evaluate_data(data, 1, "Dirichlet value", points, values);
    result.emplace_back(i, std::inner_product(weights.begin(), weights.end(), values.begin(), 0.0));
  }
  return result;
}

}  // namespace

Handle<Mat> assemble_matrix(
    const Space& test, const Space& trial,
    const std::function<const DenseMatrix&(int cell, const CellGeometry&)>& block) {
  const LogEvent event("TerraceAssemble");
  const MeshData& mesh = test.mesh().data();
  MatrixBuilder builder(mesh.comm, test.data().rows, trial.data().rows);
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      builder.add(test.cell_unknowns(cell), trial.cell_unknowns(cell),
                  block(cell, mesh.geometry(cell)).entries());
    }
  });
  return builder.finish();
}

Handle<Mat> mass_matrix(const Space& space) {
  CellIntegrals integrals(space.element());
  return assemble_matrix(space, space,
                         [&](int, const CellGeometry& geometry) -> const DenseMatrix& {
                           return integrals.mass(geometry);
                         });
}

Handle<Mat> stiffness_matrix(const Space& space, const CellFunctions& coefficient) {
  CellIntegrals integrals(space.element());
  return assemble_matrix(space, space,
                         [&](int cell, const CellGeometry& geometry) -> const DenseMatrix& {
                           return integrals.stiffness(geometry, coefficient.on(cell));
                         });
}

Handle<Vec> stiffness_times(const Space& test, const Space& trial, const CellFunctions& coefficient,
                            Vec values) {
  const MeshData& mesh = test.mesh().data();
  const GhostedVector input(trial, values);
  GhostedVector output(test);
  collectively(mesh.comm, [&] {
    CellIntegrals integrals(test.element());
    DenseMatrix local;
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      const std::span<const PetscInt> columns = trial.cell_unknowns(cell);
      local.reset(static_cast<int>(columns.size()), 1);
      std::ranges::transform(columns, local.entries().begin(),
                             [&](PetscInt column) { return input.value(column); });
      if (std::ranges::count(local.entries(), 0.0) == local.rows()) continue;
      output.add(
          test.cell_unknowns(cell),
          (integrals.stiffness(mesh.geometry(cell), coefficient.on(cell)) * local).entries());
    }
  });
  return output.assemble();
}

Handle<Vec> load_vector(const Space& space, const Function& source,
                        std::span<const FacetData> fluxes) {
  const MeshData& mesh = space.mesh().data();
  CellIntegrals integrals(space.element());
  GhostedVector load(space);
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count() && source.constant() != 0.0; ++cell) {
      load.add(space.cell_unknowns(cell), integrals.load(mesh.geometry(cell), source, "source"));
    }
    for (const auto& [facets, flux, axis] : fluxes) {
      if (flux.constant() == 0.0) continue;
      for (const auto [cell, facet] : facets) {
        load.add(space.cell_unknowns(cell),
                 integrals.facet_load(mesh.geometry(cell), facet, flux, "Neumann value", axis));
      }
    }
  });
  return load.assemble();
}

std::vector<double> apply_functionals(const FiniteElement& element, const CellGeometry& cell,
                                      const Function& function) {
  if (!element.functionals) throw InputError("an element given by its basis cannot interpolate");
  Functionals functionals = element.functionals(cell);
  for (Point& point : functionals.points) point = cell.map(point);
  DenseMatrix jets(functionals.weights.columns(), 1);
  function.evaluate(functionals.points, functionals.order, jets.entries());
  const DenseMatrix unknowns = functionals.weights * jets;
  return {unknowns.entries().begin(), unknowns.entries().end()};
}

Handle<Vec> boundary_values(const Space& space, std::span<const FacetData> conditions) {
  const MeshData& mesh = space.mesh().data();
  const GhostedVector zeros(space);
  Handle<Vec> result = space.create_vector();
  const WriteEntries entries(result);
  for (const FacetData& condition : conditions) {
    GhostedVector values = zeros;
    GhostedVector votes = zeros;
    collectively(mesh.comm, [&] {
      for (const auto [cell, facet] : condition.facets) {
        for (const auto& [i, value] : facet_values(space.data().element_of(cell),
                                                   mesh.geometry(cell), facet, condition.value)) {
          const PetscInt row = space.cell_unknowns(cell)[i];
          values[row] = value;
          votes[row] = 1;
        }
      }
    });
    const std::span<const double> sums = values.accumulate();
    const std::span<const double> counts = votes.accumulate();
    for (std::size_t i = 0; i < entries.size(); ++i) {
      if (counts[i] > 0) entries[i] = sums[i] / counts[i];
    }
  }
  return result;
}

Handle<Mat> inclusion_matrix(const Space& constrained, const Space& whole) {
  const SpaceData& from = constrained.data();
  const SpaceData& to = whole.data();
  MatrixBuilder builder(to.mesh.comm(), to.rows, from.rows);
  std::vector<char> placed(from.rows.local_size(), 0);
  for (std::size_t i = 0; i < from.unknowns.size(); ++i) {
    const PetscInt column = from.unknowns[i];
    if (from.rows.owns(column) && std::exchange(placed[column - from.rows.first()], 1) == 0) {
      builder.add(to.unknowns[i], column, 1.0);
    }
  }
  return builder.finish();
}

}  // namespace terrace
