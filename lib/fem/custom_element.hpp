#pragma once

#include <span>

#include "terrace/space.hpp"

// Elements that a caller gives by their basis values alone.
namespace terrace {

[[nodiscard]] bool is_custom(const Element& element);

/// The element of ours that a caller's is most like, judged by its degree and by how its cells
/// share their unknowns. Collective.
[[nodiscard]] Element nearest_known_element(const Space& space);

/// The space's element on this rank's cells, followed by copies of others. `copies` counts through
/// the cells of all ranks. A callback knows its own rank's cells alone, so their bases travel as
/// polynomials; throws InputError if they are none. Collective.
[[nodiscard]] Element with_copied_cells(const Space& space, std::span<const PetscInt> copies);

}  // namespace terrace
