#include "core/matrix_builder.hpp"

#include <algorithm>

#include "core/error.hpp"

namespace terrace {
namespace {

void add_to_row(MatrixBuilder::Row& row, PetscInt column, double value) {
  constexpr std::size_t first_capacity = 4;
  if (row.empty()) row.reserve(first_capacity);
  // A bisection without a branch to mispredict.
  std::size_t place = 0;
  for (std::size_t length = row.size(); length > 1; length -= length / 2) {
    place += row[place + length / 2].column <= column ? length / 2 : 0;
  }
  if (!row.empty() && row[place].column == column) {
    row[place].value += value;
  } else {
    if (!row.empty() && row[place].column < column) ++place;
    row.insert(row.begin() + static_cast<std::ptrdiff_t>(place), {column, value});
  }
}

}  // namespace

MatrixBuilder::MatrixBuilder(MPI_Comm comm, RowRanges rows, RowRanges columns)
    : comm_(comm),
      rows_(std::move(rows)),
      columns_(std::move(columns)),
      owned_(rows_.local_size()) {}

MatrixBuilder::Row& MatrixBuilder::find_row(PetscInt row) {
  return rows_.owns(row) ? owned_[row - rows_.first()] : foreign_[row];
}

void MatrixBuilder::add(std::span<const PetscInt> rows, std::span<const PetscInt> columns,
                        std::span<const double> block) {
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i] < 0) continue;
    Row& row = find_row(rows[i]);
    if (row.empty()) row.reserve(2 * columns.size());
    for (std::size_t j = 0; j < columns.size(); ++j) {
      if (columns[j] >= 0) add_to_row(row, columns[j], block[i * columns.size() + j]);
    }
  }
}

void MatrixBuilder::add(PetscInt row, PetscInt column, double value) {
  if (row >= 0 && column >= 0) add_to_row(find_row(row), column, value);
}

std::span<MatrixBuilder::Row> MatrixBuilder::gather_rows() {
  struct Triplet {
    PetscInt row;
    Entry entry;
  };
  ByRank<Triplet> outgoing(rank_count(comm_));
  for (const auto& [row, entries] : foreign_) {
    for (const Entry& entry : entries) outgoing[rows_.owner(row)].push_back({row, entry});
  }
  foreign_.clear();
  for (const auto& triplets : exchange(comm_, std::move(outgoing))) {
    for (const auto& [row, entry] : triplets) add(row, entry.column, entry.value);
  }
  return owned_;
}

Handle<Mat> MatrixBuilder::finish() {
  std::vector<PetscInt> diagonal_counts;
  std::vector<PetscInt> other_counts;
  double nonzeros = 0;
  for (const Row& row : gather_rows()) {
    const auto inside = static_cast<PetscInt>(std::ranges::count_if(
        row, [&](const Entry& entry) { return columns_.owns(entry.column); }));
    diagonal_counts.push_back(inside);
    other_counts.push_back(static_cast<PetscInt>(row.size()) - inside);
    nonzeros += static_cast<double>(row.size());
  }
  require_indexable(global_max(comm_, nonzeros), "matrix entries on one rank");

  Handle<Mat> matrix;
  check(MatCreateAIJ(comm_, rows_.local_size(), columns_.local_size(), rows_.size(),
                     columns_.size(), 0, diagonal_counts.data(), 0, other_counts.data(),
                     matrix.out()));
  std::vector<PetscInt> columns;
  std::vector<double> values;
  PetscInt index = rows_.first();
  for (Row& row : owned_) {
    columns.clear();
    values.clear();
    for (const Entry& entry : std::exchange(row, {})) {
      columns.push_back(entry.column);
      values.push_back(entry.value);
    }
    check(MatSetValues(matrix, 1, &index, static_cast<PetscInt>(columns.size()), columns.data(),
                       values.data(), INSERT_VALUES));
    ++index;
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

}  // namespace terrace
