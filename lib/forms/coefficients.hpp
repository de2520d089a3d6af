// The coefficient of a term on the cells, or the facets, of one mesh.
#pragma once

#include <span>
#include <vector>

#include "forms/field_data.hpp"
#include "forms/tensor.hpp"
#include "mesh/mesh_data.hpp"

namespace terrace {

/// A function for each cell, out of a few; or for each facet, if the term lies on facets.
class CellFunctions {
 public:
  /// Cells with equal choices can be evaluated together.
  struct Choice {
    int function = 0;
    /// Negative unless the function is a field, which is evaluated by cell.
    int cell = -1;

    bool operator==(const Choice&) const = default;
  };

  /// Throws InputError for a group that the mesh lacks, or a wrong number of components. Does not
  /// communicate.
  CellFunctions(const Mesh& mesh, const Term& term);

  [[nodiscard]] Choice choice(int cell) const {
    return chosen(choices_.empty() ? 0 : choices_[cell], cell);
  }
  [[nodiscard]] Choice choice(CellFacet facet) const;
  /// As it was given. The result lasts until the next call.
  [[nodiscard]] const Function& on(int cell) const { return of(choice(cell)); }
  [[nodiscard]] const Function& of(Choice choice) const {
    return functions_[choice.function].on(choice.cell);
  }
  [[nodiscard]] bool piecewise_constant() const;
  /// For a term on facets, those where the coefficient is not the constant zero. Ascending.
  [[nodiscard]] std::span<const CellFacet> facets() const { return facets_; }

  /// The values at each point: one for a scalar, one for each axis for a vector, and Tensor::size
  /// if any of the functions is a tensor.
  [[nodiscard]] int width() const { return width_; }
  /// Throws InputError, naming the coefficient and the place, for a value that it may not take.
  void evaluate(Choice choice, std::span<const Point> points, std::vector<double>& values) const;
  /// The scalar or tensor at point q among such values.
  [[nodiscard]] Tensor tensor(std::span<const double> values, std::size_t q) const {
    if (width_ == 1) return {{values[q], values[q], values[q], 0, 0, 0}};
    Tensor result;
    std::copy_n(&values[q * Tensor::size], Tensor::size, result.entries.begin());
    return result;
  }
  /// Tensor::isotropic_map at the centre of a cell; the identity for a scalar.
  [[nodiscard]] Jacobian isotropic_map(int cell, const CellGeometry& geometry) const;

 private:
  [[nodiscard]] Choice chosen(int function, int cell) const {
    return {function, functions_[function].by_cell() ? cell : -1};
  }
  void choose_facets(const Mesh& mesh, const Term& term);
  void evaluate_tensor(const Function& function, std::span<const Point> points,
                       std::vector<double>& values) const;

  std::vector<CellFunction> functions_;
  std::vector<int> choices_;  // by cell, or as facets_; empty if the first serves everywhere
  std::vector<CellFacet> facets_;
  std::string name_;
  Sign sign_;
  Shape shape_;
  int dimension_;
  int width_ = 1;
};

/// Whether the coefficient is the constant zero, in every group too.
[[nodiscard]] bool vanishes(const Term& term);

/// Evaluates the coefficient near the centre of each cell or facet, to refuse most bad ones before
/// any long work. Collective.
void require_admissible(const Mesh& mesh, const Term& term);

/// CellGeometry::stretch of each cell as a term of second order sees it: a tensor shortens the cell
/// along the axes on which it is large. Collective.
[[nodiscard]] std::vector<double> cell_stretches(const Mesh& mesh, const Term& term);

/// A factor by which that raises the stretch of most cells at most: the mean of their factors, plus
/// the standard deviation. It is one for a scalar. Collective.
[[nodiscard]] double added_stretch(const Mesh& mesh, const Term& term);

}  // namespace terrace
