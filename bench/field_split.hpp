// PETSc's field splits, as peers on saddle point systems.
#pragma once

#include "multigrid/system.hpp"
#include "peers.hpp"

namespace terrace::bench {

/// The same options under a prefix.
[[nodiscard]] std::string with_prefix(const std::string& prefix, const std::string& options);

/// Block upper triangular, with one cycle of an elliptic peer on the velocity, and the pressure
/// mass matrix if there is one. Each rank holds its pressures last.
[[nodiscard]] Peer field_split(const Peer& velocity, Mat matrix, const PressureField& pressure);

}  // namespace terrace::bench
