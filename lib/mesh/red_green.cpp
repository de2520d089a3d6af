#include <algorithm>
#include <bit>

#include "core/algorithms.hpp"
#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/parallel.hpp"
#include "mesh/growing_vertices.hpp"
#include "mesh/simplex.hpp"
#include "mesh/subdivision.hpp"
#include "terrace/adapt.hpp"

// Red-green refinement after Bey, "Tetrahedral grid refinement", with the grading across vertices
// that Bank and Yserentant ask for. It goes in rounds that all ranks take together, so the mesh
// does not depend on the partition.
namespace terrace {
namespace {

/// Marks are ignored from this level on, where coordinates have four digits left.
constexpr int deepest_level = 40;

class RedRefinement {
 public:
  RedRefinement(const MeshData& mesh, Forest& forest)
      : forest_(forest),
        edges_(forest.reference().entities[1]),
        corners_(mesh.dimension + 1),
        vertices_(mesh, forest.vertices) {
    const int rank = rank_of(mesh.comm);
    for (int i = 0; i < forest.leaves.size(); ++i) {
      Forest::Leaf& leaf = forest.leaves[i];
      leaf.origin = {rank, i};
      for (int e = 0; e < edges_.size(); ++e) {
        const auto [a, b] = ends(leaf, e);
        const int midpoint = leaf.sites[corners_ + e];
        if (midpoint >= 0 && vertices_.find_midpoint(a, b) < 0) {
          vertices_.record_midpoint(a, b, midpoint);
        }
      }
    }
  }

  void run(std::vector<int> marked) {
    const std::size_t old_count = forest_.leaves.size();
    Work work{std::move(marked), {}};
    for (bool more = true; more;) {
      for (const auto& [leaf, edge] : work.edges) split(forest_.leaves[leaf], edge);
      for (const int leaf : work.leaves) subdivide(leaf);
      vertices_.share_midpoints();
      for (Forest::Leaf& leaf : forest_.leaves) {
        if (touched(leaf)) update(leaf);
      }
      vertices_.share_depths();
      work = violations();
      vertices_.begin_round();
      more = global_any(forest_.root.comm(), !work.leaves.empty() || !work.edges.empty());
    }
    // The new leaves join the siblings that took their parents' places.
    const auto by_origin = [](const auto& a, const auto& b) { return a.origin < b.origin; };
    const auto appended = forest_.leaves.begin() + static_cast<std::ptrdiff_t>(old_count);
    std::stable_sort(appended, forest_.leaves.end(), by_origin);
    std::inplace_merge(forest_.leaves.begin(), appended, forest_.leaves.end(), by_origin);
  }

 private:
  struct Work {
    std::vector<int> leaves;
    std::vector<std::pair<int, int>> edges;  // of a leaf
  };

  [[nodiscard]] std::pair<int, int> ends(const Forest::Leaf& leaf, int edge) const {
    return {leaf.sites[edges_[edge].vertices[0]], leaf.sites[edges_[edge].vertices[1]]};
  }
  [[nodiscard]] bool touched(const Forest::Leaf& leaf) const {
    return std::ranges::any_of(leaf.sites, [&](int v) { return v >= 0 && vertices_.touched(v); });
  }
  /// A red step counts two and a green one one. Leaves that touch may differ by two, so their
  /// cells are within one level whether or not a green step counts as one.
  [[nodiscard]] int depth(const Forest::Leaf& leaf) const {
    return 2 * leaf.level + (forest_.split_edges(leaf) != 0 ? 1 : 0);
  }

  void split(Forest::Leaf& leaf, int edge) {
    const auto [a, b] = ends(leaf, edge);
    leaf.sites[corners_ + edge] = vertices_.midpoint(a, b, leaf.level + 1);
  }

  void subdivide(int index) {
    Forest::Leaf parent = forest_.leaves[index];
    for (int e = 0; e < edges_.size(); ++e) split(parent, e);
    const auto& children = subdivision(forest_.reference().type, parent.diagonal).children;
    for (const Subdivision::Child& child : children) {
      Forest::Leaf leaf{{}, {}, parent.root, parent.origin, parent.level + 1, 0};
      leaf.sites.fill(-1);
      for (int i = 0; i < corners_; ++i) {
        leaf.sites[i] = parent.sites[child.sites[i]];
        leaf.corners[i] = forest_.in_root(parent, child.sites[i]);
        vertices_.touch(leaf.sites[i]);
      }
      (&child == &children.front() ? forest_.leaves[index] : forest_.leaves.emplace_back()) = leaf;
    }
  }

