#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "io/key_order.hpp"
#include "io/vtk_cell.hpp"
#include "mesh/mesh_data.hpp"

// Choosing and numbering the points of a VTU file that is being written.
namespace terrace {

/// The points of a VTU file: the equispaced nodes of one degree in every cell. Where cells share
/// them, the vertices come first, in the order of their numbers. Otherwise they follow the cells.
class VtuPoints {
 public:
  /// Fills `values` with the same number of values for each node of a cell.
  using Sampler = std::function<void(int cell, const VtkCell& kind, std::span<double> values)>;

  /// Collective.
  VtuPoints(const Mesh& mesh, int degree, bool shared);

  [[nodiscard]] GlobalIndex size() const { return size_; }
  [[nodiscard]] const VtkCell& kind(int cell) const {
    return kinds_[static_cast<int>(mesh_.cell_types[cell])];
  }
  /// The file's index of a node of one of this rank's cells.
  [[nodiscard]] GlobalIndex index(int cell, int node) const {
    const int point = local_point(cell, node);
    return order_ ? order_->numbers()[point] : first_ + point;
  }

  /// The values at this rank's share of the file's points. Collective.
  [[nodiscard]] std::vector<double> sample(int width, const Sampler& sampler) const;

 private:
  [[nodiscard]] int local_point(int cell, int node) const {
    return cell_points_[static_cast<std::size_t>(cell) * stride_ + node];
  }
  void share_lagrange_nodes(const Mesh& mesh, int degree, std::vector<GlobalIndex>& keys);

  const MeshData& mesh_;
  std::array<VtkCell, cell_type_count> kinds_;
  std::size_t stride_ = 0;
  std::vector<int> own_cell_points_;
  std::span<const int> cell_points_;  ///< own_cell_points_, or at degree 1 the cells' vertices.
  std::size_t local_size_ = 0;
  std::optional<KeyOrder> order_;
  GlobalIndex first_ = 0;
  GlobalIndex size_ = 0;
};

}  // namespace terrace
