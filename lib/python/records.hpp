// The plain structures of the C++ interface are dataclasses in Python (terrace/_records.py), and
// are copied member by member. Bound classes would hand out copies of their lists, on which
// `problem.slip.append(...)` would do nothing, in silence.
#pragma once

#include <tuple>

#include "conversions.hpp"
#include "terrace/adapt.hpp"
#include "terrace/analysis.hpp"
#include "terrace/hierarchy.hpp"
#include "terrace/io.hpp"
#include "terrace/stability.hpp"
#include "terrace/stokes.hpp"

namespace terrace::python {

/// An object on its way into a structure.
class RecordReader {
 public:
  /// `members` has their names, with commas between them. Throws TypeError if the object cannot
  /// stand for the dataclass of this name.
  RecordReader(const char* name, const char* members, py::handle source)
      : name_(name),
        members_(py::str(members).attr("split")(", ")),
        record_(package_attribute("_records", "as_record")(name, source)) {}

  template <class T>
  [[nodiscard]] T member(std::size_t index) const {
    const py::object value = record_.attr(members_[index]);
    try {
      return value.cast<T>();
    } catch (const py::cast_error&) {
      throw py::type_error(place(index) + " cannot be " + std::string(py::repr(value)));
    } catch (const py::type_error& error) {
      throw py::type_error(place(index) + ": " + error.what());
    }
  }

 private:
  [[nodiscard]] std::string place(std::size_t index) const {
    return name_ + "." + members_[index].cast<std::string>();
  }

  std::string name_;
  py::list members_;
  py::object record_;
};

/// `Caster` has the structure's `name` and `members`, and ties the members into a tuple.
template <class T, class Caster>
struct RecordCaster : ValueCaster<T> {
  bool load(py::handle source, bool /*convert*/) {
    using Members = decltype(Caster::tie(std::declval<T>()));
    const RecordReader reader(Caster::name.text, Caster::members, source);
    return this->hold([&]<std::size_t... I>(std::index_sequence<I...>) {
      return T{reader.member<std::remove_cvref_t<std::tuple_element_t<I, Members>>>(I)...};
    }(std::make_index_sequence<std::tuple_size_v<Members>>()));
  }

  static py::handle cast(const T& value, py::return_value_policy /*policy*/,
                         py::handle /*parent*/) {
    const auto values = [](const auto&... members) {
      return py::make_tuple<py::return_value_policy::copy>(members...);
    };
    const py::object type = package_attribute("_records", Caster::name.text);
    return type(*std::apply(values, Caster::tie(value))).release();
  }
};

/// A list of data on groups, which may also be a dictionary by their names.
template <class Item>
struct GroupsCaster : py::detail::list_caster<std::vector<Item>, Item> {
  bool load(py::handle source, bool convert) {
    const py::object items = package_attribute("_records", "group_items")(source);
    return py::detail::list_caster<std::vector<Item>, Item>::load(items, convert);
  }
};

using Weights = decltype(TransferOptions::user_weights);

inline Weights to_weights(py::handle source) {
  if (source.is_none()) return {};
  return [weight = Callback(py::reinterpret_borrow<py::object>(source))](int cell, int function) {
    const py::gil_scoped_acquire lock;
    return weight(cell, function).cast<double>();
  };
}

/// A field's vectors come from the caller, and the library trusts their sizes.
inline const Field& checked(const Field& field) {
  if (field.components.empty()) throw InputError("a field needs at least one component");
  for (Vec component : field.components)
    require_local_size(component, field.space.local_size(), "each component of the field");
  return field;
}

}  // namespace terrace::python

