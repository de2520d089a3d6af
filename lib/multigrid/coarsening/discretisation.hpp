#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "multigrid/level.hpp"
#include "multigrid/policy/settings.hpp"

namespace terrace {

class Discretisation;
struct Generations;

/// One step down from a level that has an assembled matrix.
struct CoarseSpace {
  /// Its rows are laid out like those of the finer matrix.
  Handle<Mat> prolongation;
  /// The rediscretised operator, or null to ask for the Galerkin product.
  Handle<Mat> matrix;
  /// What is known of the coarse unknowns in turn.
  std::shared_ptr<const Discretisation> discretisation;
  /// For -ksp_view, such as "p1 on the parent mesh".
  std::string origin;
  /// Set if the step passes over levels of local refinement, which the finer level must smooth.
  std::shared_ptr<const Generations> generations;
};

/// What is known of a matrix beyond its entries: meshes, a DM, or only where its unknowns lie.
/// The hierarchy follows coarsen() as far as it leads, and continues with coverings of positions()
/// while the level is too large to factorise. Both are collective.
class Discretisation {
 public:
  virtual ~Discretisation() = default;

  /// Empty if there is no coarser mesh or space.
  [[nodiscard]] virtual std::optional<CoarseSpace> coarsen(const Settings& /*settings*/) const {
    return std::nullopt;
  }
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
[[nodiscard]] std::vector<int> cyclic_components(int rows, int count);

/// Levels that store no matrix, finest first, each with its smoother and the transfer from the
/// next. The last transfer comes from MatrixFreeLevels::coarse_space().
class MatrixFreeLevels {
 public:
  virtual ~MatrixFreeLevels() = default;

  /// Appends the levels of `scale` times the operator.
  virtual void build(const Settings& settings, double scale,
                     std::vector<Level<float>>& levels) const = 0;
  virtual void build(const Settings& settings, double scale,
                     std::vector<Level<double>>& levels) const = 0;
  /// The assembled level under them: it has a matrix and no prolongation.
  [[nodiscard]] virtual CoarseSpace coarse_space() const = 0;
};

/// A matrix carries what is known of it, so that any PC of Terrace that receives it, inside a field
/// split or another solver too, finds its levels. The getters return null if nothing was attached.
void attach(Mat matrix, std::shared_ptr<const Discretisation> discretisation);
void attach(Mat matrix, std::shared_ptr<const MatrixFreeLevels> levels);
[[nodiscard]] std::shared_ptr<const Discretisation> attached_discretisation(Mat matrix);
[[nodiscard]] std::shared_ptr<const MatrixFreeLevels> attached_matrix_free_levels(Mat matrix);

}  // namespace terrace
