#include "sparse/galerkin.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "sparse/dense_blocks.hpp"

namespace terrace {
namespace {

struct Triplet {
  PetscInt row;
  PetscInt column;
  double value;
};

/// The first rows of `arrays`, which this rank owns, plus what other ranks computed of them.
RowArrays add_foreign(const RowArrays& arrays, const RowRanges& owners,
                      std::vector<Triplet> foreign) {
  std::ranges::stable_sort(foreign, {}, &Triplet::row);
  RowArrays sum;
  sum.column.reserve(arrays.column.size() + foreign.size());
  sum.value.reserve(sum.column.capacity());
  std::vector<Triplet> row;
  auto next = foreign.begin();
  for (PetscInt i = 0; i < owners.local_size(); ++i) {
    row.clear();
    for (; next != foreign.end() && next->row == owners.first() + i; ++next) row.push_back(*next);
    const bool shared = !row.empty();
    for (PetscInt k = arrays.start[i]; k < arrays.start[i + 1]; ++k) {
      row.push_back({i, arrays.column[k], arrays.value[k]});
    }
    if (shared) std::ranges::sort(row, {}, &Triplet::column);
    for (std::size_t k = 0; k < row.size(); ++k) {
      if (k > 0 && row[k].column == row[k - 1].column) {
        sum.value.back() += row[k].value;
      } else {
        sum.add(row[k].column, row[k].value);
      }
    }
    sum.end_row();
  }
  return sum;
}

/// Calls add(column, term) for the entries of factor(n) times row which[n], for each n in turn.
template <class Factor, class Add>
void for_each_term(const SparseRows& rows, std::span<const PetscInt> which, const Factor& factor,
                   const Add& add) {
  const PetscInt* start = rows.start.data();
  const PetscInt* column = rows.column.data();
  const double* value = rows.value.data();
  for (std::size_t n = 0; n < which.size(); ++n) {
    const double weight = factor(n);
    for (PetscInt k = start[which[n]], end = start[which[n] + 1]; k < end; ++k)
      add(column[k], weight * value[k]);
  }
}

/// A sparse sum of rows in a dense array, which finds its columns. If they are often new, it avoids
/// the branch that would tell them.
template <bool OftenNew>
class RowSum {
 public:
  explicit RowSum(int columns) : sums_(columns), used_(columns), touched_(columns + 1) {}

  /// Returns the columns of the sum, which must all be taken before the next.
  template <class Factor>
  std::span<const PetscInt> add(const SparseRows& rows, std::span<const PetscInt> which,
                                const Factor& factor) {
    PetscInt* next = touched_.data();
    for_each_term(rows, which, factor,
                  [&next, sums = sums_.data(), used = used_.data()](PetscInt j, double term) {
                    if constexpr (OftenNew) {
                      *next = j;
                      next += 1 - std::exchange(used[j], 1);
                    } else if (used[j] == 0) [[unlikely]] {
                      used[j] = 1;
                      *next++ = j;
                    }
                    sums[j] += term;
                  });
    return {touched_.data(), next};
  }

  double take(PetscInt column) {
    used_[column] = 0;
    return std::exchange(sums_[column], 0);
  }

 private:
  Buffer<double> sums_;
  Buffer<std::uint16_t> used_;
  Buffer<PetscInt> touched_;
};

/// The same for a sequence of sums whose columns are known.
template <class Pattern>
class KnownRowSum {
 public:
  KnownRowSum(int columns, const Pattern& pattern) : sums_(columns), pattern_(&pattern) {}

  template <class Factor>
  std::span<const PetscInt> add(const SparseRows& rows, std::span<const PetscInt> which,
                                const Factor& factor) {
    for_each_term(rows, which, factor,
                  [sums = sums_.data()](PetscInt j, double term) { sums[j] += term; });
    return (*pattern_)[row_++];
  }

  double take(PetscInt column) { return std::exchange(sums_[column], 0); }

