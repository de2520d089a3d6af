// The coefficient of a term on the cells of one mesh.
#pragma once

#include <span>
#include <vector>

#include "forms/equation.hpp"

namespace terrace {

/// A function for each cell, out of a few.
class CellFunctions {
 public:
  /// Throws InputError for a group that the mesh lacks.
  CellFunctions(const Mesh& mesh, const Term& term);

  /// Which of the functions a cell has. The numbers mean the same on every rank.
  [[nodiscard]] int choice(int cell) const { return choices_.empty() ? 0 : choices_[cell]; }
  [[nodiscard]] const Function& on(int cell) const { return functions_[choice(cell)]; }
  [[nodiscard]] bool piecewise_constant() const;

  /// Throws InputError, naming the coefficient and the place, for a value that it may not take.
  void evaluate(int choice, std::span<const Point> points, std::vector<double>& values) const;

 private:
  std::vector<Function> functions_;
  std::vector<int> choices_;  // empty if the first function serves everywhere
  std::string name_;
  Sign sign_;
};

/// Whether the coefficient is the constant zero, in every group too.
[[nodiscard]] bool vanishes(const Term& term);

/// Evaluates the coefficient near the centre of each cell, to refuse most bad ones before any long
/// work. Collective.
void require_admissible(const Mesh& mesh, const Term& term);

}  // namespace terrace
