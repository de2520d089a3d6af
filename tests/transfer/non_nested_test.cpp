#include <gmock/gmock.h>

#include "fem/space_data.hpp"
#include "mesh/simplex.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "support/transfers.hpp"
#include "terrace/analysis.hpp"
#include "terrace/de_rham.hpp"

namespace terrace {
namespace {

using enum CellType;
using test::transfer_error;
using testing::HasSubstr;

constexpr const char* linear = "1 + 2*x - y + 3*z";

Space linear_space(const Mesh& mesh) { return {mesh, lagrange_element(mesh, 1)}; }

Mesh grown_box(CellType type, int cells, double factor) {
  return test::mapped(test::box_arrays(type, cells), [&](const Point& x) {
    return factor * x - (factor - 1) * reference_cell(type).centre();
  });
}

class ParallelNonNested : public testing::TestWithParam<test::ElementCase> {
 protected:
  Space space{test::distorted_box(GetParam().cell, 2), Element(GetParam().element)};
  CellType simplex = simplex_type(space.mesh().dimension());
  int degree = space.element().family().degree;
};
INSTANTIATE_TEST_SUITE_P(All, ParallelNonNested, testing::ValuesIn(test::scalar_elements()),
                         [](const auto& info) { return info.param.name(); });

TEST_P(ParallelNonNested, KeepsLinearFunctionsWhetherOrNotTheBoundariesMatch) {
  const char* kept = degree > 0 ? linear : "3";
  const Space other = linear_space(grown_box(simplex, 1, 1.2));
  EXPECT_LT(transfer_error(kept, other, space), 1e-10);
  EXPECT_LT(transfer_error(kept, space, other), 1e-10);
}

TEST_P(ParallelNonNested, IsTheIdentityOnACopyOfTheMesh) {
  const Space copy(test::distorted_box(GetParam().cell, 2), space.element());
  const Field field{space, {test::random_vector(PETSC_COMM_WORLD, space.local_size())}};
  EXPECT_LT(test::distance(transfer(field, copy).components[0], field.components[0]), 1e-9);
}

TEST(ParallelNonNestedLinear, ShortCutEqualsQuadrature) {
  for (const CellType type : {interval, triangle, tetrahedron}) {
    const Space from = linear_space(test::distorted_box(type, 3));
    const Space to = linear_space(grown_box(type, 4, 1.1));
    const Function curved = Function::parse("sin(3*x + y*y - z)");
    const Field field = project(curved, from);
    const Field same = transfer(field, Space(from.mesh(), Element("p2")));
    for (const bool by_zero : {false, true}) {
      const TransferOptions options{.extend_by_zero = by_zero};
      EXPECT_LT(test::distance(transfer(field, to, options).components[0],
                               transfer(same, to, options).components[0]),
                1e-11);
    }
  }
}

TEST(ParallelNonNestedRanks, AgreeWithOneRankEvenFarOutsideTheSource) {
  const auto norm_on = [](MPI_Comm comm, const char* method, const char* element) {
    const Space from = linear_space(test::distorted_box(triangle, 6, 0.2, 1, comm));
    const Mesh turned = test::mapped(test::box_arrays(triangle, 13),
                                     test::rotation(0.6, {0, 0, 1}, {0.1, 0.3, 0}), comm);
    const Field field = project(Function::parse("sin(4*x + 3*y)"), from);
    return error_norms(transfer(field, Space(turned, Element(element)), {method}), 0.0).l2;
  };
  for (const char* method : {"local", "interpolation", "scott_zhang", "clement", "l2"}) {
    for (const char* element : {"p1", "p2"}) {
      EXPECT_NEAR(norm_on(PETSC_COMM_WORLD, method, element),
                  norm_on(PETSC_COMM_SELF, method, element), 1e-10)
          << method << ' ' << element;
    }
  }
}

TEST(ParallelNonNestedVectors, PassBetweenScalarAndVectorElements) {
  for (const auto& [type, formula] :
       {std::pair(triangle, "x + 2*y, 3*x - y + 1"), {tetrahedron, "x + 2*y, z - y + 1, 3*x"}}) {
    const Function function = Function::parse(formula);
    const Space scalars = linear_space(test::distorted_box(type, 2));
    const Space vectors(test::distorted_box(type, 1), Element("bdm1"));
    for (const char* method :
         {"local", "l2", "interpolation", "canonical", "smoothed", "cochain"}) {
      EXPECT_LT(error_norms(transfer(project(function, scalars), vectors, {method}), function).l2,
                1e-9)
          << method;
    }
    EXPECT_LT(error_norms(transfer(project(function, vectors), scalars), function).l2, 1e-10);
    EXPECT_THAT(test::refusal([&] { static_cast<void>(transfer(project(1.0, scalars), vectors)); }),
                HasSubstr("this one has 1"));
  }
}

TEST(ParallelNonNestedVectors, StayFreeOfDivergenceBeyondTheSource) {
  const Function swirl = Function::parse("sin(2*y) + x, cos(2*x) - y");
  for (const char* element : {"raviart_thomas1", "bdm2"}) {
    const Field field =
        project(swirl, Space(test::distorted_box(triangle, 5), Element(element)), {"canonical"});
    const Space to(grown_box(triangle, 4, 1.1), Element(element));
    const double best = error_norms(transfer(field, to, {"l2"}), swirl).l2;
    for (const char* method : {"canonical", "smoothed", "cochain"}) {
      const Field moved = transfer(field, to, {method});
      EXPECT_LT(divergence_norm(moved), 1e-10) << element << ' ' << method;
      EXPECT_LT(error_norms(moved, swirl).l2, 2 * best) << element << ' ' << method;
    }
  }
}

TEST(ParallelNonNestedUnits, DoNotMatter) {
  const auto tiny = [](int cells) {
    return test::mapped(test::box_arrays(triangle, cells), [](const Point& x) { return 1e-9 * x; });
  };
  const Space from = linear_space(tiny(2));
  for (const char* element : {"p2", "cr", "argyris"}) {
    const Space to(tiny(3), Element(element));
    for (const char* method : {"local", "l2", "elliptic"}) {
      EXPECT_LT(transfer_error("1 + 1e9*x", from, to, {method}), 1e-9 * 1e-7)
          << element << ' ' << method;
    }
  }
}

TEST(ParallelNonNestedBoxes, ConserveTheIntegral) {
  const auto grid = [](CellType type, int cells, double taper) {
    MeshArrays arrays = test::box_arrays(type, cells);
    test::shuffle(arrays, cells);
    // A shear keeps the cells' edges parallel; a taper only keeps their faces planar.
    return test::mapped(arrays, [=](const Point& x) {
      return Point{x[0] * (1 + taper * x[1]) + 0.3 * x[1], x[1], x[2]};
    });
  };
  for (const CellType type : {quadrilateral, hexahedron}) {
    for (const double taper : {0.0, 0.5}) {
      const Space from(grid(type, 3, taper), Element("q1"));
      const Field field{from, {test::random_vector(PETSC_COMM_WORLD, from.local_size())}};
      const Field moved = transfer(field, Space(grid(type, 2, taper), Element("q1")), {"l2"});
      EXPECT_NEAR(integrals(moved)[0], integrals(field)[0], taper == 0 ? 1e-13 : 1e-7);
    }
  }
}

TEST(ParallelNonNestedComposite, ApproachesTheExactIntegrals) {
  const Space from = linear_space(test::distorted_box(tetrahedron, 3));
  const Space to = linear_space(test::distorted_box(tetrahedron, 4, 0.15, 2));
  const Field field{from, {test::random_vector(PETSC_COMM_WORLD, from.local_size())}};
  const Handle<Vec> exact = transfer(field, to).components[0];
  double previous = 1;
  for (const int parts : {1, 2, 5}) {
    const TransferOptions options{.cubature = "composite", .subdivisions = parts};
    const double error = test::distance(transfer(field, to, options).components[0], exact);
    EXPECT_LT(error, previous / 2);
    previous = error;
  }
  EXPECT_LT(previous, 5e-3);
}

/// The unit square, with a gap of this width along x = 1/2 above y = 1/4.
Mesh slit_square(int cells, double gap) {
  MeshArrays arrays = test::box_arrays(triangle, cells);
  arrays.facet_groups.clear();
  const int count = static_cast<int>(arrays.vertices.size());
  const auto on_slit = [&](int v) {
    return arrays.vertices[v][0] == 0.5 && arrays.vertices[v][1] > 0.25;
  };
  for (int first = 0; first < arrays.cell_vertices.size(); first += 3) {
    const auto corners = std::span(arrays.cell_vertices).subspan(first, 3);
    if (std::ranges::none_of(corners, [&](int v) { return arrays.vertices[v][0] > 0.5; })) continue;
    for (int& v : corners) v += on_slit(v) ? count : 0;
  }
  for (int v = 0; v < count; ++v) arrays.vertices.push_back(arrays.vertices[v] + Point{gap, 0, 0});
  return Mesh::distribute(PETSC_COMM_WORLD, arrays);
}

TEST(ParallelNonNestedSlit, IsNeverCrossed) {
  // The source is one right of the slit and zero left of it. Where its right bank has receded, the
  // nearest source cell lies across the slit.
  for (const double gap : {0.0, 0.05}) {
    const Space from = linear_space(slit_square(8, gap));
    const auto side_of = [](const Space& space, int cell) {
      return space.mesh().data().geometry(cell).centre()[0] > 0.5 ? 1.0 : 0.0;
    };
    const Field sides{from, {from.create_vector()}};
    for (int cell = 0; cell < from.mesh().local_cells(); ++cell) {
      for (const PetscInt row : from.cell_unknowns(cell)) {
        if (side_of(from, cell) > 0) check(VecSetValue(sides.components[0], row, 1, INSERT_VALUES));
      }
    }
    check(VecAssemblyBegin(sides.components[0]));
    check(VecAssemblyEnd(sides.components[0]));
    const Function step([](const Point& x) { return x[0] > 0.5 ? 1.0 : 0.0; });
    const Mesh fine = slit_square(44, 0);
    const Space top(test::mapped(test::without_cells(test::box_arrays(triangle, 44),
                                                     [](const Point& x) { return x[1] < 0.5; }),
                                 std::identity()),
                    Element("dg1"));
    for (const char* element : {"p1", "p2"}) {
      for (const char* method : {"local", "interpolation", "scott_zhang"}) {
        const Field moved = transfer(sides, Space(fine, Element(element)), {method});
        EXPECT_LT(error_norms(transfer(moved, top), step).l2, 1e-10) << method << gap;
      }
    }
  }
}

TEST(ParallelNonNestedOverlap, ExtendsByZeroOnRequest) {
  const Space from = linear_space(test::distorted_box(triangle, 3));
  const Space to(grown_box(triangle, 2, 1.25), Element("dg0"));
  const Field covered = transfer(project(1.0, from), to, {.extend_by_zero = true});
  double sum = 0;
  check(VecSum(covered.components[0], &sum));
  EXPECT_NEAR(sum * 1.25 * 1.25 / 8, 1, 1e-12);
}

TEST(ParallelNonNestedOverlap, RefusesOtherUnitsAndOtherParts) {
  const auto refusal = [](const Mesh& from, const Mesh& to) {
    return test::refusal(
        [&] { static_cast<void>(transfer_matrix(linear_space(from), linear_space(to))); });
  };
  const MeshArrays arrays = test::box_arrays(triangle, 5);
  const Mesh square = test::distorted_box(triangle, 3);
  const Mesh large = test::mapped(arrays, [](const Point& x) { return 25.4 * x; });
  const Mesh beside = test::mapped(arrays, [](const Point& x) { return x + Point{1, 0, 0}; });
  EXPECT_THAT(refusal(square, large), HasSubstr("same units"));
  EXPECT_THAT(refusal(large, square), HasSubstr("same units"));
  EXPECT_THAT(refusal(square, beside), HasSubstr("hardly overlap"));
  EXPECT_THAT(refusal(square, test::distorted_box(tetrahedron, 1)), HasSubstr("dimension"));
  const auto without = [&](double low, double high) {
    return test::mapped(
        test::without_cells(arrays, [=](const Point& x) { return x[0] > low && x[0] < high; }),
        std::identity());
  };
  EXPECT_THAT(refusal(without(0.6, 1), without(0.6, 0.8)), HasSubstr("connected to nothing"));
}

}  // namespace
}  // namespace terrace
