#include "sparse/dense_blocks.hpp"

#include <array>

namespace terrace {
namespace {

/// A sparse row of blocks, to which terms are added in any order.
template <int Size>
class BlockRowSum {
 public:
  using Block = std::array<double, Size * Size>;
  struct Entry {
    PetscInt first_column;
    Block block;
  };

  explicit BlockRowSum(int columns) : places_(columns / Size, -1) {}

  Block& at(PetscInt first_column) {
    int& place = places_[first_column / Size];
    if (place < 0) [[unlikely]] {
      place = static_cast<int>(entries_.size());
      entries_.push_back({first_column});
    }
    return entries_[place].block;
  }
  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
  void clear() {
    for (const Entry& entry : entries_) places_[entry.first_column / Size] = -1;
    entries_.clear();
  }

 private:
  std::vector<int> places_;
  std::vector<Entry> entries_;
};

/// Adds a multiple of the blocks in the rows from `first` on.
template <int Size>
void add_block_row(double factor, const SparseRows& a, PetscInt first, BlockRowSum<Size>& sum) {
  const std::span<const PetscInt> columns = a.columns_of(first);
  const double* values = a.values_of(first).data();
  for (std::size_t k = 0; k < columns.size(); k += Size) {
    auto& block = sum.at(columns[k]);
    for (int c = 0; c < Size; ++c) {
      for (int d = 0; d < Size; ++d)
        block[c * Size + d] += factor * values[c * columns.size() + k + d];
    }
  }
}

template <int Size>
void append_block_row(const BlockRowSum<Size>& sum, const SparseRows& p, RowArrays& rows) {
  for (int c = 0; c < Size; rows.end_row(), ++c) {
    for (const auto& [column, block] : sum.entries()) {
      for (int d = 0; d < Size; ++d) rows.add(p.global_column(column + d), block[c * Size + d]);
    }
  }
}

template <int Size>
RowArrays product_of_blocks(const SparseRows& r, const SparseRows& a, const SparseRows& p) {
  constexpr std::size_t typical_row = 64 * Size;
  constexpr PetscInt ahead = 4;
  RowArrays product;
  product.reserve(r.size(), typical_row * r.size());
  BlockRowSum<Size> left(a.local_columns());
  BlockRowSum<Size> result(p.local_columns());
  for (int row = 0; row < r.size(); row += Size) {
    for (PetscInt k = r.start[row], end = r.start[row + 1]; k < end; ++k) {
      for (int c = 0; k + ahead < end && c < Size; ++c) a.prefetch(r.column[k + ahead] + c);
      add_block_row(r.value[k], a, r.column[k], left);
    }
    for (const auto& entry : left.entries()) {
      const auto block = entry.block;
      for (PetscInt k = p.start[entry.first_column]; k < p.start[entry.first_column + 1]; ++k) {
        const double weight = p.value[k];
        auto& sum = result.at(p.column[k]);
        for (int n = 0; n < Size * Size; ++n) sum[n] += weight * block[n];
      }
    }
    append_block_row(result, p, product);
    left.clear();
    result.clear();
  }
  return product;
}

}  // namespace

bool has_dense_blocks(const SparseRows& a, PetscInt first, int size) {
  const std::span<const PetscInt> columns = a.columns_of(first);
  if (columns.size() % size != 0) return false;
  for (int c = 1; c < size; ++c) {
    if (!std::ranges::equal(columns, a.columns_of(first + c))) return false;
  }
  const auto are_whole_nodes = [&](auto width) {
    PetscInt faults = 0;
    for (std::size_t k = 0; k < columns.size(); k += width) {
      faults |= columns[k] % width;
      for (int d = 1; d < width; ++d) faults |= columns[k + d] - columns[k] - d;
    }
    return faults == 0;
  };
  // A division by a constant costs far less.
  return size == 3 ? are_whole_nodes(std::integral_constant<int, 3>()) : are_whole_nodes(size);
}

SparseRows for_each_component(const SparseRows& scalar, int size) {
  RowArrays arrays;
  arrays.reserve(std::size_t{1} * size * scalar.size(), std::size_t{1} * size * scalar.entries());
  for (int i = 0; i < scalar.size(); ++i) {
    for (int c = 0; c < size; arrays.end_row(), ++c) {
      for (PetscInt k = scalar.start[i]; k < scalar.start[i + 1]; ++k)
        arrays.add(size * scalar.global_column(scalar.column[k]) + c, scalar.value[k]);
    }
  }
  return sparse_rows(scalar.comm,
                     RowRanges(scalar.comm, GlobalIndex{size} * scalar.owned_columns()),
                     std::move(arrays));
}

bool treats_components_alike(const SparseRows& matrix, int size) {
  if (matrix.size() % size != 0 || matrix.local_columns() % size != 0) return false;
  for (int i = 0; i < matrix.size(); i += size) {
    const std::span<const PetscInt> columns = matrix.columns_of(i);
    if (std::ranges::any_of(columns, [&](PetscInt j) { return j % size != 0; })) return false;
    for (int c = 1; c < size; ++c) {
      if (!std::ranges::equal(columns, matrix.columns_of(i + c),
                              [&](PetscInt j, PetscInt k) { return j + c == k; }) ||
          !std::ranges::equal(matrix.values_of(i), matrix.values_of(i + c)))
        return false;
    }
  }
  return true;
}

SparseRows first_component(const SparseRows& a, int size) {
  std::vector<PetscInt> nodes(a.local_columns());  // -1 for the other components
  for (int j = 0; j < a.local_columns(); ++j)
    nodes[j] = a.global_column(j) % size == 0 ? a.global_column(j) / size : -1;
  RowArrays arrays;
  arrays.reserve(a.size() / size, a.entries() / (size * size));
  for (int i = 0; i < a.size(); arrays.end_row(), i += size) {
    if (i + 4 * size < a.size()) a.prefetch(i + 4 * size);
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
      if (const PetscInt node = nodes[a.column[k]]; node >= 0) arrays.add(node, a.value[k]);
    }
  }
  return sparse_rows(a.comm, RowRanges(a.comm, a.size() / size), std::move(arrays));
}

int product_block_size(const SparseRows& r, const SparseRows& a, const SparseRows& p) {
  for (const int size : {3, 2}) {
    if (!treats_components_alike(r, size) || !treats_components_alike(p, size)) continue;
    // The rows that R leaves out, such as Dirichlet rows, may have any form.
    std::vector<char> used(a.size());
    for (const PetscInt i : r.column.first(r.entries())) used[i] = 1;
    int i = 0;
    while (i < a.size() && (used[i] == 0 || has_dense_blocks(a, i, size))) i += size;
    if (i == a.size()) return size;
  }
  return 1;
}

RowArrays block_product(const SparseRows& r, const SparseRows& a, const SparseRows& p, int size) {
  return size == 2 ? product_of_blocks<2>(r, a, p) : product_of_blocks<3>(r, a, p);
}

}  // namespace terrace
