#include "sparse/packing.hpp"

#include <array>
#include <limits>

#include "sparse/dense_blocks.hpp"

namespace terrace {
namespace {

/// Smaller entries of a scaled matrix are rounding errors of its assembly.
constexpr double least_entry = 1e-15;

template <class Item>
void ensure_size(Buffer<Item>& buffer, std::size_t size) {
  if (buffer.size() != size) buffer = Buffer<Item>(size);
}

/// The places that the slices need if no entry is dropped.
std::size_t slice_capacity(const SparseRows& a, std::span<const int> order) {
  std::size_t capacity = 0;
  for (std::size_t first = 0; first < order.size(); first += slice_height) {
    PetscInt width = 0;
    for (std::size_t n = first; n < std::min(first + slice_height, order.size()); ++n)
      width = std::max(width, a.start[order[n] + 1] - a.start[order[n]]);
    capacity += static_cast<std::size_t>(width) * slice_height;
  }
  return capacity;
}

/// Returns false if a column does not fit its type. If `sliced` has a diagonal, that is kept apart.
template <class T, class Column>
bool fill_slices(const SparseRows& a, const RowLayout& rows, const double* row_scale,
                 const RowLayout& columns, const double* column_scale, Buffer<Column>& indices,
                 SlicedMatrix<T>& sliced) {
  sliced.rows = rows.size();
  sliced.start.assign(1, 0);
  const std::size_t capacity = slice_capacity(a, rows.order);
  ensure_size(indices, capacity);
  ensure_size(sliced.value, capacity);
  const int owned = a.owned_columns();
  const int* column_place = columns.place.data();
  for (int first = 0; first < sliced.rows; first += slice_height) {
    const int base = sizeof(Column) == 2 ? first_short_column(first) : 0;
    Column* column = indices.data() + sliced.start.back();
    T* value = sliced.value.data() + sliced.start.back();
    std::array<std::size_t, slice_height> ends{0, 1, 2, 3, 4, 5, 6, 7};
    std::uint32_t all_bits = 0;
    for (int place = first; place < std::min(first + slice_height, sliced.rows); ++place) {
      a.prefetch_ahead(rows.order, place);
      const int i = rows.order[place];
      const PetscInt apart = sliced.diagonal.size() > 0 ? i : -1;
      const double scale = row_scale[i];
      std::size_t next = place - first;
      for (PetscInt k = a.start[i], end = a.start[i + 1]; k < end; ++k) {
        const PetscInt j = a.column[k];
        if (j >= owned) continue;
        const double entry = scale * a.value[k] * column_scale[j];
        if (std::abs(entry) < least_entry) continue;
        if (j == apart) {
          sliced.diagonal[place] = static_cast<T>(entry);
          continue;
        }
        const std::uint32_t offset = column_place[j] - base;
        all_bits |= offset;
        column[next] = static_cast<Column>(offset);
        value[next] = static_cast<T>(entry);
        next += slice_height;
      }
      ends[place - first] = next;
    }
    if (all_bits > std::numeric_limits<Column>::max()) return false;
    const std::size_t size = std::ranges::max(ends) / slice_height * slice_height;
    for (const std::size_t end : ends) {
      for (std::size_t k = end; k < size; k += slice_height) value[k] = column[k] = 0;
    }
    sliced.start.push_back(sliced.start.back() + size);
  }
  return true;
}

/// Calls visit(entry, place of its row, place of its column) for the rows from `first` on that one
/// block covers.
template <int Size, class Visit>
void for_each_block_entry(const SparseRows& a, const RowLayout& layout, int first,
                          const Visit& visit) {
  const int owned = a.owned_columns();
  for (int place = first; place < std::min(first + Size, layout.size()); ++place) {
    const int i = layout.order[place];
    for (PetscInt k = a.start[i], end = a.start[i + 1]; k < end; ++k) {
      const PetscInt j = a.column[k];
      if (j >= owned || layout.place[j] < 0) continue;
      visit(layout.scale[i] * a.value[k] * layout.scale[j], place - first, layout.place[j]);
    }
  }
}

/// Makes room for more items, and keeps those that are there.
template <class Item>
void grow(Buffer<Item>& buffer, std::size_t size) {
  if (buffer.size() >= size) return;
  Buffer<Item> larger(size + buffer.size() / 2);
  std::ranges::copy(buffer, larger.begin());
  buffer = std::move(larger);
}

/// Appends the row of blocks that begins at a place, if the matrix has those blocks in full and
/// needs no search for them. There must be room.
template <int Size, class T>
bool copy_dense_blocks(const SparseRows& a, const RowLayout& layout, int first,
                       BlockMatrix<T>& blocks) {
  const auto is_group = [&](PetscInt i) {
    const int place = layout.place[i];
    return place % Size == 0 && layout.place[i + 1] == place + 1 &&
           layout.place[i + Size - 1] == place + Size - 1;
  };
  const int i = layout.order[first];
  const int owned = a.owned_columns();
  if (i + Size > a.size() || owned % Size != 0 || !is_group(i) || !has_dense_blocks(a, i, Size))
    return false;
  const std::span<const PetscInt> columns = a.columns_of(i);
  const double* values = a.values_of(i).data();
  const double* scale = layout.scale.data();
  std::size_t next = blocks.start.back();
  for (std::size_t k = 0; k < columns.size(); k += Size) {
    const PetscInt j = columns[k];
    if (j >= owned) continue;
    if (!is_group(j)) {
      if (std::any_of(scale + j, scale + j + Size, std::identity())) return false;
      continue;
    }
    T* block = &blocks.value[next * Size * Size];
    blocks.column[next++] = layout.place[j];
    for (int d = 0; d < Size; ++d) {
      for (int c = 0; c < Size; ++c) {
        block[d * Size + c] =
            static_cast<T>(scale[i + c] * values[c * columns.size() + k + d] * scale[j + d]);
      }
    }
  }
  blocks.start.push_back(next);
  return true;
}

template <int Size, class T>
void fill_blocks(const SparseRows& a, const RowLayout& layout, BlockMatrix<T>& blocks) {
  constexpr int area = Size * Size;
  constexpr int vector_room = 4;
  const auto reserve = [&](std::size_t count) {
    grow(blocks.column, count);
    grow(blocks.value, count * area + vector_room);
  };
  blocks.start.assign(1, 0);
  // Rows outside the groups fill their blocks only in part.
  reserve(a.entries() / area + a.entries() / (8 * area));
  std::vector<std::size_t> after(layout.size() / Size + 1);  // the last block in each column, + 1
  for (int first = 0; first < layout.size(); first += Size) {
    const std::size_t begin = blocks.start.back();
    for (int c = 0; c < Size; ++c) a.prefetch_ahead(layout.order, first + c);
    reserve(begin + a.columns_of(layout.order[first]).size() / Size);
    if (copy_dense_blocks<Size>(a, layout, first, blocks)) continue;
    std::size_t end = begin;
    for_each_block_entry<Size>(a, layout, first, [&](double entry, int row, unsigned column) {
      std::size_t& next = after[column / Size];
      if (next <= begin) {
        next = ++end;
        reserve(end);
        // The last block reaches back, so that no kernel reads beyond a vector.
        blocks.column[end - 1] = std::min<unsigned>(column - column % Size, layout.size() - Size);
        std::fill_n(&blocks.value[(end - 1) * area], area, T{0});
      }
      blocks.value[(next - 1) * area + (column - blocks.column[next - 1]) * Size + row] =
          static_cast<T>(entry);
    });
    blocks.start.push_back(end);
  }
}

}  // namespace

template <class T>
SlicedMatrix<T> slice(const SparseRows& a, const RowLayout& rows, const double* row_scale,
                      const RowLayout& columns, const double* column_scale) {
  SlicedMatrix<T> sliced;
  fill_slices(a, rows, row_scale, columns, column_scale, sliced.column, sliced);
  return sliced;
}

template <class T>
void pack(const SparseRows& a, const RowLayout& layout, SlicedMatrix<T>& packed) {
  const double* scale = layout.scale.data();
  ensure_size(packed.diagonal, layout.size());
  if (packed.column.size() == 0 &&
      fill_slices(a, layout, scale, layout, scale, packed.short_column, packed))
    return;
  packed.short_column = {};
  fill_slices(a, layout, scale, layout, scale, packed.column, packed);
}

template <class T>
void pack(const SparseRows& a, const RowLayout& layout, BlockMatrix<T>& packed) {
  packed.rows = layout.size();
  packed.block_size = layout.block_size;
  layout.block_size == 2 ? fill_blocks<2>(a, layout, packed) : fill_blocks<3>(a, layout, packed);
}

template <class T>
void add_row_sums(const SlicedMatrix<T>& a, T* sums) {
  for (int first = 0; first < a.rows; first += slice_height) {
    std::array<T, slice_height> sum{};
    const std::size_t end = a.start[first / slice_height + 1];
    for (std::size_t k = a.start[first / slice_height]; k < end; k += slice_height) {
      for (int lane = 0; lane < slice_height; ++lane) sum[lane] += std::abs(a.value[k + lane]);
    }
    for (int lane = 0; lane < slice_height; ++lane) sums[first + lane] += sum[lane];
  }
  for (int i = 0; i < a.rows; ++i)
    sums[i] = std::copysign(sums[i] + std::abs(a.diagonal[i]), a.diagonal[i]);
}

template <class T>
void add_row_sums(const BlockMatrix<T>& a, T* sums) {
  const int size = a.block_size;
  for (int i = 0; i < a.rows; ++i) {
    T total = sums[i];
    T diagonal = 0;
    for (std::size_t k = a.start[i / size]; k < a.start[i / size + 1]; ++k) {
      const T* row = &a.value[k * size * size + i % size];
      total += std::abs(row[0]) + std::abs(row[size]) + (size == 3 ? std::abs(row[2 * size]) : 0);
      if (const unsigned own = i - a.column[k]; own < size) diagonal += row[own * size];
    }
    sums[i] = std::copysign(total, diagonal);
  }
}

template SlicedMatrix<float> slice(const SparseRows&, const RowLayout&, const double*,
                                   const RowLayout&, const double*);
template void pack(const SparseRows&, const RowLayout&, SlicedMatrix<float>&);
template void pack(const SparseRows&, const RowLayout&, BlockMatrix<float>&);
template void add_row_sums(const SlicedMatrix<float>&, float*);
template void add_row_sums(const BlockMatrix<float>&, float*);
template SlicedMatrix<double> slice(const SparseRows&, const RowLayout&, const double*,
                                    const RowLayout&, const double*);
template void pack(const SparseRows&, const RowLayout&, SlicedMatrix<double>&);
template void pack(const SparseRows&, const RowLayout&, BlockMatrix<double>&);
template void add_row_sums(const SlicedMatrix<double>&, double*);
template void add_row_sums(const BlockMatrix<double>&, double*);

}  // namespace terrace
