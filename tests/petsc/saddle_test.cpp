#include <gmock/gmock.h>

#include "core/vec.hpp"
#include "multigrid/system.hpp"
#include "sparse/sparse_rows.hpp"
#include "support/application.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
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
        known_(attached_system(system_.matrix())) {
    check(MatDuplicate(system_.matrix(), MAT_COPY_VALUES, matrix_.out()));
    check(VecDuplicate(system_.rhs(), rhs_.out()));
    check(VecCopy(system_.rhs(), rhs_));
    const auto pressures = static_cast<PetscInt>(std::ranges::count(known_->pressure->rows, 1));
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
  std::shared_ptr<const System> known_;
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
  std::ranges::transform(known_->pressure->rows, WriteEntries(factors).begin(),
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
  expect_convergence(amat, nest({viscous, nullptr, nullptr, known_->pressure->mass}));
}

TEST_F(ParallelCallersSaddlePoint, TakesIndexSetsAndCoordinatesWhenItIsStabilised) {
  Handle<Mat> stabilisation;
  check(MatDuplicate(known_->pressure->mass, MAT_COPY_VALUES, stabilisation.out()));
  check(MatScale(stabilisation, -0.01));
  const Handle<Mat> stabilised =
      as_aij(nest({block(velocity_, velocity_), block(velocity_, pressure_),
                   block(pressure_, velocity_), stabilisation}));
  std::vector<double> coordinates;
  for (const Discretisation* field :
       {known_->primal.get(), known_->primal.get(), known_->pressure->discretisation.get()}) {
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

TEST_F(ParallelCallersSaddlePoint, TakesTheCallersMeshesAndNewValues) {
  // The velocity's components alternate, as those of a given space must.
  const std::vector<Point> velocities = known_->primal->positions().value();
  const std::vector<Point> pressures = known_->pressure->discretisation->positions().value();
  PetscInt first = 0;
  check(MatGetOwnershipRange(matrix_, &first, nullptr));
  const auto size = static_cast<PetscInt>(velocities.size());
  std::vector<PetscInt> rows(2 * size + pressures.size());
  for (PetscInt i = 0; i < rows.size(); ++i)
    rows[i] = first + (i < 2 * size ? i / 2 + i % 2 * size : i);
  Handle<IS> order;
  check(ISCreateGeneral(PETSC_COMM_WORLD, std::ssize(rows), rows.data(), PETSC_COPY_VALUES,
                        order.out()));
  GridSystem system{.rhs = rhs_};
  check(MatPermute(matrix_, order, order, system.matrix.out()));
  check(VecDuplicate(rhs_, system.solution.out()));
  check(VecSetRandom(system.solution, nullptr));
  check(MatMult(system.matrix, system.solution, system.rhs));

  const ScopedOptions options("-ksp_type fgmres -pc_terrace_coarse_size 500");
  const Application application(system);
  const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 24);
  const std::vector<Mesh> coarser{Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 11)};
  set_space(application.pc, space_from_nodes(mesh, Element("p2"), velocities), coarser);
  check(KSPSetUp(application.ksp));
  EXPECT_THAT(application.view(), testing::HasSubstr("a given coarser mesh"));
  set_pressure_space(application.pc, space_from_nodes(mesh, Element("p1"), pressures), coarser);
  const int iterations = application.expect_solution(system);
  EXPECT_THAT(application.view(), testing::HasSubstr("pressure: p1 on a given coarser mesh"));
  check(MatScale(system.matrix, 7));
  EXPECT_EQ(application.expect_solution(system), iterations);
  EXPECT_THAT(application.view(), testing::HasSubstr("kept the transfers"));
}

/// The matrix of one of our own flows, with nothing but a point for each row.
GridSystem stripped(const StokesSystem& source, int dimension) {
  const std::shared_ptr<const System> known = attached_system(source.matrix());
  GridSystem system{duplicate(source.matrix()), Handle(source.rhs()), {}, dimension};
  check(VecDuplicate(system.rhs, system.solution.out()));
  for (int field = 0; field <= dimension; ++field) {
    const auto& nodes = field < dimension ? known->primal : known->pressure->discretisation;
    for (const Point& x : nodes->positions().value_or(std::vector<Point>()))
      system.coordinates.insert(system.coordinates.end(), x.begin(), x.begin() + dimension);
  }
  return system;
}

TEST(ParallelCallersFlow, EveryPairGetsTheCycleFromItsPointsAtAnyTimeStep) {
  using enum CellType;
  const ScopedOptions options("-pc_terrace_coarse_size 600");
  for (const auto& [cell, cells, velocity, pressure] :
       {std::tuple(triangle, 20, "p2", "dg0"),
        {triangle, 12, "p3", "p2"},
        {triangle, 24, "cr", "dg0"},
        {quadrilateral, 16, "q2", "dg1"},
        {quadrilateral, 28, "rannacher_turek", "dg0"},
        {tetrahedron, 6, "p2", "p1"},
        {tetrahedron, 6, "cr", "dg0"}}) {
    const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, cell, cells);
    for (const double reaction : {0.0, 1e6}) {
      const StokesSystem source(
          {mesh}, {.source = Function::parse(mesh.dimension() == 2 ? "y^2, -x" : "y^2, -x, 0"),
                   .velocity_element = Element(velocity),
                   .pressure_element = Element(pressure),
                   .reaction = {reaction}});
      const SolveReport report = test::solve(stripped(source, mesh.dimension()));
      SCOPED_TRACE(testing::Message()
                   << velocity << "-" << pressure << ", " << cells << ", " << reaction);
      EXPECT_TRUE(report.converged);
      EXPECT_GT(report.hierarchy.unknowns.size(), 1);
      EXPECT_LE(report.iterations, 25);
    }
  }
}

