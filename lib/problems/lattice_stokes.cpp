#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/vec.hpp"
#include "multigrid/coarsening/lattice_levels.hpp"
#include "multigrid/coarsening/lattice_stokes_levels.hpp"
#include "problems/lattice_data.hpp"
#include "problems/stokes_implementation.hpp"

namespace terrace {
namespace {

/// Refuses, before any work, what could not be finished.
void require_room_for_flow(const MeshHierarchy& meshes, const Element& velocity, bool stored) {
  const Mesh& mesh = meshes.mesh;
  const CellType type = mesh.data().types.front();
  const double cells =
      mesh.local_cells() * std::exp2(std::min(1.0 * meshes.refinements * mesh.dimension(), 500.0));
  const double unknowns = mesh.dimension() * reference_cell(type).measure *
                          std::pow(velocity.family().degree, mesh.dimension());
  // Mostly the two Krylov bases, for twenty iterations.
  const double weights = stored ? std::pow(velocity.family().on(type).size(), 2) : 0;
  require_memory(mesh.comm(), cells * (420 * unknowns + 14 * weights),
                 text("the system on the mesh refined ", meshes.refinements, " times"));
  require_indexable(unknowns * global_sum(mesh.comm(), cells), "unknowns");
}

class LatticeStokes final : public StokesSystem::Implementation {
 public:
  LatticeStokes(const Mesh& macro_mesh, int depth, const std::vector<Mesh>& coarse_meshes,
                const StokesProblem& posed)
      : Implementation(macro_mesh, posed) {
    const auto batches = std::make_shared<MacroMesh>(mesh, batch_kinds(viscosity));
    velocity_ = std::make_shared<LatticeSpaces>(batches, depth, problem.velocity_element.value(),
                                                conditions.dirichlet, 2);
    pressure_ = std::make_shared<LatticeSpaces>(batches, depth, problem.pressure_element.value(),
                                                std::span<FacetData>());
    held_ = velocity_->dirichlet_layout();
    operators_ = std::make_shared<LatticeStokesLevels>(velocity_, pressure_, viscosity);
    matrix = operators_->shell();
    levels = assemble_stokes(velocity_->coarsest_space(), pressure_->coarsest_space(), problem,
                             coarse_meshes);
    levels.matrix_free = operators_;
    levels.origin = "the coarse mesh";
    diagonals = {Components(mesh.dimension(), operators_->viscous_diagonal()),
                 operators_->mass_diagonal()};
  }

  Handle<Vec> velocity_load(const Function& source,
                            std::span<const FacetData> neumann) const override {
    return lattice_load(*velocity_->finest(), source, neumann);
  }
  Handle<Vec> pressure_load(const Function& source) const override {
    return lattice_load(*pressure_->finest(), source);
  }
  Handle<Vec> dirichlet_values(std::span<const FacetData> dirichlet) const override {
    return terrace::dirichlet_values(*velocity_, dirichlet).values;
  }

  Components outflow() const override {
    const std::vector<double> ones(pressure_->finest()->local_size(), 1.0);
    Components result;
    for (LatticeMatrix gradient : operators_->finest().gradient) {
      gradient.rows = {held_};
      result.push_back(create_vector(mesh.comm(), held_->local_size()));
      gradient.product<double>().run(
          {.alpha = -1, .x = ones.data(), .y = WriteEntries(result.back()).data()});
    }
    return result;
  }

  void lift(const Components& held, const FlowVectors& load) const override {
    for (int c = 0; c < mesh.dimension(); ++c) {
      const auto subtract = [&](LatticeMatrix block, Vec from) {
        block.columns = {held_};
        block.product<double>().run(
            {.alpha = -1, .x = ReadEntries(held[c]).data(), .y = WriteEntries(from).data()});
      };
      subtract(operators_->finest().viscous, load.velocity[c]);
      subtract(operators_->finest().divergence[c], load.pressure);
    }
  }

  RowParts pressure_parts() const override { return row_parts(*pressure_->finest(), parts); }
  RowParts boundary_parts() const override { return row_parts(*held_, parts); }

  Flow flow(const FlowVectors& solution) const override {
    report_progress("building the fine mesh");
    const Mesh fine = mesh.refined(held_->lattice().depth());
    Flow result{{Space(fine, problem.velocity_element.value()), {}},
                {Space(fine, problem.pressure_element.value()), {}}};
    for (int c = 0; c < mesh.dimension(); ++c) {
      result.velocity.components.push_back(
          coefficients_in(result.velocity.space, velocity(solution.velocity[c], c)));
    }
    result.pressure.components.push_back(
        coefficients_in(result.pressure.space, pressure(solution.pressure)));
    return result;
  }

  ErrorNorms velocity_error(Vec free, int component, const Function& exact) const override {
    return error_norms(velocity(free, component), exact);
  }
  ErrorNorms pressure_error(Vec values, const Function& exact) const override {
    return error_norms(pressure(values), exact);
  }

  void for_each_facet(const FlowVectors& solution, std::span<const CellFacet> facets,
                      const std::function<void(const FlowFacet&)>& visit) const override {
    std::vector<LatticeFunction> functions;
    for (int c = 0; c < mesh.dimension(); ++c)
      functions.push_back(velocity(solution.velocity[c], c));
    functions.push_back(pressure(solution.pressure));
    const std::size_t split = mesh.dimension() * held_->lattice().element().sites.size();
    for_each_micro_facet(
        functions, facets,
        [&](CellFacet origin, const CellGeometry& cell, int facet, std::span<const double> values) {
          visit({origin, cell, facet, values.first(split), values.subspan(split)});
        });
  }

 private:
  [[nodiscard]] LatticeFunction velocity(Vec free, int component) const {
    return {{{velocity_->finest(), Handle(free)}, {held_, boundary[component]}}};
  }
  [[nodiscard]] LatticeFunction pressure(Vec values) const {
    return {{{pressure_->finest(), Handle(values)}}};
  }

  std::shared_ptr<const LatticeSpaces> velocity_;
  std::shared_ptr<const LatticeSpaces> pressure_;
  std::shared_ptr<const LatticeLayout> held_;
  std::shared_ptr<const LatticeStokesLevels> operators_;
};

}  // namespace

std::unique_ptr<StokesSystem::Implementation> lattice_stokes(const MeshHierarchy& meshes,
                                                             const StokesProblem& problem,
                                                             int deepest) {
  const Element& velocity = problem.velocity_element.value();
  const bool stored =
      !has_constant_stencils(meshes.mesh, cell_functions(meshes.mesh, problem.viscosity));
  require_room_for_flow(meshes, velocity, stored);
  report_progress("setting up the matrix-free levels");
  const int depth =
      std::min(lattice_depth(meshes.mesh, meshes.refinements, velocity, stored), deepest);
  return std::make_unique<LatticeStokes>(meshes.mesh.refined(meshes.refinements - depth), depth,
                                         meshes.coarse_meshes, problem);
}

}  // namespace terrace
