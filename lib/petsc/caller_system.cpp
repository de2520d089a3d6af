// The C interface to Terrace's own Poisson and Stokes systems.
#include <variant>

#include "core/vec.hpp"
#include "mesh/mesh_data.hpp"
#include "petsc/caller_arrays.hpp"
#include "petsc/caller_data.hpp"
#include "petsc/caller_mesh.hpp"
#include "petsc/preconditioner.hpp"
#include "terrace/system.h"

using namespace terrace;  // NOLINT(google-build-using-namespace)

struct TerraceSystemData {
  TerraceSystemData(MPI_Comm ranks, bool is_flow)
      : anchor(create_vector(ranks, 0)), comm(comm_of(anchor)), flow(is_flow), data(is_flow) {}

  /// For a change that must come before the first set-up.
  TerraceSystemData& unbuilt() {
    if (!system) return *this;
    throw InputError(
        "the mesh, the elements and the prefix are fixed by the first set-up; make a new system");
  }

  CallerMesh& given_mesh() {
    if (!given)
      throw InputError("the system has no mesh; call TerraceSystemSetMesh or TerraceSystemSetDM");
    return *given;
  }

  /// Data from arrays belong to the mesh that they were set for.
  void replace_mesh(CallerMesh next) {
    if (has_array_data)
      throw InputError("the system has cell or vertex data, so its mesh must stay");
    unbuilt().given = std::move(next);
  }

  [[nodiscard]] Mesh build_mesh() {
    Mesh result = given_mesh().build();
    for (const auto& [first, second] : periodic) result = result.joined(first, second);
    return smooth_degrees ? result.with_smooth_boundary(*smooth_degrees) : result;
  }

  [[nodiscard]] PoissonProblem problem_for(const PoissonSystem* /*type*/) {
    PoissonProblem problem = data.poisson(mesh.value());
    problem.element = element;
    return problem;
  }
  [[nodiscard]] StokesProblem problem_for(const StokesSystem* /*type*/) {
    StokesProblem problem = data.stokes(mesh.value());
    problem.symmetric_gradient = symmetric_gradient;
    problem.velocity_element = element;
    problem.pressure_element = pressure_element;
    return problem;
  }

  template <class Built>
  void build() {
    mesh = build_mesh();
    system = Built({*mesh, refinements}, problem_for(static_cast<Built*>(nullptr)), prefix);
  }

  void set_up() {
    if (!system) {
      flow ? build<StokesSystem>() : build<PoissonSystem>();
    } else if (data.has_new_coefficients()) {
      std::visit([&](auto& built) { built.update_coefficients(problem_for(&built)); }, *system);
    } else if (data.has_new_loads()) {
      std::visit([&](auto& built) { built.update_loads(problem_for(&built)); }, *system);
    }
    data.settle();
  }

  /// Calls `use` with the system, which is set up if need be.
  template <class Use>
  auto visit(const Use& use) {
    set_up();
    return std::visit(use, system.value());
  }

  /// Of the field, once the system is set up.
  [[nodiscard]] int components() const { return flow ? mesh.value().dimension() : 1; }

  NodeMap& given_nodes() {
    if (!nodes) throw InputError("the system knows no nodes; call TerraceSystemSetNodes");
    return *nodes;
  }

  Handle<Vec> anchor;  // keeps PETSc's copy of the communicator alive
  MPI_Comm comm;
  bool flow;
  std::optional<CallerMesh> given;
  std::vector<std::array<std::string, 2>> periodic;
  std::optional<double> smooth_degrees;
  int refinements = 0;
  std::optional<Element> element, pressure_element;
  bool symmetric_gradient = false;
  std::string prefix;
  CallerData data;
  bool has_array_data = false;
  std::optional<Mesh> mesh;
  std::optional<std::variant<PoissonSystem, StokesSystem>> system;
  std::optional<NodeMap> nodes;
  PetscInt node_count = 0;
};

