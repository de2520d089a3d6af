#include <gtest/gtest.h>

#include <fstream>
#include <numbers>
#include <sstream>

#include "support/meshes.hpp"
#include "support/transfers.hpp"

namespace terrace {
namespace {

/// Squares of (-1, 1)^2, cut along the diamond; for Table 2, crowded towards the boundary.
Mesh table_mesh(int table, int level) {
  const MeshArrays squares = test::box_arrays(CellType::quadrilateral, 1 << level);
  MeshArrays arrays{squares.vertices};
  for (std::size_t first = 0; first < squares.cell_vertices.size(); first += 4) {
    const Point& low = squares.vertices[squares.cell_vertices[first]];
    const bool falling = (low[0] < 0.5) == (low[1] < 0.5);
    for (const int i : falling ? std::array{0, 1, 3, 1, 2, 3} : std::array{0, 1, 2, 0, 2, 3}) {
      arrays.cell_vertices.push_back(squares.cell_vertices[first + i]);
    }
  }
  arrays.cell_types.assign(arrays.cell_vertices.size() / 3, CellType::triangle);
  const auto move = [=](double t) {
    return table == 1 ? 2 * t - 1 : std::sin(std::numbers::pi * (t - 0.5));
  };
  return test::mapped(arrays, [=](const Point& x) { return Point{move(x[0]), move(x[1]), 0}; });
}

double table_error(int table, const Mesh& mesh, const std::string& element,
                   const TransferOptions& options) {
  const Function u = Function::parse(
      table == 1 ? "cos(pi*x/2) * cos(pi*y/2)"
                 : "(exp(10) - exp(10*x^2)) * (exp(10) - exp(10*y^2)) / (exp(10) - 1)^2");
  return error_norms(project(u, Space(mesh, Element(element)), options), u).l2;
}

void check_level(int level) {
  const std::array meshes{table_mesh(1, level), table_mesh(2, level)};
  std::ifstream file(TERRACE_SOURCE_DIR "/tests/transfer/projection_errors.txt");
  int rows = 0;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with('#')) continue;
    std::istringstream words(line);
    int table = 0;
    std::string element;
    std::string method;
    double expected = 0;
    words >> table >> element >> method;
    for (int column = 2; column <= level; ++column) words >> expected;
    const double error = table_error(table, meshes[table - 1], element, {method});
    // The finest Argyris errors of Table 1 are near round-off.
    const bool tiny = table == 1 && element == "argyris" && level >= 6;
    const double tolerance = !tiny ? 1e-3 * expected : level == 6 ? 1e-2 * expected : 9e-13;
    EXPECT_NEAR(error, expected, tolerance) << line << " at level " << level;
    ++rows;
  }
  EXPECT_EQ(rows, 24);
}

TEST(PublishedErrors, AreMetOnTheLevels2To5) {
  for (int level = 2; level <= 5; ++level) check_level(level);
}

// Too slow for every run: pass --gtest_also_run_disabled_tests.
TEST(PublishedErrors, DISABLED_AreMetOnTheLevels6And7) {
  check_level(6);
  check_level(7);
}

TEST(ParallelPublishedErrors, DependOnTheWeights) {
  const Mesh mesh = table_mesh(2, 2);
  EXPECT_NEAR(table_error(2, mesh, "argyris", {"local", "volume"}), 1.6661e-1, 1e-4);
  EXPECT_NEAR(table_error(2, mesh, "argyris", {"local", "arithmetic"}), 2.2985e-1, 1e-4);
  EXPECT_NEAR(table_error(2, mesh, "cr", {"local"}), table_error(2, mesh, "cr", {"l2"}), 1e-13);
}

}  // namespace
}  // namespace terrace
