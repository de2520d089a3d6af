// The diagnosis of small matrices, and the plans for diagnoses that are written by hand.
#include "multigrid/policy/plan.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "multigrid/top_level.hpp"
#include "petsc/adaptors.hpp"
#include "support/grid_system.hpp"

namespace terrace {
namespace {

using test::Dirichlet;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using enum SourceKind;

Diagnosis diagnosis_of(const test::GridProblem& problem) {
  const test::GridSystem grid = test::grid_system(problem);
  const Coordinates coordinates{grid.dimension, grid.coordinates};
  const System system{.matrix = grid.matrix, .primal = from_coordinates(coordinates, grid.matrix)};
  TopLevel top = top_level(system);
  return diagnose(system, top);
}

TEST(ParallelDiagnosis, FindsNothingWrongWithALaplacian) {
  const Diagnosis found = diagnosis_of({.cells = 30, .dirichlet = Dirichlet::rows_only});
  EXPECT_EQ(found.unknowns, 30 * 31);
  EXPECT_EQ(found.dirichlet_rows, 31);
  EXPECT_TRUE(found.symmetric && found.diagonal_has_one_sign && !found.obtuse);
  EXPECT_EQ(found.dimension, 2);
  EXPECT_EQ(found.jump_percentage, 0);
  EXPECT_LT(found.stretch.exceeded_by(10), 2);
}

TEST(ParallelDiagnosis, MeasuresStretchAndJumps) {
  for (const double stretch : {5.0, 40.0}) {
    const auto flatten = [=](Point x) { return Point{x[0], x[1] / stretch, 0}; };
    EXPECT_NEAR(diagnosis_of({.map = flatten}).stretch.exceeded_by(50), stretch, 0.2 * stretch);
  }
  // Of each eight columns of nodes, two lie beside the stiff stripe.
  const auto stripes = [](Point x) { return std::fmod(8 * x[0], 1) < 0.5 ? 1e4 : 1; };
  EXPECT_NEAR(diagnosis_of({.coefficient = stripes}).jump_percentage, 25, 7);
}

/// A large, fair problem of which the positions are known.
Diagnosis located() { return {.unknowns = 1'000'000, .dimension = 3, .stretch = {{1.5, 2, 2.5}}}; }

Diagnosis flow(double stretch) {
  Diagnosis diagnosis = located();
  diagnosis.saddle_point = diagnosis.has_meshes = diagnosis.pressure_described = true;
  diagnosis.typical_stretch = stretch;
  return diagnosis;
}

TEST(Plan, PrefersMeshesToCoveringsToAlgebraicLevels) {
  Diagnosis diagnosis = located();
  EXPECT_THAT(make_plan(diagnosis, {}).sources, ElementsAre(coverings, algebraic));
  diagnosis.has_meshes = true;
  EXPECT_THAT(make_plan(diagnosis, {}).sources, ElementsAre(meshes, coverings, algebraic));
  const Plan blind = make_plan({.unknowns = 1'000'000}, {});
  EXPECT_THAT(blind.sources, ElementsAre(algebraic));
  EXPECT_THAT(blind.obstacle, HasSubstr("PCSetCoordinates"));
}

TEST(Plan, GivesUpCoveringsBeforeMeshesAsCellsStretch) {
  Diagnosis diagnosis = located();
  diagnosis.has_meshes = true;
  diagnosis.stretch = {{2, 8, 8}};
  EXPECT_THAT(make_plan(diagnosis, {}).sources, ElementsAre(meshes, algebraic));
  diagnosis.stretch = {{2, 20, 20}};
  const Plan plan = make_plan(diagnosis, {});
  EXPECT_THAT(plan.sources, ElementsAre(algebraic));
  EXPECT_TRUE(plan.hints.anisotropic);
  EXPECT_EQ(make_plan(diagnosis, {.coarsening = meshes}).sources.front(), meshes);
  EXPECT_EQ(make_plan(diagnosis, {.coarsening = coverings}).sources.front(), coverings);
}

TEST(Plan, ChoosesAFlowsSmootherByTheStretch) {
  EXPECT_EQ(make_plan(flow(2), {}).smoother, "braess_sarazin");
  EXPECT_EQ(make_plan(flow(8), {}).smoother, "uzawa");
  EXPECT_EQ(make_plan(flow(30), {}).smoother, "petsc");
  EXPECT_TRUE(make_plan(flow(2), {.smoother = "jacobi"}).block_triangular);
  EXPECT_THROW(static_cast<void>(make_plan(located(), {.smoother = "vanka"})), InputError);
}

TEST(Plan, StaysAsItIsWhenADefaultIsNamed) {
  Diagnosis stretched = located();
  stretched.has_meshes = true;
  stretched.stretch = {{20}};
  for (const Diagnosis& diagnosis : {located(), stretched, flow(2), flow(8), flow(30)}) {
    const Plan usual = make_plan(diagnosis, {});
    const Plan named = make_plan(diagnosis, {.coarse_size = diagnosis.saddle_point ? 3000 : 500,
                                             .galerkin = true,
                                             .smoother = usual.smoother,
                                             .coarse_solver = "cholesky"});
    EXPECT_EQ(describe(diagnosis, named), describe(diagnosis, usual));
    EXPECT_EQ(named.meshes_must_follow_jumps, usual.meshes_must_follow_jumps);
    EXPECT_THAT(idle_options(named, {.has_smoothers = true}), IsEmpty());
  }
}

TEST(Plan, FactorisesMoreOfAFlowInThePlaneThanInSpace) {
  Diagnosis planar = flow(2);
  planar.dimension = 2;
  EXPECT_EQ(coarse_method(make_plan(planar, {}), 2, 100'000, false), CoarseMethod::factorisation);
  EXPECT_EQ(coarse_method(make_plan(flow(2), {}), 2, 100'000, false), CoarseMethod::iteration);
  EXPECT_EQ(coarse_method(make_plan(located(), {}), 2, 9000, false), CoarseMethod::algebraic_cycle);
}

TEST(Plan, NamesTheOptionsThatHadNoEffect) {
  const Plan plan =
      make_plan(located(), {.transfer = "clement1", .filter = 0.1, .galerkin = false});
  EXPECT_THAT(idle_options(plan, {.sources = {coverings}, .has_smoothers = true}),
              ElementsAre(HasSubstr("-pc_terrace_transfer"), HasSubstr("-pc_terrace_galerkin")));
}

}  // namespace
}  // namespace terrace