namespace {

template <class Work>
PetscErrorCode with_system(TerraceSystem system, const Work& work) {
  return guarded(system != nullptr ? system->comm : PETSC_COMM_SELF, [&] {
    if (system == nullptr) throw InputError("the system is NULL; call TerraceSystemCreate");
    work(*system);
  });
}

template <class T>
T* not_null(T* pointer, const char* name) {
  if (pointer == nullptr) throw InputError(text("the argument '", name, "' is NULL"));
  return pointer;
}

CallerData::Place place_of(const char* group) {
  return group != nullptr ? CallerData::Place(group) : std::nullopt;
}

int checked_components(PetscInt components) {
  if (components < 1) throw InputError(text("data cannot have ", components, " components"));
  return static_cast<int>(components);
}

Function from_callback(PetscInt components, TerraceFunction function, void* context) {
  const std::size_t width = checked_components(components);
  not_null(function, "function");
  return {
      static_cast<int>(width), 0,
      [=](std::span<const Point> points, int /*order*/, std::span<double> values) {
        for (std::size_t p = 0; p < points.size(); ++p) {
          if (const PetscErrorCode code = function(points[p].data(), &values[p * width], context))
            throw InputError(
                text("a function returned the error ", code, " at ", to_string(points[p])));
        }
      }};
}

PetscErrorCode set_array(TerraceSystem system, const char* term, const char* group,
                         PetscInt components, const PetscReal* values, bool by_cell) {
  return with_system(system, [&](TerraceSystemData& self) {
    const CallerMesh& given = self.given_mesh();
    const int width = checked_components(components);
    const auto array = checked_array(
        self.comm, values, by_cell ? given.cell_count() : given.vertex_count(), width, "values");
    self.data.set(not_null(term, "term"), place_of(group),
                  [=, &given, copy = std::vector(array.begin(), array.end())](const Mesh& mesh) {
                    return Function(by_cell ? given.cell_field(mesh, copy, width)
                                            : given.vertex_field(mesh, copy, width));
                  });
    self.has_array_data = true;
  });
}

std::vector<GroupFlux> fluxes_of(const PoissonSystem& system, Vec solution) {
  return system.fluxes(solution);
}

std::vector<GroupFlux> fluxes_of(const StokesSystem& system, Vec solution) {
  std::vector<GroupFlux> fluxes;
  for (const BoundaryLoad& load : system.boundary_loads(solution))
    fluxes.push_back({load.group, load.flux});
  return fluxes;
}

}  // namespace

PetscErrorCode TerraceSystemCreate(MPI_Comm comm, const char* equation, TerraceSystem* system) {
  return guarded(comm, [&] {
    *not_null(system, "system") = nullptr;
    const std::string_view name = text_or_empty(equation);
    if (name != "poisson" && name != "stokes")
      throw InputError(text("there is no equation '", name, "'; choose poisson or stokes"));
    *system = new TerraceSystemData(comm, name == "stokes");
  });
}

PetscErrorCode TerraceSystemDestroy(TerraceSystem* system) {
  if (system != nullptr) delete std::exchange(*system, nullptr);
  return petsc_success;
}

PetscErrorCode TerraceSystemSetMesh(TerraceSystem system, const char* cell, PetscInt vertices,
                                    const PetscReal* coordinates, const PetscInt* vertex_numbers,
                                    PetscInt cells, const PetscInt* cell_vertices) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.replace_mesh({self.comm, cell_type(text_or_empty(cell)),
                       to_mesh_arrays(self.comm, cell, vertices, coordinates, vertex_numbers, cells,
                                      cell_vertices)});
  });
}

PetscErrorCode TerraceSystemAddCellGroup(TerraceSystem system, const char* name, PetscInt count,
                                         const PetscInt* cells) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.unbuilt().given_mesh().add_cell_group(not_null(name, "name"), count, cells);
  });
}

PetscErrorCode TerraceSystemAddFacetGroup(TerraceSystem system, const char* name, PetscInt count,
                                          const PetscInt* facet_vertices) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.unbuilt().given_mesh().add_facet_group(not_null(name, "name"), count, facet_vertices);
  });
}

PetscErrorCode TerraceSystemSetDM(TerraceSystem system, DM dm) {
  return with_system(system, [&](TerraceSystemData& self) {
    int relation = MPI_UNEQUAL;
    MPI_Comm_compare(self.comm, comm_of(not_null(dm, "dm")), &relation);
    if (relation != MPI_IDENT && relation != MPI_CONGRUENT)
      throw InputError("the DM lives on other ranks than the system");
    self.replace_mesh(CallerMesh(dm));
  });
}

PetscErrorCode TerraceSystemSetPeriodic(TerraceSystem system, const char* first_group,
                                        const char* second_group) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.unbuilt().periodic.push_back(
        {not_null(first_group, "first_group"), not_null(second_group, "second_group")});
  });
}

PetscErrorCode TerraceSystemSetSmoothBoundary(TerraceSystem system, PetscReal degrees) {
  return with_system(system,
                     [&](TerraceSystemData& self) { self.unbuilt().smooth_degrees = degrees; });
}

PetscErrorCode TerraceSystemSetRefinements(TerraceSystem system, PetscInt refinements) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.unbuilt().refinements = static_cast<int>(refinements);
  });
}

PetscErrorCode TerraceSystemSetElements(TerraceSystem system, const char* element,
                                        const char* pressure_element) {
  return with_system(system, [&](TerraceSystemData& self) {
    if (pressure_element != nullptr && !self.flow)
      throw InputError("Poisson's equation has no pressure");
    const auto named = [](const char* name) {
      return name != nullptr ? std::optional(Element(name)) : std::nullopt;
    };
    self.unbuilt().element = named(element);
    self.pressure_element = named(pressure_element);
  });
}

PetscErrorCode TerraceSystemSetSymmetricGradient(TerraceSystem system, PetscBool flag) {
  return with_system(system, [&](TerraceSystemData& self) {
    if (flag == PETSC_TRUE && !self.flow) throw InputError("only a flow has a symmetric gradient");
    self.unbuilt().symmetric_gradient = flag == PETSC_TRUE;
  });
}

