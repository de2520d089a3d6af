#include "problems/lattice_data.hpp"

#include <deque>
#include <map>

#include "core/error.hpp"
#include "fem/error_norms.hpp"
#include "lattice/lattice_integrals.hpp"
#include "lattice/lattice_vector.hpp"

namespace terrace {
namespace {

void add_source(const LatticeLayout& layout, const Function& source, LatticeVector& load) {
  const MacroMesh& mesh = layout.mesh();
  const FiniteElement& element = layout.lattice().element();
  const LatticeForm form =
      load_form(layout.lattice(), load_quadrature(element, mesh.mesh().data().curved));
  const DenseMatrix integrals = form.constant_integrals();
  const CellFunctions everywhere{{source}, {}};
  FormIntegrator integrator(mesh, form, {everywhere, "source"});
  std::vector<double> value;
  for (int batch = 0; batch < mesh.batch_count(); ++batch) {
    const auto cells = std::span(mesh.batches()[batch].cells).first(mesh.batches()[batch].size);
    if (source.constant()) {
      evaluate_data(source, 1, "source", std::vector<Point>{mesh.geometry(cells[0]).centre()},
                    value);
    }
    if (source.constant() &&
        std::ranges::all_of(cells, [&](int cell) { return mesh.geometry(cell).affine(); })) {
      for (int lane = 0; lane < cells.size(); ++lane) {
        const double stretch = std::abs(mesh.geometry(cells[lane]).jacobian({}).determinant());
        load.add_from(batch, lane, integrals.entries().data(), 1, value[0] * stretch);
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

/// The facets of the lattice's mesh, by the facet of the macro cell that they lie in.
std::vector<std::vector<CellFacet>> micro_facets(const Lattice& lattice) {
  const MeshData& mesh = lattice.space().mesh().data();
  const ReferenceCell& cell = mesh.reference(0);
  std::vector<std::vector<CellFacet>> facets(cell.facets().size());
  for (const CellFacet micro : mesh.boundary) {
    const Point centre =
        mesh.geometry(micro.cell).map(cell.centre({cell.dimension - 1, micro.facet}));
    for (int f = 0; f < facets.size(); ++f) {
      const Point offset = centre - cell.centre({cell.dimension - 1, f});
      if (std::abs(dot(offset, facet_normal(cell.type, f))) < 1e-12) facets[f].push_back(micro);
    }
  }
  return facets;
}

int turned_facet(const MacroMesh& mesh, CellFacet facet) {
  int turned = 0;
  while (mesh.mesh_entity(facet.cell, {mesh.reference().dimension - 1, turned}) != facet.facet)
    ++turned;
  return turned;
}

void add_fluxes(const LatticeLayout& layout, std::span<const FacetData> fluxes,
                LatticeVector& load) {
  const MacroMesh& mesh = layout.mesh();
  const Lattice& lattice = layout.lattice();
  const auto lanes = mesh.lanes();
  const auto pieces = micro_facets(lattice);
  CellIntegrals integrals(lattice.space().element());
  std::vector<double> sums;
  for (const auto& [facets, flux, axis] : fluxes) {
    if (flux.constant() == 0.0) continue;
    for (const auto [cell, facet] : facets) {
      const CellGeometry geometry = mesh.geometry(cell);
      sums.assign(lattice.size(), 0.0);
      for (const CellFacet micro : pieces[turned_facet(mesh, {cell, facet})]) {
        const auto values = integrals.facet_load(lattice.micro_cell(geometry, micro.cell),
                                                 micro.facet, flux, "Neumann value", axis);
        const std::span<const PetscInt> unknowns = lattice.space().cell_unknowns(micro.cell);
        for (int i = 0; i < unknowns.size(); ++i) sums[unknowns[i]] += values[i];
      }
      load.add_from(lanes[cell].batch, lanes[cell].lane, sums.data());
    }
  }
}

/// For each unknown of a lattice, its functional as points of the macro cell with weights.
std::vector<Quadrature> lattice_functionals(const Lattice& lattice) {
  const MeshData& mesh = lattice.space().mesh().data();
  const Functionals local = lattice.element().functionals(mesh.geometry(0));
  std::vector<Quadrature> functionals(lattice.size());
  for (const Lattice::Shape& shape : lattice.shapes()) {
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
void interpolate_run(std::span<const Quadrature> functionals, std::span<const int> unknowns,
                     const CellGeometry& cell, const Function& data, double* entries) {
  std::vector<Point> points;
  for (const int unknown : unknowns) {
    for (const Point& point : functionals[unknown].points) points.push_back(cell.map(point));
  }
  std::vector<double> values;
  evaluate_data(data, 1, "Dirichlet value", points, values);
  auto value = values.begin();
  for (const int unknown : unknowns) {
    const std::vector<double>& weights = functionals[unknown].weights;
    *entries++ = std::inner_product(weights.begin(), weights.end(), value, 0.0);
    value += std::ssize(weights);
  }
}

/// Calls visit(cell, values) with the function's values at each macro cell's lattice unknowns.
void for_each_macro_cell(const LatticeFunction& function,
                         const std::function<void(int, std::span<const double>)>& visit) {
  const LatticeLayout& layout = *function.parts.front().layout;
  std::deque<LatticeVector> vectors;
  for (const auto& part : function.parts)
    vectors.emplace_back(*part.layout, part.values).fetch_ghosts();
  collectively(layout.comm(), [&] {
    const auto lanes = layout.mesh().lanes();
    std::vector<double> values;
    for (int cell = 0; cell < lanes.size(); ++cell) {
      values.assign(layout.lattice().size(), 0.0);
      for (LatticeVector& vector : vectors)
        vector.add_to(lanes[cell].batch, lanes[cell].lane, values);
      visit(cell, values);
    }
  });
}

/// The lattice unknown of each basis function of each descendant of a macro cell.
std::vector<int> descendant_unknowns(const LatticeLayout& layout, int macro_cell,
                                     const MeshData& fine) {
  const Lattice& lattice = layout.lattice();
  const ReferenceCell& reference = layout.mesh().reference();
  std::vector<Point> corners;
  for (int i = 0; i < reference.vertex_count(); ++i) {
    corners.push_back(reference.vertices[layout.mesh().vertex_order(macro_cell)[i]]);
  }
  const AffineMap turn = corner_map(reference.type, corners);
  const Jacobian inverse = turn.jacobian.inverse_transpose();
  const int count = lattice.space().mesh().local_cells();
  std::vector<int> unknowns;
  for (int descendant = macro_cell * count; descendant < (macro_cell + 1) * count; ++descendant) {
    for (Point point : lattice.element().nodes) {
      const MeshData* mesh = &fine;
      for (int level = 0, cell = descendant; level < lattice.depth(); ++level) {
        const Nesting& nesting = mesh->nesting.value();
        point = nesting.placements[nesting.cell_placements[cell]](point);
        cell = nesting.parent_cells[cell];
        mesh = &nesting.parent.data();
      }
      unknowns.push_back(lattice.unknown_at(inverse.transposed_times(point - turn.origin)));
    }
  }
  return unknowns;
}

}  // namespace

Handle<Vec> lattice_load(const LatticeLayout& layout, const Function& source,
                         std::span<const FacetData> fluxes) {
  Handle<Vec> vector = create_vector(layout.comm(), layout.local_size());
  LatticeVector load(layout, vector);
  collectively(layout.comm(), [&] {
    if (source.constant() != 0.0) add_source(layout, source, load);
    add_fluxes(layout, fluxes, load);
  });
  load.send_ghosts();
  return vector;
}

LatticeFunction::Part dirichlet_values(const LatticeSpaces& spaces,
                                       std::span<const FacetData> dirichlet) {
  const std::shared_ptr<const LatticeLayout> layout = spaces.dirichlet_layout();
  const MacroMesh& mesh = layout->mesh();
  const Handle<Vec> values = create_vector(layout->comm(), layout->local_size());
  collectively(layout->comm(), [&] {
    const WriteEntries entries(values);
    const std::vector<Quadrature> functionals = lattice_functionals(layout->lattice());
    for (int batch = 0; batch < mesh.batch_count(); ++batch) {
      std::span<const int> unknowns = layout->unknowns(batch);
      const int* starts = layout->starts(batch, true);
      for (const auto [site, size] : layout->runs()) {
        for (const int cell : mesh.batches()[batch].cells) {
          const int start = *starts++;
          if (start < 0) continue;
          const int condition = spaces.condition(site.dimension, mesh.entity(cell, site));
          interpolate_run(functionals, unknowns.first(size), mesh.geometry(cell),
                          dirichlet[condition].value, &entries[start]);
        }
        unknowns = unknowns.subspan(size);
      }
    }
  });
  return {layout, values};
}

RowParts row_parts(const LatticeLayout& layout, const MeshParts& parts) {
  RowParts rows{parts.count, std::vector<int>(parts.count > 1 ? layout.local_size() : 0)};
  std::vector<int> places;
  const auto lanes = layout.mesh().lanes();
  for (int cell = 0; cell < lanes.size() && parts.count > 1; ++cell) {
    layout.places(lanes[cell].batch, lanes[cell].lane, places);
    for (const int place : places) {
      if (place >= 0) rows.of_row[place] = parts.of_cell[cell];
    }
  }
  return rows;
}

void for_each_micro_facet(std::span<const LatticeFunction> functions,
                          std::span<const CellFacet> facets,
                          const std::function<void(CellFacet origin, const CellGeometry& cell,
                                                   int facet, std::span<const double>)>& visit) {
  const LatticeLayout& layout = *functions.front().parts.front().layout;
  std::vector<std::deque<LatticeVector>> vectors(functions.size());
  for (std::size_t f = 0; f < functions.size(); ++f) {
    for (const auto& part : functions[f].parts)
      vectors[f].emplace_back(*part.layout, part.values).fetch_ghosts();
  }
  const auto lattice_of = [&](std::size_t f) -> const Lattice& {
    return functions[f].parts.front().layout->lattice();
  };
  collectively(layout.comm(), [&] {
    const auto lanes = layout.mesh().lanes();
    const auto pieces = micro_facets(layout.lattice());
    std::vector<std::vector<double>> values(functions.size());
    std::vector<double> coefficients;
    for (const CellFacet facet : facets) {
      for (std::size_t f = 0; f < functions.size(); ++f) {
        values[f].assign(lattice_of(f).size(), 0.0);
        for (LatticeVector& vector : vectors[f])
          vector.add_to(lanes[facet.cell].batch, lanes[facet.cell].lane, values[f]);
      }
      const CellGeometry geometry = layout.mesh().geometry(facet.cell);
      for (const CellFacet micro : pieces[turned_facet(layout.mesh(), facet)]) {
        coefficients.clear();
        for (std::size_t f = 0; f < functions.size(); ++f) {
          for (const PetscInt i : lattice_of(f).space().cell_unknowns(micro.cell))
            coefficients.push_back(values[f][i]);
        }
        visit(facet, layout.lattice().micro_cell(geometry, micro.cell), micro.facet, coefficients);
      }
    }
  });
}

Handle<Vec> coefficients_in(const Space& space, const LatticeFunction& function) {
  const LatticeLayout& layout = *function.parts.front().layout;
  const SpaceData& target = space.data();
  Handle<Vec> result = space.create_vector();
  const WriteEntries entries(result);
  // Cells that were turned alike were also refined alike.
  std::map<MacroMesh::VertexOrder, std::vector<int>> tables;
  for_each_macro_cell(function, [&](int cell, std::span<const double> values) {
    std::vector<int>& table = tables[layout.mesh().vertex_order(cell)];
    if (table.empty()) table = descendant_unknowns(layout, cell, space.mesh().data());
    const PetscInt* rows = &target.unknowns[cell * table.size()];
    for (std::size_t i = 0; i < table.size(); ++i) {
      if (target.rows.owns(rows[i])) entries[rows[i] - target.rows.first()] = values[table[i]];
    }
  });
  return result;
}

ErrorNorms error_norms(const LatticeFunction& function, const Function& exact) {
  const LatticeLayout& layout = *function.parts.front().layout;
  const Lattice& lattice = layout.lattice();
  ErrorIntegrator integrator(layout.mesh().mesh(), lattice.space().element(), exact);
  std::vector<double> coefficients;
  for_each_macro_cell(function, [&](int cell, std::span<const double> values) {
    const CellGeometry geometry = layout.mesh().geometry(cell);
    for (int micro = 0; micro < lattice.space().mesh().local_cells(); ++micro) {
      coefficients.clear();
      for (const PetscInt i : lattice.space().cell_unknowns(micro))
        coefficients.push_back(values[i]);
      integrator.add(lattice.micro_cell(geometry, micro), coefficients);
    }
  });
  return integrator.norms(layout.comm());
}

}  // namespace terrace
