#pragma once

#include <span>
#include <unordered_map>
#include <vector>

#include "core/parallel.hpp"

// Assembly of a PETSc matrix without preallocation.
namespace terrace {

/// Sums blocks into a distributed AIJ matrix whose pattern is not known in advance.
class MatrixBuilder {
 public:
  struct Entry {
    PetscInt column;
    double value;
  };
  /// Sorted by column.
  using Row = std::vector<Entry>;

  MatrixBuilder(MPI_Comm comm, RowRanges rows, RowRanges columns);

  /// Adds a row-major block at global indices of any rank. Negative indices are skipped.
  void add(std::span<const PetscInt> rows, std::span<const PetscInt> columns,
           std::span<const double> block);
  void add(PetscInt row, PetscInt column, double value);

  /// Sends all entries to the owners of their rows, and returns this rank's rows, which the caller
  /// may scale or thin out before finish(). Collective.
  [[nodiscard]] std::span<Row> gather_rows();

  /// Collective. The builder is empty afterwards.
  [[nodiscard]] Handle<Mat> finish();

 private:
  Row& find_row(PetscInt row);

  MPI_Comm comm_;
  RowRanges rows_;
  RowRanges columns_;
  std::vector<Row> owned_;
  std::unordered_map<PetscInt, Row> foreign_;
};

}  // namespace terrace
