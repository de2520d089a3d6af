#pragma once

#include <span>
#include <vector>

#include "core/parallel.hpp"
#include "mesh/mesh_data.hpp"

// Vertex patches: one layer of ghost cells makes those of all this rank's vertices complete.
namespace terrace {

/// A list of lists in compressed form: list i runs from starts[i] to starts[i + 1].
template <class T>
struct Lists {
  std::vector<T> items;
  std::vector<std::size_t> starts{0};

  void append(std::span<const T> list) {
    items.insert(items.end(), list.begin(), list.end());
    starts.push_back(items.size());
  }
  [[nodiscard]] std::span<const T> operator[](int i) const {
    return std::span(items).subspan(starts[i], starts[i + 1] - starts[i]);
  }
};

/// This rank's simplices with their ghosts: the other ranks' cells that share a vertex with them.
class Patches {
 public:
  /// Throws InputError for a periodic mesh. Collective.
  explicit Patches(const MeshData& mesh);

  /// A straight mesh on this rank alone, without groups. Own cells and vertices keep their indices,
  /// and its `boundary` is that of the domain.
  [[nodiscard]] const MeshData& cells() const { return cells_; }
  /// The cells at one of this rank's own vertices.
  [[nodiscard]] std::span<const int> star(int vertex) const { return stars_[vertex]; }

  /// Given a list for each of this rank's cells, appends those of the ghost cells from their
  /// owners. Collective.
  template <class T>
  void extend(Lists<T>& lists) const {
    ByRank<T> items(exported_.size());
    ByRank<std::size_t> sizes(exported_.size());
    for (std::size_t rank = 0; rank < exported_.size(); ++rank) {
      for (const int cell : exported_[rank]) {
        items[rank].insert(items[rank].end(), lists[cell].begin(), lists[cell].end());
        sizes[rank].push_back(lists[cell].size());
      }
    }
    items = exchange(comm_, std::move(items));
    sizes = exchange(comm_, std::move(sizes));
    for (std::size_t rank = 0; rank < items.size(); ++rank) {
      lists.items.insert(lists.items.end(), items[rank].begin(), items[rank].end());
      for (const std::size_t size : sizes[rank]) lists.starts.push_back(lists.starts.back() + size);
    }
  }

 private:
  void find_stars(int vertex_count);
  void add_ghosts(const MeshData& mesh);

  MPI_Comm comm_;
  ByRank<int> exported_;
  MeshData cells_;
  Lists<int> stars_;
};

}  // namespace terrace
