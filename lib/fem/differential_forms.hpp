#pragma once

#include <compare>
#include <optional>
#include <span>
#include <vector>

#include "fem/element.hpp"
#include "fem/polynomial_forms.hpp"
#include "mesh/simplex.hpp"

// The spaces of the de Rham complex on simplices, as differential forms: Arnold, Falk and Winther,
// "Finite element exterior calculus, homological techniques, and applications". A k-form is stored
// as a scalar (k = 0 or n), as the vector that is integrated along curves (k = 1), or in 3D as the
// vector whose flux is taken (k = 2).
namespace terrace {

/// The k-forms in n dimensions with polynomial coefficients up to a degree r: P_r, or if trimmed
/// the subspace P_r^-. Forms of degree 0 and n always count as trimmed.
struct FormSpace {
  int n = 0;
  int k = 0;
  int degree = 1;
  bool trimmed = true;
  /// In 2D, the field v of a flux stands for the 1-form (-v_y, v_x).
  bool rotated = false;

  auto operator<=>(const FormSpace&) const = default;

  [[nodiscard]] int components() const { return k == 0 || k == n ? 1 : n; }
  /// The space that comes before this one in its complex.
  [[nodiscard]] FormSpace previous() const {
    return {n, k - 1, trimmed ? degree : degree + 1, trimmed || k == 1};
  }
  /// A space that holds the derivatives of this one.
  [[nodiscard]] FormSpace derivatives() const { return {n, k + 1, degree}; }
  [[nodiscard]] FormSpace whitney() const { return {n, k, 1, true, rotated}; }

  /// The form that a field's components stand for.
  [[nodiscard]] Point form(const double* field) const;
  /// The components of the field that stands for a form: the inverse of form().
  [[nodiscard]] Point field(const Point& form) const {
    return rotated ? Point{form[1], -form[0], 0} : form;
  }
  /// The exterior derivative, from the gradients of a field's components.
  [[nodiscard]] Point derivative(const Point* gradients) const;
  /// The matrix that carries a form from the reference cell to a cell with this Jacobian.
  [[nodiscard]] Jacobian push_forward(const Jacobian& jacobian) const;
};

/// Empty unless the element spans one of these spaces on the simplices of this dimension.
[[nodiscard]] std::optional<FormSpace> form_space(const Element& element, int dimension);

/// The element of a FormSpace, with moments as its unknowns. Those of an entity of dimension m are
/// integrals of the trace against polynomial forms, in the coordinates that its vertices give it in
/// ascending order; for m = k the first is the plain integral.
class FormElement {
 public:
  struct Unknown {
    ReferenceCell::Site site;
    CornerSet corners;
    int index;  ///< Among those of its entity.
  };

  /// The element lives as long as the program.
  [[nodiscard]] static const FormElement& of(FormSpace space);

  [[nodiscard]] const FormSpace& space() const { return space_; }
  [[nodiscard]] int size() const { return static_cast<int>(unknowns_.size()); }
  [[nodiscard]] std::span<const Unknown> unknowns() const { return unknowns_; }
  /// The number of unknowns on an entity of this dimension.
  [[nodiscard]] int count(int dimension) const { return tests_[dimension].size(); }
  /// The first unknown of an entity.
  [[nodiscard]] int first(CornerSet corners) const { return first_[corners]; }
  /// The basis that is dual to the moments of the reference simplex, with its vertices in their own
  /// order.
  [[nodiscard]] const PolynomialForms& basis() const { return basis_; }

  /// Sets the first size() values to the basis at a point, times a matrix.
  void evaluate(const Point& point, const Jacobian& map, std::span<Point> values) const;

  /// Moment i over a simplex of dimension m is the integral of weights[i] . form over the reference
  /// simplex of that dimension. `tangents` has the derivatives of the simplex's map at `point`.
  void moment_weights(int m, const Jacobian& tangents, const Point& point,
                      std::vector<Point>& weights) const;
  /// All moments of a cell, as functionals of the field, by rules that are exact for the element.
  [[nodiscard]] Functionals functionals(const CellGeometry& cell) const;
  /// Entry (i, j) is moment i, on the reference simplex with this order of its vertices, of the
  /// function j of `forms`; or of its derivative, if they are forms of a degree lower by one.
  [[nodiscard]] DenseMatrix moments_of(const PolynomialForms& forms, const FormSpace& their_space,
                                       const VertexOrder& order = {0, 1, 2, 3}) const;

 private:
  explicit FormElement(FormSpace space);

  FormSpace space_;
  std::vector<PolynomialForms> tests_;  // by the dimension of the entity
  std::vector<Unknown> unknowns_;
  std::array<int, 16> first_{};
  PolynomialForms basis_;
};

/// The family of a space's FormElement, in the dimension of the space alone.
[[nodiscard]] Element moment_element(FormSpace space);

/// Sets the entries of a reference cell's matrix that are mere round-off to zero.
void clear_round_off(DenseMatrix& matrix);

}  // namespace terrace
