// The direct solver of a saddle point. A small shift makes the matrix quasi-definite, so that it
// can be factorised in any order: Vanderbei, "Symmetric quasidefinite matrices".
#include <cmath>

#include "core/noise.hpp"
#include "core/view.hpp"
#include "multigrid/coarse/coarse_solver.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Of the diagonal. It covers any kernel, and the dependent functions that a covering may have.
constexpr double shift_size = 1e-8;

/// The shift E magnifies the kernel of K in x = (K + E)^-1 b. But (K + E)^-1 E leaves the kernel as
/// it is and all but annihilates the rest, so a second solve takes it out. That serves any number
/// of free pressure constants without knowing the connected parts.
template <class T>
class ShiftedSolver final : public PetscSolver<T> {
 public:
  ShiftedSolver(const Handle<KSP>& solver, const RowLayout& layout, std::span<const double> shift)
      : PetscSolver<T>(solver, layout, true) {
    check(MatCreateVecs(matrix_of(solver), shift_.out(), kernel_.out()));
    std::ranges::copy(shift, WriteEntries(shift_).begin());
    singular_ = has_kernel(solver);
  }

  void view(PetscViewer viewer) const override {
    if (singular_) print_line(viewer, "the kernel, such as a constant pressure, is projected out");
    PetscSolver<T>::view(viewer);
  }

 private:
  void run(KSP solver, Vec b, Vec x) override {
    check(KSPSolve(solver, b, x));
    if (!singular_) return;
    find_kernel_part(solver, x, b);
    check(VecAXPY(x, -1, kernel_));
  }

  void find_kernel_part(KSP solver, Vec x, Vec scratch) {
    check(VecPointwiseMult(scratch, shift_, x));
    check(KSPSolve(solver, scratch, kernel_));
  }

  /// Whether it dominates the solution for a random right-hand side.
  bool has_kernel(KSP solver) {
    Handle<Vec> b;
    Handle<Vec> x;
    PetscInt row = 0;
    check(MatCreateVecs(matrix_of(solver), x.out(), b.out()));
    check(VecGetOwnershipRange(b, &row, nullptr));
    for (double& entry : WriteEntries(b)) entry = noise(row++);
    check(KSPSolve(solver, b, x));
    find_kernel_part(solver, x, b);
    std::array<double, 2> norms{};
    check(VecNorm(x, NORM_2, norms.data()));
    check(VecNorm(kernel_, NORM_2, &norms[1]));
    return 2 * norms[1] > norms[0];
  }

  Handle<Vec> shift_;
  Handle<Vec> kernel_;
  bool singular_ = false;
};

}  // namespace

template <class T>
std::unique_ptr<CoarseSolver<T>> factorised_saddle_point(const AssembledLevel& level,
                                                         const Plan& plan, InnerSolvers& inner) {
  const std::shared_ptr<const RowLayout> layout = level.layout();
  const std::size_t velocities = level.constraint.value().gradient.size();
  // The velocities of a mesh are independent, and need none, unless only multipliers hold them.
  const bool independent = level.primal.discretisation && !level.constraint->multipliers;
  std::vector<double> shift(velocities, independent ? 0 : shift_size);
  shift.resize(layout->scale.size(), -shift_size);
  std::vector<double> unscaled(shift.size());
  std::ranges::transform(shift, layout->scale, unscaled.begin(), [](double entry, double scale) {
    return scale == 0 ? 0 : entry / (scale * scale);
  });
  const Handle<Mat> matrix =
      petsc_matrix(sum(level.matrix(), 1, diagonal_matrix(level.comm(), unscaled)), *layout, true);
  const OptionList options = factorisation_options(
      matrix, plan.symmetric, is_heavy(level.unknowns(), plan.dimension, plan.dimension + 1));
  return std::make_unique<ShiftedSolver<T>>(inner.set_up(InnerSolvers::coarse, matrix, options),
                                            *layout, shift);
}

template std::unique_ptr<CoarseSolver<float>> factorised_saddle_point(const AssembledLevel&,
                                                                      const Plan&, InnerSolvers&);
template std::unique_ptr<CoarseSolver<double>> factorised_saddle_point(const AssembledLevel&,
                                                                       const Plan&, InnerSolvers&);

}  // namespace terrace
