#include "grid/random_stencils.hpp"

#include <map>
#include <random>

#include "core/parallel.hpp"
#include "grid/stencil.hpp"

namespace terrace::test {
namespace {

/// In [0, 1), and the same on every rank.
double chance(std::uint64_t a, std::uint64_t b) {
  std::uint64_t x = (a + 1) * 0x9e3779b97f4a7c15U + (b + 1) * 0xc2b2ae3d27d4eb4fU;
  x = (x ^ x >> 31U) * 0xbf58476d1ce4e5b9U;
  return static_cast<double>((x ^ x >> 29U) >> 11U) * 0x1p-53;
}

std::vector<grid::Index> points_of(const StencilProblem& problem) {
  std::mt19937 random(problem.seed);
  std::vector<grid::Index> points;
  grid::for_each_point(problem.shape.box(), [&](const grid::Index& point) {
    // Whole edges keep every plane in use.
    const bool on_edge = std::ranges::count(point, 0) >= 2;
    if (on_edge || chance(random(), 0) >= problem.holes) points.push_back(point);
  });
  if (problem.shuffled) std::ranges::shuffle(points, random);
  return points;
}

/// The points around one, itself included.
std::vector<PetscInt> neighbours_of(const grid::Index& point, const StencilProblem& problem,
                                    const std::map<grid::Index, PetscInt>& numbers) {
  std::vector<PetscInt> neighbours;
  for (int offset = 0; offset < grid::offset_count; ++offset) {
    grid::Index other = grid::step_of(offset);
    if (!problem.box && std::ranges::count(other, 0) < 2) continue;
    for (int axis = 0; axis < 3; ++axis) {
      const int size = problem.shape.size[axis];
      other[axis] += point[axis];
      if (problem.shape.periodic[axis]) other[axis] = (other[axis] + size) % size;
    }
    if (numbers.contains(other)) neighbours.push_back(numbers.at(other));
  }
  return neighbours;
}

void set_row(Mat matrix, PetscInt row, const std::vector<PetscInt>& neighbours,
             const StencilProblem& problem) {
  if (chance(row, problem.seed) < problem.fixed) {
    return check(MatSetValue(matrix, row, row, 3, ADD_VALUES));
  }
  const int components = problem.shape.components;
  double diagonal = problem.reaction;
  for (const PetscInt neighbour : neighbours) {
    for (PetscInt column = neighbour * components; column < (neighbour + 1) * components;
         ++column) {
      if (column == row) continue;
      const double size = problem.symmetric ? chance(std::min(row, column), std::max(row, column))
                                            : chance(row, column);
      const bool alike = (column - row) % components == 0;
      const double value = alike ? -0.2 - size : 0.05 * (size - 0.5);
      if (alike) diagonal -= value;
      check(MatSetValue(matrix, row, column, value, ADD_VALUES));
    }
  }
  check(MatSetValue(matrix, row, row, diagonal, ADD_VALUES));
}

}  // namespace

StencilSystem stencil_system(const StencilProblem& problem) {
  MPI_Comm comm = PETSC_COMM_WORLD;
  const std::vector<grid::Index> points = points_of(problem);
  std::map<grid::Index, PetscInt> numbers;
  for (const grid::Index& point : points) numbers.emplace(point, numbers.size());
  const auto share = [&](int rank) {
    return static_cast<PetscInt>(points.size() * rank / rank_count(comm));
  };
  const PetscInt first = share(rank_of(comm));
  const PetscInt end = share(rank_of(comm) + 1);
  const int components = problem.shape.components;
  const PetscInt rows = (end - first) * components;

  StencilSystem system;
  check(MatCreate(comm, system.matrix.out()));
  check(MatSetSizes(system.matrix, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetBlockSize(system.matrix, components));
  check(MatSetType(system.matrix, MATAIJ));
  const PetscInt longest = grid::offset_count * components;
  check(MatSeqAIJSetPreallocation(system.matrix, longest, nullptr));
  check(MatMPIAIJSetPreallocation(system.matrix, longest, nullptr, longest, nullptr));
  for (PetscInt k = first; k < end; ++k) {
    const auto [x, y, z] = points[k];
    const std::vector<PetscInt> neighbours = neighbours_of(points[k], problem, numbers);
    for (PetscInt row = k * components; row < (k + 1) * components; ++row) {
      set_row(system.matrix, row, neighbours, problem);
      system.positions.push_back(
          {0.1 * x + 0.01 * x * x, -3.0 * y + 1e-13 * chance(k, 0) * y, 7.0 + z});
    }
  }
  check(MatAssemblyBegin(system.matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(system.matrix, MAT_FINAL_ASSEMBLY));
  return system;
}

StencilProblem random_stencil_problem(unsigned seed) {
  std::mt19937 random(seed);
  const auto one_in = [&](unsigned count) { return random() % count == 0; };
  StencilProblem problem{.shape = {.dimension = 1 + static_cast<int>(seed % 3)}, .seed = seed};
  for (int axis = 0; axis < problem.shape.dimension; ++axis) {
    const bool is_long = axis == 0 && problem.shape.dimension < 3;
    problem.shape.size[axis] = 3 + static_cast<int>(random() % (is_long ? 70 : 8));
    problem.shape.periodic[axis] = one_in(3);
  }
  problem.shape.components = one_in(2) ? 1 : 2 + static_cast<int>(random() % 2);
  problem.box = one_in(2);
  problem.symmetric = !one_in(3);
  problem.shuffled = one_in(3);
  problem.holes = one_in(3) ? 0.25 : 0;
  problem.fixed = one_in(3) ? 0.1 : 0;
  return problem;
}

}  // namespace terrace::test
