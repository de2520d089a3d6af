// The block triangular preconditioner of a saddle point, as in Elman, Silvester and Wathen, "Finite
// Elements and Fast Iterative Solvers". It needs no coarse space for the pressure.
#include "core/view.hpp"
#include "multigrid/coarse/coarse_solver.hpp"
#include "multigrid/hierarchy.hpp"
#include "multigrid/saddle_operator.hpp"
#include "multigrid/smoothers/chebyshev.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// What of the settings an elliptic hierarchy understands.
Settings velocity_settings(Settings settings) {
  if (settings.smoother && find_smoother(*settings.smoother, false) == nullptr) {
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
  BlockTriangular(const AssembledLevel& level, const Plan& plan,
                  const std::shared_ptr<InnerSolvers>& inner)
      : matrix_(as_saddle_operator(level_operator<T>(level))),
        viscous_(petsc_matrix(level.primal)),
        cycle_({.matrix = viscous_, .primal = level.primal.discretisation},
               velocity_settings(plan.settings), inner),
        vectors_(viscous_, *level.primal.layout, false),
        scratch_(matrix_->pressure_size()) {}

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
      vectors_.load(matrix_->momentum() + first);
      cycle_.apply(vectors_.b, vectors_.x);
      vectors_.store(x + first);
    }
  }

  bool symmetric() const override { return false; }

  void view(PetscViewer viewer) const override {
    print_line(viewer, "block triangular, with this cycle on the velocity:");
    const Indent indent(viewer);
    cycle_.view(viewer);
  }

 private:
  std::shared_ptr<SaddleOperator<T>> matrix_;
  Handle<Mat> viscous_;
  Hierarchy cycle_;
  PetscVectors vectors_;
  Buffer<T> scratch_;
};

/// The generalised conjugate residual method, in the cycle's own vectors and precision.
template <class T>
class IteratedSolver final : public CoarseSolver<T> {
 public:
  IteratedSolver(const AssembledLevel& level, const Plan& plan,
                 const std::shared_ptr<InnerSolvers>& inner)
      : preconditioner_(level, plan, inner), residual_(local_size()) {}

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
    print_line(viewer, "too large to factorise; GCR to a tolerance of ", tolerance);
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
std::unique_ptr<CoarseSolver<T>> block_triangular_solver(const AssembledLevel& level,
                                                         const Plan& plan,
                                                         const std::shared_ptr<InnerSolvers>& inner,
                                                         bool iterate) {
  if (iterate) return std::make_unique<IteratedSolver<T>>(level, plan, inner);
  return std::make_unique<BlockTriangular<T>>(level, plan, inner);
}

template std::unique_ptr<CoarseSolver<float>> block_triangular_solver(
    const AssembledLevel&, const Plan&, const std::shared_ptr<InnerSolvers>&, bool);
template std::unique_ptr<CoarseSolver<double>> block_triangular_solver(
    const AssembledLevel&, const Plan&, const std::shared_ptr<InnerSolvers>&, bool);

}  // namespace terrace
