#include "petsc/iteration.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <random>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "petsc/weighted_system.hpp"

namespace terrace {
namespace {

/// If rounding alone leaves a larger relative residual, the matrix is singular for all purposes,
/// and a small backward error says nothing of the solution.
constexpr double largest_rounded_residual = 1e-4;

/// The rows of a saddle point differ in size by a power of the mesh width, so its further tests
/// fail only if they miss the tolerance by these factors. Ordinary flows then pass them at once.
constexpr double slack_of_scaled_saddle = 10;
constexpr double slack_of_velocity = 100;

double two_norm(Vec vector) {
  double norm = 0;
  check(VecNorm(vector, NORM_2, &norm));
  return norm;
}

Handle<Vec> vector_like(Vec model) {
  Handle<Vec> vector;
  check(VecDuplicate(model, vector.out()));
  return vector;
}

/// Whether a call to PETSc works. MatHasOperation does not know if the blocks of a matrix have one.
bool works(const std::function<PetscErrorCode()>& call) {
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  const PetscErrorCode code = call();
  check(PetscPopErrorHandler());
  return code == PetscErrorCode{};
}

/// Iterative refinement around a Krylov method, whose own residual drifts from the true one or is
/// a preconditioned one. Residuals are measured times the weights, if there are any.
class Refinement {
 public:
  Refinement(KSP ksp, Vec rhs, Vec solution, Vec weights)
      : ksp_(ksp), rhs_(rhs), solution_(solution), work_(vector_like(rhs)) {
    Mat matrix = nullptr;
    check(KSPGetOperators(ksp, &matrix, nullptr));
    matrix_ = Handle(matrix);
    check(KSPGetTolerances(ksp, &relative_, &absolute_, nullptr, &limit_));
    if (weights != nullptr) weigh(Handle(weights));
  }

  void run(SolveReport& report) {
    const bool weighted = weights_ != nullptr;
    const double load = norm_of(rhs_);
    solve_for(weighted ? Vec{work_} : rhs_, solution_);
    residual_ = residual_of(solution_);
    report.converged = reach(std::max(relative_ * load, absolute_), load);
    if (report.converged && residual_ > absolute_ && has_diagonal()) {
      if (!weighted && hides_small_rows()) {
        const double scaled_load = norm_of(rhs_);
        report.converged = reach(relative_ * scaled_load, scaled_load);
      }
      if (report.converged && saddle_point_) resolve_velocity();
      if (!weighted && weights_ != nullptr) {
        weights_ = {};
        residual_ = residual_of(solution_);
      }
    }
    report.iterations = static_cast<int>(iterations_);
    report.residual = load > 0 ? residual_ / load : residual_;
    report.reason = KSPConvergedReasons[reason_];
    if (reason_ > 0 && !report.converged) report.reason += ", but the true residual is larger";
    report.reason += remark_;
  }

 private:
  static constexpr int most_rounds = 3;

  void weigh(Handle<Vec> weights) {
    weights_ = std::move(weights);
    weigh_residual(ksp_, weights_);
  }

  /// This and the next leave the weighted vector in `work_`.
  double norm_of(Vec vector) {
    if (weights_ == nullptr) return two_norm(vector);
    check(VecPointwiseMult(work_, vector, weights_));
    return two_norm(work_);
  }

  double residual_of(Vec x) {
    check(MatResidual(matrix_, rhs_, x, work_));
    return norm_of(work_);
  }

  /// The norm of A x, after each entry of x was multiplied by factor(row).
  double norm_of_image(const std::function<double(std::size_t)>& factor) {
    const Handle<Vec> changed = vector_like(solution_);
    std::size_t row = 0;
    for (const ReadEntries x(solution_); double& entry : WriteEntries(changed)) {
      entry = x[row] * factor(row);
      ++row;
    }
    check(MatMult(matrix_, changed, work_));
    return norm_of(work_);
  }

  /// The residual that comes of changing each entry of x at random by a few units in its last
  /// place. One that is no larger has a backward error at the limit of double precision; see
  /// Higham, "Accuracy and Stability of Numerical Algorithms", chapter 7.
  double rounding_level() {
    std::mt19937 random(rank_of(comm_of(rhs_)));
    return 8 * DBL_EPSILON * norm_of_image([&](std::size_t) { return random() % 2 == 0 ? 1 : -1; });
  }

  void solve_for(Vec weighted_rhs, Vec x) {
    check(KSPSolve(ksp_, weighted_rhs, x));
    if (weights_ != nullptr) check(VecPointwiseMult(x, x, weights_));
    PetscInt iterations = 0;
    check(KSPGetIterationNumber(ksp_, &iterations));
    check(KSPGetConvergedReason(ksp_, &reason_));
    iterations_ += iterations;
  }

