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

/// A sparse sum of rows in a dense array. Its loop has no branch that depends on the data.
class RowSum {
 public:
  explicit RowSum(int columns) : slots_(columns), touched_(columns + 1) {}

  /// Adds `factor` times row i.
  void add(const SparseRows& rows, PetscInt i, double factor) {
    const PetscInt* column = rows.column.data();
    const double* value = rows.value.data();
    Slot* slots = slots_.data();
    int* touched = touched_.data();
    std::size_t count = count_;
    for (PetscInt k = rows.start[i], end = rows.start[i + 1]; k < end; ++k) {
      const auto j = static_cast<int>(column[k]);
      touched[count] = j;
      count += 1 - slots[j].used;
      slots[j].used = 1;
      slots[j].sum += factor * value[k];
    }
    count_ = count;
  }

  /// Calls visit(column, sum) on the entries, and leaves the sum empty.
  template <class Visit>
  void drain(const Visit& visit) {
    for (const int j : std::span(touched_.data(), std::exchange(count_, 0))) {
      visit(j, std::exchange(slots_[j], {}).sum);
    }
  }

 private:
  struct Slot {
    double sum;
    std::size_t used;
  };
  Buffer<Slot> slots_;
  Buffer<int> touched_;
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
  RowArrays product;
  RowSum left(matrix.local_columns());
  RowSum result(extended_.local_columns());
  for (int row = 0; row < restriction_.size(); ++row) {
    for (PetscInt k = restriction_.start[row]; k < restriction_.start[row + 1]; ++k) {
      left.add(matrix, restriction_.column[k], restriction_.value[k]);
    }
    left.drain([&](int j, double sum) { result.add(extended_, j, sum); });
    result.drain([&](int j, double sum) { product.add(extended_.global_column(j), sum); });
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
  std::vector<Triplet> foreign;
  for (const auto& letter : exchange(matrix.comm, std::move(outgoing))) {
    foreign.insert(foreign.end(), letter.begin(), letter.end());
  }
  if (!foreign.empty() || !restriction_ghosts_.empty()) {
    product = add_foreign(product, owners, std::move(foreign));
  }
  return sparse_rows(matrix.comm, extended_.columns, std::move(product));
}

}  // namespace terrace