 private:
  Buffer<double> sums_;
  const Pattern* pattern_;
  int row_ = 0;
};

}  // namespace

SparseRows with_ghost_rows(const SparseRows& p, const SparseRows& a) {
  const std::vector<Triplet> fetched =
      fetch<Triplet>(a.comm, a.columns, a.ghosts, [&](PetscInt i, std::vector<Triplet>& out) {
        for (PetscInt k = p.start[i]; k < p.start[i + 1]; ++k) {
          out.push_back({a.columns.first() + i, p.global_column(p.column[k]), p.value[k]});
        }
      });
  if (a.ghosts.empty()) return p;
  RowArrays arrays{.start = {p.start.begin(), p.start.end()}};
  arrays.column.reserve(p.entries() + fetched.size());
  arrays.value.reserve(p.entries() + fetched.size());
  for (PetscInt k = 0; k < p.entries(); ++k) arrays.add(p.global_column(p.column[k]), p.value[k]);
  auto next = fetched.begin();
  for (const PetscInt row : a.ghosts) {
    for (; next != fetched.end() && next->row == row; ++next) arrays.add(next->column, next->value);
    arrays.end_row();
  }
  return sparse_rows(p.comm, p.columns, std::move(arrays));
}

void GalerkinProduct::Pattern::append(std::span<const PetscInt> columns) {
  if (room_.size() < columns.size()) {
    constexpr std::size_t smallest = 1024;
    constexpr std::size_t largest = 4'000'000;
    const std::size_t size =
        arrays_.empty() ? smallest : std::min(8 * arrays_.back().size(), largest);
    room_ = arrays_.emplace_back(std::max(size, columns.size()));
  }
  std::ranges::copy(columns, room_.begin());
  rows_.emplace_back(room_.first(columns.size()));
  room_ = room_.subspan(columns.size());
}

GalerkinProduct::GalerkinProduct(const SparseRows& left, const SparseRows& matrix,
                                 const SparseRows& prolongation)
    : coarse_rows_(left.columns),
      restriction_(local_transpose(left)),
      restriction_ghosts_(left.ghosts),
      extended_(with_ghost_rows(prolongation, matrix)),
      block_size_(product_block_size(restriction_, matrix, extended_)) {}

// Each row of P^T A is multiplied by P as soon as it is known, so that factor is never stored.
template <class Left, class Result, class Record>
SparseRows GalerkinProduct::product(const SparseRows& matrix, Left left, Result result,
                                    const Record& record) const {
  constexpr std::size_t typical_row = 64;
  const SparseRows& r = restriction_;
  RowArrays product;
  product.reserve(r.size(), typical_row * r.size());
  for (int row = 0; row < r.size(); ++row) {
    const PetscInt first = r.start[row];
    const std::span<const PetscInt> middle =
        left.add(matrix, r.column.subspan(first, r.start[row + 1] - first), [&](std::size_t n) {
          matrix.prefetch_ahead(r.column, first + n);
          return r.value[first + n];
        });
    const std::span<const PetscInt> columns = result.add(extended_, middle, [&](std::size_t n) {
      extended_.prefetch_ahead(middle, n);
      return left.take(middle[n]);
    });
    for (const PetscInt j : columns) product.add(extended_.global_column(j), result.take(j));
    product.end_row();
    record(middle, columns);
  }
  return sum_over_ranks(matrix.comm, std::move(product));
}

SparseRows GalerkinProduct::operator()(const SparseRows& matrix, bool keep_patterns) {
  const LogEvent event("TerraceGalerkin");
  if (block_size_ > 1)
    return sum_over_ranks(matrix.comm, block_product(restriction_, matrix, extended_, block_size_));
  if (has_patterns_) {
    return product(matrix, KnownRowSum(matrix.local_columns(), left_pattern_),
                   KnownRowSum(extended_.local_columns(), result_pattern_),
                   [](auto... /*columns*/) {});
  }
  has_patterns_ = keep_patterns;
  return product(matrix, RowSum<true>(matrix.local_columns()),
                 RowSum<false>(extended_.local_columns()), [&](auto middle, auto columns) {
                   if (!keep_patterns) return;
                   left_pattern_.append(middle);
                   result_pattern_.append(columns);
                 });
}

SparseRows GalerkinProduct::sum_over_ranks(MPI_Comm comm, RowArrays product) const {
  const RowRanges& owners = coarse_rows_;
  ByRank<Triplet> outgoing(rank_count(comm));
  PetscInt i = owners.local_size();
  for (const PetscInt row : restriction_ghosts_) {
    std::vector<Triplet>& message = outgoing[owners.owner(row)];
    for (PetscInt k = product.start[i]; k < product.start[i + 1]; ++k) {
      message.push_back({row, product.column[k], product.value[k]});
    }
    ++i;
  }
  std::vector<Triplet> foreign = joined(exchange(comm, std::move(outgoing)));
  if (!foreign.empty() || !restriction_ghosts_.empty()) {
    product = add_foreign(product, owners, std::move(foreign));
  }
  return sparse_rows(comm, extended_.columns, std::move(product));
}

}  // namespace terrace
