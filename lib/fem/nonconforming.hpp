#pragma once

#include "mesh/mesh_data.hpp"
#include "terrace/space.hpp"

// The two Rannacher-Turek elements. The parametric one is the image of a reference basis, and loses
// its order on cells that are not affine; the nonparametric one, which bears the name, does not.
namespace terrace {

/// Whether the element is the nonparametric one, and differs from the parametric one on some cell
/// of this rank.
[[nodiscard]] bool is_nonparametric_on(const MeshData& mesh, const Element& element);

/// "rannacher_turek" or "cr", with the parametric element on boxes. Files of version 1 hold it.
[[nodiscard]] Element parametric_variant(const Element& element);

/// Gives a notice if the element is Rannacher-Turek, and the faces of hexahedra are so warped that
/// they limit its accuracy. A mean over a face does not control a jump against a normal that
/// turns, so the element passes the patch test on planar faces alone. Collective.
void notice_warped_faces(const Mesh& mesh, const Element& element);

}  // namespace terrace
