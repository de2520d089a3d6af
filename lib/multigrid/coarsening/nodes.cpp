#include "multigrid/coarsening/nodes.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "core/dense.hpp"
#include "core/error.hpp"
#include "core/log.hpp"
#include "mesh/point.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Moves the positions into the unit cube, with a corner of their bounding box at the origin.
/// Returns the box's sides.
Point normalise(MPI_Comm comm, std::vector<Point>& positions) {
  std::array<double, 7> least{infinity, infinity, infinity, infinity, infinity, infinity, 0};
  for (const Point& x : positions) {
    for (int a = 0; a < 3; ++a) {
      least[a] = std::min(least[a], x[a]);
      least[3 + a] = std::min(least[3 + a], -x[a]);
    }
    if (!std::isfinite(x[0] + x[1] + x[2])) least.back() = -1;
  }
  MPI_Allreduce(MPI_IN_PLACE, least.data(), least.size(), MPI_DOUBLE, MPI_MIN, comm);
  if (least.back() < 0) throw InputError("a coordinate is NaN or infinite; check the coordinates");
  Point sides{-least[3] - least[0], -least[4] - least[1], -least[5] - least[2]};
  const double longest = std::ranges::max(sides);
  if (!std::isnormal(longest)) return {};
  for (double& side : sides) side /= longest;
  for (Point& x : positions) {
    for (int a = 0; a < 3; ++a) x[a] = (x[a] - least[a]) * (1 / longest);
  }
  return sides;
}

/// The principal axes of the positions, thinnest first.
Eigenpairs principal_axes(MPI_Comm comm, const std::vector<Point>& positions) {
  std::array<double, 16> sums{};
  for (const Point& x : positions) {
    const std::array y{x[0], x[1], x[2], 1.0};
    for (int a = 0; a < 4; ++a) {
      for (int b = 0; b < 4; ++b) sums[4 * a + b] += y[a] * y[b];
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), sums.size(), MPI_DOUBLE, MPI_SUM, comm);
  DenseMatrix covariance(3, 3);
  for (int a = 0; a < 3; ++a) {
    for (int b = 0; b < 3; ++b) {
      covariance(a, b) = sums[4 * a + b] - sums[12 + a] * sums[12 + b] / sums.back();
    }
  }
  return symmetric_eigenpairs(covariance);
}

/// Normalises the positions, and returns the dimension of the line, plane or space that they span.
/// It is turned onto the first axes; zero means that they all coincide.
int flatten(MPI_Comm comm, std::vector<Point>& positions) {
  const Point sides = normalise(comm, positions);
  if (sides == Point{}) return 0;
  const Eigenpairs axes = principal_axes(comm, positions);
  const auto dimension = static_cast<int>(
      std::ranges::count_if(axes.values, [&](double v) { return v > 1e-12 * axes.values[2]; }));
  if (dimension == 3 || std::ranges::max(std::span(sides).subspan(dimension)) == 0)
    return dimension;
  for (Point& x : positions) {
    Point turned{};
    for (int a = 0; a < dimension; ++a) {
      for (int b = 0; b < 3; ++b) turned[a] += axes.vectors(b, 2 - a) * x[b];
    }
    x = turned;
  }
  normalise(comm, positions);
  return dimension;
}

/// log2 of the mean distance from every `stride`th row to its neighbours; NaN where there are none.
/// The mean is weighted by the couplings, as smoothing is, and harmonic, so that the long edges of
/// a periodic mesh do not count. `positions` includes the ghosts.
std::vector<float> log_spacings(const SparseRows& a, std::span<const double> scale,
                                const std::vector<Point>& positions, int stride) {
  std::vector<float> result;
  result.reserve(a.size() / stride + 1);
  for (auto i = static_cast<int>((stride - a.columns.first() % stride) % stride); i < a.size();
       i += stride) {
    double weights = 0;
    double inverse_squares = 0;
    for (PetscInt k = a.start[i]; scale[i] != 0 && k < a.start[i + 1]; ++k) {
      const Point edge = positions[a.column[k]] - positions[i];
      const double square = dot(edge, edge);
      const double weight = std::abs(a.value[k]) * static_cast<double>(square > 1e-26);
      weights += weight;
      inverse_squares += weight / (square + 1e-100);
    }
    result.push_back(weights > 0 ? std::log2(static_cast<float>(weights / inverse_squares)) / 2
                                 : std::numeric_limits<float>::quiet_NaN());
  }
  return result;
}

