#include "mesh/entities.hpp"

#include <functional>
#include <map>
#include <tuple>

#include "mesh/periodic.hpp"

namespace terrace {
namespace {

using Key = Entities::Key;

/// Entities are found in a hash table with this many chains for each vertex, since the twenty or so
/// faces at a vertex would make a single chain long.
constexpr std::size_t chains_a_vertex = 8;

std::size_t chain_of(const Key& key) {
  return key[0] * chains_a_vertex + (static_cast<unsigned>(key[1]) + key[2]) % chains_a_vertex;
}

inline Key descending(Key key) {
  const auto order = [&](int i, int j) {
    std::tie(key[i], key[j]) = std::pair(std::max(key[i], key[j]), std::min(key[i], key[j]));
  };
  order(0, 1);
  order(2, 3);
  order(0, 2);
  order(1, 3);
  order(1, 2);
  return key;
}

using GlobalKey = std::array<GlobalIndex, 4>;

/// The numbers of an entity's vertices, descending, and shifted so that all its images agree.
GlobalKey global_key(const MeshData& mesh, const Key& key, GlobalIndex images) {
  GlobalKey numbers{};
  std::ranges::transform(key, numbers.begin(),
                         [&](int v) { return v < 0 ? -1 : mesh.vertex_numbers[v]; });
  std::ranges::sort(numbers, std::greater<>());
  const GlobalIndex shift = images - 1 - numbers[0] % images;
  for (GlobalIndex& number : numbers) number += number < 0 ? 0 : shift;
  return numbers;
}

struct EntityCopy {
  GlobalKey key;
  int rank;
  int entity;
};

/// The rendezvous: all copies of an entity are sent to one rank, which tells each of the others.
std::vector<Entities::Link> match_copies(MPI_Comm comm, ByRank<EntityCopy> outgoing) {
  std::vector<EntityCopy> all = joined(exchange(comm, std::move(outgoing)));
  std::ranges::sort(all, {}, &EntityCopy::key);
  ByRank<Entities::Link> replies(rank_count(comm));
  for (std::size_t first = 0, last = 0; first < all.size(); first = last) {
    while (last < all.size() && all[last].key == all[first].key) ++last;
    for (std::size_t i = first; i < last; ++i) {
      for (std::size_t j = first; j < last; ++j) {
        if (i != j) replies[all[i].rank].push_back({all[i].entity, all[j].rank, all[j].entity});
      }
    }
  }
  return joined(exchange(comm, std::move(replies)));
}

}  // namespace

Entities::Entities(const MeshData& mesh, int dimension, Seams seams) : comm_(mesh.comm) {
  const bool joins = seams == Seams::joined && mesh.periodic();
  if (dimension == 0) {
    size_ = static_cast<int>(mesh.vertices.size());
    stride_ = mesh.vertex_stride;
    of_cells_ = mesh.cell_vertices;
    if (joins) join_vertices(mesh);
  } else if (dimension == mesh.dimension) {
    size_ = mesh.cell_count();
    stride_ = 1;
    of_cells_.resize(size_);
    std::iota(of_cells_.begin(), of_cells_.end(), 0);
  } else {
    enumerate(mesh, dimension);
    if (joins) join_enumerated(mesh);
  }
  owned_.assign(size_, 1);
  for (const auto& [image, first] : images_) owned_[image] = 0;
  if (dimension < mesh.dimension && rank_count(comm_) > 1) {
    link(mesh, dimension, joins ? image_count : 1);
  }
}

void Entities::join_vertices(const MeshData& mesh) {
  const std::vector<int> firsts = first_images(mesh);
  for (int vertex = 0; vertex < size_; ++vertex) {
    if (firsts[vertex] != vertex) images_.emplace_back(vertex, firsts[vertex]);
  }
  for (int& vertex : of_cells_) vertex = vertex < 0 ? vertex : firsts[vertex];
}

// Only an entity whose vertices all have further images on this rank can have one itself.
void Entities::join_enumerated(const MeshData& mesh) {
  const std::vector<int> firsts = first_images(mesh);
  std::vector<bool> repeats(firsts.size());
  for (int vertex = 0; vertex < firsts.size(); ++vertex) {
    if (firsts[vertex] != vertex) repeats[vertex] = repeats[firsts[vertex]] = true;
  }
  std::map<GlobalKey, int> known;
  size_ = 0;
  for (const auto& [key, next] : chains_) {
    const bool on_seam = std::ranges::all_of(key, [&](int v) { return v < 0 || repeats[v]; });
    joined_.push_back(
        on_seam ? known.emplace(global_key(mesh, key, image_count), size_).first->second : size_);
    if (joined_.back() == size_) ++size_;
  }
  for (int& entity : of_cells_) entity = entity < 0 ? entity : joined_[entity];
}

void Entities::enumerate(const MeshData& mesh, int dimension) {
  for (const CellType type : mesh.types) {
    stride_ = std::max(stride_, static_cast<int>(reference_cell(type).entities[dimension].size()));
  }
  of_cells_.assign(static_cast<std::size_t>(mesh.cell_count()) * stride_, -1);
  chain_heads_.assign(mesh.vertices.size() * chains_a_vertex, -1);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const std::span<const int> vertices = mesh.vertices_of(cell);
    int* slot = &of_cells_[static_cast<std::size_t>(cell) * stride_];
    for (const SubEntity& entity : mesh.reference(cell).entities[dimension]) {
      Key key{-1, -1, -1, -1};
      std::ranges::transform(entity.vertices, key.begin(), [&](int i) { return vertices[i]; });
      key = descending(key);
      int index = find_sorted(key);
      if (index < 0) {
        index = size_++;
        chains_.push_back({key, std::exchange(chain_heads_[chain_of(key)], index)});
      }
      *slot++ = index;
    }
  }
}

