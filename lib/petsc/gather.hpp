// Gathers what a PC knows of its matrix, from the caller, a DM and the matrix itself, into a
// System.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "multigrid/system.hpp"
#include "petsc/adaptors.hpp"

namespace terrace {

/// Some of a matrix's rows, as PCFieldSplitSetIS received them.
struct NamedRows {
  std::string name;
  Handle<IS> rows;
};

/// A scalar space on the caller's meshes. A field may have several rows for each of its unknowns.
struct GivenSpace {
  std::shared_ptr<const Discretisation> levels;
  PetscInt size = 0;
};

/// What the caller has told a PC of its unknowns.
struct Description {
  std::optional<Coordinates> coordinates;
  std::vector<NamedRows> fields;
  /// These take precedence over coordinates, a DM, and what is attached to the matrix.
  std::optional<GivenSpace> space;
  std::optional<GivenSpace> pressure_space;
};

/// A saddle point is recognised by its pressure: the one field, out of the given ones, a DM or a
/// MATNEST, whose diagonal is zero or opposes the rest, or that is called pressure; without fields
/// it is the rows with a zero diagonal. If only Amat is a saddle point, the levels are made of it,
/// and Pmat's pressure block is the mass matrix. `description` must outlive the result. Collective.
[[nodiscard]] System gather(PC pc, const Description& description);

}  // namespace terrace
