#include "multigrid/coarsening/pieces.hpp"

#include <algorithm>
#include <utility>

#include "core/halo.hpp"

namespace terrace {
namespace {

/// For each piece, the lowest global number among the pieces that a chain of links leads to.
std::vector<PetscInt> lowest_linked(MPI_Comm comm, const RowRanges& numbers,
                                    std::vector<PieceLink> links) {
  std::ranges::sort(links);
  links.erase(std::unique(links.begin(), links.end()), links.end());
  std::vector<PetscInt> lowest(numbers.local_size());
  std::iota(lowest.begin(), lowest.end(), numbers.first());
  std::vector<PetscInt> linked(links.size());
  std::ranges::transform(links, linked.begin(), &PieceLink::other);
  Halo<PetscInt> halo(comm, numbers, linked);
  for (bool changed = !links.empty(); global_any(comm, std::exchange(changed, false));) {
    halo.update(lowest.data(), linked.data());
    for (std::size_t k = 0; k < links.size(); ++k) {
      PetscInt& known = lowest[links[k].own];
      changed = changed || linked[k] < known;
      known = std::min(known, linked[k]);
    }
  }
  return lowest;
}

}  // namespace

JoinedPieces join_pieces(MPI_Comm comm, const RowRanges& numbers, std::vector<PieceLink> links) {
  const std::vector<PetscInt> lowest = lowest_linked(comm, numbers, std::move(links));
  JoinedPieces result{.functions = std::vector<PetscInt>(lowest.size())};
  std::vector<int> followers;
  std::vector<PetscInt> followed;
  for (int piece = 0; piece < lowest.size(); ++piece) {
    if (lowest[piece] == numbers.first() + piece) {
      result.leaders.push_back(piece);
    } else {
      followers.push_back(piece);
      followed.push_back(lowest[piece]);
    }
  }
  auto next = static_cast<PetscInt>(sum_before(comm, std::ssize(result.leaders)));
  for (const int piece : result.leaders) result.functions[piece] = next++;
  Halo<PetscInt>(comm, numbers, followed).update(result.functions.data(), followed.data());
  for (std::size_t k = 0; k < followers.size(); ++k) result.functions[followers[k]] = followed[k];
  return result;
}

}  // namespace terrace
