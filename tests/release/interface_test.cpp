// A program that uses every public declaration of release 0.1.0. Structures are filled by position
// and read by name, so a member that is moved, renamed or put before the last one fails here.
#include <gtest/gtest.h>
#include <petscdmplex.h>

#include <cmath>
#include <filesystem>
#include <numbers>
#include <numeric>

#include "terrace/adapt.hpp"
#include "terrace/analysis.hpp"
#include "terrace/de_rham.hpp"
#include "terrace/io.hpp"
#include "terrace/plex.hpp"
#include "terrace/shapes.hpp"
#include "terrace/stability.hpp"
#include "terrace/stokes.hpp"
#include "terrace/transfer.hpp"

extern "C" PetscErrorCode solve_in_c(int way, PetscReal* largest, PetscInt* iterations,
                                     int* basis_calls);

namespace {

using namespace terrace;

Mesh square(int cells) { return Mesh::box(PETSC_COMM_SELF, CellType::triangle, cells); }
Function formula(std::string_view text) { return Function::parse(text); }
double error(const Field& field, std::string_view exact) {
  return error_norms(field, formula(exact)).l2;
}

Field image(Mat matrix, const Field& field, const Space& to) {
  Field result{to, {to.create_vector()}};
  check(MatMult(matrix, field.components[0], result.components[0]));
  return result;
}

Handle<Vec> vector_like(Vec model) {
  Handle<Vec> vector;
  check(VecDuplicate(model, vector.out()));
  return vector;
}

TEST(Release, CInterface) {
  for (int way = 0; way < 3; ++way) {
    double largest = 0;
    PetscInt iterations = 0;
    int basis_calls = 0;
    check(solve_in_c(way, &largest, &iterations, &basis_calls));
    EXPECT_NEAR(largest, 0.125, 1e-8);
    EXPECT_LE(iterations, 10);
    EXPECT_EQ(basis_calls > 0, way == 2);
  }
}

TEST(Release, ErrorsAndHandles) {
  static_assert(std::is_same_v<Point, std::array<double, 3>> &&
                std::is_same_v<GlobalIndex, std::int64_t>);
  static_assert(std::is_base_of_v<Error, InputError> &&
                std::is_base_of_v<std::runtime_error, Error>);
  EXPECT_THROW(check(PETSC_ERR_SUP), Error);
  EXPECT_STREQ(InputError("cause").what(), "cause");

  Handle<Vec> first;
  check(VecCreateSeq(PETSC_COMM_SELF, 1, first.out()));
  const Handle<Vec> second(static_cast<Vec>(first));
  Handle<Vec> copy = second;
  const Handle<Vec> moved = std::move(copy);
  first = Handle<Vec>();
  PetscInt references = 0;
  check(PetscObjectGetReference(moved.object(), &references));
  EXPECT_EQ(references, 2);
}

TEST(Release, Functions) {
  static_assert(Function::jet_size(1) == 4);
  EXPECT_EQ(Function().constant(), 0.0);
  EXPECT_THROW(formula("x+"), InputError);
  const std::vector<Point> points{{1, 2, 3}};
  std::vector<double> values(10);
  formula("x*y*z + x^2").evaluate(points, 2, values);
  EXPECT_EQ(values, (std::vector<double>{7, 8, 3, 2, 2, 3, 2, 0, 1, 0}));

  const Function scalar([](const Point& point) { return point[2]; });
  const Function::Evaluator evaluator = [](std::span<const Point> at, int, std::span<double> out) {
    std::copy_n(at[0].begin(), 2, out.begin());
  };
  const Function vector(2, 0, evaluator);
  scalar.evaluate(points, 0, values);
  EXPECT_EQ(values[0], 3);
  vector.evaluate(points, 0, values);
  EXPECT_EQ(values[1], 2);
  EXPECT_EQ(vector.components(), 2);
  EXPECT_EQ(vector.max_order(), 0);
  EXPECT_FALSE(vector.constant());
}

TEST(Release, MeshesFromArrays) {
  // One side of the triangle is a parabola, which adds two thirds of its chord times its height.
  const MeshArrays given{{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}},
                         {CellType::triangle},
                         {0, 1, 2},
                         {MeshArrays::CellGroup{7, "all", {0}}},
                         {MeshArrays::FacetGroup{8, "base", {{0, 1, -1, -1}}}},
                         {{0.5, -0.15, 0}, {0.5, 0.5, 0}, {0, 0.5, 0}},
                         {10, 11, 12}};
  const Mesh mesh = Mesh::from_parts(PETSC_COMM_SELF, given);
  EXPECT_EQ(mesh.comm(), PETSC_COMM_SELF);
  EXPECT_EQ(mesh.dimension(), 2);
  EXPECT_EQ(mesh.refined().local_cells(), 4);
  const MeshArrays arrays = mesh.local_arrays();
  EXPECT_EQ(arrays.vertices, given.vertices);
  EXPECT_EQ(arrays.cell_types, std::vector{cell_type("triangle")});
  EXPECT_EQ(arrays.cell_vertices, (std::vector{0, 1, 2}));
  EXPECT_EQ(arrays.second_order_nodes, given.second_order_nodes);
  EXPECT_EQ(arrays.vertex_numbers, (std::vector<GlobalIndex>{10, 11, 12}));
  const MeshArrays::CellGroup& all = arrays.cell_groups.at(0);
  const MeshArrays::FacetGroup& base = arrays.facet_groups.at(0);
  EXPECT_EQ(std::tuple(all.number, all.name, all.cells.size()), std::tuple(7, "all", 1));
  EXPECT_EQ(std::tuple(base.number, base.name, base.facets.size()), std::tuple(8, "base", 1));

