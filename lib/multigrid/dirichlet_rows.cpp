#include "multigrid/dirichlet_rows.hpp"

#include <algorithm>

#include "core/vec.hpp"

namespace terrace {
namespace {

Border border_of(const SparseRows& matrix, const Diagonal& diagonal) {
  Border border{.rows = diagonal.dirichlet_rows};
  if (!global_any(matrix.comm, !border.rows.empty())) return border;
  std::vector<char> fixed(matrix.size());
  for (const int i : border.rows) {
    fixed[i] = 1;
    border.diagonal.push_back(diagonal.entries[i]);
  }
  fixed = with_ghosts(matrix, std::move(fixed));
  for (int i = 0; i < matrix.size(); ++i) {
    const auto is_other = [marks = fixed.data(), own = fixed[i]](PetscInt j) {
      return marks[j] != own;
    };
    // Few rows have such entries, and a loop that stores nothing finds them fastest.
    const auto columns =
        matrix.column.subspan(matrix.start[i], matrix.start[i + 1] - matrix.start[i]);
    if (std::ranges::none_of(columns, is_other)) continue;
    auto& entries = fixed[i] != 0 ? border.from_fixed_rows : border.from_free_rows;
    for (PetscInt k = matrix.start[i]; k < matrix.start[i + 1]; ++k) {
      if (is_other(matrix.column[k]) && matrix.value[k] != 0)
        entries.push_back({i, matrix.global_column(matrix.column[k]), matrix.value[k]});
    }
  }
  return border;
}

}  // namespace

void DirichletRows::Block::assign(MPI_Comm comm, int size,
                                  const std::vector<Border::Entry>& entries) {
  constexpr auto column = &Border::Entry::column;
  const bool moved = !std::ranges::equal(entries, entries_, {}, column, column);
  entries_ = entries;
  if (!global_any(comm, moved)) return;
  halo_.reset();
  if (!global_any(comm, !entries.empty())) return;
  std::vector<PetscInt> columns(entries.size());
  std::ranges::transform(entries, columns.begin(), column);
  halo_.emplace(comm, RowRanges(comm, size), columns);
  at_columns_.resize(entries.size());
}

void DirichletRows::Block::subtract_from(std::span<double> x, bool transposed) {
  if (!halo_) return;
  if (!transposed) halo_->update(x.data(), at_columns_.data());
  for (double* other = at_columns_.data(); const Border::Entry& entry : entries_) {
    if (transposed) {
      *other++ = -entry.value * x[entry.row];
    } else {
      x[entry.row] -= entry.value * *other++;
    }
  }
  if (transposed) halo_->accumulate(at_columns_.data(), x.data());
}

DirichletRows::DirichletRows(const SparseRows& matrix, const Diagonal& diagonal) {
  assign(matrix.comm, matrix.size(), border_of(matrix, diagonal));
}

void DirichletRows::assign(MPI_Comm comm, int size, const Border& border) {
  rows_ = border.rows;
  diagonal_ = border.diagonal;
  count_ = global_sum(comm, static_cast<GlobalIndex>(rows_.size()));
  to_others_.assign(comm, size, border.from_free_rows);
  from_others_.assign(comm, size, border.from_fixed_rows);
}

void DirichletRows::divide(std::span<double> x) const {
  for (std::size_t k = 0; k < rows_.size(); ++k) x[rows_[k]] /= diagonal_[k];
}

Vec DirichletRows::eliminate(Vec b, Vec x, bool transposed) {
  Block& block = transposed ? from_others_ : to_others_;
  if (block.empty()) return b;
  check(VecCopy(b, x));
  const WriteEntries rhs(x);
  divide(rhs);
  block.subtract_from(rhs, transposed);
  return x;
}

void DirichletRows::substitute(Vec b, Vec x, bool transposed) {
  if (count_ == 0) return;
  const ReadEntries rhs(b);
  const WriteEntries solution(x);
  for (const int row : rows_) solution[row] = rhs[row];
  (transposed ? to_others_ : from_others_).subtract_from(solution, transposed);
  divide(solution);
}

}  // namespace terrace
