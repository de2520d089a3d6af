#include "mesh/intersection.hpp"

#include <gtest/gtest.h>

#include <random>

#include "mesh/cell_shape.hpp"
#include "support/meshes.hpp"
#include "support/transfers.hpp"

namespace terrace {
namespace {

using enum CellType;
using Map = std::function<Point(const Point&)>;

TEST(BoxTree, FindsWhatASearchOfAllBoxesFinds) {
  std::mt19937 random(7);
  std::uniform_real_distribution<double> unit;
  for (const int count : {0, 1, 8, 9, 700}) {
    std::vector<Box> boxes;
    for (int i = 0; i < count; ++i) {
      const double scale = std::pow(10, -6 * unit(random));
      const Point low = Point{1e3, 0, 0} + scale * Point{unit(random), unit(random), unit(random)};
      boxes.push_back({low, low + 0.3 * scale * Point{unit(random), unit(random), unit(random)}});
    }
    const BoxTree tree(boxes);
    std::vector<int> found;
    for (const Box& box : boxes) {
      tree.find(box, found);
      for (int i = 0; i < count; ++i) {
        const double gap = std::max(std::ranges::max(box.low - boxes[i].high),
                                    std::ranges::max(boxes[i].low - box.high));
        if (gap <= 0 || gap > 1e-6) {
          ASSERT_EQ(std::ranges::count(found, i), gap <= 0 ? 1 : 0);
        }
      }
    }
  }
}

TEST(CompositeQuadrature, IsAsExactAsItsParts) {
  const auto integral = [](const Quadrature& rule) {
    double sum = 0;
    for (int q = 0; q < rule.size(); ++q) {
      sum += rule.weights[q] * std::pow(0.3 + dot({1, 2, -3}, rule.points[q]), 2);
    }
    return sum;
  };
  for (const CellType type :
       {interval, triangle, quadrilateral, tetrahedron, hexahedron, prism, pyramid}) {
    for (const int parts : {1, 2, 3, 5}) {
      EXPECT_NEAR(integral(composite_quadrature(type, 2, parts)), integral(quadrature(type, 2)),
                  1e-13);
    }
  }
  EXPECT_EQ(composite_quadrature(tetrahedron, 2, 5).size(), 500);
}

TEST(Hull, ContainsItsCell) {
  std::mt19937 random(7);
  std::uniform_real_distribution<double> noise(-0.1, 0.1);
  for (const CellType type : {triangle, quadrilateral, tetrahedron, hexahedron, prism}) {
    const ReferenceCell& reference = reference_cell(type);
    for (const std::size_t count :
         {reference.vertices.size(), reference.second_order_sites.size()}) {
      std::vector<Point> nodes;
      for (const auto site : std::span(reference.second_order_sites).first(count)) {
        nodes.push_back(reference.centre(site));
        for (int d = 0; d < reference.dimension; ++d) nodes.back()[d] += noise(random);
      }
      const CellGeometry cell(type, nodes);
      const Hull hull(cell);
      for (const Point& point : composite_quadrature(type, 2, 4).points)
        EXPECT_TRUE(hull.contains(cell.map(point)));
      EXPECT_FALSE(hull.contains({4, 0, 0}));
    }
  }
}

/// The largest relative defect of the sum of the parts, over the cells, facets and edges of a
/// target that the source covers.
double defect(const Mesh& source, const Mesh& target) {
  const NearbyCells cells(source.data(), target.data());
  Intersection intersection(cells);
  Quadrature rule;
  double largest = 0;
  for (int cell = 0; cell < target.local_cells(); ++cell) {
    const CellGeometry geometry = target.data().geometry(cell);
    for (int d = 1; d <= target.dimension(); ++d) {
      for (int e = 0; e < geometry.reference().entities[d].size(); ++e) {
        EXPECT_TRUE(intersection.compute(geometry, {d, e}));
        double sum = 0;
        for (const Intersection::Part& part : intersection.parts()) {
          for (const Simplex& simplex : intersection.simplices(part)) sum += simplex.measure;
        }
        place_rule(geometry, {d, e}, quadrature(entity_at(geometry, {d, e}).type, 2), rule);
        largest = std::max(
            largest,
            std::abs(sum / std::accumulate(rule.weights.begin(), rule.weights.end(), 0.0) - 1));
      }
    }
  }
  return global_max(target.comm(), largest);
}

class ParallelIntersection : public testing::TestWithParam<CellType> {
 protected:
  static Mesh box(int cells, unsigned seed, const Map& map = std::identity()) {
    MeshArrays arrays = test::box_arrays(GetParam(), cells);
    test::shuffle(arrays, seed);
    return test::mapped(arrays, map);
  }
  static Map on_each_axis(const std::function<double(double)>& move) {
    return [=](Point point) {
      for (int d = 0; d < reference_cell(GetParam()).dimension; ++d) point[d] = move(point[d]);
      return point;
    };
  }
};
INSTANTIATE_TEST_SUITE_P(All, ParallelIntersection,
                         testing::Values(interval, triangle, quadrilateral, tetrahedron, hexahedron,
                                         prism),
                         [](const auto& info) {
                           return std::string(reference_cell(info.param).name);
                         });

TEST_P(ParallelIntersection, AddsUpOnIdenticalMeshesAndOnSharedFaces) {
  for (unsigned seed = 1; seed <= 3; ++seed) {
    EXPECT_LT(defect(box(3, seed), box(3, seed + 10)), 1e-13);
    EXPECT_LT(defect(box(4, seed), box(2, seed + 10)), 1e-13);
    EXPECT_LT(defect(box(2, seed), box(3, seed + 10)), 1e-13);
  }
}

TEST_P(ParallelIntersection, AddsUpOnDistortedMeshes) {
  const int dimension = reference_cell(GetParam()).dimension;
  const double amplitude = dimension < 3 || GetParam() == tetrahedron ? 0.2 : 0;
  const CellType simplex = std::array{interval, triangle, tetrahedron}[dimension - 1];
  for (unsigned seed = 1; seed <= 3; ++seed) {
    const Mesh own = test::distorted_box(GetParam(), 3, amplitude, seed);
    const Mesh other = test::distorted_box(simplex, 2, 0.2, seed + 10);
    EXPECT_LT(std::max(defect(own, other), defect(other, own)), 1e-12);
  }
}

TEST_P(ParallelIntersection, AddsUpUnderTinyRotations) {
  if (GetParam() == interval) GTEST_SKIP();
  const Point axis = reference_cell(GetParam()).dimension == 2 ? Point{0, 0, 1} : Point{1, 2, 3};
  // The source has one more layer of the same cells all round.
  const Mesh source = box(4, 1, on_each_axis([](double x) { return 2 * x - 0.5; }));
  for (double angle = 1e-16; angle < 1e-2; angle *= 100) {
    EXPECT_LT(defect(source, box(2, 2, test::rotation(angle, axis, {0.5, 0.5, 0}))), 1e-11)
        << angle;
  }
}

TEST_P(ParallelIntersection, AddsUpWithSizesOverSixOrdersAndFarFromTheOrigin) {
  const auto graded = [](double ratio) {
    return on_each_axis([=](double x) { return x == 0 ? 0 : std::pow(ratio, x - 1); });
  };
  EXPECT_LT(defect(box(4, 1, graded(1e8)), box(3, 2, graded(1e9))), 1e-9);
  EXPECT_LT(defect(box(2, 1), box(3, 2, graded(1e9))), 1e-9);
  const Map far = on_each_axis([](double x) { return 1e3 + 1e-3 * x; });
  EXPECT_LT(defect(box(2, 1, far), box(3, 2, far)), 1e-8);
}

TEST(ParallelUncoveredMeasure, IsThatOfTheShiftOrOfTheHole) {
  const MeshArrays arrays = test::box_arrays(tetrahedron, 3);
  const Mesh cube = test::distorted_box(tetrahedron, 4);
  const Mesh shifted = test::mapped(arrays, [](const Point& x) { return x + Point{0.1, 0.2, 0}; });
  EXPECT_NEAR(uncovered_measure(cube, shifted), 1 - 0.9 * 0.8, 1e-12);
  const auto middle = [](const Point& x) { return gauge(hexahedron, x) < 1.0 / 3; };
  const Mesh hollow = test::mapped(test::without_cells(arrays, middle), std::identity());
  EXPECT_NEAR(uncovered_measure(hollow, cube), 1.0 / 27, 1e-12);
  EXPECT_EQ(uncovered_measure(cube, hollow), 0);
  EXPECT_EQ(uncovered_measure(test::pyramid_cube(), cube), 0);
}

}  // namespace
}  // namespace terrace
