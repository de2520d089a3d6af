#pragma once

#include "terrace/space.hpp"

namespace terrace {

/// Throws InputError unless error_indicators covers the mesh and the element. Collective.
void require_estimator(const Mesh& mesh, const Element& element);

/// The interpolant of a scalar field in a Lagrange space on the mesh that refine() made of the
/// field's. It needs no search, wherever the cells have moved. Collective.
[[nodiscard]] Handle<Vec> interpolate_refined(const Field& field, const Space& space);

}  // namespace terrace
