// How values pass between C++ and Python: PETSc's objects as petsc4py's, vectors of numbers as
// NumPy arrays, and whatever can stand for a function or an element. The checks of arrays, and
// their messages, are in terrace/_arrays.py.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "terrace/space.hpp"

namespace terrace::python {

namespace py = pybind11;

/// An attribute of one of the package's own modules, such as "_arrays".
[[nodiscard]] py::object package_attribute(const std::string& module, const char* name);

/// A Python function that C++ may keep. PETSc destroys some objects only after the interpreter has
/// ended, and the reference is then abandoned.
class Callback {
 public:
  explicit Callback(py::object function);

  template <class... Arguments>
  py::object operator()(const Arguments&... arguments) const {
    return (*function_)(arguments...);
  }

 private:
  std::shared_ptr<py::object> function_;
};

/// A communicator that lasts until the program ends. A mesh does not own its communicator, and that
/// of a Python object may be freed at any time.
struct Communicator {
  MPI_Comm comm = MPI_COMM_NULL;
};

/// A file's name, from a string or a pathlib.Path.
struct Path {
  std::string name;
};

/// The name of a group, or its number.
struct GroupName {
  std::string name;
};

[[nodiscard]] Communicator to_communicator(py::handle source);
[[nodiscard]] Path to_path(py::handle source);
[[nodiscard]] GroupName to_group_name(py::handle source);
[[nodiscard]] CellType to_cell_type(py::handle source);
[[nodiscard]] Element to_element(py::handle source);
/// From a number, several, a formula, a Field, or a function of NumPy arrays. Without `components`,
/// such a function is called once, on no points, to count them.
[[nodiscard]] Function to_function(py::handle source, std::optional<int> components);
[[nodiscard]] inline Function to_function(py::handle source) { return to_function(source, {}); }

[[nodiscard]] py::object from_communicator(MPI_Comm comm);
/// `type` is the name of petsc4py's class. Throws TypeError for another, or if it was not created.
[[nodiscard]] PetscObject to_petsc(py::handle source, const char* type);
[[nodiscard]] py::object from_petsc(PetscObject object, const char* type);

/// A contiguous array of this type. For a width above one it has rows of that length, and shorter
/// ones are filled up.
[[nodiscard]] py::array to_array(py::handle source, const py::dtype& type, int width);
/// A copy of `count` items, or rows.
[[nodiscard]] py::array from_array(const void* data, std::size_t count, const py::dtype& type,
                                   int width);
/// Copies what a callback returned. Throws InputError unless it has as many numbers as `values`.
void copy_result(const py::object& result, std::span<double> values);

[[nodiscard]] inline py::array from_points(std::span<const Point> points) {
  return from_array(points.data(), points.size(), py::dtype::of<double>(), 3);
}

/// Throws InputError unless the vector has this many entries on each rank. Collective.
void require_local_size(Vec vector, PetscInt size, const char* what);

/// What pybind11 needs of a caster that makes a value anew. The type needs no default constructor.
template <class T>
class ValueCaster {
 public:
  template <class>
  using cast_op_type = T&&;
  operator T&&() { return std::move(*value_); }  // NOLINT(google-explicit-constructor)

 protected:
  bool hold(T value) {
    value_.emplace(std::move(value));
    return true;
  }

 private:
  std::optional<T> value_;
};

template <class T, T (*Convert)(py::handle)>
struct ArgumentCaster : ValueCaster<T> {
  bool load(py::handle source, bool /*convert*/) { return this->hold(Convert(source)); }
};

/// For a bound class, which other values may stand for.
template <class T, T (*Convert)(py::handle)>
class ConvertingCaster : public py::detail::type_caster_base<T> {
 public:
  bool load(py::handle source, bool /*convert*/) {
    if (py::detail::type_caster_base<T>::load(source, false)) return true;
    this->value = &converted_.emplace(Convert(source));
    return true;
  }

 private:
  std::optional<T> converted_;
};

/// Each item consists of one or more of `Number`.
template <class Item, class Number = Item>
struct ArrayCaster : ValueCaster<std::vector<Item>> {
  static constexpr auto name = py::detail::const_name("numpy.ndarray");
  static constexpr int width = sizeof(Item) / sizeof(Number);  // NOLINT(*-sizeof-expression)

  bool load(py::handle source, bool /*convert*/) {
    const py::array array = to_array(source, py::dtype::of<Number>(), width);
    const auto* items = static_cast<const Item*>(array.data());
    return this->hold({items, items + array.size() / width});
  }
  static py::handle cast(const std::vector<Item>& items, py::return_value_policy /*policy*/,
                         py::handle /*parent*/) {
    return from_array(items.data(), items.size(), py::dtype::of<Number>(), width).release();
  }
};

}  // namespace terrace::python

// NOLINTBEGIN(readability-identifier-naming, bugprone-macro-parentheses)
namespace pybind11::detail {

#define TERRACE_PETSC_CASTER(Type)                                                            \
  template <>                                                                                 \
  struct type_caster<terrace::Handle<Type>>                                                   \
      : terrace::python::ValueCaster<terrace::Handle<Type>> {                                 \
    static constexpr auto name = const_name("PETSc." #Type);                                  \
    bool load(handle source, bool) {                                                          \
      return hold(                                                                            \
          terrace::Handle(reinterpret_cast<Type>(terrace::python::to_petsc(source, #Type)))); \
    }                                                                                         \
    static handle cast(const terrace::Handle<Type>& object, return_value_policy, handle) {    \
      return terrace::python::from_petsc(object.object(), #Type).release();                   \
    }                                                                                         \
  };
TERRACE_PETSC_CASTER(Vec)
TERRACE_PETSC_CASTER(Mat)
TERRACE_PETSC_CASTER(PC)
TERRACE_PETSC_CASTER(DM)
#undef TERRACE_PETSC_CASTER

#define TERRACE_ARGUMENT_CASTER(Type, convert, text)                               \
  template <>                                                                      \
  struct type_caster<terrace::Type>                                                \
      : terrace::python::ArgumentCaster<terrace::Type, terrace::python::convert> { \
    static constexpr auto name = const_name(text);                                 \
  };
TERRACE_ARGUMENT_CASTER(python::Communicator, to_communicator, "PETSc.Comm")
TERRACE_ARGUMENT_CASTER(python::Path, to_path, "os.PathLike")
TERRACE_ARGUMENT_CASTER(python::GroupName, to_group_name, "str | int")
TERRACE_ARGUMENT_CASTER(CellType, to_cell_type, "CellType | str")
#undef TERRACE_ARGUMENT_CASTER

template <>
struct type_caster<terrace::Element>
    : terrace::python::ConvertingCaster<terrace::Element, terrace::python::to_element> {};
template <>
struct type_caster<terrace::Function>
    : terrace::python::ConvertingCaster<terrace::Function, terrace::python::to_function> {};

template <class Number>
requires std::is_arithmetic_v<Number>
struct type_caster<std::vector<Number, std::allocator<Number>>>
    : terrace::python::ArrayCaster<Number> {
};
template <class Number, std::size_t Width>
struct type_caster<std::vector<std::array<Number, Width>>>
    : terrace::python::ArrayCaster<std::array<Number, Width>, Number> {};
template <>
struct type_caster<std::vector<terrace::CellType>>
    : terrace::python::ArrayCaster<terrace::CellType, std::uint8_t> {};

}  // namespace pybind11::detail
// NOLINTEND(readability-identifier-naming, bugprone-macro-parentheses)
