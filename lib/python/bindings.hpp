// The parts of the extension module, and the way in which they define their functions.
#pragma once

#include "records.hpp"

namespace terrace::python {

using namespace py::literals;  // NOLINT(google-build-using-namespace)

/// The text that terrace/_core.pyi has for a name such as "Mesh.refined". It is written only there,
/// where editors and the reference find it too.
[[nodiscard]] std::string documentation(const std::string& name);

template <class Callable, class... Arguments>
void define(py::module_& module, const char* name, Callable callable,
            const Arguments&... arguments) {
  module.def(name, callable, arguments..., documentation(name).c_str());
}

/// As py::class_, with the documentation of each member.
template <class T>
class Class {
 public:
  Class(py::module_& module, const char* name)
      : name_(name), class_(module, name, documentation(name).c_str()) {}

  template <class Factory, class... Arguments>
  Class& constructor(Factory factory, const Arguments&... arguments) {
    class_.def(py::init(factory), arguments...);
    return *this;
  }
  template <class Callable, class... Arguments>
  Class& method(const char* name, Callable callable, const Arguments&... arguments) {
    class_.def(name, callable, arguments..., text_of(name).c_str());
    return *this;
  }
  template <class Callable, class... Arguments>
  Class& static_method(const char* name, Callable callable, const Arguments&... arguments) {
    class_.def_static(name, callable, arguments..., text_of(name).c_str());
    return *this;
  }

 private:
  [[nodiscard]] std::string text_of(const char* member) const {
    return documentation(name_ + "." + member);
  }

  std::string name_;
  py::class_<T> class_;
};

/// Throws IndexError unless the mesh has such a cell on this rank.
inline void require_cell(const Mesh& mesh, int cell) {
  if (cell >= 0 && cell < mesh.local_cells()) return;
  throw py::index_error("this rank has no cell " + std::to_string(cell));
}

/// Meshes, functions, elements, spaces, fields and their files.
void bind_spaces(py::module_& module);
/// The transfer operators and their analysis.
void bind_transfers(py::module_& module);
/// The preconditioner, Poisson and Stokes systems, and their solution.
void bind_solvers(py::module_& module);
/// What terrace/_dolfinx.py would take too long for, or cannot reach.
void bind_support(py::module_& module);

}  // namespace terrace::python
