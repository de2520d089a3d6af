#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/vec.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/nonconforming.hpp"
#include "fem/stokes_integrals.hpp"
#include "problems/stokes_implementation.hpp"

namespace terrace {
namespace {

/// Refuses, before any work, what could not be finished.
void require_room(const MeshHierarchy& meshes, const StokesProblem& problem) {
  const MeshData& mesh = meshes.mesh.data();
  double cell_entries = 0;
  for (const CellType type : mesh.cell_types) {
    const double velocities = problem.velocity_element.value().family().on(type).size();
    const double pressures = problem.pressure_element.value().family().on(type).size();
    cell_entries +=
        mesh.dimension * velocities *
        ((problem.symmetric_gradient ? mesh.dimension : 1) * velocities + 2 * pressures);
  }
  // Measured at the peak, in bytes for a cell and for an entry of a cell's matrix.
  const double children = std::exp2(std::min(1.0 * meshes.refinements * mesh.dimension, 500.0));
  require_memory(mesh.comm, children * (500.0 * mesh.cell_count() + 12 * cell_entries),
                 text("the assembled system on the mesh refined ", meshes.refinements, " times"));
}

std::vector<GhostedVector> ghosted(const Space& space, const Components& components) {
  std::vector<GhostedVector> vectors(components.size(), GhostedVector(space));
  for (std::size_t c = 0; c < components.size(); ++c) vectors[c].load(components[c]);
  return vectors;
}

/// A cell's coefficients, one component after the other.
void gather(std::span<const GhostedVector> vectors, std::span<const PetscInt> rows,
            std::vector<double>& values) {
  values.clear();
  for (const GhostedVector& vector : vectors) {
    for (const PetscInt row : rows) values.push_back(vector.value(row));
  }
}

class AssembledStokes final : public StokesSystem::Implementation {
 public:
  AssembledStokes(const Mesh& fine, const StokesProblem& posed,
                  const std::vector<Mesh>& coarse_meshes)
      : Implementation(fine, posed),
        whole_(mesh, problem.velocity_element.value()),
        free_(constrained_space(mesh, whole_.element(), conditions.dirichlet_facets())),
        pressure_(mesh, problem.pressure_element.value()) {
    levels = assemble_stokes(free_, pressure_, problem, coarse_meshes);
    matrix = std::exchange(levels.matrix, {});
    Handle<Vec> diagonal;
    check(MatCreateVecs(matrix, diagonal.out(), nullptr));
    check(MatGetDiagonal(matrix, diagonal));
    diagonals = parts_of(diagonal, mesh.dimension(), pressure_.local_size());
    check(MatGetDiagonal(levels.pressure.value().mass, diagonals.pressure));
  }

  Handle<Vec> velocity_load(const Function& source,
                            std::span<const FacetData> neumann) const override {
    return load_vector(free_, source, neumann);
  }
  Handle<Vec> pressure_load(const Function& source) const override {
    return load_vector(pressure_, source);
  }
  Handle<Vec> dirichlet_values(std::span<const FacetData> dirichlet) const override {
    return boundary_values(whole_, dirichlet);
  }

  Components outflow() const override {
    StokesIntegrals integrals(whole_.element(), pressure_.element());
    std::vector<GhostedVector> sums(mesh.dimension(), GhostedVector(whole_));
    for (const auto [cell, facet] : mesh.data().boundary) {
      const std::span<const Point> areas = integrals.outflow(mesh.data().geometry(cell), facet);
      for (std::size_t i = 0; i < areas.size(); ++i) {
        for (std::size_t c = 0; c < sums.size(); ++c)
          sums[c][whole_.cell_unknowns(cell)[i]] += areas[i][c];
      }
    }
    Components result;
    for (GhostedVector& sum : sums) result.push_back(sum.assemble());
    return result;
  }

