// Diffusion by finite volumes on a DMDA, assembled as an application would.
#pragma once

#include <petscdm.h>

#include <functional>
#include <vector>

#include "terrace/base.hpp"

namespace terrace::test {

/// A function of a cell's centre, whose coordinates count cells.
using CellFunction = std::function<double(const Point&)>;

/// Where the solution is zero. The other walls are closed.
enum class OpenWalls { all, top, none };

/// Two-point fluxes with harmonic means on the faces.
struct VolumeProblem {
  /// Its length is the dimension.
  std::vector<int> cells;
  /// A cell where it is zero gets a unit row.
  CellFunction coefficient = [](const Point&) { return 1.0; };
  /// Multiplies the fluxes along each axis.
  std::array<double, 3> anisotropy{1, 1, 1};
  std::array<bool, 3> periodic{};
  OpenWalls open = OpenWalls::all;
  /// A velocity along the first axis, in upwind differences.
  double wind = 0;
};

struct VolumeSystem {
  Handle<DM> dm;
  /// It knows the DM.
  Handle<Mat> matrix;
  /// Rough, and the same for any number of ranks. It is consistent if the matrix is singular.
  Handle<Vec> rhs;
};

[[nodiscard]] VolumeSystem volume_system(const VolumeProblem& problem, MatType type = MATAIJ,
                                         MPI_Comm comm = PETSC_COMM_WORLD);

/// A sum of random waves of about this length, with unit variance.
[[nodiscard]] CellFunction random_waves(double wavelength, unsigned seed);

/// `inside` in random balls within a cube of that side, and one elsewhere.
[[nodiscard]] CellFunction random_balls(int count, double radius, double inside, double side,
                                        unsigned seed);

}  // namespace terrace::test
