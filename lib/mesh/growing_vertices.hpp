#pragma once

#include <algorithm>
#include <unordered_map>
#include <vector>

#include "mesh/forest.hpp"

// The vertices that red-green refinement adds, kept consistent across ranks.
namespace terrace {

/// The vertices of a forest while it grows. A rank that has both ends of an edge learns when any
/// other splits it, so the midpoint is on just the ranks that have both ends. On a periodic mesh
/// the images of a vertex form a family, and all images of an edge are split together; there a rank
/// may share a vertex with itself.
class GrowingVertices {
 public:
  /// `vertices` are those of the mesh. Collective.
  GrowingVertices(const MeshData& mesh, std::vector<Forest::Vertex>& vertices);

  [[nodiscard]] int find_midpoint(int a, int b) const {
    for (int link = states_[std::max(a, b)].last_split; link >= 0; link = chains_[link].next) {
      if (chains_[link].other_end == std::min(a, b)) return chains_[link].midpoint;
    }
    return -1;
  }
  void record_midpoint(int a, int b, int midpoint);
  /// Finds or makes the midpoint. A new one has no number until share_midpoints().
  int midpoint(int a, int b, int generation);

  /// Every rank proposes numbers for the midpoints that it made, and the least proposal holds.
  /// Collective.
  void share_midpoints();

  /// The largest depth of the leaves that have the vertex as a corner or as the midpoint of an
  /// edge. A leaf's depth counts two for each red refinement, and one for a green one.
  [[nodiscard]] int depth(int vertex) const { return states_[vertex].depth; }
  void deepen(int vertex, int depth) {
    if (depth <= states_[vertex].depth) return;
    states_[vertex].depth = depth;
    touch(vertex);
  }
  /// Collective.
  void share_depths();

  /// Only the leaves at a vertex that was touched in this round need another look.
  [[nodiscard]] bool touched(int vertex) const { return states_[vertex].touched; }
  void touch(int vertex) { states_[vertex].touched = true; }
  void begin_round() {
    for (State& state : states_) state.touched = false;
  }

 private:
  struct State {
    int last_split = -1;  // of the edges whose higher end it is
    int depth = 0;
    bool touched = true;
  };
  struct Split {
    int other_end;
    int midpoint;
    int next;
  };

  [[nodiscard]] int size() const { return static_cast<int>(vertices_.size()); }
  [[nodiscard]] std::span<const int> sharers_of(int vertex) const {
    const auto found = sharers_.find(vertex);
    return found == sharers_.end() ? std::span<const int>() : found->second;
  }

  [[nodiscard]] std::span<const int> images_of(GlobalIndex number) const {
    const auto found = families_.find(number / images_);
    return found == families_.end() ? std::span<const int>() : found->second;
  }

  MPI_Comm comm_;
  GlobalIndex images_;
  std::vector<Forest::Vertex>& vertices_;
  std::vector<State> states_;
  std::vector<Split> chains_;
  std::unordered_map<int, std::vector<int>> sharers_;
  std::unordered_map<GlobalIndex, std::vector<int>> families_;  // of the shared vertices
  GlobalIndex end_ = 0;                                         // of the families' numbers
  int first_new_ = 0;
};

}  // namespace terrace
