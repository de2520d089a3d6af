#include <algorithm>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "petsc/adaptors.hpp"

namespace terrace {
namespace {

class NodeCoordinates final : public Discretisation {
 public:
  NodeCoordinates(const Coordinates& coordinates, int rows_per_node)
      : coordinates_(coordinates), rows_per_node_(rows_per_node) {}

  std::optional<CoarseSpace> coarsen(const Settings& /*settings*/) const override { return {}; }

  std::optional<std::vector<Point>> positions() const override {
    std::vector<Point> points;
    points.reserve(rows());
    for (std::size_t k = 0; k < coordinates_.values.size(); k += coordinates_.dimension) {
      Point x{};
      for (int a = 0; a < coordinates_.dimension; ++a) x[a] = coordinates_.values[k + a];
      for (int row = 0; row < rows_per_node_; ++row) points.push_back(x);
    }
    return points;
  }

  std::optional<std::vector<int>> components() const override {
    if (rows_per_node_ == 1) return std::nullopt;
    std::vector<int> result(rows());
    for (int i = 0; i < result.size(); ++i) result[i] = i % rows_per_node_;
    return result;
  }

 private:
  [[nodiscard]] std::size_t rows() const {
    return coordinates_.values.size() / coordinates_.dimension * rows_per_node_;
  }

  const Coordinates& coordinates_;
  int rows_per_node_;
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
    return std::make_shared<NodeCoordinates>(coordinates, static_cast<int>(size));
  }
  throw InputError(text("PCSetCoordinates gave ", global_sum(comm, nodes), " nodes for ",
                        global_sum(comm, rows), " rows in blocks of ", block_size,
                        "; each rank must give one node for each of its rows or blocks"));
}

}  // namespace terrace
