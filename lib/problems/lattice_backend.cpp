// The back end that keeps only a coarse mesh, with stencils on the lattices of its cells.
#include <map>
#include <numeric>
#include <set>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "forms/schur_form.hpp"
#include "lattice/lattice_data.hpp"
#include "lattice/lattice_facets.hpp"
#include "lattice/lattice_functions.hpp"
#include "lattice/lattice_nodes.hpp"
#include "multigrid/coarsening/frozen_metric.hpp"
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
    // The levels of a flow take the mesh in one part.
    const std::vector<int> families = equation.pressure ? std::vector<int>(mesh.local_cells())
                                                        : stencil_families(mesh, equation.form[0]);
    const auto batches = MacroMesh::divide(mesh, families, batch_kinds(mesh, equation.form));
    part_of_.resize(mesh.local_cells());
    for (int p = 0; p < batches.size(); ++p) {
      for (const MacroMesh::Batch& batch : batches[p]->batches()) {
        for (const int cell : batch.cells) part_of_[cell] = p;
      }
    }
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

  Handle<Mat> mass_matrix() const override { return lattice_mass_matrix(layouts(Rows::free)); }

  RowRanges row_ranges(Rows rows) const override { return layouts(rows).front()->rows(); }

  Handle<Vec> load(Rows rows, const Term& source, const FacetConditions& data) const override {
    return lattice_load(layouts(rows), source, data.neumann);
  }

  Handle<Vec> interpolate(std::span<const FacetData> dirichlet) const override {
    if (std::ranges::any_of(dirichlet,
                            [](const FacetData& data) { return !!data.value.field(); })) {
      Handle<Vec> values = create_vector(mesh.comm(), row_ranges(Rows::held).local_size());
      for (const FacetData& data : dirichlet) {
        for (const auto& layout : layouts(Rows::held))
          interpolate_on(*layout, data.facets, data.value, "Dirichlet value", values);
      }
      return values;
    }
    return lattice_interpolant(
        layouts(Rows::held), [&](int dimension, int entity) -> auto& {
          return dirichlet[field_->condition(dimension, entity)].value;
        });
  }

  Handle<Vec> interpolate_free(const Function& function) const override {
    Handle<Vec> values = create_vector(mesh.comm(), row_ranges(Rows::free).local_size());
    const Function data = on_mesh(function, mesh, refinements);
    for (const auto& layout : layouts(Rows::free))
      interpolate_on(*layout, all_cells(), data, "function", values);
    return values;
  }

  std::vector<Point> nodes() const override { return lattice_nodes(layouts(Rows::free)); }

  BasisAt point_basis() const override {
    std::vector<BasisAt> bases;
    for (std::size_t p = 0; p < field_->meshes().size(); ++p)
      bases.push_back(lattice_point_basis(*layouts(Rows::free)[p], *layouts(Rows::held)[p]));
    return [this, bases = std::move(bases)](int cell, const Point& point, PointBasis& basis) {
      bases[part_of_[cell]](cell, point, basis);
    };
  }

  FacetRows held_rows(std::span<const CellFacet> facets) const override {
    return lattice_facet_rows(layouts(Rows::held), facets);
  }

  std::vector<double> facet_integrals(const FacetData& data,
                                      const Pieces& function) const override {
    std::vector<FacetIntegrator> integrators;
    for (const auto& layout : layouts(Rows::free)) integrators.emplace_back(*layout);
    const CellFunction f(mesh, data.value);
    std::vector<double> integrals;
    // The basis functions add up to one.
    const auto add = [&](CellFacet facet, const BlockValues& u) {
      const std::span<const double> load =
          integrators[part_of_[facet.cell]].load(facet, f.on(facet.cell));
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
        const LatticeMatrix* of_flow = flow_ ? flow_->block(to.block, from.block) : nullptr;
        if (flow_ && of_flow == nullptr) continue;
        LatticeSum block = flow_ ? LatticeSum{*of_flow} : levels_->finest();
        for (std::size_t p = 0; p < block.size(); ++p) {
          block[p].rows = {layouts(to.rows)[p]};
          block[p].columns = {layouts(from.rows)[p]};
        }
        lattice_product<double>(block).run({.alpha = -1,
                                            .x = ReadEntries(from.values).data(),
                                            .y = WriteEntries(to.values).data()});
      }
    }
    if (walls && walls->curved())
      subtract_rim_product(wall_facets(*layouts(Rows::held).front(),
                                       *layouts(Rows::pressure).front(), conditions.slip),
                           x, y);
  }

  RowParts parts_of(Rows rows, const MeshParts& parts) const override {
    return row_parts(layouts(rows), parts);
  }

  void visit(const Pieces& functions, std::span<const CellFacet> places,
             const std::function<void(const FineCell&)>& visitor) const override {
    std::vector<MicroFacets> micro_facets;
    for (const auto& layout : layouts(Rows::free)) micro_facets.emplace_back(*layout);
    BlockValues coefficients;
    for_each_macro_cell(functions, places, [&](CellFacet place, const BlockValues& values) {
      const LatticeLayout& free = layout_on(place.cell, Rows::free);
      const CellGeometry geometry = free.mesh().geometry(place.cell);
      coefficients.resize(values.size());
      for (const CellFacet micro : micro_facets[part_of_[place.cell]].in(place)) {
        for (const auto& [block, rows, vector] : functions) {
          coefficients[block].clear();
          const Space& space = layout_on(place.cell, rows).lattice().space();
          for (const PetscInt i : space.cell_unknowns(micro.cell)) {
            coefficients[block].push_back(values[block][i]);
          }
        }
        visitor(
            {place, free.lattice().micro_cell(geometry, micro.cell), micro.facet, coefficients});
      }
    });
  }

  std::unique_ptr<MacroFunctions> by_cells(const Pieces& functions) const override {
    std::vector<LatticePiece> pieces;
    for (const auto& [block, rows, values] : functions) {
      for (const auto& layout : layouts(rows)) pieces.push_back({block, layout.get(), values});
    }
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
    using Turn = std::pair<int, MacroMesh::VertexOrder>;
    std::map<Turn, std::vector<Lattice::Combination>> tables;
    int descendant = 0;
    for_each_macro_cell(function, all_cells(), [&](CellFacet place, const BlockValues& values) {
      const LatticeLayout& layout = layout_on(place.cell, function[0].rows);
      auto& table = tables[{part_of_[place.cell], layout.mesh().vertex_order(place.cell)}];
      if (table.empty())
        table = descendant_unknowns(layout, place.cell, space.mesh().data(), descendant);
      for (auto sum = table.begin(); sum != table.end(); ++descendant) {
        for (const PetscInt row : target.unknowns_of(descendant)) {
          double value = 0;
          for (const auto& [unknown, weight] : *sum++) value += weight * values.back()[unknown];
          if (target.rows.owns(row)) entries[row - target.rows.first()] = value;
        }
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

  /// Those of the held unknowns are made when they are first asked for.
  [[nodiscard]] const LatticeLayouts& layouts(Rows rows) const {
    if (rows != Rows::held) return (rows == Rows::free ? field_ : pressure_)->levels()[0].layouts;
    if (held_.empty()) held_ = field_->dirichlet_layouts();
    return held_;
  }

  [[nodiscard]] const LatticeLayout& layout_on(int cell, Rows rows) const {
    return *layouts(rows)[part_of_[cell]];
  }

  /// Passes on the values of the functions at all unknowns of a macro cell's lattices.
  void for_each_macro_cell(
      const Pieces& pieces, std::span<const CellFacet> places,
      const std::function<void(CellFacet, const BlockValues&)>& visitor) const {
    const std::unique_ptr<MacroFunctions> functions = by_cells(pieces);
    std::set<int> blocks;
    for (const Piece& piece : pieces) blocks.insert(piece.block);
    collectively(mesh.comm(), [&] {
      BlockValues values(*blocks.rbegin() + 1);
      for (const CellFacet place : places) {
        for (const int block : blocks) functions->read(place.cell, block, values[block]);
        visitor(place, values);
      }
    });
  }

  std::vector<Mesh> coarse_meshes_;
  bool may_freeze_;
  std::vector<int> part_of_;  // which of the layouts has each cell
  std::shared_ptr<const LatticeSpaces> field_;
  std::shared_ptr<const LatticeSpaces> pressure_;
  mutable LatticeLayouts held_;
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
