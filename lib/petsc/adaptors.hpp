#pragma once

#include <petscdm.h>

#include "multigrid/coarsening/discretisation.hpp"

// What a PETSc application may know of its unknowns, as a Discretisation. All are collective.
namespace terrace {

/// Coordinates as PCSetCoordinates received them.
struct Coordinates {
  PetscInt dimension = 0;
  std::vector<double> values;

  bool operator==(const Coordinates&) const = default;
};

/// A node stands for one row, or for a block of consecutive rows. Throws InputError if the numbers
/// allow neither. The result refers to `coordinates`.
[[nodiscard]] std::shared_ptr<const Discretisation> from_coordinates(const Coordinates& coordinates,
                                                                     Mat matrix);

/// Null unless the matrix's near null space is that of the rigid motions, with the components of
/// each node in consecutive rows.
[[nodiscard]] std::shared_ptr<const Discretisation> from_rigid_motions(Mat matrix);

/// A field with that many components at each unknown of `scalar`, which may be null.
[[nodiscard]] std::shared_ptr<const Discretisation> interleaved(
    std::shared_ptr<const Discretisation> scalar, int components);

/// The DM of the PC or else of the matrix, if from_dm can use it; else null.
[[nodiscard]] DM find_dm(PC pc, Mat matrix);

/// For a DMStag.
[[nodiscard]] std::shared_ptr<const Discretisation> from_staggered_grid(DM dm);

/// Null unless `dm` is a DMDA, a DMStag or a DMPlex whose unknowns are the matrix's rows.
[[nodiscard]] std::shared_ptr<const Discretisation> from_dm(DM dm, Mat matrix);

}  // namespace terrace
