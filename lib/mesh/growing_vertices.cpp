#include "mesh/growing_vertices.hpp"

#include <limits>

#include "mesh/entities.hpp"

namespace terrace {

GrowingVertices::GrowingVertices(const MeshData& mesh, std::vector<Forest::Vertex>& vertices)
    : comm_(mesh.comm), vertices_(vertices), states_(vertices.size()) {
  const Entities entities(mesh, 0);
  for (const Entities::Link& link : entities.links()) {
    sharers_[link.entity].push_back(link.rank);
    by_number_[vertices_[link.entity].number] = link.entity;
  }
  end_ = mesh.vertex_number_end();
  first_new_ = size();
}

void GrowingVertices::record_midpoint(int a, int b, int midpoint) {
  int& last = states_[std::max(a, b)].last_split;
  chains_.push_back({std::min(a, b), midpoint, last});
  last = static_cast<int>(chains_.size()) - 1;
}

int GrowingVertices::midpoint(int a, int b, int generation) {
  if (const int known = find_midpoint(a, b); known >= 0) return known;
  const int index = size();
  vertices_.push_back({0.5 * (vertices_[a].position + vertices_[b].position),
                       std::numeric_limits<GlobalIndex>::max(),
                       {vertices_[a].number, vertices_[b].number},
                       generation});
  states_.emplace_back();
  record_midpoint(a, b, index);
  touch(a);
  touch(b);
  if (sharers_.contains(a) && sharers_.contains(b)) {
    std::vector<int> common = sharers_[a];
    std::erase_if(common, [&](int rank) { return std::ranges::count(sharers_[b], rank) == 0; });
    if (!common.empty()) sharers_[index] = std::move(common);
  }
  return index;
}

void GrowingVertices::share_midpoints() {
  const GlobalIndex count = size() - first_new_;
  GlobalIndex next = end_ + sum_before(comm_, count);
  end_ += global_sum(comm_, count);
  ByRank<Forest::Vertex> proposals(rank_count(comm_));
  for (int v = first_new_; v < size(); ++v) {
    vertices_[v].number = next++;
    for (const int rank : sharers_of(v)) proposals[rank].push_back(vertices_[v]);
  }
  proposals = exchange(comm_, std::move(proposals));
  for (const auto& [position, number, parents, generation] : joined(std::move(proposals))) {
    const int v = midpoint(by_number_.at(parents[0]), by_number_.at(parents[1]), generation);
    vertices_[v].number = std::min(vertices_[v].number, number);
  }
  for (; first_new_ < size(); ++first_new_) {
    if (sharers_.contains(first_new_)) by_number_[vertices_[first_new_].number] = first_new_;
  }
}

void GrowingVertices::share_depths() {
  struct Message {
    GlobalIndex number;
    int depth;
  };
  ByRank<Message> outgoing(rank_count(comm_));
  for (const auto& [vertex, ranks] : sharers_) {
    if (!touched(vertex)) continue;
    for (const int rank : ranks)
      outgoing[rank].push_back({vertices_[vertex].number, depth(vertex)});
  }
  for (const auto& [number, other_depth] : joined(exchange(comm_, std::move(outgoing)))) {
    deepen(by_number_.at(number), other_depth);
  }
}

}  // namespace terrace
