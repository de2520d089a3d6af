// The step from Crouzeix-Raviart elements to the continuous linear ones on the same mesh, which are
// a subspace of them: Oswald, "Preconditioners for nonconforming discretizations". The mesh is
// found from the points and the pattern of a matrix alone. The facets of a cell are all coupled to
// each other, and their centres give away its vertices.
#pragma once

#include "multigrid/coarsening/source.hpp"

namespace terrace {

/// Nothing unless the field is a scalar one whose nodes are the facet centres of a mesh of
/// simplices. Collective.
[[nodiscard]] std::optional<Step> facet_step(FieldLevel& field);

}  // namespace terrace
