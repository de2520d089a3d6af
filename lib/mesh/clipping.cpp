#include "mesh/clipping.hpp"

namespace terrace {
namespace {

using Heights = std::array<double, 4>;

/// Clips simplices of `size` vertices, depth first.
template <int size>
class Clipper {
 public:
  Clipper(const HalfSpace* last, std::vector<Simplex>& parts) : last_(last), parts_(parts) {}

  void clip(const Simplex& simplex, const HalfSpace* half_space) {
    for (; half_space != last_; ++half_space) {
      Heights unsorted;
      int inside = 0;
      bool crossed = false;
      for (int i = 0; i < size; ++i) {
        unsorted[i] = (*half_space)(simplex.vertices[i]);
        inside += unsorted[i] > 0 ? 1 : 0;
        crossed |= unsorted[i] < 0;
      }
      if (inside == 0) return;
      if (!crossed) continue;
      // Sort the vertices inside to the front, without a branch.
      Simplex sorted = simplex;
      Heights heights;
      for (int i = 0, before = 0; i < size; ++i) {
        const int in = unsorted[i] > 0 ? 1 : 0;
        const int place = before + (1 - in) * (size - 1 - i);
        sorted.vertices[place] = simplex.vertices[i];
        heights[place] = unsorted[i];
        before += in;
      }
      if (inside == 1) return split<1, 0, 1>(sorted, heights, half_space + 1);
      if (inside == 2) return split<2, 0, 2>(sorted, heights, half_space + 1);
      return split<3, 0, 3>(sorted, heights, half_space + 1);
    }
    parts_.push_back(simplex);
  }

 private:
  /// The vertices from `in` up to `inside` are still inside, and those from `out` on outside.
  template <int inside, int in, int out>
  void split(Simplex& simplex, const Heights& heights, const HalfSpace* next) {
    if constexpr (out >= size) {
      if (simplex.measure > 0) clip(simplex, next);
    } else {
      const double scale = 1 / (heights[in] - heights[out]);
      const double near = scale * heights[in];
      const double far = -scale * heights[out];
      const Point crossing = far * simplex.vertices[in] + near * simplex.vertices[out];
      if constexpr (in + 1 < inside) {
        Simplex rest = simplex;
        rest.vertices[in] = crossing;
        rest.measure *= far;
        split<inside, in + 1, out>(rest, heights, next);
      }
      simplex.vertices[out] = crossing;
      simplex.measure *= near;
      split<inside, in, out + 1>(simplex, heights, next);
    }
  }

  const HalfSpace* last_;
  std::vector<Simplex>& parts_;
};

}  // namespace

void clip(int dimension, const Simplex& simplex, std::span<const HalfSpace> half_spaces,
          std::vector<Simplex>& parts) {
  const HalfSpace* first = half_spaces.data();
  const HalfSpace* last = first + half_spaces.size();
  if (dimension == 1) Clipper<2>(last, parts).clip(simplex, first);
  if (dimension == 2) Clipper<3>(last, parts).clip(simplex, first);
  if (dimension == 3) Clipper<4>(last, parts).clip(simplex, first);
}

}  // namespace terrace
