// The block of a velocity on lattices, where strains or slip walls couple its components.
#pragma once

#include <vector>

#include "forms/slip_walls.hpp"
#include "lattice/lattice_operator.hpp"

namespace terrace {

/// A matrix on a field that holds one component after the other.
struct ComponentMatrix {
  int components = 1;
  /// One block that serves every component alike, or else all of them, row by row.
  std::vector<LatticeMatrix> blocks;

  /// The index of the block that takes component `column` to `row`; negative if that is zero.
  [[nodiscard]] int index(int row, int column) const {
    if (blocks.size() > 1) return row * components + column;
    return row == column ? 0 : -1;
  }
  [[nodiscard]] const LatticeLayout& layout() const { return *blocks.front().rows.layout; }
};

/// The product with `scale` times such a matrix. Every call is collective.
template <class T>
class ComponentProduct {
 public:
  explicit ComponentProduct(const ComponentMatrix& matrix, double scale = 1);

  /// A relaxation needs components that are alike, and has the diagonal scaling of one.
  void run(const Update<T>& update);
  [[nodiscard]] Buffer<T> outer_array(const T* row_values) {
    return products_.front().outer_array(row_values);
  }

 private:
  ComponentMatrix matrix_;
  std::vector<LatticeProduct<T>> products_;
};

/// As lattice_operator, on all components at once. With `walls`, which may be null, it takes
/// velocities that slide along them to others that do. Collective.
template <class T>
[[nodiscard]] std::shared_ptr<Operator<T>> velocity_operator(const ComponentMatrix& matrix,
                                                             std::shared_ptr<const SlipWalls> walls,
                                                             double scale);

/// The facets of the lattices within some of the macro mesh's. It refers to its arguments.
[[nodiscard]] WallFacets wall_facets(const LatticeLayout& velocity, const LatticeLayout& pressure,
                                     std::span<const CellFacet> facets);

}  // namespace terrace
