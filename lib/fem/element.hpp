#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/dense.hpp"
#include "mesh/cell_geometry.hpp"
#include "terrace/space.hpp"

// A finite element in Ciarlet's sense: a cell, a basis, and the functionals that are its unknowns
// (degrees of freedom). A family gives one name to the elements on all cell types.
namespace terrace {

/// How a function on the reference cell becomes one on the cell, whose map has the Jacobian J.
enum class Mapping {
  identity,       ///< u = v
  covariant,      ///< u = J^-T v, which keeps tangential traces
  contravariant,  ///< u = J v / det J, which keeps normal traces
  /// As identity, but through the map's linearisation at the centre, so that polynomials stay
  /// polynomials on any cell. The basis is dual to that cell's functionals.
  physical
};

/// The unknowns of one cell as linear functionals. Unknown i of a function is row i of `weights`
/// times its jets: its values and its derivatives up to `order`, at the images of `points`, laid
/// out as Function::evaluate leaves them.
struct Functionals {
  std::vector<Point> points;
  int order = 0;
  DenseMatrix weights;
};

/// An element on one cell type. All elements are values of this type.
struct FiniteElement {
  CellType cell = CellType::point;
  /// The polynomial degree of the basis, as quadrature() counts it: the total degree on a simplex,
  /// and that in each direction on a quadrilateral or hexahedron.
  int degree = 0;
  int components = 1;
  Mapping mapping = Mapping::identity;

  /// For each unknown, the entity whose cells share it.
  std::vector<ReferenceCell::Site> sites;
  /// For each unknown, where it lies. Neighbours match the unknowns of an entity by these points,
  /// and those at one point by their order.
  std::vector<Point> nodes;
  /// Whether the unknowns are the values at the nodes.
  bool nodal = false;

  /// The reference basis at one point, as [function * components + component]. `gradients` may be
  /// empty.
  std::function<void(const Point&, std::span<double> values, std::span<Point> gradients)> evaluate;
  /// If set, basis function i of a cell is the sum over j of T(i, j) times mapped function j. It
  /// carries orientations, and the scaling of derivative unknowns.
  std::function<DenseMatrix(const CellGeometry&)> transformation;
  /// If set, it takes the place of `evaluate`, and gives the global basis on a cell of one mesh.
  Element::CellBasis evaluate_on_cell;
  /// Unset if the element is known by its basis alone. A transfer does not need them.
  std::function<Functionals(const CellGeometry&)> functionals;

  [[nodiscard]] int size() const { return static_cast<int>(sites.size()); }
  /// Whether the basis has the same values at a reference point on every affine cell.
  [[nodiscard]] bool parametric() const {
    return !transformation && !evaluate_on_cell &&
           (mapping == Mapping::identity || mapping == Mapping::physical);
  }
};

/// What the functions of a space share across a facet.
enum class Continuity { continuous, facet_means, tangential, normal, none, unknown };

/// The elements that go by one name, and fit together in a mixed mesh.
struct ElementFamily {
  std::string name;
  /// The highest degree of which it holds all polynomials; -1 if that is not known.
  int degree = 0;
  Continuity continuity = Continuity::continuous;
  /// Whether the coefficients of the constant 1 are all ones. Then the unknowns on a facet's
  /// closure also determine what is shared across it, so Dirichlet data can be built in.
  bool partition_of_unity = true;
  /// The cell types that the name is meant for, as "p" is for simplices and "q" for boxes. A mesh
  /// must have a cell of one of them; empty to allow any.
  std::vector<CellType> meant_for;
  /// Empty for a cell type that the family does not cover.
  std::function<std::optional<FiniteElement>(CellType)> make;

  /// Whether gradients are continuous too.
  bool smooth = false;

  /// Throws InputError if the family does not cover the cell type.
  [[nodiscard]] const FiniteElement& on(CellType cell) const;
  [[nodiscard]] bool is_lagrange() const {
    return continuity == Continuity::continuous && partition_of_unity;
  }

  mutable std::array<std::optional<FiniteElement>, cell_type_count> made;
};

/// Sets `nodal`, and the functionals that go with it.
void make_nodal(FiniteElement& element);

/// The continuous Lagrange element of this degree under the name that suits the mesh.
[[nodiscard]] Element lagrange_element(const Mesh& mesh, int degree);

}  // namespace terrace
