#include "sparse/sparse_rows.hpp"

#include <algorithm>

#include "core/buffer.hpp"
#include "core/error.hpp"
#include "core/object_type.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

/// Also true for the types derived from it, which keep its arrays.
bool derives_from(Mat matrix, MatType type) {
  PetscBool derived = PETSC_FALSE;
  check(PetscObjectBaseTypeCompare(object_of(matrix), type, &derived));
  return derived == PETSC_TRUE;
}

void pass_near_null_space(Mat from, Mat to) {
  MatNullSpace space = nullptr;
  check(MatGetNearNullSpace(from, &space));
  check(MatSetNearNullSpace(to, space));
}

/// The arrays of a sequential AIJ matrix, which it keeps alive.
SparseRows borrow(Mat matrix) {
  PetscInt size = 0;
  const PetscInt* start = nullptr;
  const PetscInt* column = nullptr;
  const double* value = nullptr;
  PetscBool done = PETSC_FALSE;
  SparseRows rows;
  check(MatGetRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &done));
  check(MatSeqAIJGetArrayRead(matrix, &value));
  rows.start = {start, static_cast<std::size_t>(size) + 1};
  rows.column = {column, static_cast<std::size_t>(start[size])};
  rows.value = {value, rows.column.size()};
  rows.storage = std::make_shared<Handle<Mat>>(matrix);
  // Neither call made a copy, so the arrays outlive their return.
  check(MatSeqAIJRestoreArrayRead(matrix, &value));
  check(MatRestoreRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &done));
  return rows;
}

SparseRows join_blocks(Mat matrix) {
  Mat own_block = nullptr;
  Mat ghost_block = nullptr;
  const PetscInt* ghosts = nullptr;
  check(MatMPIAIJGetSeqAIJ(matrix, &own_block, &ghost_block, &ghosts));
  PetscInt owned = 0;
  PetscInt ghost_count = 0;
  check(MatGetSize(own_block, nullptr, &owned));
  check(MatGetSize(ghost_block, nullptr, &ghost_count));
  const SparseRows own = borrow(own_block);
  const SparseRows other = borrow(ghost_block);

  Buffer<PetscInt> start(own.size() + 1);
  Buffer<PetscInt> column(own.entries() + other.entries());
  Buffer<double> value(column.size());
  PetscInt next = 0;
  const auto append = [&](const SparseRows& block, int i, PetscInt shift) {
    for (PetscInt k = block.start[i]; k < block.start[i + 1]; ++k, ++next) {
      column[next] = block.column[k] + shift;
      value[next] = block.value[k];
    }
  };
  for (int i = 0; i < own.size(); ++i) {
    append(own, i, 0);
    append(other, i, owned);
    start[i + 1] = next;
  }
  SparseRows rows;
  if (ghosts != nullptr) rows.ghosts.assign(ghosts, ghosts + ghost_count);
  rows.adopt(std::move(start), std::move(column), std::move(value));
  return rows;
}

}  // namespace

std::optional<PetscInt> SparseRows::local_column(PetscInt global) const {
  if (columns.owns(global)) return global - columns.first();
  const auto ghost = std::ranges::lower_bound(ghosts, global);
  if (ghost == ghosts.end() || *ghost != global) return std::nullopt;
  return owned_columns() + static_cast<PetscInt>(ghost - ghosts.begin());
}

std::vector<PetscInt> localise(const RowRanges& owners, std::span<PetscInt> columns) {
  const PetscInt first = owners.first();
  const PetscInt owned = owners.local_size();
  std::vector<PetscInt> ghosts;
  if (owned == owners.size()) return ghosts;
  for (const PetscInt column : columns) {
    if (!owners.owns(column)) ghosts.push_back(column);
  }
  std::ranges::sort(ghosts);
  ghosts.erase(std::unique(ghosts.begin(), ghosts.end()), ghosts.end());
  for (PetscInt& column : columns) {
    column = owners.owns(column)
                 ? column - first
                 : owned + static_cast<PetscInt>(std::ranges::lower_bound(ghosts, column) -
                                                 ghosts.begin());
  }
  return ghosts;
}

