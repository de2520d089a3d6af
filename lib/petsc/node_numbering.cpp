#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/halo.hpp"
#include "fem/space_data.hpp"
#include "mesh/point.hpp"
#include "sparse/sparse_rows.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace {
namespace {

/// Points meet on the rank that their bin of a fine grid names.
class Bins {
 public:
  using Key = std::array<std::int64_t, 3>;

  Bins(MPI_Comm comm, std::span<const Point> points) : ranks_(rank_count(comm)) {
    double extent = 0;
    for (int a = 0; a < 3; ++a) {
      double least = HUGE_VAL;
      double most = -HUGE_VAL;
      for (const Point& x : points) {
        least = std::min(least, x[a]);
        most = std::max(most, x[a]);
      }
      origin_[a] = global_min(comm, least);
      extent = std::max(extent, global_max(comm, most) - origin_[a]);
    }
    tolerance_ = 1e-7 * (extent > 0 ? extent : 1);
  }

  [[nodiscard]] double tolerance() const { return tolerance_; }

  [[nodiscard]] Key key(const Point& x) const {
    Key result{};
    for (int a = 0; a < 3; ++a) result[a] = std::llround((x[a] - origin_[a]) / (61 * tolerance_));
    return result;
  }

  /// Of the bins that hold a point within the tolerance.
  [[nodiscard]] std::vector<Key> keys_near(const Point& x) const {
    const Key low = key(x - Point{tolerance_, tolerance_, tolerance_});
    const Key high = key(x + Point{tolerance_, tolerance_, tolerance_});
    std::vector<Key> keys;
    for (auto i = low[0]; i <= high[0]; ++i) {
      for (auto j = low[1]; j <= high[1]; ++j) {
        for (auto k = low[2]; k <= high[2]; ++k) keys.push_back({i, j, k});
      }
    }
    return keys;
  }

  [[nodiscard]] std::size_t rank(const Key& key) const {
    return static_cast<std::size_t>(key[0] + 31 * key[1] + 1021 * key[2]) % ranks_;
  }

 private:
  std::size_t ranks_;
  Point origin_{};
  double tolerance_ = 0;
};

struct Binned {
  Bins::Key key;
  Point position;
  PetscInt row;
};

struct Match {
  PetscInt own_row;
  PetscInt callers_row;
};

/// For each row of `whole`, the caller's row at the same place, or -1.
std::vector<PetscInt> match_rows(const Space& whole, std::span<const Point> nodes) {
  MPI_Comm comm = whole.mesh().comm();
  const RowRanges& own_rows = whole.data().rows;
  const RowRanges callers_rows(comm, static_cast<GlobalIndex>(nodes.size()));
  const std::vector<Point> positions = node_positions(whole);
  const Bins bins(comm, positions);
  ByRank<Binned> offers(rank_count(comm));
  ByRank<Binned> requests(offers.size());
  for (PetscInt i = 0; i < positions.size(); ++i) {
    for (const auto& key : bins.keys_near(positions[i])) {
      offers[bins.rank(key)].push_back({key, positions[i], own_rows.first() + i});
    }
  }
  for (PetscInt i = 0; i < nodes.size(); ++i) {
    const auto key = bins.key(nodes[i]);
    requests[bins.rank(key)].push_back({key, nodes[i], callers_rows.first() + i});
  }
  std::vector<Binned> offered = joined(exchange(comm, std::move(offers)));
  const std::vector<Binned> requested = joined(exchange(comm, std::move(requests)));
  std::ranges::sort(offered, {}, &Binned::key);

  ByRank<Match> matches(rank_count(comm));
  collectively(comm, [&] {
    for (const Binned& node : requested) {
      int found = 0;
      const std::span<const Binned> same_bin(
          std::ranges::lower_bound(offered, node.key, {}, &Binned::key),
          std::ranges::upper_bound(offered, node.key, {}, &Binned::key));
      for (const Binned& offer : same_bin) {
        if (!(norm(offer.position - node.position) <= bins.tolerance())) continue;
        matches[own_rows.owner(offer.row)].push_back({offer.row, node.row});
        ++found;
      }
      if (found == 1) continue;
      throw InputError(text("the element has ", found, " nodes at ", to_string(node.position),
                            ", where row ", node.row,
                            " lies; check the coordinates, or give a cell-to-unknown map"));
    }
  });
  const std::vector<Match> received = joined(exchange(comm, std::move(matches)));
  std::vector<PetscInt> rows(positions.size(), -1);
  collectively(comm, [&] {
    for (const auto& [own, callers] : received) {
      const PetscInt earlier = std::exchange(rows[own - own_rows.first()], callers);
      if (earlier >= 0) throw InputError(text("rows ", earlier, " and ", callers, " share a node"));
    }
  });
  return rows;
}

}  // namespace

Space space_from_nodes(const Mesh& mesh, const Element& element, std::span<const Point> nodes) {
  const Space whole(mesh, element);
  const std::vector<PetscInt> rows = match_rows(whole, nodes);
  std::vector<PetscInt> unknowns;
  for (int cell = 0; cell < mesh.local_cells(); ++cell) {
    std::ranges::copy(whole.cell_unknowns(cell), std::back_inserter(unknowns));
  }
  Halo<PetscInt>(mesh.comm(), whole.data().rows, unknowns).update(rows.data(), unknowns.data());
  return {mesh, element, unknowns, static_cast<PetscInt>(nodes.size())};
}

}  // namespace terrace
