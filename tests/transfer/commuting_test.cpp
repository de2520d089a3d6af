#include <gmock/gmock.h>

#include <cmath>
#include <numbers>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "forms/assembly.hpp"
#include "support/complexes.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "support/transfers.hpp"
#include "terrace/analysis.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

using test::distance;
using test::product;

/// In L2.
double relative_distance(const Space& space, const Handle<Vec>& a, const Handle<Vec>& b) {
  const Handle<Mat> mass = mass_matrix(space);
  const auto square = [&](Vec v) {
    double result = 0;
    check(VecDot(v, product(mass, v), &result));
    return result;
  };
  const Handle<Vec> difference = space.create_vector();
  check(VecWAXPY(difference, -1, a, b));
  return std::sqrt(square(difference) / square(b));
}

class ParallelCommuting : public testing::TestWithParam<std::tuple<const char*, test::Complex>> {
 protected:
  [[nodiscard]] std::vector<Space> spaces_on(int cells, unsigned seed) const {
    const Mesh mesh = test::distorted_box(complex.cell, cells, 0.15, seed);
    std::vector<Space> all;
    for (const std::string& name : complex.elements) all.emplace_back(mesh, Element(name));
    return all;
  }

  TransferOptions options{std::get<0>(GetParam())};
  test::Complex complex = std::get<1>(GetParam());
  bool costly = complex.dimension() == 3 && complex.elements[0] == "p3";
  std::vector<Space> spaces = spaces_on(complex.dimension() == 2 ? 4 : costly ? 1 : 2, 1);
};
INSTANTIATE_TEST_SUITE_P(All, ParallelCommuting,
                         testing::Combine(testing::Values("canonical", "smoothed", "cochain"),
                                          testing::ValuesIn(test::complexes(3, 3))),
                         [](const auto& info) {
                           return text(std::get<0>(info.param), "_",
                                       std::get<1>(info.param).name());
                         });

TEST_P(ParallelCommuting, FixesItsSpace) {
  for (const Space& space : spaces) {
    const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, space.local_size());
    EXPECT_LT(distance(product(transfer_matrix(space, space, options), u), u), 1e-10)
        << space.element().name();
  }
}

TEST_P(ParallelCommuting, CommutesOnFunctions) {
  for (int k = 0; k < complex.dimension(); ++k) {
    const Function u = complex.polynomial(k, spaces[0].element().family().degree + 2);
    const Handle<Vec> projected = project(u, spaces[k], options).components[0];
    EXPECT_LT(
        relative_distance(spaces[k + 1],
                          product(test::derivative_matrix(spaces[k], spaces[k + 1]), projected),
                          project(complex.derivative(k, u), spaces[k + 1], options).components[0]),
        1e-10)
        << k;
  }
}

TEST_P(ParallelCommuting, CommutesBetweenUnrelatedMeshesAndHasItsTranspose) {
  const std::vector<Space> from = spaces_on(complex.dimension() == 2 ? 3 : costly ? 2 : 1, 2);
  Handle<Mat> lower = transfer_matrix(from[0], spaces[0], options);
  for (int k = 0; k < complex.dimension(); ++k) {
    const Handle<Mat> upper = transfer_matrix(from[k + 1], spaces[k + 1], options);
    const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, from[k].local_size());
    EXPECT_LT(relative_distance(
                  spaces[k + 1],
                  product(test::derivative_matrix(spaces[k], spaces[k + 1]), product(lower, u)),
                  product(upper, product(test::derivative_matrix(from[k], from[k + 1]), u))),
              1e-10)
        << k;
    const Handle<Vec> v = test::random_vector(PETSC_COMM_WORLD, spaces[k].local_size(), 2);
    const Handle<Vec> back = from[k].create_vector();
    check(MatMultTranspose(lower, v, back));
    std::array<double, 2> products{};
    check(VecDot(product(lower, u), v, &products[0]));
    check(VecDot(u, back, &products[1]));
    EXPECT_NEAR(products[0], products[1], 1e-9);
    lower = upper;
  }
}

TEST(ParallelCommutingOrder, IsThatOfTheSpace) {
  for (const char* method : {"canonical", "smoothed", "cochain"}) {
    for (const char* name : {"p1", "p2", "nedelec1", "raviart_thomas2", "bdm1", "dg0"}) {
      std::vector<double> errors;
      const Element element(name);
      for (const int cells : {8, 16}) {
        const Space space(Mesh::box(PETSC_COMM_WORLD, CellType::triangle, cells), element);
        const Function u = Function::parse(
            space.data().components() == 1 ? "sin(2*x + y)" : "sin(2*x + y), exp(x - y)");
        errors.push_back(error_norms(project(u, space, {method}), u).l2);
      }
      EXPECT_NEAR(std::log2(errors[0] / errors[1]), element.family().degree + 1, 0.25)
          << method << " " << name;
    }
  }
}

