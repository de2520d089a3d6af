// Coarse functions that are found in pieces, one rank at a time, and then joined across the ranks.
#pragma once

#include <vector>

#include "core/parallel.hpp"

namespace terrace {

/// Says that one of this rank's pieces continues in a piece of another, which has a global number.
struct PieceLink {
  int own;
  PetscInt other;

  auto operator<=>(const PieceLink&) const = default;
};

struct JoinedPieces {
  /// For each of this rank's pieces, the global number of the function that it is a part of.
  std::vector<PetscInt> functions;
  /// For each function that this rank owns, its first piece.
  std::vector<int> leaders;
};

/// `numbers` are those of all ranks' pieces. A function belongs to the lowest rank that has a piece
/// of it. Collective.
[[nodiscard]] JoinedPieces join_pieces(MPI_Comm comm, const RowRanges& numbers,
                                       std::vector<PieceLink> links);

}  // namespace terrace
