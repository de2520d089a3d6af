#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "core/parallel.hpp"
#include "mesh/mesh_data.hpp"

// The numbering of a mesh's vertices, edges and faces, and the matching of their copies across
// ranks.
namespace terrace {

/// Whether the entities on the joined sides of a periodic mesh are one, as they are for spaces, or
/// lie apart, as they do in a picture.
enum class Seams : std::uint8_t { joined, open };

/// The vertices, edges, faces or cells of this rank's cells, and their copies on other ranks.
/// Vertices and cells keep the mesh's indices; the rest are numbered as the cells meet them.
/// Of a vertex's periodic images on this rank, the first stands for all: of() gives only that one,
/// the others are not owned, and combine() treats them as copies.
class Entities {
 public:
  /// Another rank's copy of an entity.
  struct Link {
    int entity;
    int rank;
    int remote_entity;
  };
  /// Local vertices, descending, padded with -1.
  using Key = std::array<int, 4>;

  /// Collective.
  Entities(const MeshData& mesh, int dimension, Seams seams = Seams::joined);

  [[nodiscard]] int size() const { return size_; }
  /// The number on this rank of the entity that is the cell's `local`-th of this dimension.
  [[nodiscard]] int of(int cell, int local) const {
    return of_cells_[static_cast<std::size_t>(cell) * stride_ + local];
  }
  [[nodiscard]] int of(CellFacet facet) const { return of(facet.cell, facet.facet); }
  /// Of all the ranks that have an entity, the lowest owns it.
  [[nodiscard]] bool owned(int entity) const { return owned_[entity] != 0; }
  [[nodiscard]] int owned_count() const { return static_cast<int>(std::ranges::count(owned_, 1)); }
  [[nodiscard]] std::span<const Link> links() const { return links_; }
  /// The edge or face with these local vertices, in any order and padded with -1; or else -1.
  [[nodiscard]] int find(Key vertices) const;

  /// Reduces over the copies of each entity on all ranks, by value = fold(value, other). A
  /// commutative fold leaves all copies equal. Collective.
  template <class T, class Fold>
  void combine(std::vector<T>& values, Fold fold) const {
    struct Message {
      int entity;
      T value;
    };
    for (const auto& [image, first] : images_) values[first] = fold(values[first], values[image]);
    ByRank<Message> outgoing(rank_count(comm_));
    for (const Link& link : links_) {
      outgoing[link.rank].push_back({link.remote_entity, values[link.entity]});
    }
    for (const auto& [entity, value] : joined(exchange(comm_, std::move(outgoing)))) {
      values[entity] = fold(values[entity], value);
    }
    for (const auto& [image, first] : images_) values[image] = values[first];
  }
  /// Gives all copies the largest of their values. Collective.
  template <class T>
  void take_largest(std::vector<T>& values) const {
    combine(values, [](T a, T b) { return std::max(a, b); });
  }

 private:
  void enumerate(const MeshData& mesh, int dimension);
  void join_vertices(const MeshData& mesh);
  void join_enumerated(const MeshData& mesh);
  void link(const MeshData& mesh, int dimension, GlobalIndex images);
  [[nodiscard]] int find_sorted(const Key& key) const;

  struct Chained {
    Key key;
    int next;  // the previous entity with the same highest vertex
  };

  MPI_Comm comm_;
  int size_ = 0;
  int stride_ = 0;
  std::vector<int> of_cells_;
  std::vector<char> owned_;
  std::vector<Link> links_;
  std::vector<int> chain_heads_;
  std::vector<Chained> chains_;
  std::vector<int> joined_;                  // on a periodic mesh, the entity of each of chains_
  std::vector<std::pair<int, int>> images_;  // vertices, each with the first of its images
};

/// For each vertex, the least value(cell) over the cells around it on all ranks. Collective.
[[nodiscard]] std::vector<double> least_at_vertices(const MeshData& mesh, const Entities& vertices,
                                                    const std::function<double(int cell)>& value);

/// Sets MeshData::vertex_shared from the vertex numbers. Collective.
void find_shared_vertices(MeshData& mesh);

}  // namespace terrace
