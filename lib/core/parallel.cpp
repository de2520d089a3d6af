#include "core/parallel.hpp"

#include <algorithm>
#include <limits>

#include "core/error.hpp"

namespace terrace {

int rank_of(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

int rank_count(MPI_Comm comm) {
  int count = 0;
  MPI_Comm_size(comm, &count);
  return count;
}

GlobalIndex sum_before(MPI_Comm comm, GlobalIndex count) {
  GlobalIndex inclusive = 0;
  MPI_Scan(&count, &inclusive, 1, MPI_INT64_T, MPI_SUM, comm);
  return inclusive - count;
}

std::vector<int> detail::exchange_counts(MPI_Comm comm, std::span<const int> counts) {
  std::vector<int> incoming(counts.size());
  if (counts.size() == 1) return incoming;
  std::vector<int> receivers;
  std::vector<int> sent;
  for (int rank = 0; rank < counts.size(); ++rank) {
    if (counts[rank] == 0) continue;
    receivers.push_back(rank);
    sent.push_back(counts[rank]);
  }
  int count = 0;
  int* senders = nullptr;
  int* received = nullptr;
  check(PetscCommBuildTwoSided(comm, 1, MPI_INT, static_cast<int>(receivers.size()),
                               receivers.data(), sent.data(), &count, &senders,
                               static_cast<void*>(&received)));
  for (int k = 0; k < count; ++k) incoming[senders[k]] = received[k];
  check(PetscFree(senders));
  check(PetscFree(received));
  return incoming;
}

void detail::exchange_items(MPI_Comm comm, std::size_t item_size,
                            std::span<const void* const> outgoing,
                            std::span<const int> outgoing_counts, std::span<void* const> incoming,
                            std::span<const int> incoming_counts) {
  // PETSc's inner communicator keeps these messages apart from the application's.
  MPI_Comm inner = MPI_COMM_NULL;
  int tag = 0;
  check(PetscCommDuplicate(comm, &inner, &tag));
  MPI_Datatype item = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(static_cast<int>(item_size), MPI_BYTE, &item);
  MPI_Type_commit(&item);
  std::vector<MPI_Request> requests;
  requests.reserve(2 * outgoing.size());
  for (int rank = 0; rank < outgoing.size(); ++rank) {
    if (const int count = incoming_counts[rank]; count > 0) {
      MPI_Irecv(incoming[rank], count, item, rank, tag, inner, &requests.emplace_back());
    }
    if (const int count = outgoing_counts[rank]; count > 0) {
      MPI_Isend(outgoing[rank], count, item, rank, tag, inner, &requests.emplace_back());
    }
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
  MPI_Type_free(&item);
  check(PetscCommDestroy(&inner));
}

RowRanges::RowRanges(MPI_Comm comm, GlobalIndex local_size) : rank_(rank_of(comm)) {
  std::vector<GlobalIndex> starts(rank_count(comm) + 1, 0);
  MPI_Allgather(&local_size, 1, MPI_INT64_T, starts.data() + 1, 1, MPI_INT64_T, comm);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  require_indexable(static_cast<double>(starts.back()), "unknowns");
  starts_.assign(starts.begin(), starts.end());
}

int RowRanges::owner(PetscInt row) const {
  return static_cast<int>(std::ranges::upper_bound(starts_, row) - starts_.begin()) - 1;
}

void require_indexable(double count, std::string_view what) {
  if (count < static_cast<double>(std::numeric_limits<PetscInt>::max())) return;
  throw InputError(text("about ", count, " ", what, " overflow this PETSc's ", 8 * sizeof(PetscInt),
                        "-bit indices; use a smaller problem, or a PETSc with 64-bit indices"));
}

}  // namespace terrace