TEST(ParallelSmoothed, IsBoundedInL2) {
  const auto space = [](int cells) {
    return Space(Mesh::box(PETSC_COMM_WORLD, CellType::triangle, cells), Element("p1"));
  };
  const Space to = space(3);
  const auto l2_norm = [&](const Space& from) {
    return operator_norms(from, to, {transfer_matrix(from, to, {"smoothed"})})[0][0].l2;
  };
  EXPECT_LT(l2_norm(space(256)), 1.3 * l2_norm(space(64)));
}

TEST(ParallelSmoothed, CommutesWhereItsRulesDifferBetweenVertices) {
  const Mesh graded = test::mapped(test::box_arrays(CellType::triangle, 14), [](const Point& x) {
    return Point{std::pow(x[0], 2), std::pow(x[1], 2), 0};
  });
  const Mesh mesh = test::distorted_box(CellType::triangle, 3);
  const std::array from{Space(graded, Element("p2")), Space(graded, Element("nedelec2"))};
  const std::array to{Space(mesh, Element("p2")), Space(mesh, Element("nedelec2"))};
  const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, from[0].local_size());
  EXPECT_LT(relative_distance(to[1],
                              product(test::derivative_matrix(to[0], to[1]),
                                      product(transfer_matrix(from[0], to[0], {"smoothed"}), u)),
                              product(transfer_matrix(from[1], to[1], {"smoothed"}),
                                      product(test::derivative_matrix(from[0], from[1]), u))),
            1e-10);
}

TEST(ParallelSmoothed, ServesItsHighestDegree) {
  const Space space(test::distorted_box(CellType::triangle, 4), Element("p6"));
  const Function u = Function::parse("x^5*y - y^3");
  EXPECT_LT(error_norms(project(u, space, {"smoothed"}), u).l2, 1e-9);
}

TEST(ParallelCochain, IsLocal) {
  // The function vanishes where x < 1/2, and a patch reaches one cell beyond its edge.
  const Space space(Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 8), Element("nedelec1"));
  const Field field = project(Function::parse("(x - 0.5 + abs(x - 0.5))^3, 0"), space, {"cochain"});
  const std::vector<Point> midpoints = node_positions(space);
  const ReadEntries coefficients(field.components[0]);
  double near = 0;
  for (std::size_t i = 0; i < midpoints.size(); ++i) {
    if (midpoints[i][0] < 0.38) {
      EXPECT_EQ(coefficients[i], 0);
    } else if (midpoints[i][0] < 0.51) {
      near = std::max(near, std::abs(coefficients[i]));
    }
  }
  EXPECT_GT(global_max(PETSC_COMM_WORLD, near), 1e-9);
}

TEST(ParallelModifiedClement, IsAProjectionWhereClementIsNot) {
  const Space space(test::distorted_box(CellType::triangle, 3), Element("p1"));
  const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, space.local_size());
  EXPECT_LT(distance(product(transfer_matrix(space, space, {"modified_clement"}), u), u), 1e-12);
  EXPECT_GT(distance(product(transfer_matrix(space, space, {"clement1"}), u), u), 0.1);
}

/// Rings of six triangles around a triangle, which is a hole unless it is `filled`.
Mesh rings(int count, bool filled) {
  MeshArrays arrays;
  for (int v = 0; v < 3 * (count + 1); ++v) {
    const double radius = 1 << (v / 3);
    const double angle = 2 * std::numbers::pi / 3 * (v % 3);
    arrays.vertices.push_back({radius * std::cos(angle), radius * std::sin(angle), 0});
    const int next = v - v % 3 + (v + 1) % 3;
    if (v < 3) continue;
    arrays.cell_vertices.insert(arrays.cell_vertices.end(),
                                {v, next, v - 3, next, next - 3, v - 3});
  }
  if (filled) arrays.cell_vertices.insert(arrays.cell_vertices.end(), {0, 1, 2});
  arrays.cell_types.assign(arrays.cell_vertices.size() / 3, CellType::triangle);
  return Mesh::distribute(PETSC_COMM_WORLD, arrays);
}

TEST(ParallelCochain, NamesTheCellThatItCannotServe) {
  const auto failure = [](const Mesh& mesh, const char* element,
                          const char* method) -> std::string {
    try {
      const Space space(mesh, Element(element));
      static_cast<void>(transfer_matrix(space, space, {method}));
    } catch (const InputError& error) {
      return error.what();
    }
    return {};
  };
  EXPECT_THAT(failure(rings(1, false), "nedelec1", "cochain"),
              testing::ContainsRegex("triangle near .* not contractible"));
  for (const char* method : {"canonical", "smoothed", "cochain", "modified_clement", "patch"}) {
    EXPECT_THAT(failure(test::mixed_square(2), "p1", method),
                testing::ContainsRegex("cell near .* is a quadrilateral"));
  }
}

// The patches of the edges of each ring surround the cells within it.
TEST(ParallelCochain, ServesPatchesThatTouchThemselves) {
  const Space space(rings(3, true), Element("nedelec2"));
  const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, space.local_size());
  EXPECT_LT(distance(product(transfer_matrix(space, space, {"cochain"}), u), u), 1e-11);
}

}  // namespace
}  // namespace terrace
