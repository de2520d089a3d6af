#include <cmath>

#include "core/vec.hpp"
#include "multigrid/assembled_levels.hpp"
#include "multigrid/coarse/saddle_coarse.hpp"
#include "multigrid/smoothers/saddle_smoothers.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// What of the settings an elliptic hierarchy understands.
Settings velocity_settings(Settings settings) {
  if (is_for_saddle_points(settings.smoother)) {
    settings.smoother.reset();
    settings.smooth_steps.reset();
  }
  settings.kernel = Kernel::automatic;
  settings.levels.reset();
  return settings;
}

template <class T>
class BlockTriangular final : public CoarseSolver<T> {
 public:
  BlockTriangular(const SaddleBlocks& blocks, const Settings& settings)
      : matrix_(sliced_saddle_operator<T>(blocks)),
        unscaling_(with_inverse_scales(blocks.velocity_layout)),
        viscous_(petsc_matrix({.matrix = blocks.viscous,
                               .layout = std::make_shared<RowLayout>(blocks.velocity_layout)},
                              false)),
        cycle_(build_multigrid(viscous_, blocks.velocity, velocity_settings(settings))),
        scratch_(matrix_->pressure_size()) {
    check(MatCreateVecs(viscous_, velocity_.out(), force_.out()));
  }

  [[nodiscard]] SaddleOperator<T>& matrix() { return *matrix_; }

  int local_size() const override { return matrix_->local_size(); }

  void solve(const T* b, T* x) override {
    constexpr int mass_degree = 4;  // even, so the result is in place
    const SaddleParts<T>& parts = matrix_->parts();
    const int split = matrix_->velocity_size();
    T* p = x + split;
    relax_by_chebyshev(*parts.mass, mass_degree, true, b + split, p, scratch_.data());
    std::transform(p, p + scratch_.size(), p, std::negate());
    parts.coupling->subtract_gradient(b, p, matrix_->momentum());
    for (int c = 0, first = 0; c < parts.copies; ++c, first += matrix_->block_size()) {
      unscaling_.leave(1, matrix_->momentum() + first, WriteEntries(force_).data());
      cycle_->apply(force_, velocity_);
      unscaling_.enter(1, ReadEntries(velocity_).data(), x + first);
    }
  }

  bool symmetric() const override { return false; }

  void view(PetscViewer viewer) const override {
    check(PetscViewerASCIIPrintf(viewer, "block triangular, with this cycle on the velocity:\n"));
    check(PetscViewerASCIIPushTab(viewer));
    cycle_->view(viewer);
    check(PetscViewerASCIIPopTab(viewer));
  }

 private:
  std::shared_ptr<SaddleOperator<T>> matrix_;
  RowLayout unscaling_;
  Handle<Mat> viscous_;
  std::unique_ptr<Multigrid> cycle_;
  Handle<Vec> force_;
  Handle<Vec> velocity_;
  Buffer<T> scratch_;
};

/// The generalised conjugate residual method, in the cycle's own vectors and precision.
template <class T>
class IteratedSolver final : public CoarseSolver<T> {
 public:
  IteratedSolver(const SaddleBlocks& blocks, const Settings& settings)
      : preconditioner_(blocks, settings), residual_(local_size()) {}

  int local_size() const override { return preconditioner_.local_size(); }

  void solve(const T* b, T* x) override {
    std::copy_n(b, local_size(), residual_.begin());
    std::fill_n(x, local_size(), T{0});
    const double target = tolerance * tolerance * dot(residual_, residual_);
    for (std::size_t k = 0; k < most_iterations && dot(residual_, residual_) > target; ++k) {
      if (k == directions_.size())
        directions_.push_back({Buffer<T>(local_size()), Buffer<T>(local_size())});
      auto& [step, image, square] = directions_[k];
      preconditioner_.solve(residual_.data(), step.data());
      preconditioner_.matrix().apply(step.data(), image.data());
      for (const Direction& older : std::span(directions_).first(k)) {
        const double overlap = dot(image, older.image) / older.square;
        add(-overlap, older.step, step.data());
        add(-overlap, older.image, image.data());
      }
      square = dot(image, image);
      if (!(square > 0)) return;
      const double length = dot(residual_, image) / square;
      add(length, step, x);
      add(-length, image, residual_.data());
    }
  }

  bool symmetric() const override { return false; }

  void view(PetscViewer viewer) const override {
    check(PetscViewerASCIIPrintf(viewer, "too large to factorise; GCR to a tolerance of %g\n",
                                 tolerance));
    preconditioner_.view(viewer);
  }

 private:
  static constexpr double tolerance = 0.01;
  static constexpr std::size_t most_iterations = 60;

  struct Direction {
    Buffer<T> step;
    Buffer<T> image;
    double square = 0;
  };

  [[nodiscard]] double dot(const Buffer<T>& a, const Buffer<T>& b) {
    return global_sum(preconditioner_.matrix().comm(),
                      std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0, std::plus(),
                                            std::multiplies<double>()));
  }

  static void add(double factor, const Buffer<T>& from, T* to) {
    for (std::size_t i = 0; i < from.size(); ++i) to[i] += static_cast<T>(factor) * from[i];
  }

  BlockTriangular<T> preconditioner_;
  Buffer<T> residual_;
  std::vector<Direction> directions_;
};

}  // namespace

template <class T>
std::unique_ptr<CoarseSolver<T>> block_triangular_solver(const SaddleBlocks& blocks,
                                                         const Settings& settings, bool iterate) {
  if (iterate) return std::make_unique<IteratedSolver<T>>(blocks, settings);
  return std::make_unique<BlockTriangular<T>>(blocks, settings);
}

template std::unique_ptr<CoarseSolver<float>> block_triangular_solver(const SaddleBlocks&,
                                                                      const Settings&, bool);
template std::unique_ptr<CoarseSolver<double>> block_triangular_solver(const SaddleBlocks&,
                                                                       const Settings&, bool);

}  // namespace terrace