  void lift(const Components& held, const FlowVectors& load) const override {
    const std::vector<GhostedVector> given = ghosted(whole_, held);
    std::vector<GhostedVector> momentum(given.size(), GhostedVector(free_));
    GhostedVector continuity(pressure_);
    StokesIntegrals integrals(whole_.element(), pressure_.element());
    std::vector<double> values;
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      gather(given, whole_.cell_unknowns(cell), values);
      if (std::ranges::count(values, 0.0) == values.size()) continue;
      const CellGeometry geometry = mesh.data().geometry(cell);
      const auto times = [&](const DenseMatrix& block) {
        DenseMatrix rows(static_cast<int>(values.size()) / block.rows(), block.rows());
        std::ranges::copy(values, rows.entries().begin());
        return rows * block;
      };
      continuity.add(pressure_.cell_unknowns(cell), times(integrals.gradient(geometry)).entries());
      const DenseMatrix forces =
          times(integrals.viscous(geometry, viscosity.on(cell), problem.symmetric_gradient));
      const std::span<const PetscInt> rows = free_.cell_unknowns(cell);
      for (std::size_t c = 0; c < given.size(); ++c)
        momentum[c].add(rows, forces.entries().subspan(c * rows.size()));
    }
    for (std::size_t c = 0; c < given.size(); ++c)
      check(VecAXPY(load.velocity[c], -1, momentum[c].assemble()));
    check(VecAXPY(load.pressure, -1, continuity.assemble()));
  }

  RowParts pressure_parts() const override { return row_parts(pressure_, parts); }
  RowParts boundary_parts() const override { return row_parts(whole_, parts); }

  Flow flow(const FlowVectors& solution) const override {
    Flow result{{whole_, {}}, {pressure_, {solution.pressure}}};
    const Handle<Mat> inclusion = inclusion_matrix(free_, whole_);
    for (int c = 0; c < mesh.dimension(); ++c) {
      result.velocity.components.push_back(completed(inclusion, solution.velocity[c], c));
    }
    return result;
  }

  ErrorNorms velocity_error(Vec free, int component, const Function& exact) const override {
    return error_norms({whole_, {completed(inclusion_matrix(free_, whole_), free, component)}},
                       exact);
  }
  ErrorNorms pressure_error(Vec pressure, const Function& exact) const override {
    return error_norms({pressure_, {Handle(pressure)}}, exact);
  }

  void for_each_facet(const FlowVectors& solution, std::span<const CellFacet> facets,
                      const std::function<void(const FlowFacet&)>& visit) const override {
    const std::vector<GhostedVector> velocity = ghosted(whole_, flow(solution).velocity.components);
    const std::vector<GhostedVector> pressure = ghosted(pressure_, {solution.pressure});
    collectively(mesh.comm(), [&] {
      std::vector<double> u;
      std::vector<double> p;
      for (const CellFacet facet : facets) {
        gather(velocity, whole_.cell_unknowns(facet.cell), u);
        gather(pressure, pressure_.cell_unknowns(facet.cell), p);
        visit({facet, mesh.data().geometry(facet.cell), facet.facet, u, p});
      }
    });
  }

 private:
  [[nodiscard]] Handle<Vec> completed(Mat inclusion, Vec free, int component) const {
    Handle<Vec> values = whole_.create_vector();
    check(MatMultAdd(inclusion, free, boundary[component], values));
    return values;
  }

  Space whole_;
  Space free_;
  Space pressure_;
};

}  // namespace

std::unique_ptr<StokesSystem::Implementation> assembled_stokes(const MeshHierarchy& meshes,
                                                               const StokesProblem& problem) {
  require_room(meshes, problem);
  report_progress("refining the mesh");
  const Mesh mesh = meshes.mesh.refined(meshes.refinements);
  notice_warped_faces(mesh, problem.velocity_element.value());
  report_progress("assembling the system");
  return std::make_unique<AssembledStokes>(mesh, problem, meshes.coarse_meshes);
}

}  // namespace terrace
