#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/halo.hpp"
#include "terrace/space.hpp"

// A vector of coefficients with ghost entries, for loops over cells.
namespace terrace {

/// The coefficients that this rank owns, and those that its cells touch, addressed by global row.
/// Construction, load and accumulate are collective; copying is not.
class GhostedVector {
 public:
  /// All zeros.
  explicit GhostedVector(const Space& space);
  GhostedVector(const Space& space, Vec vector) : GhostedVector(space) { load(vector); }

  double& operator[](PetscInt row) { return values_[index(row)]; }
  /// Zero for a negative row, which stands for a removed unknown.
  [[nodiscard]] double value(PetscInt row) const { return row < 0 ? 0 : values_[index(row)]; }
  /// Adds to some rows, and skips negative ones.
  void add(std::span<const PetscInt> rows, std::span<const double> values);

  void load(Vec vector);
  /// Moves what was added to other ranks' rows to their owners, and returns this rank's rows.
  std::span<double> accumulate();
  /// Accumulates, and returns a copy as a PETSc vector.
  [[nodiscard]] Handle<Vec> assemble();

 private:
  [[nodiscard]] std::size_t index(PetscInt row) const {
    const PetscInt local = row - first_;
    return local >= 0 && local < owned_ ? local : ghost_index(row);
  }
  [[nodiscard]] std::size_t ghost_index(PetscInt row) const;

  MPI_Comm comm_;
  PetscInt first_;
  PetscInt owned_;
  std::vector<PetscInt> ghost_rows_;  // ascending
  std::shared_ptr<Halo<double>> halo_;
  std::vector<double> values_;
};

}  // namespace terrace