PetscErrorCode TerraceSystemSetOptionsPrefix(TerraceSystem system, const char* prefix) {
  return with_system(
      system, [&](TerraceSystemData& self) { self.unbuilt().prefix = text_or_empty(prefix); });
}

PetscErrorCode TerraceSystemSetFormula(TerraceSystem system, const char* term, const char* group,
                                       const char* formula) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.data.set_formula(not_null(term, "term"), place_of(group),
                          std::string(text_or_empty(formula)));
  });
}

PetscErrorCode TerraceSystemSetFunction(TerraceSystem system, const char* term, const char* group,
                                        PetscInt components, TerraceFunction function,
                                        void* context) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.data.set(not_null(term, "term"), place_of(group),
                  [made = from_callback(components, function, context)](const Mesh& /*mesh*/) {
                    return made;
                  });
  });
}

PetscErrorCode TerraceSystemSetCellData(TerraceSystem system, const char* term, const char* group,
                                        PetscInt components, const PetscReal* values) {
  return set_array(system, term, group, components, values, true);
}

PetscErrorCode TerraceSystemSetVertexData(TerraceSystem system, const char* term, const char* group,
                                          PetscInt components, const PetscReal* values) {
  return set_array(system, term, group, components, values, false);
}

PetscErrorCode TerraceSystemSetUp(TerraceSystem system) {
  return with_system(system, [](TerraceSystemData& self) { self.set_up(); });
}

PetscErrorCode TerraceSystemGetMatrix(TerraceSystem system, Mat* matrix) {
  return with_system(system, [&](TerraceSystemData& self) {
    *not_null(matrix, "matrix") = self.visit([](const auto& built) { return built.matrix(); });
  });
}

PetscErrorCode TerraceSystemGetMassMatrix(TerraceSystem system, Mat* matrix) {
  return with_system(system, [&](TerraceSystemData& self) {
    *not_null(matrix, "matrix") = self.visit([](const auto& built) { return built.mass_matrix(); });
  });
}

PetscErrorCode TerraceSystemGetRHS(TerraceSystem system, Vec* rhs) {
  return with_system(system, [&](TerraceSystemData& self) {
    *not_null(rhs, "rhs") = self.visit([](const auto& built) { return built.rhs(); });
  });
}

PetscErrorCode TerraceSystemInterpolate(TerraceSystem system, TerraceFunction function,
                                        void* context, Vec solution) {
  return with_system(system, [&](TerraceSystemData& self) {
    const Handle<Vec> values = self.visit([&](const auto& built) {
      return built.interpolate(from_callback(self.components(), function, context));
    });
    if (global_any(self.comm, ReadEntries(not_null(solution, "solution")).size() !=
                                  ReadEntries(values).size()))
      throw InputError("the solution's rows differ from those of the system");
    check(VecCopy(values, solution));
  });
}

PetscErrorCode TerraceSystemSetNodes(TerraceSystem system, PetscInt nodes,
                                     const PetscReal* coordinates) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.nodes = self.visit([&](const auto& built) {
      return built.node_map(
          to_points(self.comm, self.mesh.value().dimension(), nodes, coordinates));
    });
    self.node_count = nodes;
  });
}

PetscErrorCode TerraceSystemToNodes(TerraceSystem system, Vec solution, PetscReal* values) {
  return with_system(system, [&](TerraceSystemData& self) {
    const NodeMap& map = self.given_nodes();
    map.to_nodes(solution,
                 checked_array(self.comm, values, self.node_count, self.components(), "values"));
  });
}

PetscErrorCode TerraceSystemFromNodes(TerraceSystem system, const PetscReal* values, Vec solution) {
  return with_system(system, [&](TerraceSystemData& self) {
    const NodeMap& map = self.given_nodes();
    map.from_nodes(checked_array(self.comm, values, self.node_count, self.components(), "values"),
                   solution);
  });
}

PetscErrorCode TerraceSystemGetFlux(TerraceSystem system, Vec solution, const char* group,
                                    PetscReal* flux) {
  return with_system(system, [&](TerraceSystemData& self) {
    const auto fluxes = self.visit([&](const auto& built) { return fluxes_of(built, solution); });
    const MeshData& mesh = self.mesh.value().data();
    const std::string label = mesh.group(mesh.dimension - 1, not_null(group, "group")).label();
    const auto found = std::ranges::find(fluxes, label, &GroupFlux::group);
    if (found == fluxes.end())
      throw InputError(text("the group '", label, "' has no facet on the boundary"));
    *not_null(flux, "flux") = found->flux;
  });
}

PetscErrorCode TerraceSystemWrite(TerraceSystem system, Vec solution, const char* path) {
  return with_system(system, [&](TerraceSystemData& self) {
    self.visit([&](const auto& built) { built.write(not_null(path, "path"), solution); });
  });
}