TEST(ParallelCallersFlow, BearsABoundaryLayer) {
  for (const auto& [cell, cells] :
       {std::pair(CellType::triangle, 32), {CellType::tetrahedron, 8}}) {
    MeshArrays arrays = box_arrays(cell, cells);
    for (Point& vertex : arrays.vertices) vertex[1] = std::pow(vertex[1], 3);
    const Mesh mesh = Mesh::distribute(PETSC_COMM_WORLD, arrays);
    for (const double reaction : {0.0, 1e6}) {
      const StokesSystem source(
          {mesh}, {.source = Function::parse(mesh.dimension() == 2 ? "y^2, -x" : "y^2, -x, 0"),
                   .reaction = {reaction}});
      const SolveReport report = test::solve(stripped(source, mesh.dimension()));
      EXPECT_TRUE(report.converged);
      EXPECT_LE(report.iterations, 30) << cells << ", " << reaction;
    }
  }
}

TEST(CallersFlow, TakesASpaceForEachFieldFromC) {
  const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 20);
  const StokesSystem source({mesh}, {.source = Function::parse("y^2, -x")});
  GridSystem system = stripped(source, 2);
  // The velocity's components must alternate.
  const PetscInt nodes = 39 * 39;
  std::vector<PetscInt> rows(system.coordinates.size() / 2);
  for (PetscInt i = 0; i < rows.size(); ++i) rows[i] = i < 2 * nodes ? i / 2 + i % 2 * nodes : i;
  Handle<IS> order;
  check(ISCreateGeneral(PETSC_COMM_WORLD, std::ssize(rows), rows.data(), PETSC_COPY_VALUES,
                        order.out()));
  check(MatPermute(source.matrix(), order, order, system.matrix.out()));
  check(VecPermute(system.rhs, order, PETSC_FALSE));
  system.dimension = 0;

  const ScopedOptions options("-ksp_type fgmres -pc_terrace_coarse_size 500");
  const Application application(system);
  for (const int cells : {9, 20}) {
    const MeshArrays arrays = Mesh::box(PETSC_COMM_WORLD, CellType::triangle, cells).local_arrays();
    std::vector<double> vertices;
    for (const Point& x : arrays.vertices) vertices.insert(vertices.end(), {x[0], x[1]});
    const std::vector<PetscInt> corners(arrays.cell_vertices.begin(), arrays.cell_vertices.end());
    check(PCTerraceAddMesh(application.pc, "triangle", std::ssize(arrays.vertices), vertices.data(),
                           nullptr, std::ssize(arrays.cell_types), corners.data()));
  }
  check(PCTerraceSetNodes(application.pc, "p2", nodes, system.coordinates.data()));
  check(PCTerraceSelectPressure(application.pc));
  check(PCTerraceSetNodes(application.pc, "p1", 21 * 21, &system.coordinates[4 * nodes]));
  application.expect_solution(system);
  EXPECT_THAT(application.view(), testing::HasSubstr("pressure: p1 on a given coarser mesh"));
}

}  // namespace
}  // namespace terrace::test