  const MeshSummary found = Mesh::distribute(PETSC_COMM_SELF, arrays).refined(2).summary();
  for (const MeshSummary& summary : {found, MeshSummary{2, 16, 15, 12, 0.6, {{1, 8, "base", 4}}}}) {
    EXPECT_EQ(std::tuple(summary.dimension, summary.cells, summary.vertices),
              std::tuple(2, 16, 15));
    EXPECT_EQ(summary.boundary_facets, 12);
    EXPECT_NEAR(summary.measure, 0.6, 1e-14);
    const GroupSummary& group = summary.groups.back();
    EXPECT_EQ(std::tuple(group.dimension, group.number, group.name, group.size),
              std::tuple(1, 8, "base", 4));
  }
}

TEST(Release, OtherMeshes) {
  using enum CellType;
  for (int number = 0; const CellType type : {point, interval, triangle, quadrilateral, tetrahedron,
                                              hexahedron, prism, pyramid}) {
    EXPECT_EQ(static_cast<int>(type), number++);
  }
  constexpr double pi = std::numbers::pi;
  EXPECT_NEAR(ball(PETSC_COMM_SELF, 8).summary().measure / (4 * pi / 3), 1, 0.05);
  EXPECT_NEAR(cylinder(PETSC_COMM_SELF, 4).summary().measure / (2 * pi), 1, 0.05);
  EXPECT_NEAR(half_torus(PETSC_COMM_SELF, 4).summary().measure / (2 * pi * pi), 1, 0.05);
  Handle<DM> dm;
  check(DMPlexCreateReferenceCell(PETSC_COMM_SELF, DM_POLYTOPE_HEXAHEDRON, dm.out()));
  EXPECT_NEAR(mesh_from_plex(dm).summary().measure, 8, 1e-13);
}

TEST(Release, ACallersElementAndNumbering) {
  const Mesh mesh = square(3);
  const Space linear(mesh, Element("p1"));
  EXPECT_EQ(linear.element().name(), "p1");
  EXPECT_EQ(std::tuple(linear.size(), linear.local_size()), std::tuple(16, 16));
  std::vector<PetscInt> reversed;
  for (int cell = 0; cell < linear.mesh().local_cells(); ++cell) {
    for (const PetscInt row : linear.cell_unknowns(cell)) reversed.push_back(15 - row);
  }
  const Element::Basis hats = [](std::span<const Point> points, std::span<double> values) {
    for (auto out = values.begin(); const auto& [x, y, z] : points) {
      out = std::ranges::copy(std::array{1 - x - y, x, y}, out).out;
    }
  };
  const Space own(mesh, Element(CellType::triangle, 3, 1, hats), reversed, 16);
  const Field field = transfer(project(formula("x + 2*y"), linear), own);
  EXPECT_LT(error(field, "x + 2*y"), 1e-12);
  EXPECT_EQ(field.space.size(), 16);
  EXPECT_NEAR(integrals(field).at(0), 1.5, 1e-12);

  const std::vector<Point> nodes{{0.5, 0.5, 0}, {0, 0, 0}};
  EXPECT_EQ(space_from_nodes(square(2), Element("p1"), nodes).size(), 2);
}

