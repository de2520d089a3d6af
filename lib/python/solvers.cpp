// The preconditioner, Poisson and Stokes systems, and their solution.
#include "bindings.hpp"

namespace terrace::python {
namespace {

void bind_preconditioner(py::module_& module) {
  define(
      module, "use_terrace", [](const Handle<PC>& pc) { use_terrace(pc); }, "pc"_a);
  define(
      module, "is_terrace", [](const Handle<PC>& pc) { return is_terrace(pc); }, "pc"_a);
  define(
      module, "hierarchy_summary", [](const Handle<PC>& pc) { return hierarchy_summary(pc); },
      "pc"_a);
  for (const auto& [name, function] :
       {std::pair("set_space", &set_space), {"set_pressure_space", &set_pressure_space}}) {
    define(
        module, name,
        [set = function](const Handle<PC>& pc, const Space& space,
                         const std::vector<Mesh>& meshes) { set(pc, space, meshes); },
        "pc"_a, "space"_a, "coarse_meshes"_a = py::tuple());
  }
}

/// A StokesSystem does not tell how many components its velocity has.
struct FlowSystem : StokesSystem {
  int dimension = 0;
};

/// The vector, which the library would trust to be one of the system's.
template <class System>
Vec solution_of(const System& system, Vec solution) {
  PetscInt size = 0;
  check(VecGetLocalSize(system.rhs(), &size));
  require_local_size(solution, size, "the solution");
  return solution;
}

/// A NodeMap that knows the sizes of its arrays.
struct SizedNodeMap {
  NodeMap map;
  std::size_t nodes = 0;
  int components = 1;
  Handle<Vec> model;

  [[nodiscard]] Vec rhs() const { return model; }
};

int components_of(const PoissonSystem& /*system*/) { return 1; }
int components_of(const FlowSystem& system) { return system.dimension; }

void bind_node_map(py::module_& module) {
  Class<SizedNodeMap>(module, "NodeMap")
      .method(
          "to_nodes",
          [](const SizedNodeMap& self, const Handle<Vec>& solution) {
            std::vector<double> values(self.nodes * self.components);
            self.map.to_nodes(solution_of(self, solution), values);
            return from_array(values.data(), self.nodes, py::dtype::of<double>(), self.components);
          },
          "solution"_a)
      .method(
          "from_nodes",
          [](const SizedNodeMap& self, const std::vector<double>& values,
             const Handle<Vec>& solution) {
            self.map.from_nodes(values, solution_of(self, solution));
          },
          "values"_a, "solution"_a);
}

/// What the two systems have in common. `argument` names that of `interpolate`.
template <class System>
Class<System> system_class(py::module_& module, const char* name, const char* argument) {
  return Class<System>(module, name)
      .method(
          "write",
          [](const System& system, const Path& path, const Handle<Vec>& solution) {
            system.write(path.name, solution_of(system, solution));
          },
          "path"_a, "solution"_a)
      .method("update_loads", &System::update_loads, "problem"_a)
      .method("update_coefficients", &System::update_coefficients, "problem"_a)
      .method("mass_matrix", [](const System& system) { return Handle(system.mass_matrix()); })
      .method("interpolate", &System::interpolate, py::arg(argument))
      .method(
          "node_map",
          [](const System& system, const std::vector<Point>& nodes) {
            return SizedNodeMap{system.node_map(nodes), nodes.size(), components_of(system),
                                Handle(system.rhs())};
          },
          "nodes"_a)
      .method("matrix", [](const System& system) { return Handle(system.matrix()); })
      .method("rhs", [](const System& system) { return Handle(system.rhs()); });
}

/// A method whose first argument is a solution.
template <class System, class Base, class Result, class... Rest>
auto on_solution(Result (Base::*method)(Vec, Rest...) const) {
  return [method](const System& system, const Handle<Vec>& solution, Rest... rest) {
    return (system.*method)(solution_of(system, solution), rest...);
  };
}

void bind_systems(py::module_& module) {
  using Poisson = PoissonSystem;
  system_class<Poisson>(module, "PoissonSystem", "u")
      .constructor([](const MeshHierarchy& meshes, const PoissonProblem& problem,
                      const std::string& prefix) { return Poisson(meshes, problem, prefix); },
                   "meshes"_a, "problem"_a = py::none(), "prefix"_a = "")
      .method("fluxes", on_solution<Poisson>(&Poisson::fluxes), "solution"_a)
      .method("extremes", on_solution<Poisson>(&Poisson::extremes), "solution"_a)
      .method("nodes", &Poisson::nodes)
      .method("field", on_solution<Poisson>(&Poisson::field), "solution"_a)
      .method("error_norms", on_solution<Poisson>(&Poisson::error_norms), "solution"_a, "exact"_a);

  using Stokes = FlowSystem;
  system_class<Stokes>(module, "StokesSystem", "velocity")
      .constructor(
          [](const MeshHierarchy& meshes, const StokesProblem& problem, const std::string& prefix) {
            return Stokes{{meshes, problem, prefix}, meshes.mesh.dimension()};
          },
          "meshes"_a, "problem"_a, "prefix"_a = "")
      .method("flow", on_solution<Stokes>(&Stokes::flow), "solution"_a)
      .method("velocity_error", on_solution<Stokes>(&Stokes::velocity_error), "solution"_a,
              "exact"_a)
      .method("pressure_error", on_solution<Stokes>(&Stokes::pressure_error), "solution"_a,
              "exact"_a)
      .method("boundary_loads", on_solution<Stokes>(&Stokes::boundary_loads), "solution"_a);
}

SolveReport checked_solve(const Handle<Mat>& matrix, const Handle<Vec>& rhs,
                          const Handle<Vec>& solution, const std::string& prefix,
                          const std::optional<py::function>& prepare) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetLocalSize(matrix, &rows, &columns));
  require_local_size(rhs, rows, "the right-hand side");
  require_local_size(solution, columns, "the solution");
  return solve(matrix, rhs, solution, prefix, [&](PC pc) {
    if (prepare) (*prepare)(Handle(pc));
  });
}

void show_progress(const std::optional<py::function>& handler) {
  if (!handler) return set_progress_handler({});
  set_progress_handler([show = Callback(*handler)](std::string_view step) {
    const py::gil_scoped_acquire lock;
    show(step);
  });
}

void bind_solution(py::module_& module) {
  const py::none none;
  define(module, "solve", checked_solve, "matrix"_a, "rhs"_a, "solution"_a, "prefix"_a = "",
         "prepare"_a = none);
  define(module, "set_progress_handler", show_progress, "handler"_a);
  define(
      module, "error_indicators",
      [](const Field& solution, const PoissonProblem& problem) {
        return error_indicators(checked(solution), problem);
      },
      "solution"_a, "problem"_a);
  define(
      module, "mark_largest",
      [](Communicator comm, const std::vector<double>& indicators, double fraction) {
        return mark_largest(comm.comm, indicators, fraction);
      },
      "comm"_a, "indicators"_a, "fraction"_a = 0.5);
  define(
      module, "solve_adaptively",
      [](const MeshHierarchy& meshes, const PoissonProblem& problem, int steps,
         const std::optional<py::function>& observe, const std::string& prefix) {
        const auto pass_on = [&](const AdaptiveStep& step) {
          if (observe) (*observe)(step);
        };
        return solve_adaptively(meshes, problem, steps, pass_on, prefix);
      },
      "meshes"_a, "problem"_a, "steps"_a, "observe"_a = none, "prefix"_a = "");
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_preconditioner(module);
  bind_node_map(module);
  bind_systems(module);
  bind_solution(module);
}

}  // namespace terrace::python
