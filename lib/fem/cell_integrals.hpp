#pragma once

#include <span>
#include <string>
#include <vector>

#include "fem/cell_basis.hpp"

// Integrals of basis functions over one cell.
namespace terrace {

/// Evaluates the caller's data, and throws InputError, naming the data and the place, if it has the
/// wrong number of components or a value that is not finite.
void evaluate_data(const Function& function, int components, std::string_view name,
                   std::span<const Point> points, std::vector<double>& values);
/// The same for a scalar that must be positive too, or with `may_vanish` not negative.
void evaluate_coefficient(const Function& function, std::string_view name,
                          std::span<const Point> points, std::vector<double>& values,
                          bool may_vanish = false);

/// Whether the cell's map is of second order.
[[nodiscard]] bool is_curved(const CellGeometry& cell);

[[nodiscard]] const Quadrature& load_quadrature(const FiniteElement& element, bool curved);

/// Adds the sums over q of weights[q] a_i(q) . b_k(q) to block(i, k), first sizing an empty block.
void add_mass(const CellBasis& a, const CellBasis& b, std::span<const double> weights,
              DenseMatrix& block);

/// The integrals over one cell or facet, against the global basis of one element. Each result
/// lasts until the next call.
class CellIntegrals {
 public:
  explicit CellIntegrals(const Element& element) : element_(element), values_(element) {}

  /// The integrals of phi_i . phi_j.
  const DenseMatrix& mass(const CellGeometry& cell);
  /// The integrals of f . phi_i. `name` is what an error calls f.
  std::span<const double> load(const CellGeometry& cell, const Function& f, std::string_view name);
  /// The same over a facet; unless `normal_axis` is negative, times that component of the normal.
  std::span<const double> facet_load(const CellGeometry& cell, int facet, const Function& f,
                                     std::string_view name, int normal_axis = -1);

 private:
  std::span<const double> integrate_load(const CellGeometry& cell, const Quadrature& rule,
                                         const Function& f, std::string_view name);

  Element element_;
  CellBasis values_;
  MappedRule rule_;
  std::vector<double> data_;
  std::vector<double> load_;
  DenseMatrix matrix_;
};

}  // namespace terrace
