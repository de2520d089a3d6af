#pragma once

#include <optional>
#include <vector>

#include "mesh/mesh_data.hpp"

// The smoothing operator of the smoothed projection.
namespace terrace {

/// The maps x -> x + r(x) y of a simplicial mesh, for y in the unit ball, as a quadrature rule with
/// equal weights. The radius r is piecewise linear and follows the size of the cells. The boundary
/// also moves inward, which takes the place of an extension of the source (Ern and Guermond,
/// "Mollification in strongly Lipschitz domains with application to continuous and discrete de Rham
/// complexes").
///
/// A mean over a few shifts would be no better bounded than a trace, so the rule has a point for
/// each source cell that fits into the ball. That number differs between the vertices, and one with
/// a shorter rule repeats it. So every shift still moves a conforming mesh, and commutes with d.
class Mollifier {
 public:
  /// In units of the least height of the cells at a vertex. It is the same for all spaces, or their
  /// projections would not commute. The bound in L2 grows as it shrinks, but with a larger one the
  /// mean cannot be inverted on the spaces of high degree.
  static constexpr double radius = 0.05;
  /// No cell moves by as many of its diameters.
  static constexpr double margin = 4 * radius;

  /// Where a vertex goes, counted from its place.
  struct Ball {
    Point offset;
    double radius;
  };

  /// Without a source mesh, the rule has a fixed size. `target` must outlive it. Collective.
  Mollifier(const Mesh& target, const std::optional<Mesh>& source);

  /// The number of shifts after which those of a cell's entity repeat.
  [[nodiscard]] int shifts(int cell, const SubEntity& entity) const;
  [[nodiscard]] CellGeometry shifted(int cell, int shift) const;

 private:
  const MeshData& mesh_;
  std::vector<Ball> balls_;
  std::vector<int> counts_;  // of each vertex's rule
  std::vector<Point> points_;
};

}  // namespace terrace
