#include "core/error.hpp"
#include "mesh/coverage.hpp"
#include "mesh/entities.hpp"
#include "mesh/intersection.hpp"

namespace terrace {
namespace {

/// A vertex outside the source, and its cells on this rank.
struct Star {
  int vertex;
  std::vector<int> cells;
};

std::vector<Star> stars_without_host(const MeshData& mesh, std::span<const int> hosts) {
  std::vector<Star> stars;
  std::vector<int> places(hosts.size(), -1);
  for (std::size_t i = 0; i < mesh.cell_vertices.size(); ++i) {
    const int vertex = mesh.cell_vertices[i];
    if (vertex < 0 || hosts[vertex] >= 0) continue;
    if (places[vertex] < 0) {
      places[vertex] = static_cast<int>(stars.size());
      stars.push_back({vertex, {}});
    }
    stars[places[vertex]].cells.push_back(static_cast<int>(i / mesh.vertex_stride));
  }
  return stars;
}

int nearest_that_meets(const NearbyCells& cells, const MeshData& mesh, const Star& star) {
  Box box;
  for (const int cell : star.cells) box.add(bounding_box(mesh, cell));
  std::vector<int> found;
  cells.find(box, found);
  std::vector<std::pair<double, int>> ranked;
  ranked.reserve(found.size());
  for (const int source : found) {
    ranked.emplace_back(cells.gauge(source, mesh.vertices[star.vertex]), source);
  }
  std::ranges::sort(ranked);
  for (const auto& [gauge, source] : ranked) {
    const CellGeometry geometry = cells.mesh().geometry(source);
    const auto meets = [&](int cell) { return interiors_meet(mesh.geometry(cell), geometry); };
    if (std::ranges::any_of(star.cells, meets)) return source;
  }
  return -1;
}

int nearest_of_neighbours(const NearbyCells& cells, const MeshData& mesh, const Star& star,
                          std::span<const int> hosts) {
  std::pair best{Box::far, -1};
  for (const int cell : star.cells) {
    for (const int neighbour : mesh.vertices_of(cell)) {
      const int host = hosts[neighbour];
      if (host >= 0) best = std::min(best, {cells.gauge(host, mesh.vertices[star.vertex]), host});
    }
  }
  return best.second;
}

/// Lets each copy of a shared vertex take another rank's host, if that is nearer.
void share_hosts(NearbyCells& cells, const MeshData& mesh, const Entities& vertices,
                 std::vector<int>& hosts) {
  struct Offer {
    int vertex;
    int host;
    double gauge;
  };
  const auto gauge_at = [&](int vertex) {
    return hosts[vertex] < 0 ? Box::far : cells.gauge(hosts[vertex], mesh.vertices[vertex]);
  };
  ByRank<Offer> offers(rank_count(mesh.comm));
  for (const auto [vertex, rank, remote_vertex] : vertices.links()) {
    if (hosts[vertex] >= 0)
      offers[rank].push_back({remote_vertex, hosts[vertex], gauge_at(vertex)});
  }
  offers = exchange(mesh.comm, std::move(offers));
  ByRank<int> wanted(offers.size());
  for (int rank = 0; rank < offers.size(); ++rank) {
    std::erase_if(offers[rank], [&](const Offer& offer) {
      return std::max(offer.gauge, 1.0) + 1e-9 >= gauge_at(offer.vertex);
    });
    for (const Offer& offer : offers[rank]) wanted[rank].push_back(offer.host);
  }
  const ByRank<int> fetched = cells.fetch(std::move(wanted));
  for (int rank = 0; rank < offers.size(); ++rank) {
    for (int i = 0; i < offers[rank].size(); ++i) {
      const Offer& offer = offers[rank][i];
      if (offer.gauge < gauge_at(offer.vertex)) hosts[offer.vertex] = fetched[rank][i];
    }
  }
}

}  // namespace

void spread_hosts(NearbyCells& cells, const MeshData& target, std::vector<int>& hosts) {
  if (!global_any(target.comm, std::ranges::count(hosts, -1) > 0)) return;
  std::vector<Star> stars = stars_without_host(target, hosts);
  const Entities vertices(target, 0, Seams::open);
  std::vector<int> found;
  for (const Star& star : stars) found.push_back(nearest_that_meets(cells, target, star));
  // One layer of vertices a round, so that the result does not depend on the partition.
  for (GlobalIndex before = -1;;) {
    for (int i = 0; i < stars.size(); ++i) hosts[stars[i].vertex] = found[i];
    share_hosts(cells, target, vertices, hosts);
    std::erase_if(stars, [&](const Star& star) { return hosts[star.vertex] >= 0; });
    const auto left = global_sum<GlobalIndex>(target.comm, std::ssize(stars));
    if (left == 0 || left == std::exchange(before, left)) break;
    found.clear();
    for (const Star& star : stars)
      found.push_back(nearest_of_neighbours(cells, target, star, hosts));
  }
  collectively(target.comm, [&] {
    if (stars.empty()) return;
    throw InputError(text("the part of the target mesh at ",
                          to_string(target.vertices[stars[0].vertex]),
                          " is connected to nothing that the source mesh covers; mesh that part in "
                          "both, or, for a transfer, extend by zero"));
  });
}

}  // namespace terrace
