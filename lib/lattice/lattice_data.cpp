#include "lattice/lattice_data.hpp"

#include "core/error.hpp"
#include "fem/cell_integrals.hpp"
#include "forms/integrals.hpp"
#include "lattice/lattice_facets.hpp"
#include "lattice/lattice_integrals.hpp"
#include "lattice/lattice_pyramids.hpp"
#include "lattice/lattice_vector.hpp"

namespace terrace {
namespace {

void add_source(const LatticeLayout& layout, const Term& term, LatticeVector& load) {
  const MacroMesh& mesh = layout.mesh();
  const FiniteElement& element = layout.lattice().element();
  if (element.cell == CellType::pyramid) return add_source_on_pyramids(layout, term, load);
  const LatticeForm form =
      load_form(layout.lattice(), load_rule(element, mesh.mesh().data().curved));
  const DenseMatrix integrals = form.constant_integrals();
  const CellFunctions source(mesh.mesh(), term);
  FormIntegrator integrator(mesh, form, source);
  std::vector<double> value;
  for (int batch = 0; batch < mesh.batch_count(); ++batch) {
    const auto cells = std::span(mesh.batches()[batch].cells).first(mesh.batches()[batch].size);
    const auto is_uniform = [&](int cell) {
      return source.on(cell).constant() && mesh.geometry(cell).affine();
    };
    if (std::ranges::all_of(cells, is_uniform)) {
      for (int lane = 0; lane < cells.size(); ++lane) {
        const CellGeometry cell = mesh.geometry(cells[lane]);
        source.evaluate(source.choice(cells[lane]), cell.nodes().first(1), value);
        load.add_from(batch, lane, integrals.entries().data(), 1,
                      value[0] * std::abs(cell.jacobian({}).determinant()));
      }
      continue;
    }
    LaneArray<double> weights(1, form.pattern.weight_count);
    integrator.add(batch, weights, 0);
    for (int lane = 0; lane < cells.size(); ++lane) {
      load.add_from(batch, lane, weights.first(0, lane), weights.lanes());
    }
  }
}

void add_fluxes(const LatticeLayout& layout, std::span<const FacetData> fluxes,
                LatticeVector& load) {
  const auto lanes = layout.mesh().lanes();
  std::optional<FacetIntegrator> integrator;
  for (const FacetData& data : fluxes) {
    if (data.value.constant() == 0.0 || data.facets.empty()) continue;
    if (!integrator) integrator.emplace(layout);
    const CellFunction flux(layout.mesh().mesh(), data.value);
    for (const CellFacet facet : data.facets) {
      const auto [batch, lane] = lanes[facet.cell];
      if (batch < 0) continue;
      load.add_from(batch, lane,
                    integrator->load(facet, flux.on(facet.cell), data.normal_axis).data(), 1,
                    data.share);
    }
  }
}

/// For each unknown of a lattice, its functional as points of the macro cell with weights.
std::vector<Quadrature> lattice_functionals(const Lattice& lattice) {
  const MeshData& mesh = lattice.space().mesh().data();
  std::vector<Quadrature> functionals(lattice.size());
  for (const Lattice::Shape& shape : lattice.shapes()) {
    const int cell = shape.cells.front();
    const Functionals local =
        lattice.space().data().element_of(cell).functionals(mesh.geometry(cell));
    for (std::size_t k = 0; k < shape.unknowns.size(); ++k) {
      Quadrature& functional = functionals[shape.unknowns[k]];
      if (functional.size() > 0) continue;
      const AffineMap placement{shape.origins[k / local.weights.rows()], shape.jacobian};
      const std::span<const double> weights =
          local.weights.row(static_cast<int>(k % local.weights.rows()));
      for (int q = 0; q < weights.size(); ++q) {
        if (weights[q] == 0) continue;
        functional.points.push_back(placement(local.points[q]));
        functional.weights.push_back(weights[q]);
      }
    }
  }
  return functionals;
}

/// Sets the entries of one run to the functionals of its unknowns, applied to the data.
void interpolate_run(const Lattice& lattice, std::span<const Quadrature> functionals,
                     std::span<const int> unknowns, const CellGeometry& cell, const Function& data,
                     double* entries, std::string_view name = "Dirichlet value") {
  std::vector<Point> points;
  for (const int unknown : unknowns) {
    for (const Point& point : functionals[unknown].points)
      points.push_back(lattice.map(cell, point));
  }
  std::vector<double> values;
  evaluate_data(data, 1, name, points, values);
  auto value = values.begin();
  for (const int unknown : unknowns) {
    const std::vector<double>& weights = functionals[unknown].weights;
    *entries++ = std::inner_product(weights.begin(), weights.end(), value, 0.0);
    value += std::ssize(weights);
  }
}

void interpolate_runs(const LatticeLayout& layout, const EntityData& data,
                      std::span<double> entries) {
  const MacroMesh& mesh = layout.mesh();
  const std::vector<Quadrature> functionals = lattice_functionals(layout.lattice());
  for (int batch = 0; batch < mesh.batch_count(); ++batch) {
    std::span<const int> unknowns = layout.unknowns(batch);
    const int* starts = layout.starts(batch, true);
    for (const auto [site, size] : layout.runs()) {
      for (const int cell : mesh.batches()[batch].cells) {
        const int start = *starts++;
        if (start < 0) continue;
        interpolate_run(layout.lattice(), functionals, unknowns.first(size), mesh.geometry(cell),
                        data(site.dimension, mesh.entity(cell, site)), &entries[start]);
      }
      unknowns = unknowns.subspan(size);
    }
  }
}

}  // namespace

std::vector<Lattice::Combination> descendant_unknowns(const LatticeLayout& layout, int macro_cell,
                                                      const MeshData& fine, int first) {
  const Lattice& lattice = layout.lattice();
  const ReferenceCell& reference = layout.mesh().reference();
  std::vector<Point> corners;
  for (int i = 0; i < reference.vertex_count(); ++i) {
    corners.push_back(reference.vertices[layout.mesh().vertex_order(macro_cell)[i]]);
  }
  const AffineMap turn = corner_map(reference.type, corners);
  const Jacobian inverse = turn.jacobian.inverse_transpose();
  const int count = lattice.space().mesh().local_cells();
  std::vector<Lattice::Combination> unknowns;
  for (int descendant = first; descendant < first + count; ++descendant) {
    for (Point point : lattice.space().element().family().on(fine.cell_types[descendant]).nodes) {
      const MeshData* mesh = &fine;
      for (int level = 0, cell = descendant; level < lattice.depth(); ++level) {
        const Nesting& nesting = mesh->nesting.value();
        point = nesting.placements[nesting.cell_placements[cell]](point);
        cell = nesting.parent_cells[cell];
        mesh = &nesting.parent.data();
      }
      unknowns.push_back(lattice.value_at(inverse.transposed_times(point - turn.origin)));
    }
  }
  return unknowns;
}

Handle<Vec> lattice_load(const LatticeLayouts& layouts, const Term& source,
                         std::span<const FacetData> fluxes) {
  Handle<Vec> vector = create_vector(layouts.front()->comm(), layouts.front()->local_size());
  for (const auto& layout : layouts) {
    LatticeVector load(*layout, vector);
    collectively(layout->comm(), [&] {
      if (!vanishes(source)) add_source(*layout, source, load);
      add_fluxes(*layout, fluxes, load);
    });
    load.send_ghosts();
  }
  return vector;
}

Handle<Vec> lattice_interpolant(const LatticeLayouts& layouts, const EntityData& data) {
  Handle<Vec> values = create_vector(layouts.front()->comm(), layouts.front()->local_size());
  collectively(layouts.front()->comm(), [&] {
    for (const auto& layout : layouts) interpolate_runs(*layout, data, WriteEntries(values));
  });
  return values;
}

void interpolate_on(const LatticeLayout& layout, std::span<const CellFacet> places,
                    const Function& function, std::string_view name, Vec values) {
  const MacroMesh& mesh = layout.mesh();
  const Lattice& lattice = layout.lattice();
  const Handle<Vec> sums = create_vector(layout.comm(), layout.local_size());
  const Handle<Vec> votes = create_vector(layout.comm(), layout.local_size());
  {
    LatticeVector add_value(layout, sums);
    LatticeVector add_vote(layout, votes);
    collectively(layout.comm(), [&] {
      const std::vector<Quadrature> functionals = lattice_functionals(lattice);
      const CellFunction data(mesh.mesh(), function);
      const auto lanes = mesh.lanes();
      std::vector<int> unknowns;
      std::vector<double> found(lattice.size());
      for (const CellFacet place : places) {
        const auto [batch, lane] = lanes[place.cell];
        if (batch < 0) continue;
        const int side = place.facet < 0 ? -1 : turned_side(mesh, place);
        unknowns.clear();
        for (int i = 0; i < lattice.size(); ++i) {
          if (side < 0 || mesh.reference().on_facet(lattice.sites()[i], side))
            unknowns.push_back(i);
        }
        interpolate_run(lattice, functionals, unknowns, mesh.geometry(place.cell),
                        data.on(place.cell), found.data(), name);
        std::vector<double> pairs(2 * found.size());
        for (std::size_t k = 0; k < unknowns.size(); ++k) {
          pairs[2 * unknowns[k]] = found[k];
          pairs[2 * unknowns[k] + 1] = 1;
        }
        add_value.add_from(batch, lane, pairs.data(), 2);
        add_vote.add_from(batch, lane, pairs.data() + 1, 2);
      }
    });
    add_value.send_ghosts();
    add_vote.send_ghosts();
  }
  const ReadEntries sum(sums);
  const ReadEntries count(votes);
  const WriteEntries entries(values);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (count[i] > 0) entries[i] = sum[i] / count[i];
  }
}

RowParts row_parts(const LatticeLayouts& layouts, const MeshParts& parts) {
  if (parts.count <= 1) return {parts.count, {}};
  RowParts rows{parts.count, std::vector<int>(layouts.front()->local_size())};
  std::vector<int> places;
  for (const auto& layout : layouts) {
    const auto lanes = layout->mesh().lanes();
    for (int cell = 0; cell < lanes.size(); ++cell) {
      if (lanes[cell].batch < 0) continue;
      layout->places(lanes[cell].batch, lanes[cell].lane, places);
      for (const int place : places) {
        if (place >= 0) rows.of_row[place] = parts.of_cell[cell];
      }
    }
  }
  return rows;
}

}  // namespace terrace
