#include "mesh/growing_vertices.hpp"

#include <limits>

#include "mesh/entities.hpp"
#include "mesh/periodic.hpp"

namespace terrace {

GrowingVertices::GrowingVertices(const MeshData& mesh, std::vector<Forest::Vertex>& vertices)
    : comm_(mesh.comm),
      images_(terrace::images_of(mesh)),
      vertices_(vertices),
      states_(vertices.size()) {
  const Entities entities(mesh, 0);
  for (const Entities::Link& link : entities.links()) sharers_[link.entity].push_back(link.rank);
  const std::vector<int> firsts = mesh.periodic() ? first_images(mesh) : std::vector<int>();
  for (int v = 0; v < firsts.size(); ++v) {
    if (firsts[v] == v) continue;
    std::vector<int>& ranks = sharers_[firsts[v]];
    if (ranks.empty() || ranks.back() != rank_of(comm_)) ranks.push_back(rank_of(comm_));
    sharers_[v] = ranks;
  }
  for (int v = 0; v < size(); ++v) {
    if (sharers_.contains(v)) families_[vertices_[v].number / images_].push_back(v);
  }
  end_ = (mesh.vertex_number_end() + images_ - 1) / images_;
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
    vertices_[v].number = images_ * next++ + std::ranges::min(vertices_[v].parents) % images_;
    for (const int rank : sharers_of(v)) proposals[rank].push_back(vertices_[v]);
  }
  proposals = exchange(comm_, std::move(proposals));
  for (const auto& [position, number, parents, generation] : joined(std::move(proposals))) {
    for (const int a : images_of(parents[0])) {
      const GlobalIndex step = vertices_[a].number - parents[0];
      for (const int b : images_of(parents[1])) {
        if (vertices_[b].number != parents[1] + step) continue;
        const int v = midpoint(a, b, generation);
        vertices_[v].number = std::min(vertices_[v].number, number + step);
      }
    }
  }
  for (; first_new_ < size(); ++first_new_) {
    if (!sharers_.contains(first_new_)) continue;
    families_[vertices_[first_new_].number / images_].push_back(first_new_);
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
    for (const int vertex : images_of(number)) deepen(vertex, other_depth);
  }
}

}  // namespace terrace
