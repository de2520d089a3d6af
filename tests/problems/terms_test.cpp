// Tensors, Robin walls, sources by group, inner fluxes and data from fields in Poisson's equation.
#include <gmock/gmock.h>

#include <numeric>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "fem/element.hpp"
#include "mesh/mesh_data.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/spaces.hpp"
#include "terrace/adapt.hpp"
#include "terrace/transfer.hpp"

namespace terrace::test {
namespace {

using enum CellType;

const std::string tight = "-ksp_rtol 1e-12 ";

Function formula(const std::string& words) { return Function::parse(words); }

bool is_plane(CellType cell) { return cell == triangle || cell == quadrilateral; }

double flux_through(const std::vector<GroupFlux>& fluxes, const std::string& group) {
  const auto found = std::ranges::find(fluxes, group, &GroupFlux::group);
  return found == fluxes.end() ? NAN : found->flux;
}

double total_flux(const SolvedPoisson& solved) {
  double sum = 0;
  for (const GroupFlux& part : solved.system.fluxes(solved.solution)) sum += part.flux;
  return sum;
}

/// The unit box with the cell group `west`, x < 1/2, and the facet group `sheet` at x = 1/2.
Mesh halved_box(CellType type, int cells, MPI_Comm comm = PETSC_COMM_WORLD) {
  MeshArrays arrays = box_arrays(type, cells);
  const ReferenceCell& reference = reference_cell(type);
  arrays.cell_groups = {{1, "west", {}}};
  arrays.facet_groups.push_back({9, "sheet", {}});
  for (int cell = 0; cell < arrays.cell_types.size(); ++cell) {
    const auto corners = std::span(arrays.cell_vertices)
                             .subspan(cell * reference.vertices.size(), reference.vertices.size());
    if (std::ranges::any_of(corners, [&](int v) { return arrays.vertices[v][0] > 0.51; })) continue;
    arrays.cell_groups[0].cells.push_back(cell);
    for (const SubEntity& facet : reference.facets()) {
      std::array<int, 4> vertices{-1, -1, -1, -1};
      std::ranges::transform(facet.vertices, vertices.begin(), [&](int i) { return corners[i]; });
      if (std::ranges::all_of(vertices,
                              [&](int v) { return v < 0 || arrays.vertices[v][0] > 0.49; }))
        arrays.facet_groups.back().facets.push_back(vertices);
    }
  }
  return Mesh::distribute(comm, arrays);
}

/// The values of a formula at the centres of the cells, or at the vertices.
Function sampled(const Mesh& mesh, const std::string& words, bool by_cell) {
  std::vector<Point> points = mesh.local_arrays().vertices;
  if (by_cell) points.resize(mesh.local_cells());
  for (int cell = 0; by_cell && cell < points.size(); ++cell)
    points[cell] = mesh.data().geometry(cell).centre();
  const Function f = formula(words);
  std::vector<double> values(points.size() * f.components());
  f.evaluate(points, 0, values);
  return Function((by_cell ? cell_data : point_data)(mesh, values, f.components()));
}

/// u = exp(x + y/2 + z/4), under a full tensor that grows with x, with a Robin wall on the right.
PoissonProblem manufactured(bool plane, const std::string& element) {
  const std::string u = "exp(x + y/2 + z/4)";
  // K = (1 + x) K0. With g = grad u / u, the flux along x is (K0 g)_x, and the trace g . K0 g.
  const double along = plane ? 2.25 : 2.3;
  const double trace = plane ? 2.75 : 3.1125;
  return {
      .source = formula(text("(3 - ", along, " - ", trace, "*(1 + x))*", u)),
      .coefficient = {formula(plane ? "2*(1+x), 1+x, 0.5*(1+x)"
                                    : "2*(1+x), 1+x, 3*(1+x), 0.5*(1+x), 0.3*(1+x), 0.2*(1+x)")},
      .boundary = {.rest = formula(u)},
      .element = Element(element),
      .reaction = {3.0},
      .robin = {{"right", formula("2 + y"), formula(text("(2*", along, " + 2 + y)*", u))}}};
}

TEST(ParallelTerms, TensorsAndRobinWallsKeepTheOrders) {
  for (const auto& [cell, name] : std::vector<ElementCase>{{triangle, "p1"},
                                                           {triangle, "cr"},
                                                           {triangle, "dg2"},
                                                           {triangle, "hermite"},
                                                           {quadrilateral, "q2"},
                                                           {tetrahedron, "p2"},
                                                           {tetrahedron, "dg1"},
                                                           {hexahedron, "q1"}}) {
    const Function exact = formula("exp(x + y/2 + z/4)");
    const PoissonProblem problem = manufactured(is_plane(cell), name);
    const Mesh mesh = distorted_box(cell, is_plane(cell) ? 4 : 2);
    const ErrorNorms coarse = SolvedPoisson({mesh, 1}, problem, tight).errors(exact);
    const ErrorNorms fine = SolvedPoisson({mesh, 2}, problem, tight).errors(exact);
    const int degree = Element(name).family().degree;
    EXPECT_GT(std::log2(coarse.l2 / fine.l2), degree + 0.75) << name;
    EXPECT_NEAR(std::log2(coarse.h1 / fine.h1), degree, 0.2) << name;
  }
}

void expect_same(const SolvedPoisson& a, const SolvedPoisson& b, const std::string& what) {
  EXPECT_TRUE(a.report.converged && b.report.converged) << what;
  EXPECT_NEAR(a.report.energy, b.report.energy, 1e-9 * b.report.energy) << what;
  const std::vector<GroupFlux> fluxes = a.system.fluxes(a.solution);
  for (const auto& [group, flux] : b.system.fluxes(b.solution))
    EXPECT_NEAR(flux_through(fluxes, group), flux, 1e-8) << what << ", " << group;
  const Extremes first = a.system.extremes(a.solution);
  const Extremes second = b.system.extremes(b.solution);
  EXPECT_NEAR(first.minimum, second.minimum, 1e-9) << what;
  EXPECT_NEAR(first.maximum, second.maximum, 1e-9) << what;
}

PoissonProblem constant_terms(bool plane, const std::string& element) {
  return {.coefficient = {formula(plane ? "1, 4" : "1, 4, 2"),
                          {{"west", formula(plane ? "2, 1, -0.7" : "2, 1, 3, 0.5, -0.3, 0.2")}}},
          .boundary = {.dirichlet = {{"left", formula("y")}}, .neumann = {{"bottom", 0.5}}},
          .element = Element(element),
          .sources = {{"west", formula("3 + y")}},
          .robin = {{"right", 2.0, 1.0}, {"top", 50.0, formula("x")}}};
}

TEST(ParallelTerms, AreTheSameWithAndWithoutAMatrix) {
  for (const auto& [cell, name] : std::vector<ElementCase>{{triangle, "p3"},
                                                           {triangle, "cr"},
                                                           {quadrilateral, "q2"},
                                                           {tetrahedron, "p1"},
                                                           {hexahedron, "q1"}}) {
    const MeshHierarchy meshes{distorted_box(cell, is_plane(cell) ? 6 : 2), is_plane(cell) ? 3 : 2};
    for (const PoissonProblem& problem :
         {constant_terms(is_plane(cell), name), manufactured(is_plane(cell), name)}) {
      const SolvedPoisson fast(meshes, problem, tight + "-pc_terrace_kernel matrix_free");
      const SolvedPoisson plain(meshes, problem, tight + "-pc_terrace_kernel assembled");
      expect_same(fast, plain, name);
      EXPECT_LT(distance(fast.system.field(fast.solution).components[0],
                         plain.system.field(plain.solution).components[0]),
                1e-9)
          << name;
      EXPECT_LE(fast.report.iterations, 25) << name;
    }
  }
}

TEST(ParallelTerms, AreTheSameOnOneRank) {
  for (const std::string name : {"p2", "dg1"}) {
    const auto solved = [&](MPI_Comm comm) {
      const Mesh mesh = distorted_box(tetrahedron, 2, 0.15, 1, comm);
      PoissonProblem problem = constant_terms(false, name);
      problem.coefficient.value = sampled(mesh, "1 + x, 2, 1 + y*z", true);
      problem.boundary.dirichlet[0].value = sampled(mesh, "y + z", true);
      problem.reaction = {sampled(mesh, "x*y", false)};
      return SolvedPoisson({mesh, 2}, problem, tight);
    };
    expect_same(solved(PETSC_COMM_WORLD), solved(PETSC_COMM_SELF), name);
  }
}

TEST(ParallelTerms, AnInnerFluxAndAGroupsSourceAreExact) {
  // The sheet gives 4, and the western half 2 for each volume.
  const Function exact = formula("min(2.75*x - x^2, 2.25 - 2.25*x)");
  const PoissonProblem base{
      .source = 0.0,
      .boundary = {{{"left", 0.0}, {"right", 0.0}}, {{"sheet", 4.0}}, 0.0, true},
      .sources = {{"west", 2.0}}};
  for (const auto& [cell, name] :
       std::vector<ElementCase>{{triangle, "p2"}, {triangle, "dg2"}, {hexahedron, "q2"}}) {
    for (const std::string kernel : both_kernels) {
      PoissonProblem problem = base;
      problem.element = Element(name);
      const SolvedPoisson solved({halved_box(cell, 2), 1}, problem, tight + kernel);
      EXPECT_LT(solved.errors(exact).l2, 1e-10) << name;
      const std::vector<GroupFlux> fluxes = solved.system.fluxes(solved.solution);
      EXPECT_NEAR(flux_through(fluxes, "left"), 2.75, 1e-9) << name;
      EXPECT_NEAR(flux_through(fluxes, "right"), 2.25, 1e-9) << name;
      EXPECT_TRUE(std::isnan(flux_through(fluxes, "sheet")));
    }
  }
}

TEST(ParallelFluxes, AreExactWhereDirichletGroupsMeet) {
  for (const auto& [cell, name] : std::vector<ElementCase>{{triangle, "p1"},
                                                           {triangle, "hermite"},
                                                           {triangle, "cr"},
                                                           {quadrilateral, "q2"},
                                                           {tetrahedron, "p2"},
                                                           {prism, "p1"}}) {
    for (const std::string kernel : both_kernels) {
      const PoissonProblem problem{
          .source = 0.0,
          .coefficient = {formula(is_plane(cell) ? "2, 1, 0.5" : "2, 1, 1, 0, 0, 0.5")},
          .boundary = {.rest = formula("3 + x")},
          .element = Element(name)};
      const SolvedPoisson solved({Mesh::box(PETSC_COMM_WORLD, cell, 2), 2}, problem,
                                 tight + kernel);
      const std::vector<GroupFlux> fluxes = solved.system.fluxes(solved.solution);
      EXPECT_NEAR(flux_through(fluxes, "left"), 2, 1e-8) << name;
      EXPECT_NEAR(flux_through(fluxes, "right"), -2, 1e-8) << name;
      EXPECT_NEAR(flux_through(fluxes, "top"), -0.5, 1e-8) << name;
      EXPECT_NEAR(solved.system.extremes(solved.solution).minimum, 3, 1e-9) << name;
      EXPECT_NEAR(solved.system.extremes(solved.solution).maximum, 4, 1e-9) << name;
    }
  }
}

TEST(ParallelFluxes, BalanceTheSource) {
  for (const auto& [cell, name] : std::vector<ElementCase>{{triangle, "dg1"},
                                                           {quadrilateral, "rannacher_turek"},
                                                           {tetrahedron, "p1"},
                                                           {hexahedron, "q2"}}) {
    for (const std::string kernel : both_kernels) {
      PoissonProblem problem = constant_terms(is_plane(cell), name);
      problem.source = formula("6*x");
      problem.sources = {};
      EXPECT_NEAR(total_flux({{distorted_box(cell, 2), 2}, problem, tight + kernel}), 3, 1e-8)
          << name;
    }
  }
}

TEST(ParallelTerms, ARobinWallAloneFixesTheLevel) {
  const PoissonProblem problem{.boundary = {.rest_is_neumann = true},
                               .element = Element("p2"),
                               .robin = {{"right", 2.0, 3.0}}};
  for (const std::string kernel : both_kernels) {
    const SolvedPoisson solved({distorted_box(triangle, 4), 2}, problem, tight + kernel);
    EXPECT_LT(solved.errors(formula("2.5 - x^2/2")).l2, 1e-9);
  }
}

/// Every datum is a field, or else the formula that the field holds exactly.
PoissonProblem of_fields(const std::optional<Mesh>& mesh) {
  const auto datum = [&](const std::string& words, bool by_cell) {
    return mesh ? sampled(*mesh, words, by_cell) : formula(words);
  };
  const std::string step = "(1 + 9*(x < 0.5))";
  return {.source = datum("1 + x - y", false),
          .coefficient = {datum(step + ", 2", true)},
          .boundary = {{{"left", datum("2*y", false)}}, {{"top", datum(step, true)}}, 0.0, true},
          .reaction = {datum("3*x", false)},
          .robin = {{"bottom", datum(step, true), datum("x", false)}}};
}

TEST(ParallelFields, ServeAsAnyDatum) {
  for (const CellType cell : {triangle, quadrilateral}) {
    // So few cells are redistributed on three ranks.
    const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, cell, 2);
    const Mesh unrelated = Mesh::box(PETSC_COMM_WORLD, triangle, 6);
    for (const std::string kernel : both_kernels) {
      const SolvedPoisson expected({mesh, 4}, of_fields({}), tight + kernel);
      for (const Mesh& home : {mesh, mesh.refined(1), mesh.refined(4), unrelated})
        expect_same({{mesh, 4}, of_fields(home), tight + kernel}, expected, kernel);
    }
  }
}

TEST(ParallelFields, ResolveWhatTheMacroCellsDoNot) {
  const Mesh mesh = distorted_box(tetrahedron, 3);
  const PoissonProblem problem{
      .source = sampled(mesh.refined(2), "sin(9*x*y)", false),
      .coefficient = {sampled(mesh.refined(2), "2 + sin(20*x + 9*z)", true)}};
  expect_same({{mesh, 2}, problem, tight + "-pc_terrace_kernel matrix_free"},
              {{mesh, 2}, problem, tight + "-pc_terrace_kernel assembled"}, "fine data");
}

TEST(ParallelFields, ReachRediscretisedCoarseMeshes) {
  const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, triangle, 16);
  const MeshHierarchy meshes{mesh, 1, {Mesh::box(PETSC_COMM_WORLD, triangle, 6)}};
  const std::string options = tight + "-pc_terrace_galerkin false -pc_terrace_coarse_size 20 ";
  for (const std::string kernel : both_kernels) {
    const SolvedPoisson solved(meshes, of_fields(mesh), options + kernel);
    const SolvedPoisson expected(meshes, of_fields({}), options + kernel);
    expect_same(solved, expected, kernel);
    EXPECT_LE(solved.report.iterations, expected.report.iterations + 1);
  }
}

