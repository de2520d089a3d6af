#include "support/volumes.hpp"

#include <petscdmda.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>

#include "core/vec.hpp"
#include "grid/box.hpp"

namespace terrace::test {
namespace {

/// In [0, 1), and the same with every standard library.
double uniform_number(std::mt19937& random) { return static_cast<double>(random()) * 0x1p-32; }

Handle<DM> create_dmda(const VolumeProblem& problem, const grid::Index& size, MPI_Comm comm) {
  const auto boundary = [&](int axis) {
    return problem.periodic[axis] ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  };
  Handle<DM> dm;
  check(DMDACreate(comm, dm.out()));
  check(DMSetDimension(dm, static_cast<PetscInt>(problem.cells.size())));
  check(DMDASetSizes(dm, size[0], size[1], size[2]));
  check(DMDASetBoundaryType(dm, boundary(0), boundary(1), boundary(2)));
  check(DMDASetDof(dm, 1));
  check(DMDASetStencilType(dm, DMDA_STENCIL_STAR));
  check(DMDASetStencilWidth(dm, 1));
  check(DMSetUp(dm));
  return dm;
}

class VolumeAssembler {
 public:
  VolumeAssembler(const VolumeProblem& problem, const grid::Index& size, const grid::Box& own)
      : problem_(problem), size_(size), known_(grid::grown(own, 1)) {
    grid::for_each_point(known_, [&](const grid::Index& cell) {
      Point centre{};
      for (int axis = 0; axis < problem.cells.size(); ++axis) {
        centre[axis] = (cell[axis] + size[axis]) % size[axis] + 0.5;
      }
      coefficients_.push_back(problem.coefficient(centre));
    });
  }

  void add_row(Mat matrix, const grid::Index& cell) const {
    const auto place = [](const grid::Index& at) { return MatStencil{at[2], at[1], at[0], 0}; };
    const double own = coefficient(cell);
    std::array<MatStencil, 7> columns{place(cell)};
    std::array<double, 7> values{own == 0 ? 1.0 : 0.0};
    int count = 1;
    const auto dimension = static_cast<int>(problem_.cells.size());
    for (int side = 0; side < 2 * dimension && own != 0; ++side) {
      const int axis = side / 2;
      grid::Index next = cell;
      next[axis] += side % 2 == 0 ? -1 : 1;
      const double wind = side == 0 ? problem_.wind : 0;
      if (problem_.periodic[axis] || (next[axis] >= 0 && next[axis] < size_[axis])) {
        const double other = coefficient(next);
        const double flux = problem_.anisotropy[axis] * 2 * (own * other) / (own + other) + wind;
        columns[count] = place(next);
        values[count++] = -flux;
        values[0] += flux;
      } else if (problem_.open == OpenWalls::all ||
                 (problem_.open == OpenWalls::top && side == 2 * dimension - 1)) {
        values[0] += problem_.anisotropy[axis] * 2 * own + wind;
      }
    }
    if (values[0] == 0) values[0] = 1;
    check(MatSetValuesStencil(matrix, 1, columns.data(), count, columns.data(), values.data(),
                              INSERT_VALUES));
  }

 private:
  [[nodiscard]] double coefficient(const grid::Index& cell) const {
    std::size_t k = 0;
    for (int axis = 2; axis >= 0; --axis)
      k = k * known_.extent(axis) + cell[axis] - known_.low[axis];
    return coefficients_[k];
  }

  const VolumeProblem& problem_;
  grid::Index size_;
  grid::Box known_;
  std::vector<double> coefficients_;
};

}  // namespace

VolumeSystem volume_system(const VolumeProblem& problem, MatType type, MPI_Comm comm) {
  grid::Index size{1, 1, 1};
  std::ranges::copy(problem.cells, size.begin());
  VolumeSystem system{.dm = create_dmda(problem, size, comm)};
  check(DMSetMatType(system.dm, type));
  check(DMCreateMatrix(system.dm, system.matrix.out()));
  check(DMCreateGlobalVector(system.dm, system.rhs.out()));
  DMDALocalInfo info;
  check(DMDAGetLocalInfo(system.dm, &info));
  const auto index = [](PetscInt x, PetscInt y, PetscInt z) {
    return grid::Index{static_cast<int>(x), static_cast<int>(y), static_cast<int>(z)};
  };
  const grid::Box own{index(info.xs, info.ys, info.zs),
                      index(info.xs + info.xm, info.ys + info.ym, info.zs + info.zm)};
  const VolumeAssembler assembler(problem, size, own);
  {
    const WriteEntries load(system.rhs);
    std::size_t row = 0;
    grid::for_each_point(own, [&](const grid::Index& cell) {
      assembler.add_row(system.matrix, cell);
      const double scrambled = 43758.5453 * std::sin(cell[0] + 78.233 * cell[1] + 37.719 * cell[2]);
      load[row++] = scrambled - std::floor(scrambled) - 0.5;
    });
  }
  check(MatAssemblyBegin(system.matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(system.matrix, MAT_FINAL_ASSEMBLY));
  if (problem.open == OpenWalls::none) {
    const Handle<Vec> solution = system.rhs;
    check(VecDuplicate(solution, system.rhs.out()));
    check(MatMult(system.matrix, solution, system.rhs));
  }
  return system;
}

CellFunction random_waves(double wavelength, unsigned seed) {
  constexpr int count = 24;
  constexpr double turn = 2 * std::numbers::pi;
  std::mt19937 random(seed);
  std::vector<std::array<double, 4>> waves;
  for (int k = 0; k < count; ++k) {
    const double number = turn / wavelength * (0.5 + uniform_number(random));
    const double z = 2 * uniform_number(random) - 1;
    const double angle = turn * uniform_number(random);
    const double across = number * std::sqrt(1 - z * z);
    waves.push_back({across * std::cos(angle), across * std::sin(angle), number * z,
                     turn * uniform_number(random)});
  }
  return [waves](const Point& x) {
    double sum = 0;
    for (const auto& [a, b, c, phase] : waves)
      sum += std::cos(a * x[0] + b * x[1] + c * x[2] + phase);
    return sum * std::sqrt(2.0 / count);
  };
}

CellFunction random_balls(int count, double radius, double inside, double side, unsigned seed) {
  std::mt19937 random(seed);
  std::vector<Point> centres(count);
  for (Point& centre : centres) {
    for (double& x : centre) x = side * uniform_number(random);
  }
  return [=](const Point& x) {
    const bool within = std::ranges::any_of(centres, [&](const Point& c) {
      // Points of the plane z = 0 meet discs.
      const Point d{x[0] - c[0], x[1] - c[1], x[2] == 0 ? 0 : x[2] - c[2]};
      return d[0] * d[0] + d[1] * d[1] + d[2] * d[2] < radius * radius;
    });
    return within ? inside : 1.0;
  };
}

}  // namespace terrace::test
