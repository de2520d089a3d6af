#pragma once

#include <memory>
#include <vector>

#include "multigrid/multigrid.hpp"
#include "multigrid/saddle_operator.hpp"

namespace terrace {

[[nodiscard]] constexpr bool is_for_saddle_points(std::optional<SmootherType> type) {
  return type == SmootherType::uzawa || type == SmootherType::braess_sarazin ||
         type == SmootherType::vanka;
}

/// The factors on the two fields that bring a matrix-free system near one, as S K S.
struct SaddleScales {
  double velocity = 1;
  double pressure = 1;
};

/// Levels of a saddle point system that store no matrix. Their vectors hold the velocity, then the
/// pressure.
class MatrixFreeSaddleLevels {
 public:
  virtual ~MatrixFreeSaddleLevels() = default;

  [[nodiscard]] virtual SaddleScales scales() const = 0;
  /// Appends the levels of S K S, finest first. The last transfer comes
  /// from the rows of SaddleSystem::matrix. Collective.
  virtual void build(std::vector<SaddleLevel<float>>& levels) const = 0;
  virtual void build(std::vector<SaddleLevel<double>>& levels) const = 0;
};

/// What is known of a matrix [A G; B -C], where B is a multiple of G^T and C is often zero.
struct SaddleSystem {
  /// If set, all below describes the assembled level under these.
  std::shared_ptr<const MatrixFreeSaddleLevels> matrix_free;
  /// Null for the matrix that the system is attached to.
  Handle<Mat> matrix;
  /// For each of this rank's rows; the others hold the velocity.
  std::vector<char> is_pressure;
  /// A is block diagonal with this many equal blocks, which follow each other on each rank.
  int copies = 1;
  /// Of one such block, and of the pressure. Either may be null.
  std::shared_ptr<const Discretisation> velocity;
  std::shared_ptr<const Discretisation> pressure;
  /// The pressure mass matrix over the viscosity. Without it, the blocks give an approximation.
  Handle<Mat> mass;
  bool may_have_dirichlet_rows = true;
  /// The root mean square of the cells' diameters over their least heights, if it is known.
  std::optional<double> stretch;
  /// If set, solve() measures the residual times these. They have the rows of the whole system.
  Handle<Vec> weights;
};

void attach(Mat matrix, std::shared_ptr<const SaddleSystem> system);
/// Null if none was attached.
[[nodiscard]] std::shared_ptr<const SaddleSystem> attached_saddle_system(Mat matrix);

/// One cycle on the whole system, or the block triangular preconditioner where there are no
/// coarser spaces. Throws InputError if the matrix cannot be used. Collective.
[[nodiscard]] std::unique_ptr<Multigrid> build_saddle_multigrid(Mat matrix,
                                                                const SaddleSystem& system,
                                                                const Settings& settings);

}  // namespace terrace
