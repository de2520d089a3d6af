#include "sparse/block_rows.hpp"

#include <array>

#include "core/halo.hpp"
#include "sparse/galerkin.hpp"

namespace terrace {
namespace {

struct Block {
  int row = 0;
  int column = 0;
  const SparseRows* matrix = nullptr;
  double factor = 1;
};

/// The global column in the joined matrix of each local column of a block.
std::vector<PetscInt> joined_columns(const SparseRows& block, PetscInt first) {
  std::vector<PetscInt> columns(block.owned_columns());
  std::iota(columns.begin(), columns.end(), first);
  return with_ghosts(block, std::move(columns));
}

/// The sum of some blocks, given how many rows and columns of each block this rank has.
SparseRows join(MPI_Comm comm, std::span<const int> rows, std::span<const int> columns,
                std::span<const Block> blocks) {
  RowRanges owners(comm, std::reduce(columns.begin(), columns.end(), GlobalIndex{0}));
  std::vector<std::vector<PetscInt>> numbers;
  double entries = 0;
  for (const Block& block : blocks) {
    numbers.push_back(joined_columns(
        *block.matrix,
        std::reduce(columns.begin(), columns.begin() + block.column, owners.first())));
    entries += static_cast<double>(block.matrix->entries());
  }
  require_indexable(global_max(comm, entries), "matrix entries on one rank");
  RowArrays arrays;
  arrays.column.reserve(static_cast<std::size_t>(entries));
  arrays.value.reserve(arrays.column.capacity());
  for (int r = 0; r < rows.size(); ++r) {
    for (int i = 0; i < rows[r]; ++i) {
      for (std::size_t b = 0; b < blocks.size(); ++b) {
        if (blocks[b].row != r) continue;
        const SparseRows& a = *blocks[b].matrix;
        for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
          arrays.add(numbers[b][a.column[k]], blocks[b].factor * a.value[k]);
        }
      }
      arrays.end_row();
    }
  }
  return sparse_rows(comm, std::move(owners), std::move(arrays));
}

/// Adds a multiple of row i to the row that `arrays` has begun. `place` has the last entry of
/// `arrays` in each local column.
void add_to_last_row(double factor, const SparseRows& matrix, PetscInt i,
                     std::vector<PetscInt>& place, RowArrays& arrays) {
  for (PetscInt k = matrix.start[i]; k < matrix.start[i + 1]; ++k) {
    PetscInt& last = place[matrix.column[k]];
    if (last >= arrays.start.back()) {
      arrays.value[last] += factor * matrix.value[k];
    } else {
      last = static_cast<PetscInt>(arrays.value.size());
      arrays.add(matrix.global_column(matrix.column[k]), factor * matrix.value[k]);
    }
  }
}

}  // namespace

SparseRows sum(const SparseRows& a, double factor, const SparseRows& b) {
  const SparseRows both = join(a.comm, std::array{a.size()}, std::array{a.owned_columns()},
                               std::array{Block{0, 0, &a}, Block{0, 0, &b, factor}});
  RowArrays arrays;
  std::vector<PetscInt> place(both.local_columns(), -1);
  for (int i = 0; i < both.size(); arrays.end_row(), ++i)
    add_to_last_row(1, both, i, place, arrays);
  return sparse_rows(a.comm, a.columns, std::move(arrays));
}

SparseRows scaled(const SparseRows& matrix, double factor) {
  std::vector<double> values(matrix.entries());
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = factor * matrix.value[k];
  SparseRows result = matrix;
  result.replace_values(std::move(values));
  return result;
}

SparseRows saddle_point_matrix(const SparseRows& a, const SparseRows& g, const SparseRows* c) {
  const SparseRows divergence = transposed(g);
  std::vector<Block> blocks{{0, 0, &a}, {0, 1, &g}, {1, 0, &divergence}};
  if (c != nullptr) blocks.push_back({1, 1, c, -1});
  const std::array sizes{a.size(), divergence.size()};
  return join(a.comm, sizes, sizes, blocks);
}

SparseRows repeated(const SparseRows& matrix, int copies) {
  if (copies == 1) return matrix;
  std::vector<Block> blocks(copies);
  for (int c = 0; c < copies; ++c) blocks[c] = {c, c, &matrix};
  return join(matrix.comm, std::vector(copies, matrix.size()),
              std::vector(copies, matrix.owned_columns()), blocks);
}

