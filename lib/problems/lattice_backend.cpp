// The back end that keeps only a coarse mesh, with stencils on the lattices of its cells.
#include <deque>
#include <map>
#include <numeric>

#include "core/error.hpp"
#include "core/log.hpp"
#include "forms/schur_form.hpp"
#include "lattice/lattice_data.hpp"
#include "lattice/lattice_facets.hpp"
#include "lattice/lattice_functions.hpp"
#include "lattice/lattice_nodes.hpp"
#include "lattice/lattice_vector.hpp"
#include "multigrid/coarsening/lattice_flow.hpp"
#include "multigrid/coarsening/lattice_levels.hpp"
#include "multigrid/policy/kernel_choice.hpp"
#include "problems/discretise.hpp"

namespace terrace {
namespace {

class LatticeBackend final : public Backend {
 public:
  LatticeBackend(const Mesh& macro_mesh, int depth, const Equation& posed,
                 std::vector<Mesh> coarse_meshes, const Settings& settings)
      : Backend(macro_mesh, posed, depth),
        coarse_meshes_(std::move(coarse_meshes)),
        may_freeze_(may_freeze_stencils(settings)) {
    const auto batches = std::make_shared<MacroMesh>(mesh, batch_kinds(mesh, equation.form));
    field_ = std::make_shared<LatticeSpaces>(batches, plan_lattices(mesh, depth, equation),
                                             conditions.dirichlet);
    if (equation.pressure) {
      pressure_ = std::make_shared<LatticeSpaces>(
          batches, plan_lattices(mesh, depth, equation, true), std::span<FacetData>());
    }
    form_matrix();
  }

  void form_matrix() override {
    const Space coarse = field_->coarsest_space();
    System system = equation.pressure ? make_flow(coarse) : make_scalar(coarse);
    system.origin = text(coarse.element().name(), " on the macro mesh");
    attach(matrix, std::move(system));
  }

  Handle<Mat> mass_matrix() const override { return lattice_mass_matrix(layout(Rows::free)); }

  RowRanges row_ranges(Rows rows) const override { return layout(rows)->rows(); }

  Handle<Vec> load(Rows rows, const Term& source, const FacetConditions& data) const override {
    return lattice_load(*layout(rows), source, data.neumann);
  }

  Handle<Vec> interpolate(std::span<const FacetData> dirichlet) const override {
    if (std::ranges::any_of(dirichlet,
                            [](const FacetData& data) { return !!data.value.field(); })) {
      Handle<Vec> values = create_vector(mesh.comm(), layout(Rows::held)->local_size());
      for (const FacetData& data : dirichlet)
        interpolate_on(*layout(Rows::held), data.facets, data.value, "Dirichlet value", values);
      return values;
    }
    return lattice_interpolant(
        *layout(Rows::held), [&](int dimension, int entity) -> auto& {
          return dirichlet[field_->condition(dimension, entity)].value;
        });
  }

  Handle<Vec> interpolate_free(const Function& function) const override {
    Handle<Vec> values = create_vector(mesh.comm(), layout(Rows::free)->local_size());
    interpolate_on(*layout(Rows::free), all_cells(), on_mesh(function, mesh, refinements),
                   "function", values);
    return values;
  }

  std::vector<Point> nodes() const override { return lattice_nodes(*layout(Rows::free)); }

  BasisAt point_basis() const override {
    return lattice_point_basis(*layout(Rows::free), *layout(Rows::held));
  }

  FacetRows held_rows(std::span<const CellFacet> facets) const override {
    return lattice_facet_rows(*layout(Rows::held), facets);
  }

  std::vector<double> facet_integrals(const FacetData& data,
                                      const Pieces& function) const override {
    FacetIntegrator integrator(*layout(Rows::free));
    const CellFunction f(mesh, data.value);
    std::vector<double> integrals;
    // The basis functions add up to one.
    const auto add = [&](CellFacet facet, const BlockValues& u) {
      const std::span<const double> load = integrator.load(facet, f.on(facet.cell));
      integrals.push_back(u.empty()
                              ? std::reduce(load.begin(), load.end())
                              : std::transform_reduce(load.begin(), load.end(), u[0].begin(), 0.0));
    };
    if (function.empty()) {
      collectively(mesh.comm(), [&] {
        for (const CellFacet facet : data.facets) add(facet, {});
      });
    } else {
      for_each_macro_cell(function, data.facets, add);
    }
    return integrals;
  }

  void subtract_product(const Pieces& x, const Pieces& y) const override {
    for (const Piece& to : y) {
      for (const Piece& from : x) {
        const LatticeMatrix* whole =
            flow_ ? flow_->block(to.block, from.block) : &levels_->finest();
        if (whole == nullptr) continue;
        LatticeMatrix block = *whole;
        block.rows = {layout(to.rows)};
        block.columns = {layout(from.rows)};
        block.product<double>().run({.alpha = -1,
                                     .x = ReadEntries(from.values).data(),
                                     .y = WriteEntries(to.values).data()});
      }
    }
    if (walls && walls->curved())
      subtract_rim_product(
          wall_facets(*layout(Rows::held), *layout(Rows::pressure), conditions.slip), x, y);
  }

  RowParts parts_of(Rows rows, const MeshParts& parts) const override {
    return row_parts(*layout(rows), parts);
  }

