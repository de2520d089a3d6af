// Each step relaxes the velocity, and then corrects the pressure by the divergence, through the
// mass matrix: Gaspar, Notay, Oosterlee and Rodrigo, "A simple and efficient segregated smoother
// for the discrete Stokes equations". With a polynomial on the velocity it needs only products.
#include <cmath>

#include "core/log.hpp"
#include "core/noise.hpp"
#include "core/view.hpp"
#include "multigrid/assembled_level.hpp"
#include "multigrid/coarse/coarse_solver.hpp"
#include "multigrid/coarsening/algebraic.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/saddle_operator.hpp"
#include "multigrid/smoothers/chebyshev.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// A step is stable while the pressure's share, damping times Schur complement, stays below
/// 2 (2 - a), where a is the velocity's. Both polynomials overshoot by a quarter, and on stretched
/// cells one mode meets both overshoots.
constexpr double damping_beside_polynomial = 0.8;
constexpr int least_velocity_degree = 3;

int velocity_degree(double stretch) {
  return stretch < least_velocity_degree ? least_velocity_degree : 2 + static_cast<int>(stretch);
}

/// Whether the KSP on the velocity is a factorisation, as it is by default while that is
/// affordable.
template <class T>
bool factorises_velocity(const SmootherInput<T>& input) {
  return input.inner->chosen_type(input.height).empty() &&
         factorisation_work(input.entries->primal.matrix.columns.size(), input.plan.dimension, 1) <=
             threshold::flow_factorisation_work;
}

/// For one copy of the viscous block.
template <class T>
std::unique_ptr<CoarseSolver<T>> velocity_solver(const SmootherInput<T>& input, bool direct) {
  const LogEvent event("TerraceFactor");
  const Plan& plan = input.plan;
  const FieldLevel& field = input.entries->primal;
  const Handle<Mat> matrix = petsc_matrix(field.matrix, *field.layout, direct);
  const OptionList options =
      direct ? factorisation_options(matrix, plan.symmetric,
                                     is_heavy(field.matrix.columns.size(), plan.dimension, 1))
             : algebraic_options(matrix, {plan.hints.planar, true, true});
  return std::make_unique<PetscSolver<T>>(input.inner->set_up(input.height, matrix, options),
                                          *field.layout, direct);
}

template <class T>
class UzawaSmoother final : public Smoother<T> {
 public:
  /// `with_ksp` puts a KSP in the place of the polynomial.
  UzawaSmoother(const SmootherInput<T>& input, bool with_ksp)
      : matrix_(as_saddle_operator(input.matrix)),
        exact_velocity_(with_ksp && factorises_velocity(input)),
        velocity_solver_(with_ksp ? velocity_solver(input, exact_velocity_) : nullptr),
        velocity_degree_(velocity_degree(input.plan.stretch)),
        steps_(input.steps_or(usual_steps())),
        defect_(matrix_->pressure_size()),
        correction_(defect_.size()),
        scratch_(defect_.size()),
        pressure_step_(defect_.size()),
        velocity_change_(velocity_solver_ ? matrix_->block_size() : 0),
        damping_((velocity_solver_ ? 1 : damping_beside_polynomial) / largest_schur_eigenvalue()) {}

  void smooth(Pass /*pass*/, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    const int split = matrix_->velocity_size();
    if (from_zero) std::fill(x.begin() + split, x.end(), T{0});
    for (int step = 0; step < steps_; ++step, from_zero = false) {
      if (!from_zero)
        matrix_->parts().coupling->subtract_gradient(b, x.data() + split, matrix_->momentum());
      const T* u =
          relax_velocity(from_zero, from_zero ? b : matrix_->momentum(), x.data(), work.data());
      const T* p = x.data() + split;
      matrix_->continuity_defect(b + split, u, p, defect_.data());
      const T* change = pressure_correction();
      if (u != x.data()) std::swap(x, work);
      const RelaxationStep weights = pressure_weights(step);
      for (std::size_t i = 0; i < defect_.size(); ++i) {
        pressure_step_[i] = static_cast<T>(weights.momentum) * pressure_step_[i] +
                            static_cast<T>(weights.damping) * change[i];
        x[split + i] = p[i] + pressure_step_[i];
      }
    }
  }

