#pragma once

#include <functional>
#include <string>
#include <vector>

#include "terrace/solve.hpp"

namespace terrace::test {

/// How a GridProblem imposes u = 1 on its side x = 0.
enum class Dirichlet {
  removed,
  unit_rows,  ///< Rows and columns cleared, with a diagonal of another scale.
  rows_only,  ///< Columns kept.
  penalty,
  one_point,  ///< At the first node alone.
  none,       ///< A singular matrix and a consistent right-hand side.
};

/// Linear elements on the Kuhn simplices of a mapped grid, assembled as an application would, with
/// nothing of Terrace's attached. The functions take points of the unit square or cube.
struct GridProblem {
  int dimension = 2;
  int cells = 64;
  Dirichlet dirichlet = Dirichlet::removed;
  std::function<Point(Point)> map = [](Point x) { return x; };
  /// Cells where it is zero are left out.
  std::function<double(Point)> coefficient = [](Point) { return 1.0; };
  bool elasticity = false;
  /// A random solution in place of a smooth load, for matrices so ill-conditioned that the residual
  /// of a smooth solution cannot be evaluated to 1e-8.
  bool rough = false;
  /// The last rank owns nothing, unless it is the only one.
  bool idle_rank = false;
};

struct GridSystem {
  Handle<Mat> matrix;
  Handle<Vec> rhs;
  Handle<Vec> solution;
  int dimension = 0;
  /// Of this rank's nodes, interleaved.
  std::vector<double> coordinates;
};

[[nodiscard]] GridSystem grid_system(const GridProblem& problem, MPI_Comm comm = PETSC_COMM_WORLD);

void set_coordinates(PC pc, const GridSystem& system);

/// Solves from the matrix and the coordinates alone.
SolveReport solve(const GridSystem& system);

struct HardProblem {
  std::string name;
  GridProblem problem;
  int most_iterations = 25;
  /// Whether coverings must serve it, with no help from algebraic multigrid.
  bool geometric = true;
};

/// Boundary conditions, meshes and coefficients that have broken multigrid codes.
[[nodiscard]] std::vector<HardProblem> hard_problems(int dimension, int cells);

}  // namespace terrace::test