  void visit(const Pieces& functions, std::span<const CellFacet> places,
             const std::function<void(const FineCell&)>& visitor) const override {
    const Lattice& lattice = layout(Rows::free)->lattice();
    const MicroFacets micro_facets(*layout(Rows::free));
    BlockValues coefficients;
    for_each_macro_cell(functions, places, [&](CellFacet place, const BlockValues& values) {
      const CellGeometry geometry = field_->mesh().geometry(place.cell);
      coefficients.resize(values.size());
      for (const CellFacet micro : micro_facets.in(place)) {
        for (const auto& [block, rows, vector] : functions) {
          coefficients[block].clear();
          for (const PetscInt i : layout(rows)->lattice().space().cell_unknowns(micro.cell)) {
            coefficients[block].push_back(values[block][i]);
          }
        }
        visitor({place, lattice.micro_cell(geometry, micro.cell), micro.facet, coefficients});
      }
    });
  }

  std::unique_ptr<MacroFunctions> by_cells(const Pieces& functions) const override {
    std::vector<LatticePiece> pieces;
    for (const auto& [block, rows, values] : functions)
      pieces.push_back({block, layout(rows).get(), values});
    return lattice_functions(std::move(pieces));
  }

  Mesh fine_mesh() const override {
    report_progress("building the fine mesh");
    return mesh.refined(field_->finest()->lattice().depth());
  }

  Handle<Vec> coefficients_in(const Space& space, const Pieces& function) const override {
    const SpaceData& target = space.data();
    Handle<Vec> result = space.create_vector();
    const WriteEntries entries(result);
    // Cells that were turned alike were also refined alike.
    std::map<MacroMesh::VertexOrder, std::vector<Lattice::Combination>> tables;
    for_each_macro_cell(function, all_cells(), [&](CellFacet place, const BlockValues& values) {
      auto& table = tables[field_->mesh().vertex_order(place.cell)];
      if (table.empty()) {
        table = descendant_unknowns(*layout(function[0].rows), place.cell, space.mesh().data());
      }
      const PetscInt* rows = &target.unknowns[place.cell * table.size()];
      for (std::size_t i = 0; i < table.size(); ++i) {
        if (!target.rows.owns(rows[i])) continue;
        double& entry = entries[rows[i] - target.rows.first()] = 0;
        for (const auto& [unknown, weight] : table[i]) entry += weight * values.back()[unknown];
      }
    });
    return result;
  }

 private:
  /// These two make the matrix, and return what multigrid needs to know of it.
  System make_scalar(const Space& coarse) {
    levels_ = std::make_shared<LatticeLevels>(equation.form, field_, may_freeze_);
    take_matrix(levels_->shell());
    return {.matrix = levels_->coarse_matrix(),
            .primal = space_levels(coarse, coarse_meshes_, rediscretise(equation)),
            .matrix_free = levels_,
            .own = true};
  }

  System make_flow(const Space& coarse) {
    flow_ = std::make_shared<LatticeFlowLevels>(equation, field_, pressure_, conditions.slip);
    take_matrix(flow_->shell());
    walls = flow_->walls();
    System system = assemble_saddle(equation, coarse, pressure_->coarsest_space(), coarse_meshes_,
                                    artificial_viscosity(equation, mesh, coarse.element()));
    system.matrix_free = flow_;
    system.weights = residual_weights(matrix, flow_->schur_diagonal());
    return system;
  }

  /// That of the held unknowns is made when it is first asked for.
  [[nodiscard]] const std::shared_ptr<const LatticeLayout>& layout(Rows rows) const {
    if (rows != Rows::held) return (rows == Rows::free ? field_ : pressure_)->finest();
    if (!held_) held_ = field_->dirichlet_layout();
    return held_;
  }

  /// Passes on the values of the functions at all unknowns of a macro cell's lattices.
  void for_each_macro_cell(
      const Pieces& pieces, std::span<const CellFacet> places,
      const std::function<void(CellFacet, const BlockValues&)>& visitor) const {
    std::deque<LatticeVector> vectors;
    for (const Piece& piece : pieces)
      vectors.emplace_back(*layout(piece.rows), piece.values).fetch_ghosts();
    collectively(mesh.comm(), [&] {
      const std::vector<MacroMesh::Lane> lanes = field_->mesh().lanes();
      BlockValues values(std::ranges::max_element(pieces, {}, &Piece::block)->block + 1);
      for (const CellFacet place : places) {
        for (const Piece& piece : pieces)
          values[piece.block].assign(layout(piece.rows)->lattice().size(), 0.0);
        for (std::size_t k = 0; k < pieces.size(); ++k) {
          vectors[k].add_to(lanes[place.cell].batch, lanes[place.cell].lane,
                            values[pieces[k].block]);
        }
        visitor(place, values);
      }
    });
  }

  std::vector<Mesh> coarse_meshes_;
  bool may_freeze_;
  std::shared_ptr<const LatticeSpaces> field_;
  std::shared_ptr<const LatticeSpaces> pressure_;
  mutable std::shared_ptr<const LatticeLayout> held_;
  std::shared_ptr<const LatticeLevels> levels_;
  std::shared_ptr<const LatticeFlowLevels> flow_;  // in its place, if there is a pressure
};

}  // namespace

std::unique_ptr<Backend> lattice_backend(const MeshHierarchy& meshes, int depth,
                                         const Equation& equation, const Settings& settings) {
  report_progress("setting up the matrix-free levels");
  return std::make_unique<LatticeBackend>(meshes.mesh.refined(meshes.refinements - depth), depth,
                                          equation, meshes.coarse_meshes, settings);
}

}  // namespace terrace
