#include "forms/assembly.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "fem/cell_integrals.hpp"
#include "fem/ghosted_vector.hpp"
#include "forms/integrals.hpp"
#include "forms/interior_penalty.hpp"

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

/// The rows of a field that holds one component after the other on each rank.
class ComponentRows {
 public:
  ComponentRows(const Space& space, int components)
      : scalar_(space.data()),
        components_(components),
        ranges_(space.mesh().comm(), GlobalIndex{components} * space.local_size()),
        starts_(rank_count(space.mesh().comm()) + 1, space.size()) {
    const PetscInt first = scalar_.rows.first();
    MPI_Allgather(&first, 1, MPIU_INT, starts_.data(), 1, MPIU_INT, space.mesh().comm());
  }

  [[nodiscard]] const RowRanges& ranges() const { return ranges_; }

  std::span<const PetscInt> of(int cell) {
    const std::span<const PetscInt> scalar = scalar_.unknowns_of(cell);
    if (components_ == 1) return scalar;
    rows_.assign(components_ * scalar.size(), -1);
    for (std::size_t i = 0; i < scalar.size(); ++i) {
      const auto next = std::ranges::upper_bound(starts_, scalar[i]);
      for (int c = 0; c < components_ && scalar[i] >= 0; ++c) {
        rows_[c * scalar.size() + i] = (components_ - 1 - c) * next[-1] + c * next[0] + scalar[i];
      }
    }
    return rows_;
  }

 private:
  const SpaceData& scalar_;
  int components_;
  RowRanges ranges_;
  std::vector<PetscInt> starts_;  // of each rank's scalar rows
  std::vector<PetscInt> rows_;
};

}  // namespace

Handle<Mat> assemble(const Form& form, const Space& test, const Space& trial,
                     const std::vector<FacetData>* dirichlet, const Multipliers& multipliers) {
  const LogEvent event("TerraceAssemble");
  const MeshData& mesh = test.mesh().data();
  FormIntegrals integrals(test.mesh(), form, test.element(), trial.element(), multipliers);
  ComponentRows rows(test, integrals.row_components());
  ComponentRows columns(trial, integrals.column_components());
  MatrixBuilder builder(mesh.comm, rows.ranges(), columns.ranges());
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      builder.add(rows.of(cell), columns.of(cell),
                  integrals.matrix(cell, mesh.geometry(cell)).entries());
    }
  });
  if (dirichlet != nullptr && needs_penalty_terms(test.element())) {
    add_penalty_terms(test, form.front(), *dirichlet, builder);
  }
  return builder.finish();
}

Handle<Vec> load_vector(const Space& space, const Term& source, std::span<const FacetData> fluxes) {
  const MeshData& mesh = space.mesh().data();
  const CellFunctions f(space.mesh(), source);
  const bool has_source = !vanishes(source);
  LoadIntegrals integrals(space.element());
  GhostedVector load(space);
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count() && has_source; ++cell) {
      load.add(space.cell_unknowns(cell), integrals.on(mesh.geometry(cell), -1, f.on(cell)));
    }
    std::vector<double> values;
    for (const FacetData& data : fluxes) {
      if (data.value.constant() == 0.0) continue;
      const CellFunction flux(space.mesh(), data.value);
      for (const auto [cell, facet] : data.facets) {
        values.clear();
        for (const double value :
             integrals.on(mesh.geometry(cell), facet, flux.on(cell), data.normal_axis))
          values.push_back(data.share * value);
        load.add(space.cell_unknowns(cell), values);
      }
    }
  });
  return load.assemble();
}

Handle<Vec> boundary_values(const Space& space, std::span<const FacetData> conditions) {
  const MeshData& mesh = space.mesh().data();
  const GhostedVector zeros(space);
  Handle<Vec> result = space.create_vector();
  const WriteEntries entries(result);
  for (const FacetData& condition : conditions) {
    GhostedVector values = zeros;
    GhostedVector votes = zeros;
    const CellFunction data(space.mesh(), condition.value);
    collectively(mesh.comm, [&] {
      for (const auto [cell, facet] : condition.facets) {
        for (const auto& [i, value] : facet_values(space.data().element_of(cell),
                                                   mesh.geometry(cell), facet, data.on(cell))) {
          const PetscInt row = space.cell_unknowns(cell)[i];
          // A field may have another value on each facet around a node.
          if (!data.by_cell()) values[row] = votes[row] = 0;
          values[row] += value;
          ++votes[row];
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
