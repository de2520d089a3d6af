// What terrace/_dolfinx.py would take too long for, or cannot reach.
#include "bindings.hpp"
#include "kernels.hpp"

namespace terrace::python {
namespace {

/// It is the caller's own array if that has the right type and order.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
Table<const T> table_of(const Array<T>& array) {
  if (array.ndim() != 2) throw InputError("a table must have rows and columns");
  return {array.data(), static_cast<std::size_t>(array.shape(0)),
          static_cast<std::size_t>(array.shape(1))};
}

Array<double> unknown_positions(const Array<double>& nodes, const Array<int>& cell_nodes,
                                const Array<int>& cell_unknowns, const Array<double>& weights,
                                std::size_t count, std::size_t dimension) {
  Array<double> points =
      py::module_::import("numpy").attr("zeros")(py::make_tuple(count, dimension));
  place_unknowns(table_of(nodes), table_of(cell_nodes), table_of(cell_unknowns), table_of(weights),
                 {points.mutable_data(), count, dimension});
  return points;
}

Element polynomial_element(CellType cell, int degree, const Array<int>& degrees,
                           const Array<double>& coefficients) {
  const Table<const double> table = table_of(coefficients);
  return {cell, static_cast<int>(table.columns), degree,
          polynomial_basis(table_of(degrees), table)};
}

Handle<Mat> for_components(const Handle<Mat>& scalar, PetscInt components) {
  PetscBool sparse = PETSC_FALSE;
  check(PetscObjectTypeCompareAny(scalar.object(), &sparse, MATSEQAIJ, MATMPIAIJ, ""));
  if (sparse == PETSC_FALSE)
    throw InputError("this operator is not sparse, and serves scalar spaces only");
  Handle<Mat> repeated;
  Handle<Mat> stored;
  check(MatCreateMAIJ(scalar, components, repeated.out()));
  check(MatConvert(repeated, MATAIJ, MAT_INITIAL_MATRIX, stored.out()));
  return stored;
}

}  // namespace

void bind_support(py::module_& module) {
  define(module, "_unknown_positions", unknown_positions, "nodes"_a, "cell_nodes"_a,
         "cell_unknowns"_a, "weights"_a, "count"_a, "dimension"_a);
  define(module, "_polynomial_element", polynomial_element, "cell"_a, "degree"_a, "degrees"_a,
         "coefficients"_a);
  define(module, "_for_components", for_components, "scalar"_a, "components"_a);
}

}  // namespace terrace::python
