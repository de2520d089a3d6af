#include "mesh/periodic.hpp"

#include <unordered_map>

#include "core/error.hpp"
#include "mesh/entities.hpp"

namespace terrace {

std::vector<int> first_images(const MeshData& mesh) {
  std::vector<int> firsts(mesh.vertices.size());
  std::unordered_map<GlobalIndex, int> known(firsts.size());
  for (int vertex = 0; vertex < firsts.size(); ++vertex) {
    firsts[vertex] = known.emplace(mesh.vertex_numbers[vertex] / image_count, vertex).first->second;
  }
  return firsts;
}

GlobalIndex image_step(std::vector<Point>& periods, const Point& translation) {
  // Unit vectors across the periods complete them to a basis.
  const std::size_t count = periods.size();
  Jacobian basis;
  auto& [a, b, c] = basis.columns;
  std::ranges::copy(periods, basis.columns.begin());
  if (count == 1) b = cross(a, std::abs(a[0]) < 0.6 * norm(a) ? Point{1} : Point{0, 1});
  if (count == 1) b = 1 / norm(b) * b;
  if (count == 1 || count == 2) c = 1 / norm(cross(a, b)) * cross(a, b);
  Point weights = basis.inverse_transpose().transposed_times(translation);

  constexpr double tolerance = 1e-4;
  const auto is_across = [&](double weight) {
    return std::abs(weight) > tolerance * norm(translation);
  };
  if (std::any_of(weights.begin() + count, weights.end(), is_across)) {
    periods.push_back(translation);
    weights = {};
    weights[count] = 1;
  }
  GlobalIndex step = 0;
  for (auto d = std::ssize(periods) - 1; d >= 0; --d) {
    const double whole = std::round(weights[d]);
    if (std::abs(weights[d] - whole) > tolerance || std::abs(whole) > 2) {
      throw InputError(text("the translation ", to_string(translation),
                            " does not fit the periods of the other sides"));
    }
    step = image_base * step + static_cast<GlobalIndex>(whole);
  }
  return step;
}

std::vector<CellFacet> remove_joined_facets(MeshData& mesh) {
  find_shared_vertices(mesh);
  const Entities facets(mesh, mesh.dimension - 1);
  std::vector<int> sides(facets.size());
  for (const CellFacet facet : mesh.boundary) ++sides[facets.of(facet)];
  facets.combine(sides, std::plus<>());
  std::vector<CellFacet> removed;
  for (const CellFacet facet : std::exchange(mesh.boundary, {})) {
    (sides[facets.of(facet)] == 1 ? mesh.boundary : removed).push_back(facet);
  }
  return removed;
}

bool is_joined(const MeshData& mesh, const Group& group) {
  if (!mesh.periodic()) return false;
  const Entities facets(mesh, mesh.dimension - 1, Seams::open);
  std::vector<int> sides(facets.size());
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    for (int i = 0; i < mesh.reference(cell).facets().size(); ++i) ++sides[facets.of(cell, i)];
  }
  for (const CellFacet facet : mesh.boundary) ++sides[facets.of(facet)];
  facets.combine(sides, std::plus<>());
  const auto is_open = [&](CellFacet facet) { return sides[facets.of(facet)] == 1; };
  return global_any(mesh.comm, std::ranges::any_of(group.facets, is_open));
}

}  // namespace terrace
