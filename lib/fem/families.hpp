#pragma once

#include <utility>

#include "fem/element.hpp"

// One function for each family of elements; element.cpp gives them their names.
namespace terrace {

/// Beyond this, equispaced nodes make a cell's mass matrix singular in double precision.
constexpr int highest_element_degree = 12;

/// P_k on simplices and Q_k on boxes, at equispaced nodes; prisms and pyramids too.
[[nodiscard]] ElementFamily lagrange_family(int degree);

/// Polynomials of total degree k in physical coordinates, with no continuity.
[[nodiscard]] ElementFamily discontinuous_family(int degree);

/// One unknown on each facet. On simplices it is that of Crouzeix and Raviart, "Conforming and
/// nonconforming finite element methods for solving the stationary Stokes equations I". On boxes it
/// is that of Rannacher and Turek, "Simple nonconforming quadrilateral Stokes element", which is
/// nonparametric unless `on_boxes` is the identity.
[[nodiscard]] ElementFamily nonconforming_family(Mapping on_boxes = Mapping::physical);

/// The vector elements of the de Rham complex on triangles and tetrahedra. With tangential
/// continuity they are Nedelec's: if trimmed those of "Mixed finite elements in R^3", and else
/// those of "A new family of mixed finite elements in R^3". With normal continuity they are, if
/// trimmed, those of Raviart and Thomas, "A mixed finite element method for 2nd order elliptic
/// problems", and else those of Brezzi, Douglas and Marini, "Two families of mixed finite elements
/// for second order elliptic problems".
[[nodiscard]] ElementFamily vector_family(Continuity continuity, bool trimmed, int degree);

/// The cubic Hermite and the quintic Argyris triangle, whose unknowns include derivatives. Each
/// cell transforms the mapped basis, as in Kirby, "A general approach to transforming finite
/// elements".
[[nodiscard]] ElementFamily hermite_family();
[[nodiscard]] ElementFamily argyris_family();

/// The equispaced nodes of degree k with their entities, entity by entity in the reference cell's
/// order.
[[nodiscard]] std::vector<std::pair<ReferenceCell::Site, Point>> lagrange_nodes(CellType cell,
                                                                                int degree);

/// The points of lagrange_nodes() without their entities; below degree 1, the centre alone.
[[nodiscard]] std::vector<Point> lagrange_points(CellType cell, int degree);

}  // namespace terrace