TEST(ParallelFields, SurviveAdaptiveRefinement) {
  const ScopedOptions options(tight);
  const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, triangle, 4);
  const AdaptiveStep last = solve_adaptively({mesh, 1}, of_fields(mesh), 4);
  const SolvedPoisson expected({last.solution.space.mesh()}, of_fields({}), tight);
  EXPECT_LT(
      distance(last.solution.components[0], expected.system.field(expected.solution).components[0]),
      1e-9);
}

double estimate_of(const SolvedPoisson& solved, const PoissonProblem& problem) {
  const std::vector<double> parts = error_indicators(solved.system.field(solved.solution), problem);
  return std::sqrt(global_sum(PETSC_COMM_WORLD, std::reduce(parts.begin(), parts.end())));
}

TEST(ParallelTerms, EnterTheErrorEstimate) {
  // The space holds this solution, so each term that the estimator missed would show.
  const PoissonProblem exact{
      .source = 0.0,
      .coefficient = {formula("1, 3, 0.5")},
      .boundary = {{{"left", 0.0}}, {{"sheet", 4.0}}, formula("min(2.75*x - x^2, 2.25 - 2.25*x)")},
      .element = Element("p2"),
      .sources = {{"west", 2.0}},
      .robin = {
          {"right", 7.0, -2.25},
          {"top", 2.0,
           formula("2*min(2.75*x - x^2, 2.25 - 2.25*x) + 0.5*((x < 0.5)*(5 - 2*x) - 2.25)")}}};
  EXPECT_LT(estimate_of({{halved_box(triangle, 4), 1}, exact, tight}, exact), 1e-8);
  for (const CellType cell : {triangle, tetrahedron}) {
    const PoissonProblem problem = manufactured(is_plane(cell), "p1");
    const Mesh mesh = distorted_box(cell, is_plane(cell) ? 4 : 2);
    EXPECT_NEAR(std::log2(estimate_of({{mesh, 1}, problem}, problem) /
                          estimate_of({{mesh, 2}, problem}, problem)),
                1, 0.15);
  }
}

