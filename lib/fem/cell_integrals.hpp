// The mass matrix of one cell, and the checked evaluation of a caller's data.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "fem/cell_basis.hpp"

namespace terrace {

/// Evaluates the caller's data, and throws InputError, naming the data and the place, if it has the
/// wrong number of components or a value that is not finite.
void evaluate_data(const Function& function, int components, std::string_view name,
                   std::span<const Point> points, std::vector<double>& values);
/// The same for a scalar that must be positive too, or with `may_vanish` not negative.
void evaluate_coefficient(const Function& function, std::string_view name,
                          std::span<const Point> points, std::vector<double>& values,
                          bool may_vanish = false);

/// Adds the sums over q of weights[q] a_i(q) . b_k(q) to block(i, k), first sizing an empty block.
void add_mass(const CellBasis& a, const CellBasis& b, std::span<const double> weights,
              DenseMatrix& block);

}  // namespace terrace
