// The matrix of one macro cell, as a pattern of weights and in the form that the kernel runs.
#pragma once

#include <span>
#include <vector>

#include "core/dense.hpp"
#include "lattice/lattice.hpp"

namespace terrace {

/// The pattern of a matrix between two lattices of one macro cell. Its entries name weights,
/// whose values differ from cell to cell.
struct LatticePattern {
  struct Entry {
    int column;
    int weight;
  };
  std::vector<std::vector<Entry>> rows;
  int weight_count = 0;

  /// The weight of an entry, which is added if it is new. With `symmetric`, the mirrored entry is
  /// added too, and shares the weight.
  int weight(int row, int column, bool symmetric = false);
};

/// A matrix between two lattices as the kernel runs through it: in blocks of rows that find their
/// columns at the same distances, so that the rows' sums stay in registers and need no indices.
struct Stencil {
  static constexpr int widest_block = 8;

  struct Block {
    int rows;  ///< A power of two.
    int terms;
    int first_offset;
    int first_weight;
    std::array<int, widest_block> inputs;  ///< The slot of each row's first column.
    std::array<int, widest_block> outputs;
  };

  std::vector<Block> blocks;
  /// For each term of a block, the distance of its slot from the first column's.
  std::vector<int> offsets;
  /// For each term of a block, the index of its weight; if `stored`, one for each row too.
  std::vector<int> weights;
  /// Whether each macro cell stores all its weights. Otherwise it stores a few factors, such as
  /// its metric, and the weights are `combinations` times those.
  bool stored = false;
  DenseMatrix combinations;

  [[nodiscard]] double multiplications() const;
};

/// Entry w of the pattern is the sum over f of values(w, f) times a cell's factor f. Zero entries
/// are left out, and equal ones are computed once.
[[nodiscard]] Stencil factored_stencil(const LatticePattern& pattern, const Lattice& rows,
                                       const Lattice& columns, const DenseMatrix& values);

[[nodiscard]] Stencil stored_stencil(const LatticePattern& pattern, const Lattice& rows,
                                     const Lattice& columns);

}  // namespace terrace