// NOLINTBEGIN(readability-identifier-naming, bugprone-macro-parentheses)
namespace pybind11::detail {

// A structure that gains a member no longer compiles here, until it and its dataclass list it.
#define TERRACE_RECORD(Scope, Type, ...)                                       \
  template <>                                                                  \
  struct type_caster<Scope::Type>                                              \
      : terrace::python::RecordCaster<Scope::Type, type_caster<Scope::Type>> { \
    static constexpr auto name = const_name(#Type);                            \
    static constexpr const char* members = #__VA_ARGS__;                       \
    static auto tie(const Scope::Type& record) {                               \
      const auto& [__VA_ARGS__] = record;                                      \
      return std::tie(__VA_ARGS__);                                            \
    }                                                                          \
  };

TERRACE_RECORD(terrace::MeshArrays, CellGroup, number, name, cells)
TERRACE_RECORD(terrace::MeshArrays, FacetGroup, number, name, facets)
TERRACE_RECORD(terrace, MeshArrays, vertices, cell_types, cell_vertices, cell_groups, facet_groups,
               second_order_nodes, vertex_numbers)
TERRACE_RECORD(terrace, GroupSummary, dimension, number, name, size)
TERRACE_RECORD(terrace, MeshSummary, dimension, cells, vertices, boundary_facets, measure, groups)
TERRACE_RECORD(terrace, MeshHierarchy, mesh, refinements, coarse_meshes)
TERRACE_RECORD(terrace, Field, space, components)
TERRACE_RECORD(terrace, NamedField, name, field)
TERRACE_RECORD(terrace, ErrorNorms, l2, h1)
TERRACE_RECORD(terrace, LinearSystem, matrix, rhs, coordinates, dimension)

TERRACE_RECORD(terrace, GroupData, group, value)
TERRACE_RECORD(terrace, RobinData, group, a, g)
TERRACE_RECORD(terrace, Coefficient, value, groups)
TERRACE_RECORD(terrace, BoundaryConditions, dirichlet, neumann, rest, rest_is_neumann)
TERRACE_RECORD(terrace, PoissonProblem, source, coefficient, boundary, element, reaction, sources,
               robin)
TERRACE_RECORD(terrace, StokesProblem, source, viscosity, boundary, symmetric_gradient,
               velocity_element, pressure_element, reaction, sources, slip, pressures, wind)
TERRACE_RECORD(terrace, GroupFlux, group, flux)
TERRACE_RECORD(terrace, Extremes, minimum, maximum)
TERRACE_RECORD(terrace, Flow, velocity, pressure)
TERRACE_RECORD(terrace, BoundaryLoad, group, flux, force)

TERRACE_RECORD(terrace, HierarchySummary, unknowns, matrix_free, symmetric)
TERRACE_RECORD(terrace, SolveReport, unknowns, iterations, converged, reason, residual, energy,
               hierarchy, setup_seconds, solve_seconds)
TERRACE_RECORD(terrace, AdaptiveStep, number, solution, report, estimate)

TERRACE_RECORD(terrace, TransferOptions, method, weights, user_weights, drop_tolerance, cubature,
               subdivisions, extend_by_zero, zero_boundary, coefficient)
TERRACE_RECORD(terrace, HierarchyOptions, transfer, keep_element)
TERRACE_RECORD(terrace, LevelTransfers, prolongations, restrictions)
TERRACE_RECORD(terrace, OperatorNorms, l2, h1)
TERRACE_RECORD(terrace, PatchConstants, k1, k2, q)
TERRACE_RECORD(terrace, MeshStability, constants, grading, growth, stable)
#undef TERRACE_RECORD

template <>
struct type_caster<std::vector<terrace::GroupData>>
    : terrace::python::GroupsCaster<terrace::GroupData> {};
template <>
struct type_caster<std::vector<terrace::RobinData>>
    : terrace::python::GroupsCaster<terrace::RobinData> {};
template <>
struct type_caster<std::vector<terrace::NamedField>>
    : terrace::python::GroupsCaster<terrace::NamedField> {};

template <>
struct type_caster<terrace::python::Weights>
    : terrace::python::ArgumentCaster<terrace::python::Weights, terrace::python::to_weights> {
  static constexpr auto name = const_name("Callable");
};

}  // namespace pybind11::detail
// NOLINTEND(readability-identifier-naming, bugprone-macro-parentheses)
