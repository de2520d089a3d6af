#include "fem/polynomial_forms.hpp"

#include <petscdt.h>

#include <numeric>

#include "fem/families.hpp"
#include "mesh/simplex.hpp"

namespace terrace {
namespace {

/// PETSc's simplex spans [-1, 1] on each axis.
std::vector<double> petsc_coordinates(int dimension, std::span<const Point> points) {
  std::vector<double> coordinates;
  for (const Point& point : points) {
    for (int d = 0; d < dimension; ++d) coordinates.push_back(2 * point[d] - 1);
  }
  return coordinates;
}

}  // namespace

DenseMatrix orthonormal_polynomials(int dimension, int degree, std::span<const Point> points) {
  PetscInt size = 0;
  check(PetscDTBinomialInt(degree + dimension, dimension, &size));
  DenseMatrix values(static_cast<int>(size), static_cast<int>(points.size()));
  values(0, 0) = 1;
  if (dimension > 0) {
    check(PetscDTPKDEvalJet(dimension, values.columns(),
                            petsc_coordinates(dimension, points).data(), degree, 0,
                            values.entries().data()));
  }
  const double constant = values(0, 0);
  for (double& value : values.entries()) value /= constant;
  return transpose(values);
}

PolynomialForms::PolynomialForms(int dimension, int degree, int components)
    : components_(components),
      nodes_(lagrange_points(simplex_type(dimension), degree)),
      nodal_(simplex_type(dimension), nodes_.size() == 1 ? 0 : degree, nodes_) {}

PolynomialForms PolynomialForms::complete(int dimension, int degree, int components) {
  PolynomialForms forms(dimension, degree, components);
  if (degree < 0) return forms;
  const DenseMatrix scalars = orthonormal_polynomials(dimension, degree, forms.nodes_);
  const int count = scalars.rows();
  forms.at_nodes_.reset(count * components, count * components);
  for (int i = 0; i < count * components; ++i) {
    for (int node = 0; node < count; ++node) {
      forms.at_nodes_(i, i % components * count + node) = scalars(node, i / components);
    }
  }
  return forms;
}

PolynomialForms PolynomialForms::trimmed(int dimension, int degree, int petsc_form) {
  PolynomialForms forms(dimension, degree, dimension);
  if (degree < 1) return forms;
  PetscInt size = 0;
  check(PetscDTPTrimmedSize(dimension, degree, std::abs(petsc_form), &size));
  const int count = forms.nodal_.size();
  forms.at_nodes_.reset(static_cast<int>(size), dimension * count);
  check(PetscDTPTrimmedEvalJet(dimension, count, petsc_coordinates(dimension, forms.nodes_).data(),
                               degree, petsc_form, 0, forms.at_nodes_.entries().data()));
  return forms;
}

PolynomialForms PolynomialForms::nedelec(int dimension, int degree) {
  return trimmed(dimension, degree, 1);
}

PolynomialForms PolynomialForms::raviart_thomas(int dimension, int degree) {
  // A negative form degree asks PETSc for the Hodge star of the forms.
  return trimmed(dimension, degree, 1 - dimension);
}

void PolynomialForms::evaluate(const Point& point, std::span<double> values,
                               std::span<Point> gradients) const {
  const std::size_t count = nodal_.size();
  thread_local std::vector<double> nodal_values;
  thread_local std::vector<Point> nodal_gradients;
  nodal_values.resize(count);
  nodal_gradients.resize(gradients.empty() ? 0 : count);
  nodal_.evaluate(point, nodal_values, nodal_gradients);
  const double* coefficients = at_nodes_.entries().data();
  for (int i = 0; i < size() * components_; ++i, coefficients += count) {
    values[i] = std::inner_product(nodal_values.begin(), nodal_values.end(), coefficients, 0.0);
    if (gradients.empty()) continue;
    gradients[i] = {};
    for (std::size_t a = 0; a < count; ++a) gradients[i] += coefficients[a] * nodal_gradients[a];
  }
}

}  // namespace terrace
