#include "kernels/galerkin.hpp"

#include <algorithm>

#include "core/buffer.hpp"
#include "core/log.hpp"

namespace terrace {
namespace {

struct Triplet {
  PetscInt row;
  PetscInt column;
  double value;
};

/// P, followed by the rows of P that belong to the ghosts of A.
SparseRows extend(const SparseRows& p, const SparseRows& a) {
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

/// The first rows of `arrays`, which this rank owns, plus what other ranks computed of them.
RowArrays add_foreign(const RowArrays& arrays, const RowRanges& owners,
                      std::vector<Triplet> foreign) {
  std::ranges::stable_sort(foreign, {}, &Triplet::row);
  RowArrays sum;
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

/// A sparse sum of rows in a dense array. If columns are often new, it avoids the branch that
/// would tell them.
template <bool OftenNew>
class RowSum {
 public:
  explicit RowSum(int columns) : sums_(columns), used_(columns), touched_(columns + 1) {}

  /// Adds factor(k) times row which[k], for each k in turn.
  template <class Factor>
  void add(const SparseRows& rows, std::span<const PetscInt> which, const Factor& factor) {
    constexpr std::size_t ahead = 8;
    const PetscInt* start = rows.start.data();
    const PetscInt* column = rows.column.data();
    const double* value = rows.value.data();
    double* sums = sums_.data();
    std::uint16_t* used = used_.data();
    PetscInt* next = touched_.data();
    for (std::size_t n = 0; n < which.size(); ++n) {
      if (OftenNew && n + ahead < which.size()) rows.prefetch(which[n + ahead]);
      const double weight = factor(n);
      for (PetscInt k = start[which[n]], end = start[which[n] + 1]; k < end; ++k) {
        const PetscInt j = column[k];
        if constexpr (OftenNew) {
          *next = j;
          next += 1 - std::exchange(used[j], 1);
        } else if (used[j] == 0) [[unlikely]] {
          used[j] = 1;
          *next++ = j;
        }
        sums[j] += weight * value[k];
      }
    }
    count_ = next - touched_.data();
  }

  /// Those of the last add(), which must all be taken before the next.
  [[nodiscard]] std::span<const PetscInt> columns() const { return {touched_.data(), count_}; }
  double take(PetscInt column) {
    used_[column] = 0;
    return std::exchange(sums_[column], 0);
  }

 private:
  Buffer<double> sums_;
  Buffer<std::uint16_t> used_;
  Buffer<PetscInt> touched_;
  std::size_t count_ = 0;
};

}  // namespace

GalerkinProduct::GalerkinProduct(const SparseRows& left, const SparseRows& matrix,
                                 const SparseRows& prolongation)
    : coarse_rows_(left.columns),
      restriction_(local_transpose(left)),
      restriction_ghosts_(left.ghosts),
      extended_(extend(prolongation, matrix)) {}

// Each row of P^T A is multiplied by P as soon as it is known, so that factor is never stored.
RowArrays GalerkinProduct::local_product(const SparseRows& matrix) const {
  // Room that is never written costs nothing, unlike growing.
  constexpr std::size_t typical_row = 48;
  RowArrays product;
  product.column.reserve(typical_row * restriction_.size());
  product.value.reserve(typical_row * restriction_.size());
  RowSum<true> left(matrix.local_columns());
  RowSum<false> result(extended_.local_columns());
  for (int row = 0; row < restriction_.size(); ++row) {
    const PetscInt first = restriction_.start[row];
    left.add(matrix, restriction_.column.subspan(first, restriction_.start[row + 1] - first),
             [&](std::size_t k) { return restriction_.value[first + k]; });
    const std::span<const PetscInt> middle = left.columns();
    result.add(extended_, middle, [&](std::size_t k) { return left.take(middle[k]); });
    for (const PetscInt j : result.columns())
      product.add(extended_.global_column(j), result.take(j));
    product.end_row();
  }
  return product;
}

SparseRows GalerkinProduct::operator()(const SparseRows& matrix) const {
  const LogEvent event("TerraceGalerkin");
  RowArrays product = local_product(matrix);
  const RowRanges& owners = coarse_rows_;
  Mail<Triplet> outgoing(rank_count(matrix.comm));
  PetscInt i = owners.local_size();
  for (const PetscInt row : restriction_ghosts_) {
    std::vector<Triplet>& letter = outgoing[owners.owner(row)];
    for (PetscInt k = product.start[i]; k < product.start[i + 1]; ++k) {
      letter.push_back({row, product.column[k], product.value[k]});
    }
    ++i;
  }
  std::vector<Triplet> foreign = joined(exchange(matrix.comm, std::move(outgoing)));
  if (!foreign.empty() || !restriction_ghosts_.empty()) {
    product = add_foreign(product, owners, std::move(foreign));
  }
  return sparse_rows(matrix.comm, extended_.columns, std::move(product));
}

}  // namespace terrace
