#include <gmock/gmock.h>

#include "core/vec.hpp"
#include "fem/space_data.hpp"
#include "io/input_file.hpp"
#include "support/meshes.hpp"
#include "support/scratch.hpp"
#include "support/spaces.hpp"
#include "terrace/io.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

const std::string data_folder = TERRACE_SOURCE_DIR "/tests/io/data/";

Field random_field(const Mesh& mesh, const std::string& element, int components) {
  Field field{Space(mesh, Element(element)), {}};
  for (int c = 0; c < components; ++c) {
    field.components.push_back(test::random_vector(mesh.comm(), field.space.local_size(), c + 1));
  }
  return field;
}

/// The distance from a function without symmetries, which any misplaced unknown changes.
double fingerprint(const Field& field) {
  const std::size_t components = field.components.size() * field.space.data().components();
  std::string formula = "exp(x + 2*y - z)";
  for (int c = 1; c < components; ++c) formula += text(", x * y + ", c, " * z - x");
  return error_norms(field, Function::parse(formula)).l2;
}

void expect_round_trip(const Field& field, MPI_Comm readers) {
  const Scratch scratch;
  const std::string name = "a <\"field\"> & é:1";
  write_vtu(scratch.path("u.vtu"), field.space.mesh(), {{name, field}});
  const Field back = read_field(readers, scratch.path("u.vtu"), name);
  EXPECT_EQ(back.space.element().name(), field.space.element().name());
  EXPECT_EQ(back.space.size(), field.space.size());
  ASSERT_EQ(back.components.size(), field.components.size());
  // Cells that were turned over have other quadrature points.
  EXPECT_NEAR(fingerprint(back), fingerprint(field), 1e-5);
  const MeshSummary before = field.space.mesh().summary();
  const MeshSummary after = back.space.mesh().summary();
  EXPECT_EQ(after.vertices, before.vertices);
  EXPECT_NEAR(after.measure, before.measure, 1e-13);
  EXPECT_EQ(back.space.mesh().data().curved, field.space.mesh().data().curved);
  ASSERT_EQ(after.groups.size(), before.groups.size());
  for (int g = 0; g < after.groups.size(); ++g) {
    EXPECT_EQ(after.groups[g].name, before.groups[g].name);
    EXPECT_EQ(after.groups[g].size, before.groups[g].size);
  }
}

TEST(ParallelFieldFiles, EveryElementComesBackOnAnyNumberOfRanks) {
  for (const auto& [cell, element] : test::scalar_elements()) {
    SCOPED_TRACE(element + " on a " + std::string(reference_cell(cell).name));
    const Mesh mesh = test::distorted_box(cell, 2);
    expect_round_trip(random_field(mesh, element, 1), PETSC_COMM_SELF);
    expect_round_trip(random_field(mesh, element, 2 + mesh.dimension() % 2), PETSC_COMM_WORLD);
  }
}

TEST(ParallelFieldFiles, SoDoUnknownsThatDependOnTheVertexNumbers) {
  for (const CellType cell : {CellType::triangle, CellType::tetrahedron}) {
    const Mesh mesh = test::distorted_box(cell, 2);
    for (const char* element : {"nedelec1", "nedelec2", "raviart_thomas2", "bdm1"}) {
      SCOPED_TRACE(element);
      expect_round_trip(random_field(mesh, element, 1), PETSC_COMM_SELF);
      expect_round_trip(random_field(mesh, element, 1), PETSC_COMM_WORLD);
    }
  }
}

TEST(ParallelFieldFiles, SoDoMixedAndCurvedCells) {
  const Mesh curved = read_mesh(PETSC_COMM_WORLD, data_folder + "curved.msh").refined();
  for (const char* element : {"p1", "p2", "p3", "p4", "cr", "dg0"}) {
    SCOPED_TRACE(element);
    expect_round_trip(random_field(curved, element, 1), PETSC_COMM_WORLD);
  }
  expect_round_trip(random_field(test::mixed_square(2), "p3", 1), PETSC_COMM_WORLD);
  expect_round_trip(random_field(test::mixed_square(2), "dg2", 1), PETSC_COMM_WORLD);
}

