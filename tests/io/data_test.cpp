#include <gmock/gmock.h>

#include <cmath>

#include "core/error.hpp"
#include "mesh/mesh_data.hpp"
#include "support/meshes.hpp"
#include "support/scratch.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

/// The unit square as two triangles, periodic in x. One is listed twice, with its value the second
/// time.
constexpr std::string_view square_with_data = R"($MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
4
7 0 0 0
3 1 0 0
5 1 1 0
9 0 1 0
$EndNodes
$Elements
3
11 2 2 1 1 7 3 5
12 2 2 1 1 7 5 9
13 2 2 2 1 7 5 9
$EndElements
$Periodic
1
1 2 4
2
3 7
5 9
$EndPeriodic
$ElementData
1
"the material"
1
0.0
3
0
1
2
13 4
11 2
$EndElementData
$NodeData
1
"wind"
0
3
0
3
4
3 1 0 0
5 1 2 0
7 0 0 0
9 0 2 0
$EndNodeData
)";

double distance_to(const Field& field, const char* formula) {
  return error_norms(field, Function::parse(formula)).l2;
}

TEST(ParallelData, ComeFromAGmshFileOnItsPlainAndItsPeriodicMesh) {
  const Scratch scratch;
  const std::string path = scratch.write("square.msh", square_with_data);
  const Mesh periodic = read_periodic_mesh(PETSC_COMM_WORLD, path);
  EXPECT_EQ(periodic.summary().boundary_facets, 2);
  for (const Mesh& mesh : {read_mesh(PETSC_COMM_WORLD, path), periodic}) {
    EXPECT_LT(distance_to(read_data(mesh, path, "the material"), "x > y ? 2 : 4"), 1e-14);
    EXPECT_LT(distance_to(read_data(mesh, path, "wind"), "x, 2*y"), 1e-14);
  }
  EXPECT_THAT([&] { return read_data(periodic, path, "k"); },
              testing::ThrowsMessage<InputError>(testing::HasSubstr("has the material, wind")));
  EXPECT_THAT([&] { return read_data(periodic.refined(), path, "wind"); },
              testing::ThrowsMessage<InputError>(testing::HasSubstr("the given mesh is another")));
}

TEST(Data, DamagedSectionsAreReadOrRefused) {
  const Scratch scratch;
  const Mesh mesh = read_periodic_mesh(PETSC_COMM_WORLD, scratch.write("a", square_with_data));
  int refusals = 0;
  for (auto at = square_with_data.find("$Periodic"); at < square_with_data.size(); ++at) {
    for (const char* damage : {"", "-", "0", "9999999999", "nan"}) {
      const std::string path =
          scratch.write("b", std::string(square_with_data).replace(at, 1, damage));
      try {
        static_cast<void>(read_periodic_mesh(mesh.comm(), path));
        EXPECT_FALSE(std::isnan(distance_to(read_data(mesh, path, "the material"), "0")));
        EXPECT_FALSE(std::isnan(distance_to(read_data(mesh, path, "wind"), "0, 0")));
      } catch (const InputError&) {
        ++refusals;
      }
    }
  }
  EXPECT_GT(refusals, 100);
}

TEST(ParallelData, ComeFromArraysAndFromVtu) {
  const Scratch scratch;
  const Mesh mesh = test::distorted_box(CellType::prism, 2, 0);
  std::vector<double> at_vertices;
  for (const Point& x : mesh.local_arrays().vertices) {
    at_vertices.insert(at_vertices.end(), {x[0], x[1], x[2], 7});
  }
  const std::vector<double> on_cells(mesh.local_cells(), 3.0);
  const std::string path = scratch.path("data.vtu");
  write_vtu(path, mesh,
            {{"a", point_data(mesh, at_vertices, 4)}, {"b", cell_data(mesh, on_cells)}});
  const Mesh read = read_mesh(PETSC_COMM_WORLD, path).joined("left", "right");
  EXPECT_LT(distance_to(read_data(read, path, "a"), "x, y, z, 7"), 1e-13);
  EXPECT_LT(distance_to(read_data(read, path, "b"), "3"), 1e-13);
  EXPECT_THROW(static_cast<void>(cell_data(mesh, on_cells, 2)), InputError);
}

}  // namespace
}  // namespace terrace
