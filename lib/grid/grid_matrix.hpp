// A caller's AIJ matrix, seen as stencils. One pass over its entries finds out what they are, and a
// second copies them. Dirichlet rows are left out of the stencils, and their points stay vacant.
#pragma once

#include "grid/matrix_blocks.hpp"
#include "grid/row_placement.hpp"
#include "grid/stencil.hpp"
#include "sparse/border.hpp"

namespace terrace::grid {

/// What the first pass finds. It is the same on all ranks.
struct Pattern {
  /// False if a nonzero entry couples points that are not neighbours. Then nothing else holds.
  bool compact = true;
  /// False if an entry is not finite, or a diagonal one is zero. Then nothing else holds.
  bool regular = true;
  Offsets offsets;
  Axes periodic{};
  /// Of the rows that are not fixed.
  GlobalIndex free_rows = 0;
  double least_diagonal = 0;
  double greatest_diagonal = 0;
};

/// All calls are collective.
class GridMatrix {
 public:
  /// Makes the first pass. A row is fixed if its other entries sum to less than the share
  /// `negligible` of its diagonal.
  GridMatrix(Mat aij, RowPoints points, double negligible);

  [[nodiscard]] const Pattern& pattern() const { return pattern_; }
  /// With its periodic axes.
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] std::span<const Key> row_keys() const { return std::span(keys_).first(rows_); }
  /// Complete after read().
  [[nodiscard]] const Border& border() const { return border_; }

  /// Repeats the first pass for new values. Returns false if they need other stencils or fix other
  /// rows, and then this object is of no more use.
  [[nodiscard]] bool rescan(Mat aij);

  /// Sets the stencil to the free rows and columns, times `scale` and any `row_factors`. Returns
  /// whether they are symmetric; if not, a symmetric stencil is of no use.
  template <class T>
  [[nodiscard]] bool read(Mat aij, double scale, std::span<const double> row_factors,
                          RowPlacement<T>& placement, Stencil<T>& stencil);

 private:
  /// Finds which neighbour and component the difference of two keys leads to.
  class Neighbours {
   public:
    explicit Neighbours(const Shape& shape);

    static constexpr int hash_bits = 10;
    struct Bucket {
      Key difference = 0;
      int slot = -1;
    };
    /// A hash table for the rows of one component, small enough to stay in registers.
    struct Table {
      [[nodiscard]] std::uint32_t hash(Key difference) const {
        return static_cast<std::uint32_t>(difference) * multiplier >> (32 - hash_bits);
      }
      /// A slot is offset * components + column. Returns -1 if the difference alone does not tell.
      [[nodiscard]] int slot(Key difference) const {
        const Bucket& bucket = buckets[hash(difference)];
        return bucket.difference == difference ? bucket.slot : -1;
      }

      const Bucket* buckets;
      std::uint32_t multiplier;
    };

    [[nodiscard]] Table table(int component) const {
      return {&buckets_[component << hash_bits], multiplier_};
    }
    /// The slot from the keys themselves, which is slower. It also finds a neighbour across the
    /// ends of an axis, and then notes that axis. Returns -1 if the points are no neighbours.
    [[nodiscard]] int slot_between(Key from, Key to, Axes& wrapped) const;

   private:
    int fill();

    Shape shape_;
    std::uint32_t multiplier_ = 0;
    std::vector<Bucket> buckets_;
  };

  template <class T, bool Scalar>
  class Reader;

  Pattern scan(const MatrixBlocks& a);
  void scan_unusual(const MatrixBlocks& a, int row, Pattern& found) const;
  void fetch_ghost_keys();
  void read_fixed_rows(const MatrixBlocks& a);

  MPI_Comm comm_;
  Shape shape_;
  double negligible_;
  int rows_;
  std::vector<PetscInt> ghosts_;
  std::vector<Key> keys_;  // For each local column.
  Neighbours neighbours_;
  Pattern pattern_;
  Border border_;
};

}  // namespace terrace::grid