/// Subtracts the mean, which it returns, and sets the NaNs to zero.
double centre(MPI_Comm comm, std::vector<float>& values) {
  double sum = 0;
  double count = 0;
  for (const float value : values) {
    if (!std::isfinite(value)) continue;
    sum += value;
    ++count;
  }
  const double mean = global_sum(comm, sum) / global_sum(comm, count);
  for (float& value : values) value = std::isfinite(value) ? static_cast<float>(value - mean) : 0;
  return mean;
}

/// Averages the spacings that stand out with their neighbours'. Only a region of small or large
/// cells should get its own grid: a lone node would just add dependent functions.
void smooth_outliers(const SparseRows& a, std::vector<float>& log_spacing) {
  for (int sweep = 0; sweep < 2; ++sweep) {
    const std::vector<float> old = with_ghosts(a, log_spacing);
    for (int i = 0; i < a.size(); ++i) {
      if (std::abs(old[i]) < 0.5F) continue;
      float sum = 0;
      for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) sum += old[a.column[k]];
      log_spacing[i] = sum / static_cast<float>(a.start[i + 1] - a.start[i]);
    }
  }
}

/// The bits of a positive number are its log2 to within a tenth, up to a shift and a factor.
float stiffness_of(double scale) {
  return 2 * (1023 - 0x1p-52F * static_cast<float>(std::bit_cast<std::int64_t>(scale)));
}

struct Spacing {
  double log_mean = 0;
  /// For each row, the power of two nearest to its spacing over the mean; empty if all are zero.
  std::vector<int> levels;
};

Spacing find_spacing(const SparseRows& a, std::span<const double> scale,
                     const std::vector<Point>& positions) {
  // A sample is enough to tell that a mesh is nearly uniform.
  constexpr int stride = 13;
  std::vector<float> deviations = log_spacings(a, scale, positions, stride);
  Spacing spacing{centre(a.comm, deviations)};
  const bool graded = std::ranges::any_of(deviations, [](float d) { return std::abs(d) > 1; });
  if (std::isfinite(spacing.log_mean) && !global_any(a.comm, graded)) return spacing;

  deviations = log_spacings(a, scale, positions, 1);
  spacing.log_mean = centre(a.comm, deviations);
  smooth_outliers(a, deviations);
  spacing.levels.resize(deviations.size());
  // The middle grid takes a wider range than the others, so that most nodes share it.
  std::ranges::transform(deviations, spacing.levels.begin(), [](float deviation) {
    return std::abs(deviation) < 0.75F ? 0 : static_cast<int>(std::lround(deviation));
  });
  return spacing;
}

}  // namespace

FlatPositions flat_positions(const SparseRows& matrix, std::vector<Point> positions) {
  const int dimension = flatten(matrix.comm, positions);
  return {dimension, with_ghosts(matrix, std::move(positions))};
}

std::variant<Nodes, Obstacle> place_nodes(const SparseRows& matrix, std::span<const double> scale,
                                          const FlatPositions& positions,
                                          std::span<const int> components) {
  const LogEvent event("TerraceNodes");
  const auto [log_mean, levels] = find_spacing(matrix, scale, positions.points);
  if (positions.dimension == 0 || !std::isfinite(log_mean)) {
    return Obstacle{"the coordinates of neighbouring nodes coincide; check them"};
  }
  const int finest = global_min(matrix.comm, levels.empty() ? 0 : std::ranges::min(levels));
  const double per_length = std::exp2(-log_mean - finest) / threshold::covering_ratio;
  Nodes nodes{positions.dimension, Buffer<Node>(matrix.size())};
  for (int i = 0; i < matrix.size(); ++i) {
    nodes.rows[i] = {per_length * positions.points[i], (levels.empty() ? 0 : levels[i]) - finest,
                     components.empty() ? 0 : components[i], stiffness_of(scale[i])};
  }
  return nodes;
}

}  // namespace terrace