TEST(ParallelTerms, RefuseBadInput) {
  const Mesh mesh = halved_box(triangle, 4);
  const auto expect_refusal = [&](const PoissonProblem& problem, const std::string& message) {
    for (const std::string kernel : both_kernels) {
      EXPECT_THAT(
          [&] {
            SolvedPoisson({mesh, 1}, problem, kernel);
          },
          testing::ThrowsMessage<InputError>(testing::HasSubstr(message)));
    }
  };
  expect_refusal({.coefficient = {formula("1, 1, 2")}}, "must be positive definite");
  expect_refusal({.coefficient = {formula("1, 1, 1")}}, "must be positive definite");
  expect_refusal({.coefficient = {1.0, {{"west", formula("1, y - 0.1")}}}}, "positive definite");
  expect_refusal({.coefficient = {formula("1, 1, 0, 0")}}, "has 4 components");
  expect_refusal({.coefficient = {sampled(mesh, "0.9 - x", true)}}, "must be positive");
  expect_refusal({.sources = {{"east", 1.0}}}, "no cell group 'east'");
  expect_refusal({.robin = {{"top", formula("x - 0.1"), 0.0}}}, "Robin coefficient is -");
  expect_refusal({.robin = {{"sheet", 1.0, 0.0}}}, "inside the mesh");
  expect_refusal({.boundary = {.dirichlet = {{"top", 0.0}}}, .robin = {{"top", 1.0, 0.0}}},
                 "both Dirichlet data and a Robin");
}

}  // namespace
}  // namespace terrace::test
