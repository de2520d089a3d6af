#include "lattice/lattice_pyramids.hpp"

#include "forms/integrals.hpp"
#include "lattice/lattice_facets.hpp"

namespace terrace {
namespace {

/// Calls add(index of a shape, index of a cell in it, integrals) for the micro cells of a macro
/// cell. Where it is affine and the data are uniform, one integration serves each shape.
template <class Integrate, class Add>
void for_each_micro_cell(const Lattice& lattice, const CellGeometry& macro_cell, bool uniform,
                         const Integrate& integrate, const Add& add) {
  std::span<const double> integrals;
  for (std::size_t s = 0; s < lattice.shapes().size(); ++s) {
    const std::vector<int>& cells = lattice.shapes()[s].cells;
    for (std::size_t k = 0; k < cells.size(); ++k) {
      if (k == 0 || !uniform || !macro_cell.affine())
        integrals = integrate(lattice.micro_cell(macro_cell, cells[k]));
      add(s, k, integrals);
    }
  }
}

/// For each shape, the weight of each entry of each cell's matrix; or -1 above the diagonal.
std::vector<std::vector<int>> place_entries(const Lattice& lattice, LatticePattern& pattern) {
  std::vector<std::vector<int>> places;
  pattern.rows.resize(lattice.size());
  for (const Lattice::Shape& shape : lattice.shapes()) {
    std::vector<int>& weights = places.emplace_back();
    for (const int cell : shape.cells) {
      for (const PetscInt row : lattice.space().cell_unknowns(cell)) {
        for (const PetscInt column : lattice.space().cell_unknowns(cell))
          weights.push_back(column > row ? -1 : pattern.weight(row, column, true));
      }
    }
  }
  return places;
}

}  // namespace

LatticeWeights integrate_on_pyramids(const Form& form, const LatticeLayout& layout) {
  const MacroMesh& mesh = layout.mesh();
  const Element& element = layout.lattice().space().element();
  LatticeWeights weights;
  const auto places = place_entries(layout.lattice(), weights.pattern);
  weights.data =
      std::make_shared<LaneArray<double>>(mesh.batch_count(), weights.pattern.weight_count);
  for (const Term& term : form) {
    const CellFunctions coefficient(mesh.mesh(), term);
    if (term.integrand == Integrand::facet_values) {
      FacetIntegrator(layout).add_weights(coefficient, weights);
      continue;
    }
    FormIntegrals integrals(mesh.mesh(), {term}, element, element);
    for (int batch = 0; batch < mesh.batch_count(); ++batch) {
      for (int lane = 0; lane < mesh.batches()[batch].size; ++lane) {
        const int cell = mesh.batches()[batch].cells[lane];
        double* const sums = weights.data->first(batch, lane);
        const std::size_t stride = weights.data->lanes();
        for_each_micro_cell(
            layout.lattice(), mesh.geometry(cell), coefficient.on(cell).uniform(),
            [&](const CellGeometry& micro) { return integrals.matrix(cell, micro).entries(); },
            [&](std::size_t shape, std::size_t k, std::span<const double> entries) {
              const int* place = &places[shape][k * entries.size()];
              for (std::size_t e = 0; e < entries.size(); ++e) {
                if (place[e] >= 0) sums[place[e] * stride] += entries[e];
              }
            });
      }
    }
  }
  return weights;
}

void add_source_on_pyramids(const LatticeLayout& layout, const Term& term, LatticeVector& load) {
  const MacroMesh& mesh = layout.mesh();
  const Lattice& lattice = layout.lattice();
  const CellFunctions source(mesh.mesh(), term);
  LoadIntegrals integrals(lattice.space().element());
  std::vector<double> sums;
  for (int batch = 0; batch < mesh.batch_count(); ++batch) {
    for (int lane = 0; lane < mesh.batches()[batch].size; ++lane) {
      const int cell = mesh.batches()[batch].cells[lane];
      const Function& function = source.on(cell);
      sums.assign(lattice.size(), 0.0);
      for_each_micro_cell(
          lattice, mesh.geometry(cell), function.uniform(),
          [&](const CellGeometry& micro) { return integrals.on(micro, -1, function); },
          [&](std::size_t shape, std::size_t k, std::span<const double> entries) {
            const int* unknown = &lattice.shapes()[shape].unknowns[k * entries.size()];
            for (const double entry : entries) sums[*unknown++] += entry;
          });
      load.add_from(batch, lane, sums.data());
    }
  }
}

}  // namespace terrace