  void update(Forest::Leaf& leaf) {
    for (int e = 0; e < edges_.size(); ++e) {
      const auto [a, b] = ends(leaf, e);
      leaf.sites[corners_ + e] = vertices_.find_midpoint(a, b);
    }
    const int own_depth = depth(leaf);
    for (const int vertex : leaf.sites) {
      if (vertex >= 0) vertices_.deepen(vertex, own_depth);
    }
  }

  /// The edge that completes a face of a tetrahedron with two split edges, or else -1. Splitting it
  /// costs one vertex, where a red step costs four and spreads to the neighbours.
  [[nodiscard]] int missing_edge(const Forest::Leaf& leaf) const {
    const unsigned split = forest_.split_edges(leaf);
    if (corners_ < 4 || std::popcount(split) != 2) return -1;
    const CornerSet wanted =
        corner_set(edges_[std::countr_zero(split)]) ^ corner_set(edges_[std::bit_width(split) - 1]);
    return static_cast<int>(std::ranges::find(edges_, wanted, corner_set) - edges_.begin());
  }

  // An edge that is split twice has leaves two levels finer at its midpoint, so depth finds it too.
  [[nodiscard]] Work violations() const {
    Work work;
    for (int i = 0; i < forest_.leaves.size(); ++i) {
      const Forest::Leaf& leaf = forest_.leaves[i];
      if (!touched(leaf)) continue;
      const bool too_coarse = std::ranges::any_of(leaf.sites, [&, limit = depth(leaf) + 2](int v) {
        return v >= 0 && vertices_.depth(v) > limit;
      });
      if (!too_coarse && !forest_.closure(leaf).empty()) continue;
      if (const int edge = too_coarse ? -1 : missing_edge(leaf); edge >= 0) {
        work.edges.emplace_back(i, edge);
      } else {
        work.leaves.push_back(i);
      }
    }
    return work;
  }

  Forest& forest_;
  const std::vector<SubEntity>& edges_;
  int corners_;
  GrowingVertices vertices_;
};

std::vector<int> marked_leaves(const Forest& forest, std::span<const int> cells) {
  std::vector<int> leaves;
  for (const int cell : cells) {
    if (cell < 0 || cell >= forest.first_cells.back()) {
      throw InputError(text("cell ", cell, " is marked, but this rank has ",
                            forest.first_cells.back(), " cells"));
    }
    const auto leaf =
        std::ranges::upper_bound(forest.first_cells, cell) - forest.first_cells.begin() - 1;
    if (forest.leaves[leaf].level < deepest_level) leaves.push_back(static_cast<int>(leaf));
  }
  sort_unique(leaves);
  return leaves;
}

}  // namespace

Mesh refine(const Mesh& mesh, std::span<const int> marked_cells) {
  const LogEvent event("TerraceAdapt");
  require_simplices(mesh.data(), "adaptive refinement", Sides::any);
  // The closure about doubles the children of the marked cells, and a leaf is held three times.
  const double leaves = mesh.local_cells() + std::ldexp(marked_cells.size(), mesh.dimension() + 1);
  require_memory(mesh.comm(), 3 * sizeof(Forest::Leaf) * leaves, "refining the marked cells");
  Forest forest = *forest_of(mesh);
  std::vector<int> marked;
  collectively(mesh.comm(), [&] { marked = marked_leaves(forest, marked_cells); });
  RedRefinement(mesh.data(), forest).run(std::move(marked));
  balance(forest);
  return close_forest(std::move(forest));
}

std::vector<int> refinement_levels(const Mesh& mesh) {
  std::vector<int> levels;
  if (const std::shared_ptr<const Forest>& forest = mesh.data().forest) {
    for (const Forest::Leaf& leaf : forest->leaves) {
      const std::size_t cells = forest->closure(leaf).size();
      levels.insert(levels.end(), cells, leaf.level + (cells > 1 ? 1 : 0));
    }
  }
  levels.resize(mesh.local_cells());
  return levels;
}

}  // namespace terrace
