#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "petsc/adaptors.hpp"

namespace terrace {
namespace {

class NodeCoordinates final : public Discretisation {
 public:
  NodeCoordinates(MPI_Comm comm, const Coordinates& coordinates)
      : comm_(comm), coordinates_(coordinates) {}

  std::optional<std::vector<Point>> positions() const override {
    std::vector<Point> points(coordinates_.values.size() / coordinates_.dimension);
    for (int i = 0; i < points.size(); ++i) std::ranges::copy(node(i), points[i].begin());
    return points;
  }

  /// A vector field shows in nodes that repeat, in runs or as a whole.
  std::optional<std::vector<int>> components(int rows) const override {
    constexpr int most_components = 6;
    for (int count = most_components; count > 1; --count) {
      if (global_any(comm_, rows % count != 0)) continue;
      if (repeats(rows, [&](int i) { return i - i % count; }))
        return cyclic_components(rows, count);
      if (!repeats(rows, [&](int i) { return i % (rows / count); })) continue;
      std::vector<int> result(rows);
      for (int i = 0; i < rows; ++i) result[i] = i / (rows / count);
      return result;
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] std::span<const double> node(int i) const {
    return std::span(coordinates_.values)
        .subspan(static_cast<std::size_t>(i) * coordinates_.dimension, coordinates_.dimension);
  }

  /// Whether each row, on all ranks, lies where the row original(i) does.
  template <class Original>
  [[nodiscard]] bool repeats(int rows, const Original& original) const {
    int i = 0;
    while (i < rows && std::ranges::equal(node(i), node(original(i)))) ++i;
    return !global_any(comm_, i < rows);
  }

  MPI_Comm comm_;
  const Coordinates& coordinates_;
};

}  // namespace

std::shared_ptr<const Discretisation> from_coordinates(const Coordinates& coordinates, Mat matrix) {
  MPI_Comm comm = comm_of(matrix);
  PetscInt rows = 0;
  PetscInt block_size = 1;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  check(MatGetBlockSize(matrix, &block_size));
  const auto nodes = static_cast<PetscInt>(coordinates.values.size() / coordinates.dimension);
  // Programs for elasticity often leave the block size unset.
  for (const PetscInt size : {PetscInt{1}, block_size > 1 ? block_size : coordinates.dimension}) {
    if (global_any(comm, nodes * size != rows)) continue;
    const auto is_finite = [](double x) { return std::isfinite(x); };
    if (global_any(comm, !std::ranges::all_of(coordinates.values, is_finite)))
      throw InputError("a coordinate is NaN or infinite; check the coordinates");
    return interleaved(std::make_shared<NodeCoordinates>(comm, coordinates),
                       static_cast<int>(size));
  }
  throw InputError(text("PCSetCoordinates gave ", global_sum(comm, nodes), " nodes for ",
                        global_sum(comm, rows), " rows in blocks of ", block_size,
                        "; each rank must give one node for each of its rows or blocks"));
}

}  // namespace terrace
