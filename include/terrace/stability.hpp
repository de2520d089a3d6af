#pragma once

#include "terrace/mesh.hpp"

// The L2 projection onto Lagrange elements with equispaced nodes, after Bank and Yserentant, "On
// the H1-stability of the L2-projection onto finite element spaces".
namespace terrace {

/// The sum of the projections onto the vertex patches has its spectrum in [1 / k1, k2] on any mesh
/// of straight simplices. The L2 projection then decays by the factor q for each layer of cells.
struct PatchConstants {
  double k1 = 0;
  double k2 = 0;
  double q = 0;
};

/// For an interval, a triangle or a tetrahedron, and a degree from 1 to 16.
[[nodiscard]] TERRACE_API PatchConstants patch_constants(CellType cell, int degree);

/// For the triangle of this degree that has one edge of the next degree.
[[nodiscard]] TERRACE_API PatchConstants transition_constants(int degree);

struct MeshStability {
  PatchConstants constants;
  /// The largest ratio of the diameters of two cells that share a vertex.
  double grading = 1;
  /// The least g such that cells m layers apart differ in diameter by at most 2 g^m.
  double growth = 1;
  /// Whether q growth < 1, which certifies that the L2 projection is stable in H1. A mesh that
  /// fails is not thereby unstable.
  bool stable = false;
};

/// Throws InputError, naming the cell, unless all cells are straight simplices. Collective.
[[nodiscard]] TERRACE_API MeshStability mesh_stability(const Mesh& mesh, int degree);

}  // namespace terrace
