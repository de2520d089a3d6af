#include "support/grid_system.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/matrix_builder.hpp"
#include "core/vec.hpp"

namespace terrace::test {
namespace {

class Grid {
 public:
  explicit Grid(const GridProblem& problem) : problem_(problem), side_(problem.cells + 1) {}

  [[nodiscard]] int nodes() const { return stride(problem_.dimension); }
  [[nodiscard]] int stride(int axis) const { return axis == 0 ? 1 : side_ * stride(axis - 1); }
  [[nodiscard]] Point point(int node, double shift = 0) const {
    Point x{};
    for (int a = 0; a < problem_.dimension; ++a) {
      x[a] = (node / stride(a) % side_ + shift) / problem_.cells;
    }
    return x;
  }

  /// Calls visit(nodes, coefficient) on each simplex that is not left out.
  template <class Visit>
  void for_each_simplex(const Visit& visit) const {
    for (int corner = 0; corner < nodes(); ++corner) {
      const Point centre = point(corner, 0.5);
      if (std::ranges::max(centre) > 1 || problem_.coefficient(centre) == 0) continue;
      std::array axes{0, 1, 2};
      do {
        std::vector<int> simplex{corner};
        for (int a = 0; a < problem_.dimension; ++a) {
          simplex.push_back(simplex.back() + stride(axes[a]));
        }
        visit(simplex, problem_.coefficient(centre));
      } while (std::next_permutation(axes.begin(), axes.begin() + problem_.dimension));
    }
  }

  /// The gradient of each basis function in a row, times the root of the cell's measure.
  [[nodiscard]] DenseMatrix gradients(const std::vector<int>& simplex) const {
    const int d = problem_.dimension;
    std::array<Point, 3> e{Point{1, 0, 0}, Point{0, 1, 0}, Point{0, 0, 1}};
    const Point origin = problem_.map(point(simplex[0]));
    for (int i = 0; i < d; ++i) {
      const Point corner = problem_.map(point(simplex[i + 1]));
      for (int a = 0; a < d; ++a) e[i][a] = corner[a] - origin[a];
    }
    const auto cofactor = [&](int i, int a) {
      return e[(i + 1) % 3][(a + 1) % 3] * e[(i + 2) % 3][(a + 2) % 3] -
             e[(i + 1) % 3][(a + 2) % 3] * e[(i + 2) % 3][(a + 1) % 3];
    };
    double determinant = 0;
    for (int a = 0; a < 3; ++a) determinant += e[0][a] * cofactor(0, a);
    DenseMatrix result(d + 1, d);
    for (int i = 0; i < d; ++i) {
      for (int a = 0; a < d; ++a) {
        result(i + 1, a) = cofactor(i, a) / std::sqrt(std::abs(determinant) * (d == 3 ? 6 : d));
        result(0, a) -= result(i + 1, a);
      }
    }
    return result;
  }

