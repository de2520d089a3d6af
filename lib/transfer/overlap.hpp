#pragma once

#include <functional>
#include <memory>
#include <span>

#include "fem/space_data.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {

/// A quadrature rule on the part of a target cell that lies in one source cell.
struct Piece {
  const CellGeometry& source_cell;
  std::span<const PetscInt> source_unknowns;
  /// The rule's points in the reference cells of the target and of the source.
  std::span<const Point> target_points;
  std::span<const Point> source_points;
  /// In physical measure.
  std::span<const double> weights;
};

/// How the cells of a source space cover those of a target mesh. It is all that a transfer knows
/// of the relation between two meshes.
class Overlap {
 public:
  virtual ~Overlap() = default;

  /// Visits the pieces of one of this rank's target cells, with rules exact for this degree.
  virtual void for_each_piece(int cell, const CellGeometry& geometry, int degree,
                              const std::function<void(const Piece&)>& visit) = 0;

  /// A target cell that lies in a single source cell as others do.
  struct Repeat {
    /// A small number, equal for cells whose pieces are affine images of each other.
    int pattern;
    std::span<const PetscInt> source_unknowns;
  };
  [[nodiscard]] virtual std::optional<Repeat> repeat(int /*cell*/) { return std::nullopt; }
};

/// For one mesh, or two of which one is a refinement of the other; otherwise null.
[[nodiscard]] std::unique_ptr<Overlap> nested_overlap(const Space& source, const Mesh& target);

}  // namespace terrace
