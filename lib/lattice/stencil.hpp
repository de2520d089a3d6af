// The matrix of one macro cell, as a pattern of weights and in the form that the kernel runs.
#pragma once

#include <cstdint>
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
///
/// Loads limit the kernel, not multiplications. So neighbouring columns form a double term, and
/// neighbouring rows a pair, for which a double term makes four multiplications of three loads.
struct Stencil {
  static constexpr int widest_block = 8;

  /// It is one word, because each further load of an integer delays those of the vectors.
  class Term {
   public:
    Term(std::uint64_t offset, std::uint64_t weight, std::uint64_t second_weight = 0)
        : bits_(offset | weight << 20 | second_weight << 42) {}

    /// The distance of the column's slot from that of the row's first column.
    [[nodiscard]] std::size_t offset() const { return bits_ % (1 << 20); }
    /// Indices of weights, unless those are stored. The second is for the next slot.
    [[nodiscard]] std::size_t weight() const { return (bits_ >> 20) % (1 << 22); }
    [[nodiscard]] std::size_t second_weight() const { return bits_ >> 42; }

   private:
    std::uint64_t bits_;
  };

  struct Block {
    int rows;  ///< A power of two.
    /// Whether the columns of each odd row are one slot beyond those of the row before it.
    bool paired;
    /// From here on in `terms` lie the double ones, and then the single ones.
    int first_term;
    int double_terms;
    int single_terms;
    int first_weight;
    /// How many of the `loads` must have been done.
    int loads_needed;
    /// For rows of Lattice::interior(), the first of those that have the same weights, unless the
    /// weights are stored. It is negative for rows on the boundary.
    int model;
    std::array<int, widest_block> inputs;  ///< The slot of each row's first column.
    /// Each row's index in the interior; or on the boundary, its slot.
    std::array<int, widest_block> outputs;

    [[nodiscard]] bool interior() const { return model >= 0; }
  };

  /// The copy of an interior column into its slot.
  struct Load {
    int index;
    int slot;
  };

  std::vector<Block> blocks;
  /// In the order of their first use, so that each is still in the first-level cache then.
  std::vector<Load> loads;
  std::vector<Term> terms;
  /// If `stored`, the index of a weight for each term of a block and each of its rows.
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
