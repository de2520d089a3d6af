#include <gtest/gtest.h>

#include "fem/cell_basis.hpp"
#include "fem/ghosted_vector.hpp"
#include "forms/assembly.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"

namespace terrace {
namespace {

class ParallelElement : public testing::TestWithParam<test::ElementCase> {
 protected:
  Mesh mesh = test::distorted_box(GetParam().cell, 2);
  Element element{GetParam().element};
};
INSTANTIATE_TEST_SUITE_P(All, ParallelElement, testing::ValuesIn(test::scalar_elements()),
                         [](const auto& info) { return info.param.name(); });

TEST_P(ParallelElement, BasisIsDualToTheFunctionals) {
  CellBasis basis(element);
  for (int cell = 0; cell < mesh.local_cells(); ++cell) {
    const CellGeometry geometry = mesh.data().geometry(cell);
    const Functionals functionals = element.family().on(geometry.type()).functionals(geometry);
    basis.evaluate(geometry, functionals.points);
    for (int i = 0; i < basis.size(); ++i) {
      for (int j = 0; j < basis.size(); ++j) {
        double sum = 0;
        for (int q = 0; q < functionals.points.size(); ++q) {
          sum += functionals.weights(i, q) * basis.values(q)[j];
        }
        ASSERT_NEAR(sum, i == j ? 1 : 0, 1e-11);
      }
    }
  }
}

TEST_P(ParallelElement, GradientsAreTheDerivativesOfTheValues) {
  if (mesh.local_cells() == 0) return;
  const CellGeometry geometry = mesh.data().geometry(0);
  const Point centre = 0.9 * geometry.reference().centre();
  const Point step = 1e-5 * (geometry.reference().vertices.back() - centre);
  CellBasis basis(element, CellBasis::with_gradients);
  basis.evaluate(geometry, std::vector{centre - step, centre, centre + step});
  const Point stride = geometry.map(centre + step) - geometry.map(centre - step);
  for (int i = 0; i < basis.size(); ++i) {
    EXPECT_NEAR(basis.values(2)[i] - basis.values(0)[i], dot(basis.gradients(1)[i], stride), 1e-11);
  }
}

TEST_P(ParallelElement, NeighboursAgreeWhereTheirUnknownsLie) {
  const Space space(mesh, element);
  const std::vector<Point> positions = node_positions(space);
  const Handle<Vec> heights = space.create_vector();
  const Point direction{1, 10, 100};
  for (int i = 0; i < positions.size(); ++i) {
    check(VecSetValue(heights, space.data().rows.first() + i, dot(positions[i], direction),
                      INSERT_VALUES));
  }
  const GhostedVector shared(space, heights);
  for (int cell = 0; cell < mesh.local_cells(); ++cell) {
    for (int i = 0; i < space.cell_unknowns(cell).size(); ++i) {
      const Point node = mesh.data().geometry(cell).map(space.data().element_of(cell).nodes[i]);
      EXPECT_NEAR(shared.value(space.cell_unknowns(cell)[i]), dot(node, direction), 1e-11);
    }
  }
}

TEST_P(ParallelElement, MatricesKnowConstants) {
  const Space space(mesh, element);
  const Handle<Vec> ones = space.create_vector();
  check(VecSet(ones, 1));
  double volume = 0;
  check(VecDot(ones, test::product(mass_matrix(space), ones), &volume));
  EXPECT_NEAR(volume, 1, 1e-12);
  const Handle<Mat> stiffness = stiffness_matrix(space, {{Function::parse("1 + x")}});
  EXPECT_LT(test::distance(test::product(stiffness, ones), space.create_vector()), 1e-11);
}

TEST(ParallelSpace, CountsItsUnknowns) {
  for (const CellType type : {CellType::tetrahedron, CellType::hexahedron, CellType::prism}) {
    const Mesh mesh = test::distorted_box(type, 2);
    const Element cubic = lagrange_element(mesh, 3);
    EXPECT_EQ(Space(mesh, cubic).size(), 7 * 7 * 7);
    EXPECT_EQ(constrained_space(mesh, cubic, mesh.data().boundary).size(), 5 * 5 * 5);
  }
  EXPECT_EQ(Space(test::mixed_square(3), Element("q3")).size(), 10 * 10);
}

TEST(ParallelErrorNorms, DoNotDependOnTheRanks) {
  // The jump makes the rule matter, and one rank has more cells than get a rule of their own.
  const auto error_on = [](MPI_Comm comm) {
    const Space space(Mesh::box(comm, CellType::interval, 30001), Element("dg0"));
    return error_norms({space, {space.create_vector()}}, Function::parse("x > 0.9")).l2;
  };
  EXPECT_NEAR(error_on(PETSC_COMM_WORLD), error_on(PETSC_COMM_SELF), 1e-12);
}

TEST(ParallelSpace, RefusesElementsThatDoNotExist) {
  for (const char* name : {"p0", "p", "p1x", "q-1", "p99999999999", "cr1", ""}) {
    EXPECT_THROW(Element{name}, InputError) << name;
  }
  EXPECT_THROW(Space(test::distorted_box(CellType::triangle, 1), Element("q1")), InputError);
  EXPECT_THROW(Space(test::pyramid_cube(), Element("p2")), InputError);
}

}  // namespace
}  // namespace terrace
