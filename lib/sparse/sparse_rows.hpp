// Distributed sparse matrices in plain arrays, and their passage from and to PETSc.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <tuple>
#include <vector>

#include "core/inquiry.hpp"

namespace terrace {

/// Compressed rows under construction.
struct RowArrays {
  std::vector<PetscInt> start{0};
  std::vector<PetscInt> column;
  std::vector<double> value;

  /// Room that is never written costs nothing, unlike growing.
  void reserve(std::size_t rows, std::size_t entries) {
    start.reserve(rows + 1);
    column.reserve(entries);
    value.reserve(entries);
  }
  void add(PetscInt j, double entry) {
    column.push_back(j);
    value.push_back(entry);
  }
  void end_row() { start.push_back(static_cast<PetscInt>(column.size())); }
};

/// This rank's rows of a distributed matrix, as set-up code reads them. Columns are local: those
/// that this rank owns, then its ghosts. A row's entries are in no order. Copies share the arrays.
struct SparseRows {
  MPI_Comm comm = MPI_COMM_NULL;
  RowRanges columns;
  /// The global columns of the ghosts, ascending.
  std::vector<PetscInt> ghosts;
  std::span<const PetscInt> start;
  std::span<const PetscInt> column;
  std::span<const double> value;
  std::shared_ptr<const void> storage;

  [[nodiscard]] int size() const { return start.empty() ? 0 : static_cast<int>(start.size()) - 1; }
  [[nodiscard]] PetscInt entries() const { return start.empty() ? 0 : start.back(); }
  [[nodiscard]] int owned_columns() const { return static_cast<int>(columns.local_size()); }
  [[nodiscard]] int local_columns() const {
    return owned_columns() + static_cast<int>(ghosts.size());
  }
  [[nodiscard]] PetscInt global_column(PetscInt local) const {
    return local < owned_columns() ? columns.first() + local : ghosts[local - owned_columns()];
  }
  /// Nothing if it is neither this rank's nor a ghost.
  [[nodiscard]] std::optional<PetscInt> local_column(PetscInt global) const;
  [[nodiscard]] std::span<const PetscInt> columns_of(PetscInt row) const {
    return column.subspan(start[row], start[row + 1] - start[row]);
  }
  [[nodiscard]] std::span<const double> values_of(PetscInt row) const {
    return value.subspan(start[row], start[row + 1] - start[row]);
  }