SparseRows sparse_rows(MPI_Comm comm, RowRanges columns, RowArrays arrays) {
  SparseRows rows{.comm = comm, .columns = std::move(columns)};
  rows.ghosts = localise(rows.columns, arrays.column);
  rows.adopt(std::move(arrays.start), std::move(arrays.column), std::move(arrays.value));
  return rows;
}

SparseRows with_columns(const SparseRows& rows, RowRanges columns,
                        std::span<const PetscInt> numbers) {
  std::vector<PetscInt> column(rows.entries());
  for (std::size_t k = 0; k < column.size(); ++k) column[k] = numbers[rows.column[k]];
  SparseRows result = rows;
  result.columns = std::move(columns);
  result.ghosts = localise(result.columns, column);
  const auto both = std::make_shared<std::pair<std::shared_ptr<const void>, std::vector<PetscInt>>>(
      rows.storage, std::move(column));
  result.column = both->second;
  result.storage = both;
  return result;
}

bool stores_entries(Mat matrix) {
  if (is_one_of(matrix, MATTRANSPOSEVIRTUAL)) {
    check(MatTransposeGetMat(matrix, &matrix));
    return stores_entries(matrix);
  }
  std::vector<Mat> parts;
  PetscInt rows = 0;
  PetscInt columns = 0;
  if (is_one_of(matrix, MATNEST)) {
    Mat** blocks = nullptr;
    check(MatNestGetSubMats(matrix, &rows, &columns, &blocks));
    for (Mat* row : std::span(blocks, rows)) parts.insert(parts.end(), row, row + columns);
  } else if (is_one_of(matrix, MATCOMPOSITE)) {
    check(MatCompositeGetNumberMat(matrix, &rows));
    for (PetscInt k = 0; k < rows; ++k) check(MatCompositeGetMat(matrix, k, &parts.emplace_back()));
  }
  return !is_one_of(matrix, MATSHELL, MATMFFD, MATSCHURCOMPLEMENT, MATPYTHON) &&
         std::ranges::all_of(parts, [](Mat part) { return !part || stores_entries(part); });
}

std::uint64_t pattern_hash(const SparseRows& rows) {
  std::uint64_t hash = 0;
  for (const auto indices : {rows.start, rows.column.first(rows.entries()), {rows.ghosts}}) {
    // The products of pairs do not wait for each other, so this runs at the speed of memory. See
    // Black and others, "UMAC: Fast and secure message authentication".
    std::uint64_t sum = indices.size() % 2 == 0 ? 0 : indices.back();
    for (std::size_t k = 0; k + 1 < indices.size(); k += 2) {
      const auto keyed = [&](std::size_t n, std::uint32_t key) -> std::uint64_t {
        return static_cast<std::uint32_t>(indices[n]) + static_cast<std::uint32_t>(k + 1) * key;
      };
      sum += keyed(k, 0x9e3779b9U) * keyed(k + 1, 0x6659fd93U);
    }
    hash = 31 * hash + sum;
  }
  return hash;
}

Handle<Mat> as_aij(Mat matrix) {
  PetscBool assembled = PETSC_FALSE;
  check(MatAssembled(matrix, &assembled));
  if (!stores_entries(matrix)) {
    throw InputError(
        "the preconditioning matrix stores no entries; pass an assembled matrix as the last "
        "argument of KSPSetOperators");
  }
  if (assembled == PETSC_FALSE && !is_one_of(matrix, MATNEST)) {
    throw InputError("the matrix is not assembled; call MatAssemblyBegin and MatAssemblyEnd");
  }
  if (derives_from(matrix, MATSEQAIJ) || derives_from(matrix, MATMPIAIJ))
    return Handle<Mat>(matrix);
  Handle<Mat> copy;
  check(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, copy.out()));
  pass_near_null_space(matrix, copy);
  return copy;
}

