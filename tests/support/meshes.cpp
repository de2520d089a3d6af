#include "support/meshes.hpp"

#include <algorithm>
#include <numeric>
#include <random>
#include <set>

#include "mesh/mesh_data.hpp"

namespace terrace::test {
namespace {

/// The permutations of a cell's vertices that map its edges to edges.
std::vector<std::vector<int>> symmetries(const ReferenceCell& cell) {
  std::array<std::array<bool, max_cell_vertices>, max_cell_vertices> joined{};
  for (const SubEntity& edge : cell.entities[1]) {
    joined[edge.vertices[0]][edge.vertices[1]] = joined[edge.vertices[1]][edge.vertices[0]] = true;
  }
  std::vector<int> order(cell.vertices.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<std::vector<int>> found;
  do {
    if (std::ranges::all_of(cell.entities[1], [&](const SubEntity& edge) {
          return joined[order[edge.vertices[0]]][order[edge.vertices[1]]];
        })) {
      found.push_back(order);
    }
  } while (std::next_permutation(order.begin(), order.end()));
  return found;
}

Mesh distort(MPI_Comm comm, MeshArrays arrays, double reach, unsigned seed) {
  arrays.cell_groups = {{10, "west", {}}};
  const int* corner = arrays.cell_vertices.data();
  for (int cell = 0; cell < arrays.cell_types.size(); ++cell) {
    double right = 0;
    for (int i = 0; i < reference_cell(arrays.cell_types[cell]).vertex_count(); ++i) {
      right = std::max(right, arrays.vertices[*corner++][0]);
    }
    if (right <= 0.5) arrays.cell_groups[0].cells.push_back(cell);
  }
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> shift(-reach, reach);
  for (Point& vertex : arrays.vertices) {
    for (double& x : vertex) x += x > 0 && x < 1 ? shift(random) : 0;
  }
  shuffle(arrays, seed);
  return Mesh::distribute(comm, std::move(arrays));
}

}  // namespace

MeshArrays box_arrays(CellType type, int cells) {
  const Mesh box = Mesh::box(PETSC_COMM_SELF, type, cells);
  const MeshData& mesh = box.data();
  MeshArrays arrays{mesh.vertices, mesh.cell_types, mesh.cell_vertices};
  for (const Group& group : mesh.groups) {
    arrays.facet_groups.push_back({group.number, group.name, {}});
    for (const auto [cell, facet] : group.facets) {
      std::array<int, 4> key{-1, -1, -1, -1};
      std::ranges::transform(mesh.reference(cell).facets()[facet].vertices, key.begin(),
                             [&, cell = cell](int i) { return mesh.vertices_of(cell)[i]; });
      arrays.facet_groups.back().facets.push_back(key);
    }
  }
  return arrays;
}

void shuffle(MeshArrays& arrays, unsigned seed) {
  std::mt19937 random(seed);
  std::vector<int> numbers(arrays.vertices.size());
  std::iota(numbers.begin(), numbers.end(), 0);
  std::shuffle(numbers.begin(), numbers.end(), random);
  const MeshArrays old = arrays;
  for (int i = 0; i < numbers.size(); ++i) arrays.vertices[numbers[i]] = old.vertices[i];
  static std::array<std::vector<std::vector<int>>, cell_type_count> orders;
  std::size_t first = 0;
  for (const CellType type : arrays.cell_types) {
    auto& choices = orders[static_cast<int>(type)];
    if (choices.empty()) choices = symmetries(reference_cell(type));
    const std::vector<int>& order = choices[random() % choices.size()];
    for (int i = 0; i < order.size(); ++i) {
      arrays.cell_vertices[first + i] = numbers[old.cell_vertices[first + order[i]]];
    }
    first += order.size();
  }
  for (auto& group : arrays.facet_groups) {
    for (auto& facet : group.facets) {
      for (int& vertex : facet) vertex = vertex < 0 ? -1 : numbers[vertex];
    }
  }
}

Mesh distorted_box(CellType type, int cells, double amplitude, unsigned seed, MPI_Comm comm) {
  return distort(comm, box_arrays(type, cells), amplitude / cells, seed);
}

Mesh mixed_square(int cells, double amplitude) {
  MeshArrays arrays = box_arrays(CellType::quadrilateral, cells);
  const std::vector<int> quads = std::exchange(arrays.cell_vertices, {});
  arrays.cell_types.clear();
  for (std::size_t first = 0; first < quads.size(); first += 4) {
    const Point& origin = arrays.vertices[quads[first]];
    const bool cut = std::lround((origin[0] + origin[1]) * cells) % 2 == 0;
    for (const int i : cut ? std::vector{0, 1, 2, 0, 2, 3} : std::vector{0, 1, 2, 3}) {
      arrays.cell_vertices.push_back(quads[first + i]);
    }
    arrays.cell_types.insert(arrays.cell_types.end(), cut ? 2 : 1,
                             cut ? CellType::triangle : CellType::quadrilateral);
  }
  return distort(PETSC_COMM_WORLD, std::move(arrays), amplitude / cells, 1);
}

Mesh mixed_cube(int cells, double amplitude, bool with_pyramids) {
  using enum CellType;
  MeshArrays arrays = box_arrays(hexahedron, cells);
  std::erase_if(arrays.facet_groups,
                [](const auto& group) { return group.name == "bottom" || group.name == "top"; });
  const std::vector<int> boxes = std::exchange(arrays.cell_vertices, {});
  arrays.cell_types.clear();
  for (auto first = boxes.begin(); first != boxes.end(); first += 8) {
    std::vector<int> corners(first, first + 8);
    const auto add = [&](CellType type, const std::vector<int>& vertices) {
      arrays.cell_types.push_back(type);
      for (const int i : vertices) arrays.cell_vertices.push_back(corners[i]);
    };
    const Point origin = arrays.vertices[corners[0]];
    const long column = std::lround((origin[0] + 2 * origin[1]) * cells) % 3;
    if (column == 1) {
      add(prism, {0, 1, 2, 4, 5, 6});
      add(prism, {0, 2, 3, 4, 6, 7});
    } else if (column == 2 && with_pyramids) {
      corners.push_back(static_cast<int>(arrays.vertices.size()));
      arrays.vertices.push_back(0.5 * (origin + arrays.vertices[corners[6]]));
      for (int i = 0; i < 4; ++i) add(pyramid, {i, i + 4, (i + 1) % 4 + 4, (i + 1) % 4, 8});
      for (const int i : {0, 4}) {
        add(tetrahedron, {i, i + 1, i + 2, 8});
        add(tetrahedron, {i, i + 2, i + 3, 8});
      }
    } else {
      add(hexahedron, {0, 1, 2, 3, 4, 5, 6, 7});
    }
  }
  return distort(PETSC_COMM_WORLD, std::move(arrays), amplitude / cells, 1);
}

Mesh pyramid_cube() {
  MeshArrays arrays = box_arrays(CellType::hexahedron, 1);
  const std::vector<int> corners = std::exchange(arrays.cell_vertices, {});
  arrays.vertices.push_back({0.5, 0.5, 0.5});
  arrays.cell_types.assign(6, CellType::pyramid);
  for (const SubEntity& face : reference_cell(CellType::hexahedron).facets()) {
    for (const int i : face.vertices) arrays.cell_vertices.push_back(corners[i]);
    arrays.cell_vertices.push_back(8);
  }
  return distort(PETSC_COMM_WORLD, std::move(arrays), 0.1, 1);
}

}  // namespace terrace::test
