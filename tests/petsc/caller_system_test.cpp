// The C interface to Terrace's own systems, used as an application uses it.
#include <gmock/gmock.h>
#include <petscdmplex.h>

#include "core/object_type.hpp"
#include "core/parallel.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"
#include "support/options.hpp"
#include "support/scratch.hpp"
#include "support/spaces.hpp"
#include "terrace/io.hpp"
#include "terrace/mesh.hpp"
#include "terrace/solve.hpp"
#include "terrace/terrace.h"

namespace terrace::test {
namespace {

/// A system on the unit square, from the arrays of each rank's part.
class SquareSystem {
 public:
  explicit SquareSystem(const char* equation) {
    const MeshArrays part = Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 6).local_arrays();
    // The first vertex belongs to no cell.
    coordinates = {0.5, 0.5};
    std::vector<PetscInt> numbers{1000 + rank_of(PETSC_COMM_WORLD)};
    std::vector<PetscInt> corners;
    std::vector<PetscInt> west;
    for (const Point& vertex : part.vertices)
      coordinates.insert(coordinates.end(), {vertex[0], vertex[1]});
    numbers.insert(numbers.end(), part.vertex_numbers.begin(), part.vertex_numbers.end());
    for (const int vertex : part.cell_vertices) corners.push_back(vertex + 1);
    for (std::size_t k = 0; k < corners.size(); k += 3) {
      in_west.push_back(std::ranges::all_of(std::span(corners).subspan(k, 3),
                                            [&](PetscInt v) { return coordinates[2 * v] < 0.51; }));
      if (in_west.back()) west.push_back(static_cast<PetscInt>(k / 3));
    }
    check(TerraceSystemCreate(PETSC_COMM_WORLD, equation, &system_));
    check(TerraceSystemSetMesh(system_, "triangle", vertices(), coordinates.data(), numbers.data(),
                               std::ssize(in_west), corners.data()));
    check(TerraceSystemAddCellGroup(system_, "west", std::ssize(west), west.data()));
    for (const MeshArrays::FacetGroup& group : part.facet_groups) {
      std::vector<PetscInt> ends;
      for (const auto& facet : group.facets) ends.insert(ends.end(), {facet[0] + 1, facet[1] + 1});
      check(TerraceSystemAddFacetGroup(system_, group.name.c_str(), std::ssize(group.facets),
                                       ends.data()));
    }
    check(TerraceSystemSetRefinements(system_, 2));
  }
  SquareSystem(const SquareSystem&) = delete;
  SquareSystem& operator=(const SquareSystem&) = delete;
  ~SquareSystem() { static_cast<void>(TerraceSystemDestroy(&system_)); }

  operator TerraceSystem() const { return system_; }  // NOLINT(google-explicit-constructor)
  [[nodiscard]] PetscInt vertices() const { return static_cast<PetscInt>(coordinates.size() / 2); }

  std::vector<double> coordinates;
  std::vector<bool> in_west;

