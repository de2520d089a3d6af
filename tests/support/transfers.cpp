#include "support/transfers.hpp"

#include "mesh/point.hpp"
#include "mesh/reference_cell.hpp"
#include "support/spaces.hpp"

namespace terrace::test {

Mesh mapped(MeshArrays arrays, const std::function<Point(const Point&)>& map, MPI_Comm comm) {
  for (Point& vertex : arrays.vertices) vertex = map(vertex);
  for (Point& node : arrays.second_order_nodes) node = map(node);
  return Mesh::distribute(comm, std::move(arrays));
}

MeshArrays without_cells(const MeshArrays& arrays,
                         const std::function<bool(const Point&)>& unwanted) {
  MeshArrays kept{arrays.vertices};
  auto first = arrays.cell_vertices.begin();
  for (const CellType type : arrays.cell_types) {
    const int count = reference_cell(type).vertex_count();
    Point centre{};
    for (int i = 0; i < count; ++i) centre += (1.0 / count) * arrays.vertices[first[i]];
    if (!unwanted(centre)) {
      kept.cell_types.push_back(type);
      kept.cell_vertices.insert(kept.cell_vertices.end(), first, first + count);
    }
    first += count;
  }
  return kept;
}

std::function<Point(const Point&)> rotation(double angle, Point axis, Point centre) {
  return [=, unit = (1 / norm(axis)) * axis](const Point& point) {
    const Point turn = cross(unit, point - centre);
    return point + std::sin(angle) * turn + (1 - std::cos(angle)) * cross(unit, turn);
  };
}

double transfer_error(const std::string& formula, const Space& from, const Space& to,
                      const TransferOptions& options) {
  const Function function = Function::parse(formula);
  return error_norms(transfer(project(function, from), to, options), function).l2;
}

std::string refusal(const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError& error) {
    return error.what();
  }
  return {};
}

}  // namespace terrace::test
