#pragma once

#include <functional>

#include "terrace/mesh.hpp"

namespace terrace::test {

/// The arrays of Mesh::box, with its boundary groups.
[[nodiscard]] MeshArrays box_arrays(CellType type, int cells);

/// Lists every cell's vertices in another of its valid orders, mirror images included, and
/// renumbers the vertices. The mesh stays the same as a set of cells.
void shuffle(MeshArrays& arrays, unsigned seed);

/// The unit box with shuffled numbering, and its inner vertices moved by up to `amplitude` cell
/// widths. Its cell group `west` has the cells that began in x < 1/2.
[[nodiscard]] Mesh distorted_box(CellType type, int cells, double amplitude = 0.15,
                                 unsigned seed = 1, MPI_Comm comm = PETSC_COMM_WORLD);

/// The same for the unit square as a chequerboard of quadrilaterals and pairs of triangles.
[[nodiscard]] Mesh mixed_square(int cells, double amplitude = 0.15);

/// The same for the unit cube in columns of hexahedra and of prisms. `with_pyramids` cuts further
/// columns into pyramids and tetrahedra. It has no groups at its top and bottom.
[[nodiscard]] Mesh mixed_cube(int cells, double amplitude, bool with_pyramids);

/// The unit cube as six pyramids.
[[nodiscard]] Mesh pyramid_cube();

}  // namespace terrace::test
