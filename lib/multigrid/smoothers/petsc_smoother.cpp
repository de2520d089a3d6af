// The smoothers that PETSc runs on an elliptic level: Gauss-Seidel on each rank, or a user's KSP.
#include "core/view.hpp"
#include "multigrid/assembled_level.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// Adds to x what PETSc makes of the residual.
template <class T>
class PetscSmoother final : public Smoother<T> {
 public:
  PetscSmoother(const SmootherInput<T>& input, bool with_ksp)
      : operator_(input.matrix),
        matrix_(petsc_matrix(input.entries->primal, shift)),
        vectors_(matrix_, *input.entries->primal.layout, false),
        steps_(input.steps_or(2)) {
    if (!with_ksp) return;
    solver_ = input.inner->set_up(input.height, matrix_,
                                  {{"ksp_type", KSPCHEBYSHEV},
                                   {"ksp_max_it", text(steps_)},
                                   {"ksp_norm_type", "none"},
                                   {"ksp_convergence_test", "skip"},
                                   {"pc_type", PCSOR}});
  }

  void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    if (!from_zero) operator_->residual(b, x.data(), work.data());
    vectors_.load(from_zero ? b : work.data());
    if (solver_) {
      check(KSPSolve(solver_, vectors_.b, vectors_.x));
    } else {
      const int sweep = pass == Pass::before ? SOR_LOCAL_FORWARD_SWEEP : SOR_LOCAL_BACKWARD_SWEEP;
      check(MatSOR(matrix_, vectors_.b, 1, static_cast<MatSORType>(sweep | SOR_ZERO_INITIAL_GUESS),
                   0, steps_, 1, vectors_.x));
    }
    vectors_.store(from_zero ? x.data() : work.data());
    if (!from_zero) std::ranges::transform(x, work, x.begin(), std::plus());
  }

  bool symmetric() const override { return !solver_ || is_fixed_and_symmetric(solver_); }

  void view(PetscViewer viewer) const override {
    if (!solver_) return print_line(viewer, "smoother: gauss_seidel, ", steps_, " steps");
    print_line(viewer, "smoother: petsc");
    check(KSPView(solver_, viewer));
  }

 private:
  /// The functions of a coarse level may be dependent, and PETSc's estimates and incomplete
  /// factorisations then break down.
  static constexpr double shift = 1e-5;

  std::shared_ptr<Operator<T>> operator_;
  Handle<Mat> matrix_;
  Handle<KSP> solver_;
  PetscVectors vectors_;
  int steps_;
};

}  // namespace

constinit const SmootherFactory gauss_seidel_factory = factory_of<PetscSmoother, false>();
constinit const SmootherFactory ksp_factory = factory_of<PetscSmoother, true>();

}  // namespace terrace
