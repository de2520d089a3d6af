// The transfer operators and their analysis.
#include "bindings.hpp"
#include "terrace/de_rham.hpp"

namespace terrace::python {
namespace {

using OptionalPC = std::optional<Handle<PC>>;

void bind_operators(py::module_& module) {
  const py::none none;
  define(module, "_transfer_matrix", transfer_matrix, "source"_a, "target"_a, "options"_a = none);
  define(
      module, "transfer",
      [](const Field& field, const Space& target, const TransferOptions& options,
         const std::optional<py::function>& observe) {
        return transfer(checked(field), target, options, [&](Mat matrix) {
          if (observe) (*observe)(Handle(matrix));
        });
      },
      "field"_a, "target"_a, "options"_a = none, "observe"_a = none);
  define(module, "project", project, "function"_a, "space"_a, "options"_a = none);
  define(module, "uncovered_measure", uncovered_measure, "source"_a, "target"_a);
  define(
      module, "level_transfers",
      [](const Space& space, const std::vector<Mesh>& meshes, const HierarchyOptions& options,
         const OptionalPC& pcmg) {
        return level_transfers(space, meshes, options, pcmg.value_or(Handle<PC>()));
      },
      "space"_a, "coarse_meshes"_a = py::tuple(), "options"_a = none, "pcmg"_a = none);
  module.def(
      "level_transfers",
      [](const PoissonSystem& system, const HierarchyOptions& options, const OptionalPC& pcmg) {
        return level_transfers(system, options, pcmg.value_or(Handle<PC>()));
      },
      "system"_a, "options"_a = none, "pcmg"_a = none);

  define(module, "discrete_gradient", discrete_gradient, "source"_a, "target"_a);
  define(module, "discrete_curl", discrete_curl, "source"_a, "target"_a);
  define(module, "discrete_divergence", discrete_divergence, "source"_a, "target"_a);
  define(
      module, "divergence_norm", [](const Field& field) { return divergence_norm(checked(field)); },
      "field"_a);
}

void bind_analysis(py::module_& module) {
  define(module, "operator_norms", operator_norms, "source"_a, "target"_a, "transfers"_a);
  define(module, "lebesgue_constant", lebesgue_constant, "space"_a);
  define(
      module, "in_vertex_order",
      [](const Handle<Mat>& matrix, const Space& source, const Space& target) {
        return in_vertex_order(matrix, source, target);
      },
      "transfer"_a, "source"_a, "target"_a);
  define(module, "patch_constants", patch_constants, "cell"_a, "degree"_a);
  define(module, "transition_constants", transition_constants, "degree"_a);
  define(module, "mesh_stability", mesh_stability, "mesh"_a, "degree"_a);
}

}  // namespace

void bind_transfers(py::module_& module) {
  bind_operators(module);
  bind_analysis(module);
}

}  // namespace terrace::python
