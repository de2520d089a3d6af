#include "conversions.hpp"

#include <algorithm>

#include "records.hpp"

namespace terrace::python {
namespace {

py::module_ petsc4py() { return py::module_::import("petsc4py.PETSc"); }

/// A function of petsc4py's C interface. Its header would look in the same table, but would tie
/// the build to one petsc4py.
template <class Signature>
Signature* petsc4py_function(const std::string& name) {
  const py::capsule capsule = petsc4py().attr("__pyx_capi__")[name.c_str()];
  return reinterpret_cast<Signature*>(capsule.get_pointer());
}

py::object owned(PyObject* result) {
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

[[noreturn]] void refuse(py::handle source, const std::string& expected) {
  throw py::type_error("expected " + expected + ", not " + Py_TYPE(source.ptr())->tp_name);
}

bool is_number(py::handle source, const char* kind) {
  return py::isinstance(source, py::module_::import("numbers").attr(kind));
}

bool has_same_ranks(MPI_Comm a, MPI_Comm b) {
  int relation = MPI_UNEQUAL;
  MPI_Comm_compare(a, b, &relation);
  return relation == MPI_IDENT || relation == MPI_CONGRUENT;
}

MPI_Comm lasting_copy(MPI_Comm comm) {
  MPI_Comm copy = PETSC_COMM_WORLD;
  if (!has_same_ranks(comm, copy)) MPI_Comm_dup(comm, &copy);
  // PETSc frees its inner communicator with the last object on it, but levels that came from a mesh
  // go on using it. This reference is never given back.
  MPI_Comm inner = MPI_COMM_NULL;
  check(PetscCommDuplicate(copy, &inner, nullptr));
  return copy;
}

Function from_callable(py::handle source, std::optional<int> given) {
  const int components =
      given ? *given : package_attribute("_arrays", "count_components")(source).cast<int>();
  const Callback evaluate(py::module_::import("functools")
                              .attr("partial")(package_attribute("_arrays", "evaluate"), source));
  return {components, 0,
          [=](std::span<const Point> points, int /*order*/, std::span<double> values) {
            const py::gil_scoped_acquire lock;
            copy_result(evaluate(from_points(points), components), values);
          }};
}

}  // namespace

py::object package_attribute(const std::string& module, const char* name) {
  return py::module_::import(("terrace." + module).c_str()).attr(name);
}

Callback::Callback(py::object function)
    : function_(new py::object(std::move(function)), [](py::object* held) {
        if (Py_IsInitialized() == 0) return;
        const py::gil_scoped_acquire lock;
        delete held;
      }) {}

Communicator to_communicator(py::handle source) {
  if (source.is_none()) refuse(source, "a communicator of petsc4py or mpi4py");
  const py::object given = petsc4py().attr("Comm")(source);
  MPI_Comm comm = petsc4py_function<MPI_Comm(PyObject*)>("PyPetscComm_Get")(given.ptr());
  if (comm == MPI_COMM_NULL) throw InputError("the communicator is null");
  // One is kept for each set of ranks, however many communicators the caller makes of it.
  static std::vector<MPI_Comm> kept;
  const auto found = std::ranges::find_if(
      kept, [&](MPI_Comm candidate) { return has_same_ranks(comm, candidate); });
  return {found != kept.end() ? *found : kept.emplace_back(lasting_copy(comm))};
}

py::object from_communicator(MPI_Comm comm) {
  return owned(petsc4py_function<PyObject*(MPI_Comm)>("PyPetscComm_New")(comm));
}

Path to_path(py::handle source) {
  return {py::module_::import("os").attr("fsencode")(source).cast<std::string>()};
}

GroupName to_group_name(py::handle source) {
  if (!py::isinstance<py::str>(source) && !is_number(source, "Integral"))
    refuse(source, "a group's name or number");
  return {py::str(source)};
}

CellType to_cell_type(py::handle source) {
  if (py::isinstance<py::str>(source)) return cell_type(source.cast<std::string>());
  return static_cast<CellType>(package_attribute("_records", "CellType")(source).cast<int>());
}

Element to_element(py::handle source) {
  if (!py::isinstance<py::str>(source)) refuse(source, "an Element or its name");
  return Element(source.cast<std::string>());
}

Function to_function(py::handle source, std::optional<int> components) {
  if (py::isinstance<Function>(source)) return source.cast<Function>();
  if (py::isinstance<py::str>(source)) return Function::parse(source.cast<std::string>());
  if (is_number(source, "Real")) return source.cast<double>();
  if (py::isinstance(source, package_attribute("_records", "Field")))
    return Function(checked(source.cast<Field>()));
  if (PyCallable_Check(source.ptr()) != 0) return from_callable(source, components);
  if (py::isinstance<py::sequence>(source) || py::isinstance<py::array>(source))
    return to_function(package_attribute("_arrays", "formula_of")(source));
  refuse(source, "a number, a formula, a function of x or a Field");
}

PetscObject to_petsc(py::handle source, const char* type) {
  const std::string name = std::string("PETSc.") + type;
  if (!py::isinstance(source, petsc4py().attr(type))) refuse(source, "a " + name);
  PetscObject object = petsc4py_function<PetscObject(PyObject*)>("PyPetscObject_Get")(source.ptr());
  if (object == nullptr) throw InputError("the " + name + " was not created, or is destroyed");
  return object;
}

py::object from_petsc(PetscObject object, const char* type) {
  if (object == nullptr) return py::none();
  const std::string name = std::string("PyPetsc") + type + "_New";
  return owned(petsc4py_function<PyObject*(PetscObject)>(name)(object));
}

py::array to_array(py::handle source, const py::dtype& type, int width) {
  return package_attribute("_arrays", "contiguous")(source, type, width);
}

py::array from_array(const void* data, std::size_t count, const py::dtype& type, int width) {
  std::vector<py::ssize_t> shape{static_cast<py::ssize_t>(count)};
  if (width > 1) shape.push_back(width);
  return {type, shape, data};
}

void copy_result(const py::object& result, std::span<double> values) {
  const py::array array = to_array(result, py::dtype::of<double>(), 1);
  if (array.size() != values.size()) {
    throw InputError("a callback returned " + std::to_string(array.size()) + " values, but " +
                     std::to_string(values.size()) + " are needed");
  }
  std::copy_n(static_cast<const double*>(array.data()), values.size(), values.data());
}

void require_local_size(Vec vector, PetscInt size, const char* what) {
  PetscInt actual = 0;
  check(VecGetLocalSize(vector, &actual));
  std::array<GlobalIndex, 3> sums{actual, size, actual != size ? 1 : 0};
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), 3, MPI_INT64_T, MPI_SUM,
                PetscObjectComm(reinterpret_cast<PetscObject>(vector)));
  if (sums[2] == 0) return;
  throw InputError(std::string(what) + " must have " + std::to_string(sums[1]) +
                   " entries, spread over the ranks as the unknowns are; it has " +
                   std::to_string(sums[0]));
}

}  // namespace terrace::python