SparseRows diagonal_matrix(MPI_Comm comm, std::span<const double> entries) {
  RowRanges owners(comm, static_cast<GlobalIndex>(entries.size()));
  RowArrays arrays;
  for (int i = 0; i < entries.size(); ++i) {
    arrays.add(owners.first() + i, entries[i]);
    arrays.end_row();
  }
  return sparse_rows(comm, std::move(owners), std::move(arrays));
}

SparseRows transposed(const SparseRows& matrix) {
  if (rank_count(matrix.comm) == 1) {
    SparseRows result = local_transpose(matrix);
    result.comm = matrix.comm;
    return result;
  }
  const SparseRows identity = diagonal_matrix(matrix.comm, std::vector(matrix.size(), 1.0));
  return GalerkinProduct(matrix, identity, identity)(identity, false);
}

SparseRows product(const SparseRows& a, const SparseRows& b) {
  const SparseRows right = with_ghost_rows(b, a);
  RowArrays arrays;
  arrays.reserve(a.size(), std::size_t{2} * std::max(a.entries(), b.entries()));
  std::vector<PetscInt> place(right.local_columns(), -1);
  for (int i = 0; i < a.size(); arrays.end_row(), ++i) {
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k)
      add_to_last_row(a.value[k], right, a.column[k], place, arrays);
  }
  return sparse_rows(a.comm, b.columns, std::move(arrays));
}

std::vector<double> mirrored_entries(const SparseRows& matrix) {
  const SparseRows mirror = transposed(matrix);
  // The two number their ghosts differently. The last place takes those that the matrix lacks.
  std::vector<PetscInt> places(mirror.local_columns());
  std::iota(places.begin(), places.end(), 0);
  for (std::size_t k = 0; k < mirror.ghosts.size(); ++k) {
    const auto [first, last] =
        std::equal_range(matrix.ghosts.begin(), matrix.ghosts.end(), mirror.ghosts[k]);
    places[matrix.size() + k] =
        first == last ? matrix.local_columns() : matrix.size() + (first - matrix.ghosts.begin());
  }
  std::vector<double> row(matrix.local_columns() + 1);
  std::vector<double> entries(matrix.entries());
  for (int i = 0; i < matrix.size(); ++i) {
    for (PetscInt k = mirror.start[i]; k < mirror.start[i + 1]; ++k)
      row[places[mirror.column[k]]] = mirror.value[k];
    for (PetscInt k = matrix.start[i]; k < matrix.start[i + 1]; ++k)
      entries[k] = row[matrix.column[k]];
    for (PetscInt k = mirror.start[i]; k < mirror.start[i + 1]; ++k)
      row[places[mirror.column[k]]] = 0;
  }
  return entries;
}

std::vector<double> absolute_column_sums(const SparseRows& matrix,
                                         const std::vector<double>& weights) {
  std::vector<double> sums(matrix.local_columns());
  for (int i = 0; i < matrix.size(); ++i) {
    for (PetscInt k = matrix.start[i]; k < matrix.start[i + 1]; ++k)
      sums[matrix.column[k]] += std::abs(matrix.value[k]) * weights[i];
  }
  Halo<double>(matrix.comm, matrix.columns, matrix.ghosts)
      .accumulate(sums.data() + matrix.owned_columns(), sums.data());
  sums.resize(matrix.owned_columns());
  return sums;
}

RowLayout joined_layout(MPI_Comm comm, const RowLayout& first, int copies,
                        const RowLayout& second) {
  RowLayout joined;
  for (int c = 0; c <= copies; ++c) {
    const RowLayout& part = c < copies ? first : second;
    const auto rows = static_cast<int>(joined.place.size());
    const auto places = static_cast<int>(joined.order.size());
    joined.scale.insert(joined.scale.end(), part.scale.begin(), part.scale.end());
    for (const int place : part.place) joined.place.push_back(place < 0 ? -1 : places + place);
    for (const int row : part.order) joined.order.push_back(rows + row);
  }
  joined.places = RowRanges(comm, std::ssize(joined.order));
  return joined;
}

RowLayout with_inverse_scales(RowLayout layout) {
  for (double& scale : layout.scale) scale = scale == 0 ? 0 : 1 / scale;
  return layout;
}

}  // namespace terrace
