#pragma once

#include <optional>
#include <string>
#include <vector>

#include "multigrid/saddle_system.hpp"
#include "petsc/adaptors.hpp"

namespace terrace {

/// Some of a matrix's rows, as PCFieldSplitSetIS received them.
struct NamedRows {
  std::string name;
  Handle<IS> rows;
};

/// Recognises a caller's saddle point system in the operators of a PC. The pressure is the one
/// field, out of `fields`, a DM or a MATNEST, whose diagonal is zero or opposes the rest, or that
/// is called pressure; without fields it is the rows with a zero diagonal. If only Amat is a saddle
/// point, the levels are made of it, and Pmat's pressure block is the mass matrix. `coordinates`
/// may be null, and must outlive the result. Collective.
[[nodiscard]] std::optional<SaddleSystem> find_saddle_system(PC pc, std::vector<NamedRows> fields,
                                                             const Coordinates* coordinates);

}  // namespace terrace