  /// Starts to load a row that will soon be read out of turn. GCC drops the calls of a function
  /// that only prefetches, unless it is inlined first.
  [[gnu::always_inline]] void prefetch(PetscInt row) const {
    constexpr PetscInt values_in_line = 8;
    const PetscInt end = start[row + 1];
    for (PetscInt k = start[row]; k < end; k += 2 * values_in_line) {
      __builtin_prefetch(column.data() + k);
      __builtin_prefetch(value.data() + k);
      __builtin_prefetch(value.data() + std::min(k + values_in_line, end));
    }
    __builtin_prefetch(column.data() + end);
    __builtin_prefetch(value.data() + end);
  }
  /// Prefetches for a loop over `rows` that has reached rows[n].
  template <class Rows>
  [[gnu::always_inline]] void prefetch_ahead(const Rows& rows, std::size_t n) const {
    constexpr std::size_t ahead = 12;
    if (n + 2 * ahead < rows.size()) __builtin_prefetch(start.data() + rows[n + 2 * ahead]);
    if (n + ahead < rows.size()) prefetch(rows[n + ahead]);
  }
  /// Keeps the pattern, which copies go on sharing.
  void replace_values(std::vector<double> values) {
    const auto both = std::make_shared<std::pair<std::shared_ptr<const void>, std::vector<double>>>(
        storage, std::move(values));
    value = both->second;
    storage = both;
  }
  /// Takes over three contiguous containers.
  template <class Starts, class Columns, class Values>
  void adopt(Starts starts, Columns local_columns, Values values) {
    const auto arrays = std::make_shared<std::tuple<Starts, Columns, Values>>(
        std::move(starts), std::move(local_columns), std::move(values));
    start = std::get<0>(*arrays);
    column = std::get<1>(*arrays);
    value = std::get<2>(*arrays);
    storage = arrays;
  }
};

/// Turns global columns into local ones, and returns the ghosts.
[[nodiscard]] std::vector<PetscInt> localise(const RowRanges& owners, std::span<PetscInt> columns);

/// Takes over compressed rows whose columns are global.
[[nodiscard]] SparseRows sparse_rows(MPI_Comm comm, RowRanges columns, RowArrays arrays);

/// The same entries in other columns. `numbers` has the new global number of each local column.
[[nodiscard]] SparseRows with_columns(const SparseRows& rows, RowRanges columns,
                                      std::span<const PetscInt> numbers);

/// False for a shell and its like, and for a matrix that has one among its parts.
[[nodiscard]] bool stores_entries(Mat matrix);

/// A hash of this rank's pattern, which shows whether it has changed. PETSc's nonzero state does
/// not: it survives a second MatSetPreallocationCOO, and any change of a MATIS or of a dense
/// matrix's zeros.
[[nodiscard]] std::uint64_t pattern_hash(const SparseRows& rows);

/// The matrix itself if it is AIJ, else a copy that is. Throws InputError if it stores no entries.
/// Collective.
[[nodiscard]] Handle<Mat> as_aij(Mat matrix);

/// A copy with the same near null space. Collective.
[[nodiscard]] Handle<Mat> duplicate(Mat matrix);

/// The rows of a PETSc matrix. They may share its arrays, so they hold only until it changes.
/// Collective.
[[nodiscard]] SparseRows sparse_rows(Mat matrix);

/// The diagonal of a square matrix that has MatGetDiagonal. Collective.
[[nodiscard]] std::vector<double> diagonal_entries(Mat matrix);

/// An AIJ copy. Collective.
[[nodiscard]] Handle<Mat> to_petsc(const SparseRows& rows);

/// The transpose of this rank's block: one row for each local column, and no ghosts.
[[nodiscard]] SparseRows local_transpose(const SparseRows& rows);

/// The entries k of the rows i for which keep(i, k) holds.
template <class Keep>
[[nodiscard]] SparseRows filtered(const SparseRows& rows, const Keep& keep) {
  RowArrays arrays;
  arrays.reserve(rows.size(), rows.entries());
  for (int i = 0; i < rows.size(); ++i) {
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; ++k) {
      if (keep(i, k)) arrays.add(rows.global_column(rows.column[k]), rows.value[k]);
    }
    arrays.end_row();
  }
  return sparse_rows(rows.comm, rows.columns, std::move(arrays));
}

/// Asks the owners of global rows for their items, which `answer(local row, items)` appends.
/// They come back in the order of `wanted`, which must be ascending. Collective.
template <class Item, class Answer>
[[nodiscard]] std::vector<Item> fetch(MPI_Comm comm, const RowRanges& owners,
                                      std::span<const PetscInt> wanted, const Answer& answer) {
  ByRank<PetscInt> questions(rank_count(comm));
  for (const PetscInt row : wanted) questions[owners.owner(row)].push_back(row);
  return joined(inquire<Item>(
      comm, std::move(questions),
      [&](PetscInt row, std::vector<Item>& items) { answer(row - owners.first(), items); }));
}

/// From one item for each owned column of `rows`, one for each ghost. Collective.
template <class Items>
[[nodiscard]] auto ghost_items(const SparseRows& rows, const Items& owned) {
  return fetch<std::ranges::range_value_t<Items>>(
      rows.comm, rows.columns, rows.ghosts,
      [&](PetscInt row, auto& out) { out.push_back(owned[row]); });
}

/// From one item for each owned column of `rows`, one for each local column. Collective.
template <class Item>
[[nodiscard]] std::vector<Item> with_ghosts(const SparseRows& rows, std::vector<Item> owned) {
  const std::vector<Item> ghosts = ghost_items(rows, owned);
  owned.insert(owned.end(), ghosts.begin(), ghosts.end());
  return owned;
}

}  // namespace terrace
