// The solvers of a hierarchy's last level, on vectors in its layout. Every function is collective.
#pragma once

#include "multigrid/assembled_level.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/policy/plan.hpp"

namespace terrace {

template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> coarse_solver(
    CoarseMethod method, const AssembledLevel& level, const Plan& plan,
    const std::shared_ptr<InnerSolvers>& inner);

/// For a saddle point: the inverse of [A G; 0 -M], with one cycle for A and a polynomial for M.
/// With `iterate`, a Krylov method around that gains two digits, as the levels above it need.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> block_triangular_solver(
    const AssembledLevel& level, const Plan& plan, const std::shared_ptr<InnerSolvers>& inner,
    bool iterate);

/// Runs a KSP. If `scaled`, its matrix is S A S, otherwise A.
template <class T>
class PetscSolver : public CoarseSolver<T> {
 public:
  PetscSolver(Handle<KSP> solver, const RowLayout& layout, bool scaled)
      : solver_(std::move(solver)), vectors_(matrix_of(solver_), layout, scaled) {}

  [[nodiscard]] int local_size() const override { return vectors_.size(); }
  void solve(const T* b, T* x) override {
    vectors_.load(b);
    run(solver_, vectors_.b, vectors_.x);
    vectors_.store(x);
  }
  [[nodiscard]] bool symmetric() const override { return is_fixed_and_symmetric(solver_); }
  void view(PetscViewer viewer) const override { check(KSPView(solver_, viewer)); }

 private:
  virtual void run(KSP solver, Vec b, Vec x) { check(KSPSolve(solver, b, x)); }

  Handle<KSP> solver_;
  PetscVectors vectors_;
};

/// The options of a factorisation, for a matrix whose diagonal is of order one. PETSc's own runs on
/// each rank, and pins an unknown whose pivot is below `zero_pivot`, so that a singular matrix gets
/// a generalised inverse. MUMPS, if there is one, takes a `heavy` matrix, which must be regular.
[[nodiscard]] OptionList factorisation_options(Mat matrix, bool symmetric, bool heavy,
                                               const char* zero_pivot = "1e-11");

/// A factorisation of a saddle point, whose pressure need not be unique.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> factorised_saddle_point(const AssembledLevel& level,
                                                                       const Plan& plan,
                                                                       InnerSolvers& inner);

}  // namespace terrace