  /// Solves for corrections while the residual is above the target and still falls.
  bool refine(double target) {
    for (int round = 0; round < most_rounds && residual_ > target; ++round) {
      if (reason_ != KSP_CONVERGED_RTOL || iterations_ >= limit_) break;
      const double before = residual_of(solution_);
      const Handle<Vec> next = vector_like(solution_);
      check(KSPSetTolerances(ksp_, std::max(target / before / 4, 1e-12), 0, PETSC_DEFAULT,
                             limit_ - iterations_));
      check(KSPSetInitialGuessNonzero(ksp_, PETSC_FALSE));
      solve_for(work_, next);
      check(VecAXPY(next, 1, solution_));
      const double after = residual_of(next);
      if (after < before) check(VecCopy(next, solution_));
      residual_ = std::min(before, after);
      if (!(after < before / 2)) break;
    }
    return residual_ <= target;
  }

  /// Whether refinement ends at the target, or else at the limit of double precision.
  bool reach(double target, double load) {
    if (refine(target)) return true;
    if (!(residual_ <= rounding_level())) return false;
    if (residual_ > largest_rounded_residual * load) {
      remark_ = ": rounding in A x allows no less, so the matrix is singular in double precision";
      return false;
    }
    remark_ = ": rounding in A x allows no less";
    notice(comm_of(rhs_),
           text("the relative residual stops at ", residual_ / load, ", above the tolerance of ",
                relative_, "; the solution is as accurate as double precision allows"));
    return true;
  }

  /// Reads the diagonal, if the matrix has one. The pressures of a saddle point have none there, or
  /// a negative one.
  bool has_diagonal() {
    if (!works([&] { return MatGetDiagonal(matrix_, work_); })) return false;
    check(VecMin(work_, nullptr, &least_diagonal_));
    double largest = 1;
    if (least_diagonal_ <= 0) check(VecMax(work_, nullptr, &largest));
    saddle_point_ = least_diagonal_ <= 0 && largest > 0;
    return true;
  }

  /// Penalties and scaled Dirichlet rows can make up all of |b|. Divided by the sizes of the rows,
  /// the residual has the units of x whatever their scales, and must be small beside x. If it is
  /// not, this keeps those weights for the rest of the solve.
  bool hides_small_rows() {
    const double allowed =
        (saddle_point_ ? slack_of_scaled_saddle : 1) * relative_ * two_norm(solution_);
    if (residual_ <= allowed * least_diagonal_) return false;
    Handle<Vec> weights = vector_like(rhs_);
    if (!works([&] { return MatGetRowMaxAbs(matrix_, weights, nullptr); })) {
      check(MatGetDiagonal(matrix_, weights));
    }
    check(VecAbs(weights));
    check(VecReciprocal(weights));
    double largest = 0;
    check(VecMax(weights, nullptr, &largest));
    std::ranges::replace(WriteEntries(weights), 0.0, largest);
    check(MatResidual(matrix_, rhs_, solution_, work_));
    check(VecPointwiseMult(work_, work_, weights));
    if (two_norm(work_) <= allowed) return false;
    residual_ = two_norm(work_);
    weigh(std::move(weights));
    return true;
  }

  /// What the pressure balances of the load moves nothing. The rest is the matrix times the
  /// velocity alone, and the residual must be small beside that.
  void resolve_velocity() {
    const Handle<Vec> diagonal = vector_like(rhs_);
    check(MatGetDiagonal(matrix_, diagonal));
    const ReadEntries entries(diagonal);
    for (int round = 0; round < most_rounds; ++round) {
      const double moving = norm_of_image([&](std::size_t row) { return entries[row] > 0; });
      if (residual_ <= slack_of_velocity * relative_ * moving) return;
      const double level = rounding_level();
      if (residual_ <= level) return;
      if (refine(std::max(relative_ * moving, level))) continue;
      notice(
          comm_of(rhs_),
          text("the pressure balances nearly all of the load, and the residual is still ",
               residual_ / moving, " of the rest, so the velocity is no more accurate than that"));
      return;
    }
  }

  KSP ksp_;
  Handle<Mat> matrix_;
  Vec rhs_;
  Vec solution_;
  Handle<Vec> weights_;
  Handle<Vec> work_;
  double relative_ = 0;
  double absolute_ = 0;
  PetscInt limit_ = 0;

  double least_diagonal_ = 0;
  bool saddle_point_ = false;

  double residual_ = 0;
  PetscInt iterations_ = 0;
  KSPConvergedReason reason_ = KSP_CONVERGED_ITERATING;
  std::string remark_;
};

}  // namespace

void iterate(KSP ksp, Vec rhs, Vec solution, Vec weights, SolveReport& report) {
  Refinement(ksp, rhs, solution, weights).run(report);
}

}  // namespace terrace
