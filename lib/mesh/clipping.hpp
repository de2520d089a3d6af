#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>

#include "mesh/four.hpp"

// Clipping a simplex against half-spaces, which is the inner loop of intersecting two meshes.
namespace terrace {

/// A vertex with its signed heights above the clipping planes. The heights are found once, at the
/// simplex's own vertices, and interpolated from then on. So a plane cuts at the same place
/// whatever the order of the cuts, even if it nearly contains a facet.
template <int planes>
struct ClipVertex {
  Four position;
  std::array<Four, (planes + 3) / 4> heights;

  [[nodiscard]] double height(int plane) const {
    return planes <= 4 ? heights[0][plane] : heights[plane / 4][plane % 4];
  }
};

/// Cuts a simplex of `size` vertices down to where its heights are positive, and hands the
/// simplices that remain to `visit(vertices, measure)`.
///
/// Each cut splits a simplex along an edge, and its measure in the same ratio. So there is no
/// polyhedron whose topology rounding could break, no tolerance, and no negative measure; and the
/// parts on the two sides of a plane add up to the whole.
template <int size, int planes, class Visit>
class Clipper {
 public:
  using Vertex = ClipVertex<planes>;
  using Vertices = std::array<const Vertex*, size>;

  /// `order` lists the planes that cut.
  Clipper(std::span<const int> order, Visit& visit) : order_(order), visit_(visit) {}

  void clip(const Vertices& vertices, double measure, std::size_t step = 0) {
    for (; step < order_.size(); ++step) {
      const int plane = order_[step];
      unsigned above = 0;
      bool crossed = false;
      for (int i = 0; i < size; ++i) {
        above |= (vertices[i]->height(plane) > 0 ? 1U : 0U) << i;
        crossed |= vertices[i]->height(plane) < 0;
      }
      if (above == 0) return;
      if (!crossed) continue;
      const auto& [inside, sorting] = cases[above];
      Vertices sorted;
      for (int i = 0; i < size; ++i) sorted[i] = vertices[sorting[i]];
      if (inside == 1) return split<1, 0, 1>(sorted, measure, step);
      if (inside == 2) return split<2, 0, 2>(sorted, measure, step);
      return split<3, 0, 3>(sorted, measure, step);
    }
    visit_(vertices, measure);
  }

 private:
  /// For each set of vertices inside: their number, and the order that puts them first.
  struct Case {
    int inside;
    std::array<std::uint8_t, 4> sorting;
  };
  static constexpr auto cases = [] {
    std::array<Case, 1 << size> table{};
    for (unsigned set = 0; set < table.size(); ++set) {
      table[set].inside = std::popcount(set);
      for (int i = 0, in = 0, out = table[set].inside; i < size; ++i) {
        table[set].sorting[(set >> i & 1) != 0 ? in++ : out++] = i;
      }
    }
    return table;
  }();

  /// The vertices from `in` up to `inside` are still inside, and those from `out` on outside.
  template <int inside, int in, int out>
  [[gnu::always_inline]] void split(Vertices vertices, double measure, std::size_t step) {
    if constexpr (out >= size) {
      if (measure > 0) clip(vertices, measure, step + 1);
    } else {
      const Vertex& a = *vertices[in];
      const Vertex& b = *vertices[out];
      const int plane = order_[step];
      const double scale = 1 / (a.height(plane) - b.height(plane));
      const double near = scale * a.height(plane);
      const double far = -scale * b.height(plane);
      Vertex crossing;
      crossing.position = far * a.position + near * b.position;
      for (int k = 0; k < crossing.heights.size(); ++k)
        crossing.heights[k] = far * a.heights[k] + near * b.heights[k];
      if constexpr (in + 1 < inside) {
        Vertices rest = vertices;
        rest[in] = &crossing;
        split<inside, in + 1, out>(rest, far * measure, step);
      }
      vertices[out] = &crossing;
      split<inside, in, out + 1>(vertices, near * measure, step);
    }
  }

  std::span<const int> order_;
  Visit& visit_;
};

template <int size, int planes, class Visit>
void clip(const std::array<ClipVertex<planes>, 4>& simplex, double measure,
          std::span<const int> order, Visit&& visit) {
  std::array<const ClipVertex<planes>*, size> vertices;
  for (int i = 0; i < size; ++i) vertices[i] = &simplex[i];
  Clipper<size, planes, Visit>(order, visit).clip(vertices, measure);
}

}  // namespace terrace
