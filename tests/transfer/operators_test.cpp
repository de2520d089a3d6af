#include <gmock/gmock.h>

#include <map>

#include "fem/space_data.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "support/transfers.hpp"

namespace terrace {
namespace {

using enum CellType;
using test::distance;
using test::distorted_box;
using test::transfer_error;
using testing::HasSubstr;

Field random_field(const Space& space) {
  return {space, {test::random_vector(PETSC_COMM_WORLD, space.local_size())}};
}

double difference(const Field& a, const Field& b) {
  return distance(a.components[0], b.components[0]);
}

struct Properties {
  const char* method;
  bool projection;
  bool keeps_linears;
};

class ParallelOperator : public testing::TestWithParam<Properties> {
 protected:
  TransferOptions options{GetParam().method};
};
INSTANTIATE_TEST_SUITE_P(
    All, ParallelOperator,
    testing::Values(Properties{"local", true, true}, Properties{"interpolation", true, true},
                    Properties{"restricted_interpolation", true, true},
                    Properties{"scott_zhang", true, true}, Properties{"l2", true, true},
                    Properties{"pseudo_l2", true, true}, Properties{"elliptic", true, true},
                    Properties{"lumped", false, false}, Properties{"clement0", false, false},
                    Properties{"clement1", false, true}, Properties{"clement2", false, true}),
    [](const auto& info) { return std::string(info.param.method); });

TEST_P(ParallelOperator, KeepsConstantsAndPerhapsLinearsOnUnrelatedMeshes) {
  for (const CellType type : {interval, triangle, tetrahedron}) {
    const Space from(distorted_box(type, 2), Element("p1"));
    const Mesh turned =
        test::mapped(test::box_arrays(type, 2), [](const Point& x) { return 1.1 * x; });
    for (const Mesh& mesh : {distorted_box(type, 3, 0.15, 2), turned}) {
      const Space to(mesh, Element("p1"));
      EXPECT_LT(transfer_error("2", from, to, options), 1e-11);
      EXPECT_EQ(transfer_error("x - 2*y + z", from, to, options) < 1e-11, GetParam().keeps_linears);
    }
  }
}

TEST_P(ParallelOperator, EmbedsNestedSpacesIfItIsAProjection) {
  const Field coarse = random_field(Space(distorted_box(tetrahedron, 2), Element("p1")));
  const Space fine(coarse.space.mesh().refined(), Element("p1"));
  const Field embedded = transfer(coarse, fine);
  EXPECT_EQ(difference(transfer(coarse, fine, options), embedded) < 1e-10, GetParam().projection);
  EXPECT_EQ(difference(transfer(embedded, coarse.space, options), coarse) < 1e-10,
            GetParam().projection);
}

TEST_P(ParallelOperator, ActsAlikeOnAFunctionAndOnASpaceAndHasATranspose) {
  const Function cubic = Function::parse("x^3 - x*y^2 + y");
  const Space from(distorted_box(triangle, 2), Element("p3"));
  const Space to(test::mixed_square(3, 0), Element("p1"));
  EXPECT_LT(difference(transfer(project(cubic, from), to, options), project(cubic, to, options)),
            1e-10);
  const Handle<Mat> matrix = transfer_matrix(from, to, options);
  const Handle<Vec> x = random_field(from).components[0];
  const Handle<Vec> y = random_field(to).components[0];
  const Handle<Vec> back = from.create_vector();
  check(MatMultTranspose(matrix, y, back));
  double left = 0;
  double right = 0;
  check(VecDot(test::product(matrix, x), y, &left));
  check(VecDot(x, back, &right));
  EXPECT_NEAR(left, right, 1e-11);
}

const std::array full_order{"local", "interpolation", "clement", "scott_zhang", "l2", "elliptic"};

TEST(Operators, ConvergeAtTheOrderOfTheSpaceAndTheBestAreOrthogonal) {
  const Function u = Function::parse("exp(x) * sin(2*x + 3*y)");
  for (const auto& [mesh, finer] :
       {std::pair{distorted_box(triangle, 20), distorted_box(triangle, 40)},
        {test::mixed_square(20), test::mixed_square(40)}}) {
    for (const int degree : {1, 2}) {
      const Space coarse(mesh, lagrange_element(mesh, degree));
      const Space fine(finer, coarse.element());
      std::map<std::string, ErrorNorms> errors;
      for (const char* method : full_order) {
        const ErrorNorms before = error_norms(project(u, coarse, {method}), u);
        errors[method] = error_norms(project(u, fine, {method}), u);
        EXPECT_NEAR(std::log2(before.l2 / errors[method].l2), degree + 1, 0.15) << method;
        EXPECT_NEAR(std::log2(before.h1 / errors[method].h1), degree, 0.15) << method;
      }
      const auto full = [](const ErrorNorms& norms) { return std::hypot(norms.l2, norms.h1); };
      for (const auto& [method, error] : errors) {
        EXPECT_LE(errors["l2"].l2, error.l2) << method;
        EXPECT_LE(full(errors["elliptic"]), full(error)) << method;
      }
      const ErrorNorms size = error_norms({coarse, {coarse.create_vector()}}, u);
      const Function zero = Function::parse("0*x");
      EXPECT_LT(error_norms(project(u, coarse, {"l2"}), zero).l2, size.l2);
      EXPECT_LT(full(error_norms(project(u, coarse, {"elliptic"}), zero)), full(size));
    }
  }
}

TEST(ParallelOperators, KeepPolynomialsOfTheirDegreeAndAllButClementTheirSpace) {
  for (const CellType type : {triangle, quadrilateral, tetrahedron}) {
    const Mesh mesh = distorted_box(type, 2);
    const Field field = random_field(Space(mesh, lagrange_element(mesh, 3)));
    const Function cubic = Function::parse("x^3 - x*y*z + y^2");
    for (const std::string method : full_order) {
      EXPECT_LT(error_norms(project(cubic, field.space, {method}), cubic).l2, 1e-10) << method;
      EXPECT_EQ(difference(transfer(field, field.space, {method}), field) < 1e-9,
                method != "clement");
    }
  }
}

TEST(ParallelOperators, KeepZeroBoundaryValuesIfTheyTakeTraces) {
  const Function bubble = Function::parse("sin(pi*x) * sin(pi*y)");
  const Space space(distorted_box(triangle, 4), Element("p2"));
  for (const std::string method : {"interpolation", "scott_zhang", "clement"}) {
    const double change =
        difference(project(bubble, space, {method}),
                   project(bubble, space, {.method = method, .zero_boundary = true}));
    EXPECT_EQ(change < 1e-13, method != "clement") << method;
  }
}

TEST(ParallelWeightedProjection, IsTheConstrainedOneOrStaysStableUnderContrast) {
  const Function u = Function::parse("sin(pi*x) * sin(pi*y) * (1 + sin(9*x))");
  const Space space(Mesh::box(PETSC_COMM_WORLD, triangle, 8), Element("p1"));
  EXPECT_LT(difference(project(u, space, {.method = "weighted_l2", .coefficient = 7.0}),
                       project(u, space, {.method = "l2", .zero_boundary = true})),
            1e-13);
  // This function vanishes on the heavy side, so the weighted norm punishes any leak into it.
  const Function light = Function::parse("x > 0.5 ? sin(2*pi*x) * sin(pi*y) : 0");
  const Mesh west = test::mapped(
      test::without_cells(test::box_arrays(triangle, 8), [](const Point& x) { return x[0] > 0.5; }),
      std::identity());
  const Function zero = Function::parse("0*x");
  const double size = error_norms({space, {space.create_vector()}}, light).h1;
  for (const double contrast : {1.0, 1e2, 1e4, 1e8}) {
    const Function weight([=](const Point& x) { return x[0] < 0.5 ? contrast : 1; });
    const Field field = project(light, space, {.method = "weighted_l2", .coefficient = weight});
    const double heavy = error_norms(transfer(field, Space(west, Element("p1"))), zero).h1;
    EXPECT_LT(std::hypot(error_norms(field, zero).h1, std::sqrt(contrast - 1) * heavy), 1.3 * size);
  }
}

TEST(Operators, OnlyInterpolationBlowsUpOnASpike) {
  const Space space(Mesh::box(PETSC_COMM_WORLD, interval, 1), Element("p1"));
  const Function spike = Function::parse("min(1e12, 1/x)^0.25 - 1");  // of L2 norm 0.58
  EXPECT_GT(error_norms(project(spike, space, {"interpolation"}), 0.0).l2, 500);
  EXPECT_LT(error_norms(project(spike, space, {"clement"}), 0.0).l2, 0.58);
  EXPECT_LT(error_norms(project(spike, space, {"l2"}), 0.0).l2, 0.58);
}

TEST(ParallelOperators, CoincideWhereTheTheorySaysSo) {
  const Function u = Function::parse("exp(x - y^2)");
  for (const CellType type : {triangle, quadrilateral}) {
    const Mesh mesh = distorted_box(type, 3);
    const Space space(mesh, lagrange_element(mesh, 1));
    EXPECT_LT(difference(project(u, space, {.method = "l2", .cubature = "lumped"}),
                         project(u, space, {"interpolation"})),
              1e-13);
    const Field jumps = random_field(Space(mesh, Element("dg1")));
    EXPECT_LT(difference(transfer(jumps, space, {.cubature = "lumped"}),
                         transfer(jumps, space, {"restricted_interpolation"})),
              1e-11);
  }
  const Space space(distorted_box(tetrahedron, 2), Element("p1"));
  EXPECT_LT(difference(project(u, space, {"pseudo_l2"}), project(u, space)), 1e-13);
}

TEST(ParallelOperators, RefuseAPairWithTheReason) {
  const Mesh mesh = distorted_box(triangle, 2);
  const auto refusal = [&](const char* from, const char* to, const TransferOptions& options) {
    return test::refusal([&] {
      static_cast<void>(
          transfer_matrix(Space(mesh, Element(from)), Space(mesh, Element(to)), options));
    });
  };
  EXPECT_THAT(refusal("cr", "p1", {"interpolation"}), HasSubstr("restricted_interpolation"));
  EXPECT_THAT(refusal("p3", "hermite", {"interpolation"}), HasSubstr("two gradients"));
  EXPECT_THAT(refusal("p5", "argyris", {"restricted_interpolation"}), HasSubstr("order 2"));
  EXPECT_THAT(refusal("p1", "cr", {"scott_zhang"}), HasSubstr("Lagrange elements only"));
  EXPECT_THAT(refusal("dg1", "p1", {"scott_zhang"}), HasSubstr("traces"));
  EXPECT_THAT(refusal("dg0", "p1", {"elliptic"}), HasSubstr("gradient"));
  EXPECT_THAT(refusal("p1", "p2", {"lumped"}), HasSubstr("positive"));
  EXPECT_THAT(refusal("p1", "p2", {.cubature = "lumped"}), HasSubstr("positive weights"));
  EXPECT_THAT(refusal("p1", "hermite", {"clement1"}), HasSubstr("other unknowns"));
  EXPECT_THAT(refusal("p1", "p1", {"nearest"}), HasSubstr("choose from local"));
}

TEST(ParallelSmoothTriangles, AreFixedAndKeepTheirPolynomialsAtAnyScale) {
  for (const auto& [name, polynomial] :
       {std::pair{"hermite", "x^3 - x*y^2"}, {"argyris", "x^5 - x^2*y^3"}}) {
    const Space space(distorted_box(triangle, 3), Element(name));
    const Space other(distorted_box(triangle, 2, 0.2, 5), Element(name));
    EXPECT_LT(transfer_error(polynomial, space, other), 1e-10);
    const Field field = random_field(space);
    TransferOptions user;
    user.user_weights = [](int cell, int function) { return 1 + (cell + 3 * function) % 5; };
    EXPECT_LT(difference(transfer(field, space, user), field), 1e-7);
    const Mesh tiny =
        test::mapped(test::box_arrays(triangle, 2), [](const Point& x) { return 1e-6 * x; });
    const Space small(tiny, Element(name));
    EXPECT_LT(transfer_error("(1e6*x)^3 - 1e6*y", small, Space(tiny.refined(), Element(name))),
              1e-16);
  }
}

/// The unit square or cube, bent into a quarter of a ring with radii 1 and 2.
Mesh curved_ring(CellType type, int cells) {
  MeshArrays arrays = test::box_arrays(type, cells);
  const ReferenceCell& cell = reference_cell(type);
  for (std::size_t first = 0; first < arrays.cell_vertices.size(); first += cell.vertex_count()) {
    for (const auto [dimension, entity] :
         std::span(cell.second_order_sites).subspan(cell.vertex_count())) {
      const std::vector<int>& corners = cell.entities[dimension][entity].vertices;
      Point& node = arrays.second_order_nodes.emplace_back();
      for (const int i : corners) {
        node += (1.0 / static_cast<double>(corners.size())) *
                arrays.vertices[arrays.cell_vertices[first + i]];
      }
    }
  }
  return test::mapped(arrays, [](const Point& x) {
    const double angle = std::acos(0.0) * x[1];
    return Point{(1 + x[0]) * std::cos(angle), (1 + x[0]) * std::sin(angle), x[2]};
  });
}

TEST(ParallelCurvedCells, KeepTheirShapeUnderRefinementAndLinearsUnderTransfer) {
  for (const CellType type : {triangle, quadrilateral, tetrahedron, hexahedron}) {
    const Mesh mesh = curved_ring(type, 2);
    const double measure = mesh.summary().measure;
    EXPECT_NEAR(measure, 1.5 * std::acos(0.0), 3e-3);  // straight cells miss a tenth
    EXPECT_NEAR(mesh.refined().summary().measure, measure, 1e-12);
    const Space space(mesh, lagrange_element(mesh, 2));
    const Space finer(mesh.refined(), space.element());
    EXPECT_LT(transfer_error("x - 2*y + z", space, finer), 1e-10);
    EXPECT_LT(transfer_error("x - 2*y + z", space, Space(curved_ring(type, 3), space.element())),
              1e-10);
  }
}

TEST(CurvedCells, ConvergeAtFullOrderBetweenUnrelatedMeshes) {
  const auto error = [](int cells) {
    return transfer_error("sin(x + 2*y)", Space(curved_ring(triangle, cells), Element("p2")),
                          Space(curved_ring(quadrilateral, 3 * cells / 2), Element("q2")));
  };
  EXPECT_GT(std::log2(error(8) / error(16)), 2.7);
}

}  // namespace
}  // namespace terrace