  [[nodiscard]] bool symmetric() const override { return false; }

  void view(PetscViewer viewer) const override {
    print_line(viewer, "smoother: uzawa, ", steps_, " steps, pressure damping ", damping_);
    if (velocity_solver_) return velocity_solver_->view(viewer);
    print_line(viewer, "on the velocity: chebyshev, degree ", velocity_degree_);
  }

 private:
  /// Fewer steps suffice if each does more, unless Chebyshev's weights can make use of more.
  [[nodiscard]] int usual_steps() const {
    const bool thorough = velocity_solver_ || velocity_degree_ > 2 * least_velocity_degree;
    return thorough && !exact_velocity_ ? 4 : 6;
  }

  /// With an exact velocity the steps iterate on the Schur complement, and Chebyshev's weights
  /// speed them up; with a rough one they would diverge. A few modes at an outlet lie well above
  /// the estimated spectrum.
  [[nodiscard]] RelaxationStep pressure_weights(int step) const {
    return exact_velocity_ ? chebyshev_step(step, 2 / damping_) : RelaxationStep{0, damping_};
  }

  /// Returns u or `work`, whichever holds the result.
  T* relax_velocity(bool from_zero, const T* rhs, T* u, T* work) {
    const SaddleParts<T>& parts = matrix_->parts();
    for (int c = 0, first = 0; c < parts.copies; ++c, first += matrix_->block_size()) {
      if (!velocity_solver_) {
        relax_by_chebyshev(*parts.viscous, velocity_degree_, from_zero, rhs + first, u + first,
                           work + first);
      } else if (from_zero) {
        velocity_solver_->solve(rhs + first, u + first);
      } else {
        parts.viscous->residual(rhs + first, u + first, work + first);
        velocity_solver_->solve(work + first, velocity_change_.data());
        std::transform(velocity_change_.begin(), velocity_change_.end(), u + first, u + first,
                       std::plus());
      }
    }
    return velocity_solver_ || velocity_degree_ % 2 == 0 ? u : work;
  }

  const T* pressure_correction() {
    return relax_by_chebyshev(*matrix_->parts().mass, 2, true, defect_.data(), correction_.data(),
                              scratch_.data());
  }

  /// Of the Schur complement as the smoother sees it, by the power method.
  double largest_schur_eigenvalue() {
    constexpr int steps = 6;
    const LogEvent event("TerraceSpectrum");
    Buffer<T> u(matrix_->velocity_size());
    Buffer<T> work(u.size());
    const GlobalIndex first = sum_before(matrix_->comm(), matrix_->pressure_size());
    const std::span<const T> inverse = matrix_->parts().mass->inverse_row_sums();
    for (int i = 0; i < defect_.size(); ++i) {
      defect_[i] = inverse[i] > 0 ? static_cast<T>(noise(first + i)) / std::sqrt(inverse[i]) : 0;
    }
    double largest = 1;
    double previous = 0;
    for (int step = 0;; ++step) {
      const T* p = pressure_correction();
      const double square = global_sum(
          matrix_->comm(), std::transform_reduce(defect_.begin(), defect_.end(), p, 0.0));
      if (!(square > 1e-30)) return largest;
      if (step > 0) largest = std::sqrt(square / previous);
      if (step == steps) return largest;
      previous = square;
      matrix_->parts().coupling->subtract_gradient(nullptr, p, matrix_->momentum());
      const T* velocity = relax_velocity(true, matrix_->momentum(), u.data(), work.data());
      matrix_->continuity_defect(nullptr, velocity, p, defect_.data());
    }
  }

  std::shared_ptr<SaddleOperator<T>> matrix_;
  bool exact_velocity_;
  std::unique_ptr<CoarseSolver<T>> velocity_solver_;
  int velocity_degree_;
  int steps_;
  Buffer<T> defect_;
  Buffer<T> correction_;
  Buffer<T> scratch_;
  Buffer<T> pressure_step_;
  Buffer<T> velocity_change_;
  double damping_;
};

}  // namespace

constinit const SmootherFactory uzawa_factory = factory_of<UzawaSmoother, false>();
constinit const SmootherFactory uzawa_ksp_factory = factory_of<UzawaSmoother, true>();

}  // namespace terrace
