// Walls that let no fluid through and exert no shear. At each of their nodes the velocity is
// projected onto the wall: with that projection P, the matrix is P K P + (I - P) D, where D is a
// positive diagonal. So the unknowns stay Cartesian components, and the normal ones come out zero.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "fem/space_data.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {

struct Piece;

/// The slip walls of one level, as a back end numbers their unknowns.
struct WallFacets {
  struct Facet {
    const CellGeometry& cell;
    int index;
    /// The global rows of the cell's basis functions, in one component and in the pressure;
    /// negative where there is none.
    std::span<const PetscInt> velocity_rows;
    std::span<const PetscInt> pressure_rows;
  };

  MPI_Comm comm;
  int dimension;
  Element velocity;
  Element pressure;
  RowRanges velocity_rows;
  RowRanges pressure_rows;
  std::function<void(const std::function<void(const Facet&)>&)> for_each;
};

/// It refers to its arguments.
[[nodiscard]] WallFacets wall_facets(const Space& velocity, const Space& pressure,
                                     std::span<const CellFacet> facets);

/// The projection P. Vectors hold one component of the velocity after the other.
///
/// The facets around a node whose normals differ little form one smooth wall, with their mean
/// normal: Engelman, Sani and Gresho, "The implementation of normal and/or tangential boundary
/// conditions in finite element codes for incompressible fluid flow". Where several walls meet,
/// the fluid slides along their edge, or stands still in their corner.
class SlipWalls {
 public:
  struct Node {
    int row;
    /// Symmetric.
    Jacobian projection;
  };

  /// Collective.
  explicit SlipWalls(const WallFacets& facets);

  /// Whether any wall, on any rank, is not a plane.
  [[nodiscard]] bool curved() const { return curved_; }
  /// Those that this rank owns, by ascending row.
  [[nodiscard]] std::span<const Node> nodes() const { return nodes_; }

  /// u = P u
  template <class T>
  void project(T* u) const {
    for (const Node& node : nodes_) put(node.projection * take(u, node), node, u);
  }
  /// u += (I - P) v, times a factor for each node.
  template <class T>
  void add_normal_part(std::span<const double> factors, const T* v, T* u) const {
    for (auto factor = factors.begin(); const Node& node : nodes_) {
      const Point given = take(v, node);
      put(take(u, node) + *factor++ * (given - node.projection * given), node, u);
    }
  }

  /// P itself. Collective.
  [[nodiscard]] SparseRows matrix() const;
  /// P A P. Collective.
  [[nodiscard]] SparseRows projected(const SparseRows& a) const;
  /// P A P + (I - P) D, where D is the diagonal of A's first component. Collective.
  [[nodiscard]] SparseRows constrained(const SparseRows& a) const;

 private:
  template <class T>
  [[nodiscard]] Point take(const T* u, const Node& node) const {
    Point value{};
    for (int c = 0; c < dimension_; ++c) value[c] = u[c * size_ + node.row];
    return value;
  }
  template <class T>
  void put(const Point& value, const Node& node, T* u) const {
    for (int c = 0; c < dimension_; ++c) u[c * size_ + node.row] = static_cast<T>(value[c]);
  }
  /// The matrix with these blocks at the nodes, and `elsewhere` on the rest of its diagonal.
  [[nodiscard]] SparseRows block_diagonal(std::span<const Node> blocks, double elsewhere) const;

  MPI_Comm comm_;
  int dimension_;
  std::size_t size_;
  std::vector<Node> nodes_;
  bool curved_ = false;
};

/// The integrals of p v . n over the walls, with the rows and columns of the pressure gradient G.
///
/// Between the nodes of a curved wall, the velocity is not quite tangential. With this added to G,
/// the pressure does no work through that gap: a constant one still has no gradient, and as much
/// flows out as in. Collective.
[[nodiscard]] SparseRows wall_gradient(const WallFacets& facets);

/// y -= W x, where W holds those integrals and their transpose, for the velocities of `facets`
/// that Dirichlet data hold at the rim of a wall. Collective.
void subtract_rim_product(const WallFacets& facets, const std::vector<Piece>& x,
                          const std::vector<Piece>& y);

}  // namespace terrace
