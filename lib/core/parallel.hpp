#pragma once

#include <numeric>
#include <span>
#include <type_traits>
#include <vector>

#include "terrace/base.hpp"

// Typed forms of the few MPI patterns that set-up code needs. All but the first two are collective.
namespace terrace {

[[nodiscard]] int rank_of(MPI_Comm comm);
[[nodiscard]] int rank_count(MPI_Comm comm);

template <class T>
[[nodiscard]] MPI_Datatype mpi_type() {
  if constexpr (std::is_same_v<T, double>) {
    return MPI_DOUBLE;
  } else if constexpr (std::is_same_v<T, float>) {
    return MPI_FLOAT;
  } else {
    static_assert(std::is_integral_v<T> && (sizeof(T) == 4 || sizeof(T) == 8));
    return sizeof(T) == 4 ? MPI_INT : MPI_INT64_T;
  }
}

/// Reduces each of the values over the ranks, in place.
template <class T>
void reduce_each(MPI_Comm comm, std::span<T> values, MPI_Op operation) {
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), mpi_type<T>(),
                operation, comm);
}

template <class T>
[[nodiscard]] T global_reduce(MPI_Comm comm, T value, MPI_Op operation) {
  reduce_each<T>(comm, {&value, 1}, operation);
  return value;
}
template <class T>
[[nodiscard]] T global_sum(MPI_Comm comm, T value) {
  return global_reduce(comm, value, MPI_SUM);
}
template <class T>
[[nodiscard]] T global_min(MPI_Comm comm, T value) {
  return global_reduce(comm, value, MPI_MIN);
}
template <class T>
[[nodiscard]] T global_max(MPI_Comm comm, T value) {
  return global_reduce(comm, value, MPI_MAX);
}
[[nodiscard]] inline bool global_any(MPI_Comm comm, bool value) {
  return global_max(comm, int{value}) != 0;
}

/// The sum of `count` over the lower ranks: an exclusive scan.
[[nodiscard]] GlobalIndex sum_before(MPI_Comm comm, GlobalIndex count);

/// Gives every rank the root's string or vector.
template <class Container>
void broadcast(MPI_Comm comm, Container& items, int root = 0) {
  auto size = static_cast<GlobalIndex>(items.size());
  MPI_Bcast(&size, 1, MPI_INT64_T, root, comm);
  items.resize(size);
  MPI_Bcast(items.data(), static_cast<int>(size * sizeof(items[0])), MPI_BYTE, root, comm);
}

namespace detail {
[[nodiscard]] std::vector<int> exchange_counts(MPI_Comm comm, std::span<const int> counts);
void exchange_items(MPI_Comm comm, std::size_t item_size, std::span<const void* const> outgoing,
                    std::span<const int> outgoing_counts, std::span<void* const> incoming,
                    std::span<const int> incoming_counts);
}  // namespace detail

/// Items by the rank that they go to, or came from.
template <class T>
using ByRank = std::vector<std::vector<T>>;

/// Sends outgoing[r] to rank r, and returns what each rank sent here.
template <class T>
[[nodiscard]] ByRank<T> exchange(MPI_Comm comm, ByRank<T> outgoing) {
  static_assert(std::is_trivially_copyable_v<T>);
  const int self = rank_of(comm);
  ByRank<T> incoming(outgoing.size());
  incoming[self].swap(outgoing[self]);
  std::vector<int> outgoing_counts;
  std::vector<const void*> sources;
  for (const auto& items : outgoing) {
    outgoing_counts.push_back(static_cast<int>(items.size()));
    sources.push_back(items.data());
  }
  const std::vector<int> incoming_counts = detail::exchange_counts(comm, outgoing_counts);
  std::vector<void*> targets;
  for (int rank = 0; rank < incoming.size(); ++rank) {
    if (rank != self) incoming[rank].resize(incoming_counts[rank]);
    targets.push_back(incoming[rank].data());
  }
  detail::exchange_items(comm, sizeof(T), sources, outgoing_counts, targets, incoming_counts);
  return incoming;
}

/// The items of all ranks in one list, in the order of the ranks.
template <class T>
[[nodiscard]] std::vector<T> joined(ByRank<T> parts) {
  std::vector<T> items = std::move(parts[0]);
  for (const std::vector<T>& part : std::span(parts).subspan(1)) {
    items.insert(items.end(), part.begin(), part.end());
  }
  return items;
}

/// Contiguous ranges of rows, one for each rank.
class RowRanges {
 public:
  RowRanges() = default;
  /// Throws InputError if the total exceeds what PETSc's indices can hold.
  RowRanges(MPI_Comm comm, GlobalIndex local_size);

  [[nodiscard]] PetscInt first() const { return starts_[rank_]; }
  [[nodiscard]] PetscInt local_size() const { return starts_[rank_ + 1] - starts_[rank_]; }
  [[nodiscard]] PetscInt size() const { return starts_.back(); }
  [[nodiscard]] bool owns(PetscInt row) const { return row >= first() && row < starts_[rank_ + 1]; }
  [[nodiscard]] int owner(PetscInt row) const;

 private:
  int rank_ = 0;
  std::vector<PetscInt> starts_{0, 0};
};

/// Throws InputError if PETSc's indices cannot count this far. Not collective.
void require_indexable(double count, std::string_view what);

}  // namespace terrace
