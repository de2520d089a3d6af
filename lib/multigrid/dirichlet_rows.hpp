// The rows by which a caller imposes Dirichlet conditions, which stay outside the cycle.
#pragma once

#include <optional>

#include "core/halo.hpp"
#include "multigrid/policy/diagonal.hpp"
#include "sparse/border.hpp"

namespace terrace {

/// Solves for the Dirichlet rows before and after a cycle on all others, as a symmetric
/// block Gauss-Seidel step. The cycle then never sees how the caller imposed Dirichlet conditions.
/// All calls are collective.
class DirichletRows {
 public:
  DirichletRows() = default;
  DirichletRows(const SparseRows& matrix, const Diagonal& diagonal);

  /// Takes the rows of a square matrix with `size` rows on this rank. If they and their entries lie
  /// where the last ones did, it allocates nothing.
  void assign(MPI_Comm comm, int size, const Border& border);

  /// The right-hand side for the other rows. It is b or x.
  [[nodiscard]] Vec eliminate(Vec b, Vec x, bool transposed = false);
  /// Completes x in the Dirichlet rows.
  void substitute(Vec b, Vec x, bool transposed = false);

  /// False if the Dirichlet rows were cleared and their columns kept.
  [[nodiscard]] bool symmetric() const { return to_others_.empty() == from_others_.empty(); }
  [[nodiscard]] GlobalIndex count() const { return count_; }
  [[nodiscard]] const std::vector<int>& rows() const { return rows_; }

 private:
  /// A matrix with few entries, whose rows and columns are disjoint.
  class Block {
   public:
    void assign(MPI_Comm comm, int size, const std::vector<Border::Entry>& entries);
    /// On all ranks.
    [[nodiscard]] bool empty() const { return !halo_; }
    /// x -= B x, or x -= B^T x.
    void subtract_from(std::span<double> x, bool transposed);

   private:
    std::vector<Border::Entry> entries_;
    std::vector<double> at_columns_;  // One value for each entry.
    std::optional<Halo<double>> halo_;
  };

  void divide(std::span<double> x) const;

  std::vector<int> rows_;
  std::vector<double> diagonal_;
  GlobalIndex count_ = 0;
  Block to_others_;    // the Dirichlet columns of the other rows
  Block from_others_;  // the other columns of the Dirichlet rows
};

}  // namespace terrace
