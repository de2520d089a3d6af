#include <cmath>
#include <limits>

#include "io/scanner.hpp"
#include "io/stored_mesh.hpp"
#include "io/vtk_cell.hpp"

namespace terrace {
namespace {

struct Keyword {
  std::string_view name;
  CellType cell;
  int nodes;
};

constexpr auto keywords = [] {
  using enum CellType;
  // clang-format off
  return std::to_array<Keyword>({
      {"edges", interval, 2}, {"triangles", triangle, 3}, {"quadrilaterals", quadrilateral, 4},
      {"tetrahedra", tetrahedron, 4}, {"hexahedra", hexahedron, 8}, {"hexaedra", hexahedron, 8},
      {"prisms", prism, 6}, {"pentahedra", prism, 6}, {"pyramids", pyramid, 5},
      {"edgesp2", interval, 3}, {"trianglesp2", triangle, 6},
      {"quadrilateralsq2", quadrilateral, 9}, {"tetrahedrap2", tetrahedron, 10},
      {"prismsp2", prism, 18}});
  // clang-format on
}();

/// The number of an item's group, or 0 for none. Some programs write it as a real.
int read_reference(Scanner& in) {
  const double number = in.real();
  if (number != std::floor(number) || std::abs(number) > std::numeric_limits<int>::max()) {
    in.fail("expected a reference number but found ", number, "; is the dimension right?");
  }
  return static_cast<int>(number);
}

void read_vertices(Scanner& in, std::int64_t dimension, StoredMesh& mesh) {
  if (dimension < 1 || dimension > 3) in.fail("Dimension 2 or 3 must come before the vertices");
  mesh.nodes.resize(in.plausible(in.integer(), 2 * (dimension + 1), "vertices"));
  for (Point& node : mesh.nodes) {
    for (int d = 0; d < dimension; ++d) node[d] = in.real();
    read_reference(in);
  }
}

void read_elements(Scanner& in, const Keyword& keyword, StoredMesh& mesh) {
  std::vector<int> nodes(keyword.nodes);
  std::vector<int> ordered(keyword.nodes);
  // Medit has its second-order nodes in the order of VTK.
  const std::vector<int> order = gmsh_order_of_vtk(keyword.cell, keyword.nodes);
  for (auto left = in.plausible(in.integer(), 2 * (nodes.size() + 1), "elements"); left > 0;
       --left) {
    for (int& node : nodes) {
      const std::int64_t number = in.integer();
      if (number < 1 || number > std::ssize(mesh.nodes)) {
        in.fail("an element uses vertex ", number, ", but the file has ", mesh.nodes.size());
      }
      node = static_cast<int>(number - 1);
    }
    std::ranges::transform(order, ordered.begin(), [&](int i) { return nodes[i]; });
    const int group = read_reference(in);
    mesh.add(keyword.cell, ordered, in.last_offset(), {&group, group == 0 ? 0U : 1U});
  }
}

bool is_keyword(std::string_view lower) { return lower[0] >= 'a' && lower[0] <= 'z'; }

/// Whether a section holds cells, such as TrianglesP3, or another order of their nodes.
bool is_about_cells(std::string_view lower) {
  return lower.starts_with("poly") || std::ranges::any_of(keywords, [&](const Keyword& keyword) {
           const std::size_t length = keyword.name.size();
           return lower.starts_with(keyword.name) && lower.find_first_of("pq", length) == length;
         });
}

}  // namespace

StoredMesh parse_medit(const InputFile& file) {
  StoredMesh mesh(file);
  Scanner in(file);
  in.set_comment('#');
  std::int64_t dimension = 0;
  bool in_unknown_section = false;
  while (!in.at_end()) {
    const std::string word = lower_case(in.word());
    if (word == "end") break;
    if (!is_keyword(word)) {
      if (in_unknown_section) continue;
      in.fail("expected a keyword but found ", shown(word),
              "; is the count before it too small? If Gmsh wrote cells of high order here, save "
              "them as .msh");
    }
    in_unknown_section = false;
    const auto* keyword = std::ranges::find(keywords, word, &Keyword::name);
    if (keyword != keywords.end()) {
      read_elements(in, *keyword, mesh);
    } else if (word == "dimension") {
      dimension = in.integer();
    } else if (word == "vertices" && mesh.nodes.empty()) {
      read_vertices(in, dimension, mesh);
    } else if (word == "vertices" || is_about_cells(word)) {
      in.fail("this section, ", shown(word), ", is not read; save the mesh in Gmsh's format");
    } else {
      in_unknown_section = true;
    }
  }
  return mesh;
}

}  // namespace terrace
