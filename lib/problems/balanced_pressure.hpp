// The share of a flow's load that moves nothing: a constant body force, such as gravity, and the
// ambient pressure at the outlets. It is often many orders of magnitude larger than the rest, and
// would set the scale of the solver's tolerance. It would also drive a false flow wherever the
// pressure's space lacks the linear functions: see John and others, "On the Divergence Constraint
// in Mixed Finite Element Methods for Incompressible Flows". So the pressure that balances it is
// taken from the problem before that is discretised, and added to the results.
#pragma once

#include "forms/parts.hpp"

namespace terrace {

/// A right-hand side from which such a load was taken carries a number under this name, which
/// solve() adds to b . x. The energy that it reports is then that of the problem as it was posed.
inline constexpr const char* energy_offset_key = "TerraceEnergyOffset";

/// The pressure levels[k] + gradient . (x - origin) on part k of the mesh.
struct BalancedPressure {
  Point origin{};
  Point gradient{};
  std::vector<double> levels;

  /// f + factor gradient . (x - origin), for a scalar f.
  [[nodiscard]] Function plus_slope(const Function& f, double factor = 1) const;
  /// The source less the gradient.
  [[nodiscard]] Coefficient remaining_source(Coefficient source, int dimension) const;
  /// What a component of the Neumann data gains: this pressure times the normal.
  [[nodiscard]] std::vector<FacetData> tractions(const MeshParts& parts,
                                                 std::span<const FacetData> neumann,
                                                 int axis) const;
};

/// Its gradient is the mean of the source, but for what drives the flow along a period, and each
/// level leaves no mean normal traction on the outlets of its part. That is a projection: adding a
/// balanced load to the data changes this pressure alone. Collective.
[[nodiscard]] BalancedPressure balanced_pressure(const MeshParts& parts, const Coefficient& source,
                                                 std::span<const FacetData> neumann);

}  // namespace terrace
