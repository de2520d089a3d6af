#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "fem/space_data.hpp"
#include "mesh/entity_rule.hpp"
#include "terrace/transfer.hpp"
#include "transfer/moments.hpp"

// Quadrature over a target cell of functions that live on another mesh.
namespace terrace {

/// The terms of a quadrature rule on a target cell that take their values from one source cell.
struct CellPiece {
  const CellGeometry& source_cell;
  /// Empty where the source counts as zero.
  std::span<const PetscInt> source_unknowns;
  /// The points in the reference cells of the target and of the source. They are one place, except
  /// where the source is continued beyond its mesh.
  std::span<const Point> target_points;
  std::span<const Point> source_points;
  /// In physical measure. Where the source is continued, some are negative.
  std::span<const double> weights;
  /// From Overlap::apply_rule: the index of each point in the caller's rule.
  std::span<const int> indices = {};
};
using PieceVisitor = std::function<void(const CellPiece&)>;

/// The degree of an integrand, as quadrature() counts it on a box and on a simplex.
struct Degree {
  int each_direction;
  int total;
};

/// How the cells of a source space cover those of a target mesh. It is all that a transfer knows
/// of the relation between two meshes. `cell` is always one of this rank's target cells; on its
/// boundary, the source is seen from inside it. No method communicates.
class Overlap {
 public:
  virtual ~Overlap() = default;

  /// Visits the pieces of a rule on the cell, or on one of its facets, edges or vertices, that is
  /// exact for this degree within each source cell.
  virtual void integrate(int cell, const CellGeometry& geometry, Site site, Degree degree,
                         const PieceVisitor& visit) = 0;
  /// Visits the pieces of a given rule, whose points lie in the reference cell.
  virtual void apply_rule(int cell, const CellGeometry& geometry, const Quadrature& rule,
                          const PieceVisitor& visit) = 0;

  /// The source's element, as it is evaluated on the cells of the pieces.
  [[nodiscard]] virtual const Element& element() const = 0;

  /// Under uniform refinement, many target cells lie alike in their parents, and so share one local
  /// transfer matrix. This names a cell's class, and the unknowns of its parent.
  struct Repeat {
    /// A small number, equal for cells whose pieces are affine images of each other.
    int pattern;
    std::span<const PetscInt> source_unknowns;
  };
  [[nodiscard]] virtual std::optional<Repeat> repeat(int /*cell*/) { return std::nullopt; }

  /// A short cut for a source of linear Lagrange elements on simplices: adds its integrals against
  /// the cell's barycentric coordinates, or returns false.
  [[nodiscard]] virtual bool add_linear_moments(int /*cell*/, const CellGeometry& /*geometry*/,
                                                Moments& /*moments*/) {
    return false;
  }
  /// A short cut for a Lagrange source: adds its value at a vertex of the target mesh as the one
  /// row of `moments`, or returns false.
  [[nodiscard]] virtual bool add_vertex_value(int /*vertex*/, Moments& /*moments*/) {
    return false;
  }
};

/// The overlap of a mesh with itself, or of two meshes of which one refines the other. Null for any
/// other pair.
[[nodiscard]] std::unique_ptr<Overlap> nested_overlap(const Space& source, const Mesh& target);

/// The overlap of any two meshes, by intersecting their cells. Throws InputError if they hardly
/// overlap. The cells that it is asked about may be the target's, moved by up to `margin` times
/// their diameters. Collective.
[[nodiscard]] std::unique_ptr<Overlap> unrelated_overlap(const Space& source, const Mesh& target,
                                                         const TransferOptions& options,
                                                         double margin = 0);

}  // namespace terrace