Handle<Mat> duplicate(Mat matrix) {
  Handle<Mat> copy;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  pass_near_null_space(matrix, copy);
  return copy;
}

SparseRows sparse_rows(Mat matrix) {
  const Handle<Mat> aij = as_aij(matrix);
  SparseRows rows = derives_from(aij, MATSEQAIJ) ? borrow(aij) : join_blocks(aij);
  PetscInt owned = 0;
  check(MatGetLocalSize(matrix, nullptr, &owned));
  rows.comm = comm_of(matrix);
  rows.columns = RowRanges(rows.comm, owned);
  return rows;
}

std::vector<double> diagonal_entries(Mat matrix) {
  if (!is_one_of(matrix, MATSEQAIJ, MATMPIAIJ)) {
    Handle<Vec> diagonal;
    check(MatCreateVecs(matrix, nullptr, diagonal.out()));
    check(MatGetDiagonal(matrix, diagonal));
    const ReadEntries entries(diagonal);
    return {entries.begin(), entries.end()};
  }
  // PETSc's search waits for memory in every row. Counting the sorted columns does not branch.
  check(MatGetDiagonalBlock(matrix, &matrix));
  const SparseRows a = borrow(matrix);
  std::vector<PetscInt> places(a.size());
  for (int i = 0; i < a.size(); ++i) {
    PetscInt k = a.start[i];
    for (const PetscInt j : a.columns_of(i)) k += j < i ? 1 : 0;
    places[i] = k < a.start[i + 1] && a.column[k] == i ? k : -1;
  }
  std::vector<double> entries(a.size());
  std::ranges::transform(places, entries.begin(),
                         [&](PetscInt k) { return k < 0 ? 0 : a.value[k]; });
  return entries;
}

Handle<Mat> to_petsc(const SparseRows& rows) {
  std::vector<PetscInt> own_counts(rows.size());
  std::vector<PetscInt> ghost_counts(rows.size());
  for (int i = 0; i < rows.size(); ++i) {
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; ++k) {
      ++(rows.column[k] < rows.owned_columns() ? own_counts : ghost_counts)[i];
    }
  }
  const RowRanges owners(rows.comm, rows.size());
  Handle<Mat> matrix;
  check(MatCreateAIJ(rows.comm, rows.size(), rows.owned_columns(), owners.size(),
                     rows.columns.size(), 0, own_counts.data(), 0, ghost_counts.data(),
                     matrix.out()));
  std::vector<PetscInt> columns;
  std::vector<double> values;
  for (int i = 0; i < rows.size(); ++i) {
    if (rows.start[i] == rows.start[i + 1]) continue;
    columns.clear();
    values.clear();
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; ++k) {
      columns.push_back(rows.global_column(rows.column[k]));
      values.push_back(rows.value[k]);
    }
    const PetscInt row = owners.first() + i;
    const auto count = static_cast<PetscInt>(columns.size());
    check(PetscSortIntWithScalarArray(count, columns.data(), values.data()));
    check(MatSetValues(matrix, 1, &row, count, columns.data(), values.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

SparseRows local_transpose(const SparseRows& rows) {
  std::vector<PetscInt> start(rows.local_columns() + 1);
  for (const PetscInt j : rows.column.first(rows.entries())) ++start[j + 1];
  std::partial_sum(start.begin(), start.end(), start.begin());
  std::vector<PetscInt> next = start;
  Buffer<PetscInt> column(rows.entries());
  Buffer<double> value(rows.entries());
  for (int i = 0; i < rows.size(); ++i) {
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; ++k) {
      const PetscInt place = next[rows.column[k]]++;
      column[place] = i;
      value[place] = rows.value[k];
    }
  }
  SparseRows transposed{.comm = MPI_COMM_SELF, .columns = RowRanges(MPI_COMM_SELF, rows.size())};
  transposed.adopt(std::move(start), std::move(column), std::move(value));
  return transposed;
}

}  // namespace terrace
