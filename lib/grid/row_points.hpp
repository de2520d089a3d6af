// Where the rows of a caller's matrix lie on a grid.
#pragma once

#include <limits>
#include <type_traits>
#include <vector>

#include "grid/box.hpp"

namespace terrace::grid {

/// A point and a component in one number.
using Key = std::make_unsigned_t<PetscInt>;
/// No key has this bit, which marks those of Dirichlet rows.
constexpr Key fixed_mark = Key{1} << (std::numeric_limits<Key>::digits - 1);

/// Keys run through the components, then through the points in lexicographic order. They skip one
/// point after each line and each plane, so the difference of two keys alone tells whether their
/// points are neighbours.
class Numbering {
 public:
  explicit Numbering(const Shape& shape)
      : components_(shape.components), line_(shape.size[0] + 1), lines_(shape.size[1] + 1) {}

  /// Whether the grid is small enough to have keys.
  [[nodiscard]] static bool suffices_for(const Shape& shape) {
    return (shape.size[0] + 1.0) * (shape.size[1] + 1.0) * shape.size[2] * shape.components <
           static_cast<double>(fixed_mark);
  }

  /// It is linear, so it also turns a step into a difference of keys.
  [[nodiscard]] Key key(const Index& point, int component = 0) const {
    return ((point[2] * lines_ + point[1]) * line_ + point[0]) * components_ + component;
  }
  [[nodiscard]] int component(Key key) const {
    return components_ == 1 ? 0 : static_cast<int>(key % components_);
  }
  [[nodiscard]] Index point(Key key) const {
    key /= components_;
    return {static_cast<int>(key % line_), static_cast<int>(key / line_ % lines_),
            static_cast<int>(key / line_ / lines_)};
  }

 private:
  Key components_;
  Key line_;
  Key lines_;
};

struct RowPoints {
  /// It does not yet say which axes are periodic; the entries of the matrix do.
  Shape shape;
  /// One for each of this rank's rows.
  std::vector<Key> keys;
};

}  // namespace terrace::grid
