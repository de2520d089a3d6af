#include "io/vtu_points.hpp"

#include "core/error.hpp"
#include "core/machine.hpp"
#include "fem/space_data.hpp"
#include "io/node_numbers.hpp"

namespace terrace {

VtuPoints::VtuPoints(const Mesh& mesh, int degree, bool shared) : mesh_(mesh.data()) {
  for (const CellType type : mesh_.types) {
    kinds_[static_cast<int>(type)] = vtk_cell(type, degree);
    stride_ = std::max(stride_, kinds_[static_cast<int>(type)].nodes.size());
  }
  const double bytes_a_node = shared ? 12 : 64;
  require_memory(mesh_.comm, bytes_a_node * static_cast<double>(stride_) * mesh_.cell_count(),
                 "writing the output");
  if (!shared) {
    own_cell_points_.resize(stride_ * mesh_.cell_count());
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      const std::span points(&own_cell_points_[cell * stride_], kind(cell).nodes.size());
      std::iota(points.begin(), points.end(), static_cast<int>(local_size_));
      local_size_ += points.size();
    }
    cell_points_ = own_cell_points_;
    first_ = sum_before(mesh_.comm, static_cast<GlobalIndex>(local_size_));
    size_ = global_sum(mesh_.comm, static_cast<GlobalIndex>(local_size_));
    return;
  }
  std::vector<GlobalIndex> keys = mesh_.vertex_numbers;
  if (degree > 1) share_lagrange_nodes(mesh, degree, keys);
  cell_points_ = degree > 1 ? own_cell_points_ : mesh_.cell_vertices;
  local_size_ = keys.size();
  size_ = order_.emplace(mesh_.comm, keys).size();
}

void VtuPoints::share_lagrange_nodes(const Mesh& mesh, int degree, std::vector<GlobalIndex>& keys) {
  const Space space(mesh, lagrange_element(mesh, degree));
  std::array<std::vector<int>, cell_type_count> function_at;
  for (const CellType type : mesh_.types) {
    const std::vector<Point>& nodes = space.element().family().on(type).nodes;
    std::vector<int>& functions = function_at[static_cast<int>(type)];
    functions.resize(nodes.size());
    for (int i = 0; i < nodes.size(); ++i)
      functions.at(kinds_[static_cast<int>(type)].node_at(nodes[i])) = i;
  }
  const GlobalIndex after_vertices = mesh_.vertex_number_end();
  const GlobalIndex first_row = space.data().rows.first();
  NodeNumbers point_of_row;
  point_of_row.expect(space.local_size() / 2);
  own_cell_points_.resize(stride_ * mesh_.cell_count());
  for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
    const std::span<const PetscInt> rows = space.cell_unknowns(cell);
    const std::span<const int> functions = function_at[static_cast<int>(mesh_.cell_types[cell])];
    int* point = std::ranges::copy(mesh_.vertices_of(cell), &own_cell_points_[cell * stride_]).out;
    for (const int function : functions.subspan(mesh_.vertices_of(cell).size())) {
      const PetscInt row = rows[function];
      if (point_of_row.insert(row - first_row, static_cast<int>(keys.size()))) {
        keys.push_back(after_vertices + row);
      }
      *point++ = point_of_row.find(row - first_row);
    }
  }
}

std::vector<double> VtuPoints::sample(int width, const Sampler& sampler) const {
  std::vector<double> values;
  collectively(mesh_.comm, [&] {
    const std::size_t step = width;
    values.resize(local_size_ * step);
    std::vector<char> is_done(local_size_);
    std::vector<double> in_cell(stride_ * step);
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      const auto points = cell_points_.subspan(cell * stride_, kind(cell).nodes.size());
      if (std::ranges::all_of(points, [&](int point) { return is_done[point] != 0; })) continue;
      sampler(cell, kind(cell), std::span(in_cell).first(points.size() * step));
      for (int node = 0; node < points.size(); ++node) {
        std::copy_n(&in_cell[node * step], step, &values[points[node] * step]);
        is_done[points[node]] = 1;
      }
    }
  });
  if (order_) return order_->arrange(values, width);
  return values;
}

}  // namespace terrace