int Entities::find_sorted(const Key& key) const {
  int entity = chain_heads_[chain_of(key)];
  while (entity >= 0) {
    const Key& other = chains_[entity].key;
    if (other[1] == key[1] && other[2] == key[2] && other[3] == key[3]) break;
    entity = chains_[entity].next;
  }
  return entity;
}

int Entities::find(Key vertices) const {
  const Key key = descending(vertices);
  if (key[0] < 0) return -1;
  if (chain_heads_.empty()) return key[0];
  const int found = find_sorted(key);
  return found < 0 || joined_.empty() ? found : joined_[found];
}

// Only an entity whose vertices are all shared can have copies. Its global vertex numbers choose
// the rank on which the copies meet.
void Entities::link(const MeshData& mesh, int dimension, GlobalIndex images) {
  const int self = rank_of(comm_);
  ByRank<EntityCopy> outgoing(rank_count(comm_));
  std::vector<char> pending = owned_;
  for (int i = 0; i < (dimension == 0 ? size_ : chains_.size()); ++i) {
    const Key key = dimension == 0 ? Key{i, -1, -1, -1} : chains_[i].key;
    const int entity = joined_.empty() ? i : joined_[i];
    if (std::exchange(pending[entity], 0) == 0 ||
        std::ranges::any_of(key, [&](int v) { return v >= 0 && mesh.vertex_shared[v] == 0; })) {
      continue;
    }
    const EntityCopy copy{global_key(mesh, key, images), self, entity};
    outgoing[copy.key[0] / images % outgoing.size()].push_back(copy);
  }
  links_ = match_copies(comm_, std::move(outgoing));
  for (const Link& link : links_) {
    if (link.rank < self) owned_[link.entity] = 0;
  }
}

std::vector<double> least_at_vertices(const MeshData& mesh, const Entities& vertices,
                                      const std::function<double(int cell)>& value) {
  std::vector<double> least(vertices.size(), HUGE_VAL);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const double of_cell = value(cell);
    for (const int v : mesh.vertices_of(cell)) least[v] = std::min(least[v], of_cell);
  }
  vertices.combine(least, [](double a, double b) { return std::min(a, b); });
  return least;
}

void find_shared_vertices(MeshData& mesh) {
  mesh.vertex_shared.assign(mesh.vertices.size(), 1);
  const Entities vertices(mesh, 0);
  mesh.vertex_shared.assign(mesh.vertices.size(), 0);
  for (const Entities::Link& link : vertices.links()) mesh.vertex_shared[link.entity] = 1;
  if (mesh.periodic()) vertices.take_largest(mesh.vertex_shared);
}

}  // namespace terrace
