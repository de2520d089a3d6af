// A caller's matrices on unstructured meshes, of which only the points are known.
#include <gmock/gmock.h>

#include <cmath>

#include "core/matrix_builder.hpp"
#include "mesh/point.hpp"
#include "support/application.hpp"
#include "support/options.hpp"
#include "support/simplex_system.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace {
namespace {

using test::shaken_box;
using test::Simplex;
using test::simplex_system;
using test::SimplexElement;
using test::SimplexProblem;
using testing::HasSubstr;
using testing::Not;

/// Returns the view.
std::string expect_iterations(const test::GridSystem& system, int most) {
  const SolveReport report = test::solve(system);
  EXPECT_TRUE(report.converged) << report.reason;
  EXPECT_LE(report.iterations, most);
  const test::Application application(system);
  check(PCSetUp(application.pc));
  return application.view();
}

SimplexProblem with_tape(double width) {
  return {.conductivity = [=](const Simplex& cell) {
    return Point{std::abs(cell.centre[1] - 0.5) < width / 2 ? 1e4 : 1, 1, 1};
  }};
}

TEST(ParallelUnstructured, APlainMatrixNeedsNoTrial) {
  EXPECT_THAT(expect_iterations(simplex_system(shaken_box(2, 64), {}), 9), Not(HasSubstr("trial")));
}

TEST(ParallelUnstructured, SolvesForAThinAnisotropicLayerExactlyAlsoAfterNewValues) {
  const test::SimplexSystem system = simplex_system(shaken_box(2, 100), with_tape(0.04));
  EXPECT_THAT(expect_iterations(system, 15), HasSubstr("solved for exactly"));
  const test::Application application(system);
  const int first = application.expect_solution(system);
  check(MatScale(system.matrix, 3));
  EXPECT_EQ(application.expect_solution(system), first);
  EXPECT_THAT(application.view(), HasSubstr("kept the transfers"));
  EXPECT_THAT(application.view(), HasSubstr("on a patch"));
}

TEST(ParallelUnstructured, GivesUpCoveringsThatFailEverywhere) {
  const auto speckled = [](const Simplex& cell) {
    return std::pow(1e3, std::sin(1e4 * dot(cell.centre, cell.centre))) * Point{1, 1, 1};
  };
  const test::SimplexSystem system = simplex_system(shaken_box(2, 100), {.conductivity = speckled});
  EXPECT_THAT(expect_iterations(system, 25), HasSubstr("algebraic multigrid takes over"));
}

TEST(ParallelUnstructured, DiscontinuousElementsDoNotFeelTheirPenalty) {
  for (const auto& [dimension, cells] : {std::pair(2, 32), {3, 6}}) {
    for (const double penalty : {5, 500}) {
      const SimplexProblem problem{.element = SimplexElement::discontinuous_p1, .penalty = penalty};
      EXPECT_THAT(expect_iterations(simplex_system(shaken_box(dimension, cells), problem), 20),
                  HasSubstr("the continuous functions"));
    }
  }
}

TEST(ParallelUnstructured, QuadraticElementsStepToTheirVertices) {
  for (const auto& [dimension, cells] : {std::pair(2, 32), {3, 8}}) {
    EXPECT_THAT(
        expect_iterations(
            simplex_system(shaken_box(dimension, cells), {.element = SimplexElement::p2}), 14),
        HasSubstr("the vertices"));
  }
}

TEST(ParallelUnstructured, CrouzeixRaviartStepsToTheVerticesOfItsFacets) {
  for (const auto& [dimension, cells] : {std::pair(2, 32), {3, 8}}) {
    const SimplexProblem problem{.element = SimplexElement::crouzeix_raviart,
                                 .held = [](Point x) { return x[0] == 0; }};
    const int vertices = static_cast<int>(std::pow(cells + 1, dimension));
    const std::string view =
        expect_iterations(simplex_system(shaken_box(dimension, cells), problem), 15);
    EXPECT_THAT(view, HasSubstr("the vertices of the facets"));
    // The cells beside the held side are not seen, and with them some of its vertices.
    const SolveReport report = test::solve(simplex_system(shaken_box(dimension, cells), problem));
    EXPECT_NEAR(report.hierarchy.unknowns.end()[-2], vertices, 0.05 * vertices);
  }
}

/// A square or cube that is cut from one side to its middle.
MeshArrays slit_box(int dimension, int cells) {
  MeshArrays mesh = shaken_box(dimension, cells);
  const int corners = dimension + 1;
  const auto count = static_cast<int>(mesh.vertices.size());
  mesh.vertices.reserve(2 * mesh.vertices.size());
  std::copy_n(mesh.vertices.begin(), count, std::back_inserter(mesh.vertices));
  for (auto cell = mesh.cell_vertices.begin(); cell != mesh.cell_vertices.end(); cell += corners) {
    if (mesh.vertices[*cell][1] < 0.5) continue;
    for (auto& vertex : std::span(cell, corners))
      vertex += mesh.vertices[vertex][0] > 0.5 ? count : 0;
  }
  return mesh;
}

TEST(ParallelUnstructured, TheVerticesOfFacetsDoNotReachAcrossASlit) {
  for (const auto& [dimension, cells] : {std::pair(2, 48), {3, 10}}) {
    const SimplexProblem problem{.element = SimplexElement::crouzeix_raviart,
                                 .held = [](Point x) { return x[0] == 0; }};
    EXPECT_THAT(expect_iterations(simplex_system(slit_box(dimension, cells), problem), 16),
                HasSubstr("the vertices of the facets"));
  }
}

TEST(ParallelUnstructured, AnElasticBodyHasDenseBlocksOnEveryLevel) {
  for (const auto& [dimension, cells] : {std::pair(2, 64), {3, 20}}) {
    const SimplexProblem body{.poisson_ratio = 0.3, .held = [](Point x) { return x[0] == 0; }};
    const std::string view =
        expect_iterations(simplex_system(shaken_box(dimension, cells), body), 20);
    EXPECT_THAT(view, HasSubstr("a covering"));
    EXPECT_THAT(view, Not(HasSubstr("sliced")));
  }
}

TEST(ParallelUnstructured, LevelsOfASymmetricJacobianServeTheNextUnlessItIsConvective) {
  const MeshArrays mesh = shaken_box(2, 64);
  for (const double speed : {2, 200}) {
    const test::SimplexSystem system = simplex_system(mesh, {});
    const test::Application application(system);
    check(KSPSetType(application.ksp, KSPFGMRES));
    const int first = application.expect_solution(system);
    const auto wind = [=](const Simplex&) { return Point{speed, 0, 0}; };
    check(
        MatCopy(simplex_system(mesh, {.wind = wind}).matrix, system.matrix, SAME_NONZERO_PATTERN));
    EXPECT_LE(application.expect_solution(system), speed < 10 ? first + 1 : 40);
    EXPECT_EQ(application.view().find("kept the transfers") != std::string::npos, speed < 10);
  }
}

TEST(ParallelUnstructured, MeshesMayLiveOnACopyOfTheCommunicator) {
  const test::SimplexSystem system = simplex_system(shaken_box(2, 32), {});
  std::vector<Point> nodes;
  for (auto x = system.coordinates.begin(); x != system.coordinates.end(); x += 2)
    nodes.push_back({x[0], x[1], 0});
  MPI_Comm copy = MPI_COMM_NULL;
  MPI_Comm_dup(PETSC_COMM_WORLD, &copy);
  {
    const Mesh fine = Mesh::distribute(copy, shaken_box(2, 32));
    const test::Application application(system);
    set_space(application.pc, space_from_nodes(fine, Element("p1"), nodes),
              {Mesh::distribute(copy, shaken_box(2, 14, 1))});
    EXPECT_LE(application.expect_solution(system), 12);
    EXPECT_THAT(application.view(), HasSubstr("a given coarser mesh"));
  }
  MPI_Comm_free(&copy);
}

TEST(ParallelUnstructured, ANearlyIncompressibleBodyIsNotTakenForAnisotropic) {
  const SimplexProblem rubber{.poisson_ratio = 0.49, .held = [](Point x) { return x[0] == 0; }};
  EXPECT_THAT(expect_iterations(simplex_system(shaken_box(2, 48), rubber), 55),
              HasSubstr("a covering"));
}

TEST(ParallelUnstructured, SaysThatItHasNoSmootherForCurlCurl) {
  // Edge elements on a periodic grid of squares, with a small mass term.
  constexpr PetscInt n = 48;
  const RowRanges rows(PETSC_COMM_WORLD, 2 * n * n / rank_count(PETSC_COMM_WORLD));
  MatrixBuilder builder(PETSC_COMM_WORLD, rows, rows);
  for (PetscInt cell = rows.first() / 2; rows.owns(2 * cell); ++cell) {
    const std::array edges{2 * cell, 2 * (cell - cell % n + (cell + 1) % n) + 1,
                           2 * ((cell + n) % (n * n)), 2 * cell + 1};
    for (int m = 0; m < 16; ++m)
      builder.add(edges.at(m / 4), edges.at(m % 4),
                  (m / 8 == m % 4 / 2 ? 1 : -1) + (m % 5 == 0 ? 1e-4 : 0));
  }
  const test::ScopedOptions options(test::no_grid);
  const auto view_of = [](Handle<Mat> matrix) {
    const test::Application application(test::GridSystem{.matrix = std::move(matrix)});
    check(PCSetUp(application.pc));
    return application.view();
  };
  EXPECT_THAT(view_of(builder.finish()), HasSubstr("no smoother for such a matrix"));
  EXPECT_THAT(view_of(simplex_system(shaken_box(2, 32), {.element = SimplexElement::p2}).matrix),
              Not(HasSubstr("no smoother")));
}

TEST(ParallelUnstructured, ConvectionKeepsTheCoverings) {
  for (const double peclet : {10, 200}) {
    const auto vortex = [=](const Simplex& cell) {
      return peclet * Point{cell.centre[1] - 0.5, 0.5 - cell.centre[0], 0};
    };
    EXPECT_THAT(expect_iterations(simplex_system(shaken_box(2, 80), {.wind = vortex}), 18),
                HasSubstr("a covering"));
  }
}

}  // namespace
}  // namespace terrace
