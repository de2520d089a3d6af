#include <gtest/gtest.h>

#include "core/vec.hpp"
#include "multigrid/saddle_system.hpp"
#include "sparse/sparse_rows.hpp"
#include "terrace/preconditioner.hpp"
#include "terrace/stokes.hpp"

namespace terrace::test {
namespace {

/// A driven cavity as a caller would have it: a matrix that carries nothing.
class ParallelCallersSaddlePoint : public testing::Test {
 protected:
  ParallelCallersSaddlePoint()
      : system_({Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 24)},
                {.boundary = {.dirichlet = {{"top", Function::parse("1, 0")}}}}),
        known_(attached_saddle_system(system_.matrix())) {
    check(MatDuplicate(system_.matrix(), MAT_COPY_VALUES, matrix_.out()));
    check(VecDuplicate(system_.rhs(), rhs_.out()));
    check(VecCopy(system_.rhs(), rhs_));
    const auto pressures = static_cast<PetscInt>(std::ranges::count(known_->is_pressure, 1));
    PetscInt first = 0;
    PetscInt last = 0;
    check(MatGetOwnershipRange(matrix_, &first, &last));
    check(ISCreateStride(PETSC_COMM_WORLD, last - pressures - first, first, 1, velocity_.out()));
    check(ISCreateStride(PETSC_COMM_WORLD, pressures, last - pressures, 1, pressure_.out()));
  }

  [[nodiscard]] Handle<Mat> block(IS rows, IS columns) const {
    Handle<Mat> result;
    check(MatCreateSubMatrix(matrix_, rows, columns, MAT_INITIAL_MATRIX, result.out()));
    return result;
  }

  [[nodiscard]] Handle<Mat> nest(std::array<Mat, 4> blocks) const {
    const std::array<IS, 2> fields{velocity_, pressure_};
    Handle<Mat> result;
    check(MatCreateNest(PETSC_COMM_WORLD, 2, fields.data(), 2, fields.data(), blocks.data(),
                        result.out()));
    return result;
  }

  void expect_convergence(Mat amat, Mat pmat, const std::function<void(PC)>& prepare = {},
                          bool transposed = false) const {
    Handle<KSP> ksp;
    Handle<Vec> solution;
    PC pc = nullptr;
    check(VecDuplicate(rhs_, solution.out()));
    check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    check(KSPSetOperators(ksp, amat, pmat));
    check(KSPSetType(ksp, KSPFGMRES));
    check(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 75));
    check(KSPGetPC(ksp, &pc));
    use_terrace(pc);
    if (prepare) prepare(pc);
    check((transposed ? KSPSolveTranspose : KSPSolve)(ksp, rhs_, solution));
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetConvergedReason(ksp, &reason));
    EXPECT_EQ(reason, KSP_CONVERGED_RTOL);
  }

  StokesSystem system_;
  std::shared_ptr<const SaddleSystem> known_;
  Handle<Mat> matrix_;
  Handle<Vec> rhs_;
  Handle<IS> velocity_;
  Handle<IS> pressure_;
};

TEST_F(ParallelCallersSaddlePoint, IsFoundByItsZeroDiagonal) {
  expect_convergence(matrix_, matrix_);
}

TEST_F(ParallelCallersSaddlePoint, MayScaleItsContinuityRows) {
  Handle<Vec> factors;
  check(VecDuplicate(rhs_, factors.out()));
  std::ranges::transform(known_->is_pressure, WriteEntries(factors).begin(),
                         [](char p) { return p != 0 ? -20 : 1; });
  check(MatDiagonalScale(matrix_, factors, nullptr));
  check(VecPointwiseMult(rhs_, rhs_, factors));
  expect_convergence(matrix_, matrix_);
  expect_convergence(matrix_, matrix_, {}, true);
}

TEST_F(ParallelCallersSaddlePoint, MayBeANestWithABlockDiagonalPmat) {
  const Handle<Mat> viscous = block(velocity_, velocity_);
  const Handle<Mat> amat =
      nest({viscous, block(velocity_, pressure_), block(pressure_, velocity_), nullptr});
  expect_convergence(amat, amat);
  expect_convergence(amat, nest({viscous, nullptr, nullptr, known_->mass}));
}

TEST_F(ParallelCallersSaddlePoint, TakesIndexSetsAndCoordinatesWhenItIsStabilised) {
  Handle<Mat> stabilisation;
  check(MatDuplicate(known_->mass, MAT_COPY_VALUES, stabilisation.out()));
  check(MatScale(stabilisation, -0.01));
  const Handle<Mat> stabilised =
      as_aij(nest({block(velocity_, velocity_), block(velocity_, pressure_),
                   block(pressure_, velocity_), stabilisation}));
  std::vector<double> coordinates;
  for (const Discretisation* field :
       {known_->velocity.get(), known_->velocity.get(), known_->pressure.get()}) {
    for (const Point& point : field->positions().value_or(std::vector<Point>()))
      coordinates.insert(coordinates.end(), point.begin(), point.begin() + 2);
  }
  expect_convergence(stabilised, stabilised, [&](PC pc) {
    check(PCFieldSplitSetIS(pc, "0", velocity_));
    check(PCFieldSplitSetIS(pc, "1", pressure_));
    check(
        PCSetCoordinates(pc, 2, static_cast<PetscInt>(coordinates.size() / 2), coordinates.data()));
  });
}

}  // namespace
}  // namespace terrace::test