TEST(Release, Transfers) {
  const TransferOptions options{
      "local", "arithmetic", [](int, int) { return 2.0; }, 0, "composite", 2, true, false, 3.0};
  EXPECT_EQ(std::tuple(options.method, options.weights, options.cubature),
            std::tuple("local", "arithmetic", "composite"));
  EXPECT_EQ(std::tuple(options.user_weights(0, 0), options.drop_tolerance, options.subdivisions),
            std::tuple(2, 0, 2));
  EXPECT_TRUE(options.extend_by_zero && !options.zero_boundary);
  EXPECT_EQ(options.coefficient.constant(), 3.0);

  const Space coarse(square(3), Element("p1"));
  const Space fine(square(5), Element("p1"));
  const Field field = project(formula("x - y"), coarse, {"l2"});
  int matrices = 0;
  EXPECT_LT(error(transfer(field, fine, options, [&](Mat) { ++matrices; }), "x - y"), 1e-12);
  EXPECT_EQ(matrices, 1);
  const Handle<Mat> prolongation = transfer_matrix(coarse, fine);
  EXPECT_LT(error(image(prolongation, field, fine), "x - y"), 1e-12);
  EXPECT_NEAR(uncovered_measure(coarse.mesh(), fine.mesh()), 0, 1e-12);

  // The vertex 1 of the fine mesh lies at 3/5 of the way from the coarse vertex 0 to 1.
  double entry = 0;
  const Handle<Mat> values = transfer_matrix(coarse, fine, {.method = "interpolation"});
  check(MatGetValue(in_vertex_order(values, coarse, fine), 1, 1, &entry));
  EXPECT_NEAR(entry, 0.6, 1e-10);

  const Space nested(coarse.mesh().refined(), Element("p1"));
  const OperatorNorms norms =
      operator_norms(coarse, nested, {transfer_matrix(coarse, nested)})[0][0];
  EXPECT_NEAR(norms.l2, 1, 1e-4);
  EXPECT_NEAR(norms.h1, 1, 1e-4);
  EXPECT_EQ((OperatorNorms{1, 2}.h1), 2);
  EXPECT_NEAR(lebesgue_constant(Space(square(1), Element("p2"))), 5.0 / 3, 1e-6);
}

TEST(Release, DeRhamComplex) {
  const Mesh mesh = square(2);
  const Space scalars(mesh, Element("p2"));
  const Space edges(mesh, Element("nedelec2"));
  const Space fluxes(mesh, Element("raviart_thomas2"));
  const Space densities(mesh, Element("dg1"));
  const Field u = project(formula("x*y"), scalars);
  EXPECT_LT(error(image(discrete_gradient(scalars, edges), u, edges), "y, x"), 1e-11);
  EXPECT_LT(error(image(discrete_curl(scalars, fluxes), u, fluxes), "x, -y"), 1e-11);
  const Field flux = project(formula("x, 2*y"), fluxes);
  EXPECT_LT(error(image(discrete_divergence(fluxes, densities), flux, densities), "3"), 1e-11);
  EXPECT_NEAR(divergence_norm(flux).value_or(0), 3, 1e-11);
}

TEST(Release, Stability) {
  const MeshStability found = mesh_stability(square(2), 1);
  for (const MeshStability& stability : {found, MeshStability{{2, 2, 1.0 / 3}, 1, 1, true}}) {
    EXPECT_NEAR(stability.constants.k1 * stability.constants.k2, 4, 1e-12);
    EXPECT_NEAR(stability.constants.q, 1.0 / 3, 1e-12);
    EXPECT_NEAR(stability.grading * stability.growth, 1, 1e-12);
    EXPECT_TRUE(stability.stable);
  }
  const PatchConstants constants = patch_constants(CellType::triangle, 1);
  EXPECT_EQ(constants.q, found.constants.q);
  EXPECT_EQ(std::tuple(PatchConstants{1, 2, 3}.k1, MeshStability{{}, 4, 5}.grading),
            std::tuple(1, 4));
  EXPECT_NEAR(transition_constants(3).q, 0.3493284964, 1e-9);
}

