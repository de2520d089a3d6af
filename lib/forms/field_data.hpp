// Finite element functions as the data of a problem. A field is evaluated by cell: from a cell of
// the problem's mesh up to the ancestor that it shares with the field's mesh, and from there down
// to the field's own cell. A field on any other mesh is first carried over by on_mesh().
#pragma once

#include <memory>

#include "forms/equation.hpp"

namespace terrace {

/// Any function, on one cell of a mesh after another.
class CellFunction {
 public:
  /// Does not communicate.
  CellFunction(const Mesh& mesh, Function function);

  [[nodiscard]] const Function& whole() const { return function_; }
  /// Whether on() depends on the cell.
  [[nodiscard]] bool by_cell() const { return cursor_ != nullptr; }
  [[nodiscard]] bool piecewise_constant() const;
  /// The function for points of this cell. It is uniform() if the field is constant there, and
  /// lasts until the next call.
  [[nodiscard]] const Function& on(int cell) const { return cursor_ ? move_to(cell) : function_; }

 private:
  class Cursor;
  [[nodiscard]] const Function& move_to(int cell) const;

  Function function_;
  std::shared_ptr<Cursor> cursor_;
};

/// The same function, as CellFunction can evaluate it on the mesh and on its refinements. A field
/// on an unrelated mesh is interpolated, on as many of these `refinements` as resolve it.
/// Collective.
[[nodiscard]] Function on_mesh(const Function& function, const Mesh& mesh, int refinements = 0);
/// The same for all data of an equation.
[[nodiscard]] Equation on_mesh(Equation equation, const Mesh& mesh, int refinements = 0);

/// As component_of, but a constant stays a constant, and a field a field. Collective.
[[nodiscard]] Function scalar_part(const Function& function, int component);

/// The function whose component c is change(c, component c of the given one). A field stays a
/// field if its unknowns are values, which are then changed. Collective.
[[nodiscard]] Function pointwise(const Function& function,
                                 const std::function<double(int component, double value)>& change);

/// The load of one component of the equation's source. Collective.
[[nodiscard]] Term source_term(const Equation& equation, int component);

}  // namespace terrace