TEST(ParallelFieldFiles, OtherProgramsDataBecomeFields) {
  const std::string path = data_folder + "square.vtk";
  const auto error = [&](const char* name, const std::optional<Element>& element,
                         const char* exact) {
    return error_norms(read_field(PETSC_COMM_WORLD, path, name, element), Function::parse(exact))
        .l2;
  };
  EXPECT_LT(error("x plus y", {}, "x + y"), 1e-14);
  EXPECT_LT(error("x plus y", Element("p3"), "x + y"), 1e-14);
  EXPECT_LT(error("x plus y", Element("dg1"), "x + y"), 1e-14);
  EXPECT_LT(error("v", {}, "-y, x"), 1e-14);
  EXPECT_LT(error("material", {}, "x < 0.5 ? 1 : 2"), 1e-14);
  EXPECT_THAT([&] { return error("u", {}, "0"); },
              ThrowsMessage<InputError>(HasSubstr("the file has x plus y, v, material")));
  EXPECT_THAT([&] { return error("material", Element("p1"), "0"); },
              ThrowsMessage<InputError>(HasSubstr("jumps between cells")));
}

TEST(ParallelFieldFiles, PointDataBecomeMeansOverFaces) {
  const Function linear = Function::parse("1 + 2*x - y + 3*z");
  const Mesh mesh = test::distorted_box(CellType::hexahedron, 3);
  const Scratch scratch;
  write_vtu(scratch.path("u.vtu"), mesh, {{"u", project(linear, Space(mesh, Element("q1")))}});
  const Field field =
      read_field(mesh.comm(), scratch.path("u.vtu"), "u", Element("rannacher_turek"));
  EXPECT_LT(error_norms(field, linear).l2, 1e-12);
}

// The files hold projections of a linear function into the parametric element, which lacks it. The
// errors are those that the release which wrote them reported.
TEST(ParallelFieldFiles, VersionOneKeepsItsRannacherTurekElement) {
  const Function linear = Function::parse("1 + 2*x - y + 3*z");
  for (const auto& [file, error] : {std::pair("version1_quadrilaterals.vtu", 0.0708598213579),
                                    std::pair("version1_hexahedron.vtu", 0.0574934800927)}) {
    const Field field =
        read_field(PETSC_COMM_WORLD, data_folder + file, "u", Element("rannacher_turek"));
    EXPECT_NEAR(error_norms(field, linear).l2, error, 1e-10) << file;
    expect_round_trip(field, PETSC_COMM_WORLD);
  }
}

TEST(ParallelFieldFiles, VersionOneStaysReadable) {
  const std::string path = data_folder + "version1.vtu";
  const std::map<std::string, std::string> polynomials{{"p3", "x^3 - x*y*z"},
                                                       {"dg2", "x*y + z^2"},
                                                       {"cr", "x - 2*y + 3*z"},
                                                       {"nedelec2", "y, 2*z + x, 3*x"},
                                                       {"raviart_thomas2", "y, 2*z + x, 3*x"},
                                                       {"nedelec_second1", "z, x - y, 1"},
                                                       {"bdm1", "z, x - y, 1"}};
  for (const auto& [name, exact] : polynomials) {
    const Field field = read_field(PETSC_COMM_WORLD, path, name);
    EXPECT_EQ(field.space.element().name(), name);
    EXPECT_LT(error_norms(field, Function::parse(exact)).l2, 1e-13) << name;
  }
  std::string later(InputFile(path).contents());
  later.replace(later.find("unknowns:1:cr"), 10, "unknowns:2");
  const Scratch scratch;
  EXPECT_THAT([&] { return read_field(PETSC_COMM_WORLD, scratch.write("a", later), "cr"); },
              ThrowsMessage<InputError>(HasSubstr("a later Terrace")));
}

}  // namespace
}  // namespace terrace