TEST(Release, PoissonProblem) {
  // -div(2 grad u) = -4 for u = x^2.
  const BoundaryConditions boundary{{GroupData{"left", 0.0}}, {{"right", 4.0}}, 0.0, true};
  const PoissonProblem problem{-4.0, Coefficient{2.0, {}}, boundary, Element("p2")};
  EXPECT_EQ(problem.source.constant(), -4.0);
  EXPECT_TRUE(problem.coefficient.value.constant() == 2.0 && problem.coefficient.groups.empty());
  EXPECT_EQ(problem.boundary.dirichlet.at(0).group, "left");
  EXPECT_EQ(boundary.neumann.at(0).value.constant(), 4.0);
  EXPECT_TRUE(boundary.rest.constant() == 0.0 && boundary.rest_is_neumann && problem.element);
  const MeshHierarchy meshes{square(4), 2, {square(3)}};
  EXPECT_EQ(std::tuple(meshes.mesh.local_cells(), meshes.refinements, meshes.coarse_meshes.size()),
            std::tuple(32, 2, 1));

  std::vector<std::string> steps;
  set_progress_handler([&](std::string_view step) { steps.emplace_back(step); });
  const PoissonSystem system(meshes, problem, "release_");
  const Handle<Vec> x = vector_like(system.rhs());
  bool prepared = false;
  const SolveReport found = solve(system.matrix(), system.rhs(), x, "release_",
                                  [&](PC pc) { prepared = is_terrace(pc); });
  set_progress_handler({});
  EXPECT_TRUE(prepared && !steps.empty());
  EXPECT_LT(error(system.field(x), "x^2"), 1e-8);
  const ErrorNorms errors = system.error_norms(x, formula("x^2 + 1"));
  EXPECT_NEAR(errors.l2, 1, 1e-7);
  EXPECT_NEAR(errors.h1, (ErrorNorms{1, 0}.h1), 1e-7);

  const SolveReport written{1056, 8, true, "CONVERGED", 1e-9, 8.0 / 3, {{9, 1056}, true, true},
                            1,    2};
  for (const SolveReport& report : {found, written}) {
    EXPECT_EQ(report.unknowns, 1056);
    EXPECT_TRUE(report.converged && report.iterations <= 10 && report.residual <= 1e-8);
    EXPECT_TRUE(report.reason.starts_with("CONVERGED"));
    EXPECT_NEAR(report.energy, 8.0 / 3, 1e-7);
    EXPECT_EQ(report.hierarchy.unknowns.back(), 1056);
    EXPECT_TRUE(report.setup_seconds > 0 && report.solve_seconds > 0);
  }
}

