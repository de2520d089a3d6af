#include <gmock/gmock.h>

#include <filesystem>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "fem/space_data.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/scratch.hpp"
#include "support/stokes.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

/// Compares the meshes, and the distances from a function without symmetries.
void expect_same_field(const Field& read, const Field& built) {
  EXPECT_EQ(read.space.element().name(), built.space.element().name());
  ASSERT_EQ(read.components.size(), built.components.size());
  std::string formula = "x*x - 2*y*z + y";
  for (int c = 1; c < built.components.size(); ++c) formula += text(", x * y + ", c, " * z - x");
  const ErrorNorms found = error_norms(read, Function::parse(formula));
  const ErrorNorms expected = error_norms(built, Function::parse(formula));
  EXPECT_NEAR(found.l2, expected.l2, 1e-8);
  EXPECT_NEAR(found.h1, expected.h1, 1e-6);
  const MeshData& mesh = read.space.mesh().data();
  for (int cell = 0; cell < mesh.cell_count() && mesh.dimension > 1; ++cell) {
    if (!read.space.data().element_of(cell).parametric()) continue;
    EXPECT_GT(mesh.geometry(cell).jacobian(mesh.reference(cell).centre()).determinant(), 0);
  }
  const MeshSummary after = read.space.mesh().summary();
  const MeshSummary before = built.space.mesh().summary();
  EXPECT_EQ(after.cells, before.cells);
  if (built.space.mesh().data().periodic()) return;
  EXPECT_EQ(read.space.size(), built.space.size());
  EXPECT_EQ(after.boundary_facets, before.boundary_facets);
  ASSERT_EQ(after.groups.size(), before.groups.size());
  for (int g = 0; g < after.groups.size(); ++g) {
    EXPECT_EQ(after.groups[g].name, before.groups[g].name);
    EXPECT_EQ(after.groups[g].size, before.groups[g].size);
  }
}

TEST(ParallelOutput, PoissonSolutionsComeBackInTheirElements) {
  using enum CellType;
  const Scratch scratch;
  const auto plain = [](CellType type) { return test::distorted_box(type, 2); };
  const Mesh periodic = test::distorted_box(triangle, 1).joined("left", "right");
  MeshArrays warped = test::pyramid_cube().local_arrays();
  for (Point& x : warped.vertices) x[2] += 0.2 * x[0] * x[1] * x[2];
  const Mesh pyramids = Mesh::from_parts(PETSC_COMM_WORLD, warped);
  const Mesh curved = read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/tests/io/data/curved.msh");
  for (const auto& [mesh, element] : std::vector<std::pair<Mesh, std::string>>{
           {plain(interval), "p3"},
           {plain(triangle), "p1"},
           {plain(triangle), "p4"},
           {plain(triangle), "hermite"},
           {plain(quadrilateral), "q3"},
           {test::distorted_box(quadrilateral, 2, 0), "rannacher_turek"},
           {Mesh::box(PETSC_COMM_WORLD, tetrahedron, 1), "p3"},
           {Mesh::box(PETSC_COMM_WORLD, tetrahedron, 1), "cr"},
           {Mesh::box(PETSC_COMM_WORLD, hexahedron, 1), "q2"},
           {plain(prism), "p1"},
           {test::mixed_square(2), "p2"},
           {pyramids, "p1"},
           {periodic, "p2"},
           {periodic, "cr"},
           {curved, "p1"}}) {
    const test::SolvedPoisson solved(
        {mesh, 2}, {.boundary = {.rest = Function::parse("y*y + z")}, .element = Element(element)});
    const Function any = Function::parse("x*y");
    EXPECT_NEAR(solved.errors(any).h1, error_norms(solved.system.field(solved.solution), any).h1,
                1e-6);
    for (const char* name : {"u.vtu", "u.pvtu"}) {
      SCOPED_TRACE(text(element, " in ", mesh.dimension(), "D as ", name));
      solved.system.write(scratch.path(name), solved.solution);
      expect_same_field(read_field(mesh.comm(), scratch.path(name), "u"),
                        solved.system.field(solved.solution));
    }
  }
}

TEST(ParallelOutput, FlowsComeBackWithTheirHydrostaticPressure) {
  const Scratch scratch;
  for (const auto& [type, velocity, pressure] : {std::tuple{CellType::triangle, "p2", "p1"},
                                                 {CellType::triangle, "cr", "dg0"},
                                                 {CellType::quadrilateral, "q2", "dg1"}}) {
    for (const char* kernel : test::both_kernels) {
      SCOPED_TRACE(text(velocity, " ", kernel));
      const test::ScopedOptions options(kernel);
      const test::SolvedStokes solved({test::distorted_box(type, 2), 2},
                                      {.source = Function::parse("y, -9"),
                                       .velocity_element = Element(velocity),
                                       .pressure_element = Element(pressure)});
      const std::string path = scratch.path("flow.pvtu");
      solved.system.write(path, solved.solution);
      const Flow flow = solved.system.flow(solved.solution);
      expect_same_field(read_field(PETSC_COMM_WORLD, path, "velocity"), flow.velocity);
      expect_same_field(read_field(PETSC_COMM_WORLD, path, "pressure"), flow.pressure);
    }
  }
}

TEST(ParallelOutput, PiecesAppearTogetherOrNotAtAll) {
  const Scratch scratch;
  const std::string blocked = scratch.path(text("u_", rank_count(PETSC_COMM_WORLD) - 1, ".vtu"));
  if (rank_of(PETSC_COMM_WORLD) == 0) std::filesystem::create_directory(blocked);
  const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 4);
  EXPECT_THROW(require_writable(mesh.comm(), scratch.path("u.pvtu")), InputError);
  EXPECT_THROW(write_vtu(scratch.path("u.pvtu"), mesh), InputError);
  MPI_Barrier(mesh.comm());
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(scratch.path("")), {}), 1);
}

// The meshes are large enough for the norms in bulk. The second solution has a kink and a jump.
TEST(ParallelErrorNorms, InBulkTheyAgreeWithQuadrature) {
  for (const auto& [type, cells, element] :
       {std::tuple{CellType::triangle, 5, "cr"}, {CellType::tetrahedron, 5, "p1"}}) {
    const Mesh mesh = test::distorted_box(type, cells);
    const std::string u = "exp(x) * sin(y) + z";
    const test::SolvedPoisson solved(
        {mesh, mesh.dimension() == 2 ? 6 : 3},
        {.source = 0.0, .boundary = {.rest = Function::parse(u)}, .element = Element(element)});
    const Field field = solved.system.field(solved.solution);
    for (const std::string& formula : {u, u + "+ (x < 0.1 ? 0.01 * y : 0)"}) {
      const ErrorNorms expected = error_norms(field, Function::parse(formula));
      const ErrorNorms found = solved.errors(Function::parse(formula));
      EXPECT_NEAR(found.l2 / expected.l2, 1, 1e-4) << element << " " << formula;
      EXPECT_NEAR(found.h1 / expected.h1, 1, 1e-4) << element << " " << formula;
    }
  }
}

}  // namespace
}  // namespace terrace