 private:
  const GridProblem& problem_;
  int side_;
};

/// The Laplacian for one component; else elasticity with both Lame constants one.
std::vector<double> cell_matrix(const DenseMatrix& g, int components, double coefficient) {
  std::vector<double> entries;
  for (int row = 0; row < g.rows() * components; ++row) {
    for (int column = 0; column < g.rows() * components; ++column) {
      const auto [i, a] = std::div(row, components);
      const auto [j, b] = std::div(column, components);
      double entry = components == 1 ? 0 : g(i, a) * g(j, b) + g(i, b) * g(j, a);
      for (int c = 0; a == b && c < g.columns(); ++c) entry += g(i, c) * g(j, c);
      entries.push_back(coefficient * entry);
    }
  }
  return entries;
}

void impose(Dirichlet kind, const std::vector<PetscInt>& rows, const GridSystem& system) {
  const auto count = static_cast<PetscInt>(rows.size());
  check(VecSet(system.solution, 1));
  if (kind == Dirichlet::unit_rows || kind == Dirichlet::one_point) {
    check(MatZeroRowsColumns(system.matrix, count, rows.data(), 1e-4, system.solution, system.rhs));
  } else if (kind == Dirichlet::rows_only) {
    check(MatZeroRows(system.matrix, count, rows.data(), 1, system.solution, system.rhs));
  } else if (kind == Dirichlet::penalty) {
    // With u = 0, so that the penalty does not swamp the norm of the right-hand side.
    for (const PetscInt row : rows) check(MatSetValue(system.matrix, row, row, 1e30, ADD_VALUES));
    check(MatAssemblyBegin(system.matrix, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(system.matrix, MAT_FINAL_ASSEMBLY));
  } else if (kind == Dirichlet::none) {
    double mean = 0;
    check(VecMean(system.rhs, &mean));
    check(VecShift(system.rhs, -mean));
  }
  check(VecSet(system.solution, 0));
}

}  // namespace

GridSystem grid_system(const GridProblem& problem, MPI_Comm comm) {
  const Grid grid(problem);
  const int components = problem.elasticity ? problem.dimension : 1;
  std::vector<int> number(grid.nodes(), -1);
  grid.for_each_simplex([&](const std::vector<int>& simplex, double /*coefficient*/) {
    for (const int node : simplex) {
      if (problem.dirichlet != Dirichlet::removed || grid.point(node)[0] > 0) number[node] = 0;
    }
  });
  int nodes = 0;
  for (int& entry : number) entry = entry < 0 ? -1 : nodes++;
  const int ranks = std::max(1, rank_count(comm) - (problem.idle_rank ? 1 : 0));
  const auto start = [&](int rank) { return std::min(rank, ranks) * nodes / ranks; };
  const RowRanges rows(comm,
                       GlobalIndex{components} * (start(rank_of(comm) + 1) - start(rank_of(comm))));

  MatrixBuilder builder(comm, rows, rows);
  grid.for_each_simplex([&](const std::vector<int>& simplex, double coefficient) {
    std::vector<PetscInt> all;
    for (const int node : simplex) {
      for (int c = 0; c < components; ++c) all.push_back(number[node] * components + c);
    }
    std::vector<PetscInt> owned = all;
    std::ranges::replace_if(
        owned, [&](PetscInt row) { return !rows.owns(row); }, -1);
    if (std::ranges::max(owned) < 0) return;
    builder.add(owned, all, cell_matrix(grid.gradients(simplex), components, coefficient));
  });
  GridSystem system{.matrix = builder.finish(), .dimension = problem.dimension};
  check(MatSetBlockSize(system.matrix, components));
  check(MatCreateVecs(system.matrix, system.solution.out(), system.rhs.out()));

  std::vector<PetscInt> held;
  {
    const WriteEntries rhs(system.rhs);
    for (int node = 0; node < grid.nodes(); ++node) {
      const PetscInt row = number[node] * components;
      if (!rows.owns(row)) continue;
      const Point x = grid.point(node);
      const Point mapped = problem.map(x);
      system.coordinates.insert(system.coordinates.end(), mapped.begin(),
                                mapped.begin() + problem.dimension);
      for (int c = 0; c < components; ++c) {
        rhs[row - rows.first() + c] = (1 + std::sin(5 * x[0] + 3 * x[1] + c)) / nodes;
        if (problem.dirichlet == Dirichlet::one_point ? row == 0 : x[0] == 0) {
          held.push_back(row + c);
        }
      }
    }
  }
  impose(problem.dirichlet, held, system);
  if (problem.rough) {
    check(VecSetRandom(system.solution, nullptr));
    check(MatMult(system.matrix, system.solution, system.rhs));
  }
  return system;
}

void set_coordinates(PC pc, const GridSystem& system) {
  std::vector<double> values = system.coordinates;
  check(PCSetCoordinates(pc, system.dimension,
                         static_cast<PetscInt>(values.size() / system.dimension), values.data()));
}

SolveReport solve(const GridSystem& system) {
  return terrace::solve(system.matrix, system.rhs, system.solution, {},
                        [&](PC pc) { set_coordinates(pc, system); });
}

std::vector<HardProblem> hard_problems(int dimension, int cells) {
  std::vector<HardProblem> problems;
  const auto add = [&](const char* name, GridProblem problem, int iterations = 25,
                       bool geometric = true) {
    problem.dimension = dimension;
    problem.cells = cells;
    problems.push_back({name, std::move(problem), iterations, geometric});
  };
  add("removed_rows", {});
  add("unit_rows", {.dirichlet = Dirichlet::unit_rows});
  add("rows_only", {.dirichlet = Dirichlet::rows_only});
  add("penalty", {.dirichlet = Dirichlet::penalty});
  add("one_point", {.dirichlet = Dirichlet::one_point});
  add("neumann", {.dirichlet = Dirichlet::none});
  add("elasticity", {.elasticity = true});

  // Cells grow some 200 times from the origin outwards, and keep their shape.
  const auto graded = [=](Point x) {
    const double radius = std::hypot(x[0], x[1], x[2]);
    for (double& coordinate : x) coordinate *= radius * radius + 0.015;
    return x;
  };
  add("graded", {.map = graded});

  // Every eighth row of cells is left out and squeezed flat, so nodes coincide across the slits.
  const auto in_slit = [=](double y) { return static_cast<int>(y * cells) % 8 == 7; };
  const auto closed = [=](Point x) {
    x[1] -= std::floor(x[1] * cells / 8 + 1e-9) / cells * std::min(2.5 * x[0], 1.0);
    return x;
  };
  add("slits", {.map = closed,
                .coefficient = [=](Point x) { return in_slit(x[1]) && x[0] > 0.2 ? 0.0 : 1.0; }});

  const auto in_inclusion = [=](Point x) {
    double square = 0;
    for (int a = 0; a < dimension; ++a) square += std::pow(std::fmod(3 * x[a], 1.0) - 0.5, 2);
    return square < 0.09;
  };
  add("stiff_inclusions",
      {.coefficient = [=](Point x) { return in_inclusion(x) ? 1e6 : 1.0; }, .rough = true}, 40);
  add("soft_inclusions", {.coefficient = [=](Point x) { return in_inclusion(x) ? 1e-6 : 1.0; }},
      40);
  const auto chequered = [](Point x) {
    return static_cast<int>(std::floor(4 * x[0]) + std::floor(4 * x[1]) + std::floor(4 * x[2])) % 2;
  };
  add("chequerboard", {.coefficient = [=](Point x) { return chequered(x) == 0 ? 1e6 : 1.0; }}, 40);
  const auto random = [](Point x) {
    return std::pow(1e3, std::sin(1e4 * x[0] * x[0] + 7e3 * x[1] * x[1] + 3e3 * x[2] * x[2]));
  };
  add("random_coefficient", {.coefficient = random}, 40, false);
  add("stretched",
      {.map =
           [](Point x) {
             return Point{x[0], x[1] / 30, x[2]};
           },
       .rough = true},
      40, false);
  return problems;
}

}  // namespace terrace::test