TEST(Release, PreconditionerOfACallersMatrix) {
  const Space space(square(40), Element("p1"));
  // Penalised differences between the unknowns of each cell, with a little mass.
  Handle<Mat> matrix;
  check(MatCreateSeqAIJ(PETSC_COMM_SELF, space.size(), space.size(), 7, nullptr, matrix.out()));
  constexpr std::array<double, 9> block{2.001, -1, -1, -1, 2.001, -1, -1, -1, 2.001};
  for (int cell = 0; cell < space.mesh().local_cells(); ++cell) {
    const PetscInt* rows = space.cell_unknowns(cell).data();
    check(MatSetValues(matrix, 3, rows, 3, rows, block.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));

  Handle<PC> pc;
  check(PCCreate(PETSC_COMM_SELF, pc.out()));
  check(PCSetOperators(pc, matrix, matrix));
  set_space(pc, space);
  EXPECT_FALSE(is_terrace(pc));
  use_terrace(pc);
  set_space(pc, space, {square(17)});
  for (const HierarchySummary& summary : {hierarchy_summary(pc), {{324, 1681}, false, true}}) {
    EXPECT_EQ(summary.unknowns, (std::vector<GlobalIndex>{324, 1681}));
    EXPECT_TRUE(!summary.matrix_free && summary.symmetric);
  }
}

TEST(Release, StokesProblem) {
  // Poiseuille flow, with p = 2 - 4 x.
  const Function parabola = formula("y*(1-y), 0");
  const StokesProblem problem{0.0, {2.0}, {{}, {}, parabola}, true, Element("p2"), Element("p1")};
  EXPECT_TRUE(problem.source.constant() == 0.0 && problem.viscosity.value.constant() == 2.0);
  EXPECT_TRUE(problem.boundary.dirichlet.empty() && problem.symmetric_gradient);
  EXPECT_EQ(problem.velocity_element.value_or(Element("cr")).name(), "p2");
  EXPECT_EQ(problem.pressure_element.value_or(Element("cr")).name(), "p1");

  const StokesSystem system({square(3), 2}, problem, "release_");
  const Handle<Vec> x = vector_like(system.rhs());
  EXPECT_TRUE(solve(system.matrix(), system.rhs(), x).converged);
  EXPECT_LT(system.velocity_error(x, parabola).l2, 1e-6);
  EXPECT_LT(system.pressure_error(x, formula("-4*x")), 1e-4);
  const Flow solved = system.flow(x);
  const Flow flow{solved.velocity, solved.pressure};
  EXPECT_LT(error(flow.velocity, "y*(1-y), 0"), 1e-6);
  EXPECT_LT(error(flow.pressure, "2 - 4*x"), 1e-4);
  for (const BoundaryLoad& load :
       {system.boundary_loads(x).at(1), {"right", 1.0 / 6, {-2, 0, 0}}}) {
    EXPECT_EQ(load.group, "right");
    EXPECT_NEAR(load.flux, 1.0 / 6, 1e-7);
    EXPECT_NEAR(load.force[0], -2, 1e-4);
  }
}

TEST(Release, Adaptivity) {
  const PoissonProblem problem;
  std::vector<double> estimates;
  const auto observe = [&](const AdaptiveStep& step) { estimates.push_back(step.estimate); };
  const AdaptiveStep last = solve_adaptively({square(4)}, problem, 2, observe, "release_");
  const AdaptiveStep step{last.number, last.solution, last.report, last.estimate};
  EXPECT_TRUE(step.number == 2 && step.report.converged);
  ASSERT_EQ(estimates.size(), 3);
  EXPECT_LT(step.estimate, estimates[0]);
  EXPECT_EQ(solve_adaptively({square(4)}, problem, 0).estimate, estimates[0]);
  const std::vector<double> shares = error_indicators(step.solution, problem);
  EXPECT_NEAR(std::sqrt(std::accumulate(shares.begin(), shares.end(), 0.0)), step.estimate, 1e-12);

  const std::vector<double> indicators{1, 3};
  EXPECT_EQ(mark_largest(PETSC_COMM_SELF, indicators), std::vector{1});
  EXPECT_EQ(mark_largest(PETSC_COMM_SELF, indicators, 0.9).size(), 2);
  EXPECT_EQ(refinement_levels(refine(square(1), std::vector{0})), std::vector(6, 1));
}

TEST(Release, Files) {
  std::string folder = testing::TempDir() + "terrace-XXXXXX";
  ASSERT_NE(mkdtemp(folder.data()), nullptr);
  const std::string path = folder + "/u.vtu";
  require_writable(PETSC_COMM_SELF, path);
  EXPECT_THROW(require_writable(PETSC_COMM_SELF, folder), InputError);
  const Space space(square(2), Element("p1"));
  write_vtu(path, space.mesh());
  EXPECT_EQ(read_mesh(PETSC_COMM_SELF, path).local_cells(), 8);
  const NamedField named{"u", project(formula("x + y"), space)};
  write_vtu(path, named.field.space.mesh(), {named});
  const Field quadratic = read_field(PETSC_COMM_SELF, path, named.name, Element("p2"));
  EXPECT_EQ(quadratic.space.size(), 25);
  EXPECT_LT(error(quadratic, "x + y"), 1e-12);

  const LinearSystem system{transfer_matrix(space, space), named.field.components[0], {0.5}, 1};
  EXPECT_EQ(std::tuple(system.coordinates.size(), system.dimension), std::tuple(1, 1));
  write_matrix(folder + "/a.mtx", system.matrix);
  write_vector(folder + "/b", system.rhs);
  EXPECT_EQ(read_system(PETSC_COMM_SELF, folder + "/a.mtx").rhs, nullptr);
  const LinearSystem read = read_system(PETSC_COMM_SELF, folder + "/a.mtx", folder + "/b");
  EXPECT_LT(error(image(read.matrix, {space, {read.rhs}}, space), "x + y"), 1e-12);
  std::filesystem::remove_all(folder);
}

}  // namespace
