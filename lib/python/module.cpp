// The extension module terrace._core. terrace/_core.pyi has its signatures and documentation.
#include "bindings.hpp"
#include "terrace/terrace.h"

namespace terrace::python {
namespace {

/// A petsc4py on another copy of PETSc has initialised that one, and not ours. On a copy of the
/// same name but another build, our code would misread every object.
void require_same_petsc() {
  PetscBool shared = PETSC_FALSE;
  static_cast<void>(PetscInitialized(&shared));
  package_attribute("_petsc", "require_same")(
      py::make_tuple(PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR), 8 * sizeof(PetscInt), PETSC_DIR,
      shared == PETSC_TRUE);
}

void bind_errors(py::module_& module) {
  // The translator that was registered last is tried first.
  const py::object error = py::register_local_exception<Error>(module, "Error", PyExc_RuntimeError);
  const py::object input_error = py::register_local_exception<InputError>(
      module, "InputError", py::make_tuple(error, py::handle(PyExc_ValueError)));
  error.doc() = documentation("Error");
  input_error.doc() = documentation("InputError");
}

}  // namespace

std::string documentation(const std::string& name) {
  return package_attribute("_stub", "documentation")(name).cast<std::string>();
}

}  // namespace terrace::python

PYBIND11_MODULE(_core, module) {    // NOLINT(readability-identifier-naming)
  using namespace terrace::python;  // NOLINT(google-build-using-namespace)
  require_same_petsc();
  terrace::check(TerraceRegister());
  module.attr("__version__") = TERRACE_VERSION;
  bind_errors(module);
  bind_spaces(module);
  bind_solvers(module);
  bind_transfers(module);
  bind_support(module);
}
