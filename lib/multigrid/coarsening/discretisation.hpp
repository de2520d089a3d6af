// What a caller, or one of our own problems, knows of the unknowns of one field.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "grid/box.hpp"
#include "multigrid/level.hpp"
#include "multigrid/policy/settings.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {

class Discretisation;
struct Generations;

/// One step down from a level that has an assembled matrix.
struct CoarseSpace {
  /// Its rows are laid out like those of the finer matrix.
  SparseRows prolongation;
  /// The rediscretised operator, or null to ask for the Galerkin product.
  Handle<Mat> matrix;
  /// What is known of the coarse unknowns in turn.
  std::shared_ptr<const Discretisation> discretisation;
  /// For -ksp_view, such as "p1 on the parent mesh".
  std::string origin;
  /// Set if the step passes over levels of local refinement, which the finer level must smooth.
  std::shared_ptr<const Generations> generations;
};

/// A structured grid, of which this rank's rows fill one box in lexicographic order.
struct GridBox {
  grid::Shape shape;
  grid::Box own;
};

/// What is known of a matrix beyond its entries: meshes, a DM, or only where its unknowns lie.
/// The hierarchy follows coarsen() as far as it leads, and continues with coverings of positions()
/// while the level is too large to factorise. Both are collective.
class Discretisation {
 public:
  virtual ~Discretisation() = default;

  /// Whether it knows of meshes at all. Not collective.
  [[nodiscard]] virtual bool has_meshes() const { return false; }
  /// Whether their transfers take a search or a quadrature, and not just a known refinement.
  [[nodiscard]] virtual bool has_costly_transfers() const { return false; }
  /// Empty if there is no coarser mesh or space.
  [[nodiscard]] virtual std::optional<CoarseSpace> coarsen(const Settings& /*settings*/) const {
    return std::nullopt;
  }
  /// Set on all ranks or on none.
  [[nodiscard]] virtual std::optional<GridBox> grid_box() const { return std::nullopt; }
  /// The position of each of this rank's rows; empty on all ranks if they have none.
  [[nodiscard]] virtual std::optional<std::vector<Point>> positions() const = 0;
  /// Which component of a vector field each of this rank's `rows` holds. Empty on all ranks leaves
  /// that to the block size of the matrix.
  [[nodiscard]] virtual std::optional<std::vector<int>> components(int /*rows*/) const {
    return std::nullopt;
  }
  /// Whether each unknown is about the value at its position, and not a derivative or a moment.
  [[nodiscard]] virtual bool holds_values() const { return true; }
  /// The number of smoothing steps that suits the element, if it is known.
  [[nodiscard]] virtual std::optional<int> smooth_steps() const { return std::nullopt; }
};

/// 0, 1, ..., count - 1, 0, 1, ...
[[nodiscard]] inline std::vector<int> cyclic_components(int rows, int count) {
  std::vector<int> components(rows);
  for (int i = 0; count > 1 && i < rows; ++i) components[i] = i % count;
  return components;
}

}  // namespace terrace