 private:
  TerraceSystem system_ = nullptr;
};

Handle<Vec> solution_of(TerraceSystem system) {
  const ScopedOptions options("-ksp_rtol 1e-12");
  Mat matrix = nullptr;
  Vec rhs = nullptr;
  Handle<Vec> solution;
  check(TerraceSystemGetMatrix(system, &matrix));
  check(TerraceSystemGetRHS(system, &rhs));
  check(VecDuplicate(rhs, solution.out()));
  EXPECT_TRUE(solve(matrix, rhs, solution).converged);
  return solution;
}

double outflow(TerraceSystem system, const char* group) {
  double flux = 0;
  check(TerraceSystemGetFlux(system, solution_of(system), group, &flux));
  return flux;
}

PetscErrorCode scaled_x(const PetscReal* point, PetscReal* value, void* factor) {
  *value = *static_cast<double*>(factor) * point[0];
  return petsc_success;
}

TEST(ParallelCallerSystem, TakesNewDataOfEveryKind) {
  const SquareSystem system("poisson");
  check(TerraceSystemSetFormula(system, "source", nullptr, "0"));
  check(TerraceSystemSetFormula(system, "neumann", nullptr, "0"));
  check(TerraceSystemSetFormula(system, "dirichlet", "left", "1"));
  check(TerraceSystemSetFormula(system, "robin", "right", "max(1, 2), 0"));
  // The resistances of the two halves and of the wall add up.
  EXPECT_NEAR(outflow(system, "right"), 1 / 1.5, 1e-9);

  Mat matrix = nullptr;
  check(TerraceSystemGetMatrix(system, &matrix));
  const PetscObjectState state = state_of(matrix);
  check(TerraceSystemSetFormula(system, "robin", "right", "max(1, 2), 1"));
  EXPECT_NEAR(outflow(system, "right"), 0.5 / 1.5, 1e-9);
  EXPECT_EQ(state_of(matrix), state);

  std::vector<double> conductivities;
  for (const bool west : system.in_west) conductivities.push_back(west ? 5 : 1);
  check(TerraceSystemSetCellData(system, "coefficient", nullptr, 1, conductivities.data()));
  EXPECT_NEAR(outflow(system, "right"), 0.5 / 1.1, 1e-9);
  check(TerraceSystemSetFormula(system, "coefficient", "west", "0.5, 7"));
  EXPECT_NEAR(outflow(system, "left"), -0.5 / 2, 1e-9);

  check(TerraceSystemSetFormula(system, "neumann", "right", "0"));
  std::vector<double> sources;
  for (PetscInt v = 0; v < system.vertices(); ++v) sources.push_back(4 * system.coordinates[2 * v]);
  check(TerraceSystemSetVertexData(system, "source", nullptr, 1, sources.data()));
  EXPECT_NEAR(outflow(system, "left"), 2, 1e-9);
  double factor = 12;
  check(TerraceSystemSetFunction(system, "source", "west", 1, scaled_x, &factor));
  EXPECT_NEAR(outflow(system, "left"), 3, 1e-9);
}

PetscErrorCode poiseuille(const PetscReal* point, PetscReal* velocity, void* /*context*/) {
  velocity[0] = point[1] * (1 - point[1]);
  velocity[1] = 0;
  return petsc_success;
}

TEST(ParallelCallerSystem, DrivesAFlow) {
  for (const char* kernel : both_kernels) {
    const ScopedOptions options(kernel);
    const SquareSystem system("stokes");
    check(TerraceSystemSetFormula(system, "pressure", "left", "2"));
    check(TerraceSystemSetFormula(system, "pressure", "right", "0"));
    EXPECT_NEAR(outflow(system, "right"), 1.0 / 6, 1e-9);

    const Handle<Vec> solution = solution_of(system);
    std::vector<double> velocities(system.coordinates.size());
    check(TerraceSystemSetNodes(system, system.vertices(), system.coordinates.data()));
    check(TerraceSystemToNodes(system, solution, velocities.data()));
    for (std::size_t k = 0; k < velocities.size(); k += 2) {
      EXPECT_NEAR(velocities[k], system.coordinates[k + 1] * (1 - system.coordinates[k + 1]), 1e-9);
      EXPECT_NEAR(velocities[k + 1], 0, 1e-9);
    }
    Mat mass = nullptr;
    double energy = 0;
    check(TerraceSystemGetMassMatrix(system, &mass));
    check(TerraceSystemInterpolate(system, poiseuille, nullptr, solution));
    check(VecDot(solution, product(mass, solution), &energy));
    EXPECT_NEAR(energy, 1.0 / 30, 1e-12);

    check(TerraceSystemSetFormula(system, "pressure", "left", "6"));
    EXPECT_NEAR(outflow(system, "right"), 0.5, 1e-9);
    check(TerraceSystemSetFormula(system, "viscosity", nullptr, "2"));
    EXPECT_NEAR(outflow(system, "right"), 0.25, 1e-9);
  }
}

TEST(ParallelCallerSystem, ReadsDataInTheOrderOfAPlexWithOverlap) {
  const ScopedOptions options(
      "-dm_plex_simplex 0 -dm_plex_box_faces 4,4 -dm_plex_separate_marker -dm_distribute_overlap "
      "1");
  Handle<DM> dm;
  check(DMCreate(PETSC_COMM_WORLD, dm.out()));
  check(DMSetType(dm, DMPLEX));
  check(DMSetFromOptions(dm));
  Vec coordinates = nullptr;
  check(DMGetCoordinatesLocal(dm, &coordinates));
  PetscInt cells = 0;
  check(DMPlexGetHeightStratum(dm, 0, nullptr, &cells));
  std::vector<double> conductivities;
  for (PetscInt cell = 0; cell < cells; ++cell) {
    Point centre{};
    check(DMPlexComputeCellGeometryFVM(dm, cell, nullptr, centre.data(), nullptr));
    conductivities.push_back(centre[0] < 0.5 ? 1 : 3);
  }
  std::vector<double> values;
  for (std::size_t k = 0; k < ReadEntries(coordinates).size(); k += 2) {
    const double x = ReadEntries(coordinates)[k];
    values.push_back(std::min(3 * x, 1 + x));
  }
  TerraceSystem system = nullptr;
  check(TerraceSystemCreate(PETSC_COMM_WORLD, "poisson", &system));
  check(TerraceSystemSetDM(system, dm));
  dm = {};
  check(TerraceSystemSetRefinements(system, 2));
  check(TerraceSystemSetFormula(system, "source", nullptr, "0"));
  check(TerraceSystemSetCellData(system, "coefficient", nullptr, 1, conductivities.data()));
  check(TerraceSystemSetVertexData(system, "dirichlet", nullptr, 1, values.data()));
  EXPECT_NEAR(outflow(system, "4"), 3, 1e-9);
  EXPECT_NEAR(outflow(system, "2"), -3, 1e-9);
  check(TerraceSystemDestroy(&system));
}

TEST(ParallelCallerSystem, TurnsMisuseIntoErrorCodes) {
  const auto expect_error = [](PetscErrorCode code, const std::string& message) {
    EXPECT_THAT([&] { check(code); }, testing::ThrowsMessage<Error>(testing::HasSubstr(message)));
  };
  const auto keep_message = [](MPI_Comm, int, const char*, const char*, PetscErrorCode code,
                               PetscErrorType, const char*, void*) { return code; };
  check(PetscPushErrorHandler(keep_message, nullptr));
  TerraceSystem bare = nullptr;
  expect_error(TerraceSystemCreate(PETSC_COMM_WORLD, "heat", &bare), "no equation 'heat'");
  expect_error(TerraceSystemSetUp(bare), "is NULL");
  check(TerraceSystemCreate(PETSC_COMM_WORLD, "poisson", &bare));
  expect_error(TerraceSystemSetUp(bare), "has no mesh");
  check(TerraceSystemDestroy(&bare));

  const SquareSystem system("poisson");
  expect_error(TerraceSystemSetFormula(system, "viscosity", nullptr, "1"), "no term 'viscosity'");
  expect_error(TerraceSystemSetFormula(system, "robin", nullptr, "1, 1"), "needs a group");
  expect_error(TerraceSystemSetFormula(system, "robin", "top", "1"), "two formulas");
  expect_error(TerraceSystemSetCellData(system, "source", nullptr, 1, nullptr), "is null");
  expect_error(TerraceSystemToNodes(system, nullptr, nullptr), "knows no nodes");
  const double before = outflow(system, "top");
  expect_error(TerraceSystemSetRefinements(system, 3), "fixed by the first set-up");
  check(TerraceSystemSetFormula(system, "reaction", nullptr, "-1"));
  expect_error(TerraceSystemSetUp(system), "must not be negative");
  check(TerraceSystemSetFormula(system, "reaction", nullptr, "0"));
  const TerraceFunction failing = [](const PetscReal* point, PetscReal* value, void*) {
    *value = 1;
    return point[0] > 0.9 ? PetscErrorCode{PETSC_ERR_USER} : petsc_success;
  };
  check(TerraceSystemSetFunction(system, "source", nullptr, 1, failing, nullptr));
  expect_error(TerraceSystemSetUp(system), "a function returned the error");
  check(TerraceSystemSetFormula(system, "source", nullptr, "1"));
  EXPECT_NEAR(outflow(system, "top"), before, 1e-12);
  check(PetscPopErrorHandler());
}

TEST(ParallelCallerSystem, TakesAPeriodicFlowAlongASlipWall) {
  const ScopedOptions options("-flow_pc_terrace_kernel assembled");
  const SquareSystem system("stokes");
  check(TerraceSystemSetPeriodic(system, "left", "right"));
  check(TerraceSystemSetSmoothBoundary(system, 40));
  check(TerraceSystemSetElements(system, "p3", "p1"));
  check(TerraceSystemSetSymmetricGradient(system, PETSC_TRUE));
  check(TerraceSystemSetOptionsPrefix(system, "flow_"));
  check(TerraceSystemSetFormula(system, "slip", "top", nullptr));
  // The velocity is y^3 / 3 - y along x.
  check(TerraceSystemSetFormula(system, "wind", nullptr, "5, 2"));
  check(TerraceSystemSetFormula(system, "source", nullptr, "2*(y^2 - 1) - 2*y, 0"));
  Mat matrix = nullptr;
  check(TerraceSystemGetMatrix(system, &matrix));
  EXPECT_FALSE(is_one_of(matrix, MATSHELL));
  EXPECT_NEAR(outflow(system, "right"), -5.0 / 12, 1e-9);

  const Scratch scratch;
  check(TerraceSystemWrite(system, solution_of(system), scratch.path("flow.pvtu").c_str()));
  const Field velocity = read_field(PETSC_COMM_WORLD, scratch.path("flow.pvtu"), "velocity");
  EXPECT_LT(
      error_norms({velocity.space, {velocity.components[0]}}, Function::parse("y^3/3 - y")).l2,
      1e-9);
}

}  // namespace
}  // namespace terrace::test
