#pragma once

#include "fem/skeleton.hpp"
#include "terrace/space.hpp"

// The L2 projection by a Chebyshev iteration over vertex patches.
namespace terrace {

/// Solves with the mass matrix of a Lagrange space on straight simplices by the vertex-patch
/// iteration of Bank and Yserentant, "On the H1-stability of the L2-projection onto finite element
/// spaces". Its Chebyshev weights follow from the element alone, so it takes no inner products.
/// Every method is collective.
class PatchIteration {
 public:
  explicit PatchIteration(const Space& space);

  /// How many steps shrink the L2 error by this factor, on any mesh.
  [[nodiscard]] int steps_for(double tolerance) const;
  /// x = M^-1 b, as far as that many steps from zero reach. The map is symmetric.
  void solve(Vec b, Vec x, int steps) const;

  /// The mass matrix after the cells' interior unknowns are eliminated; their rows are empty.
  [[nodiscard]] Mat condensed_mass() const { return mass_; }
  /// The sum of the inverses of its blocks on the vertex patches.
  [[nodiscard]] Mat patch_inverses() const { return inverses_; }

 private:
  void condense(const Space& space, int skeleton_size);

  PatchConstants constants_;
  Handle<Mat> mass_, inverses_;
  // Null without interior unknowns: their values for given other ones, and their block's inverse.
  Handle<Mat> extension_, interior_inverse_;
  Handle<Vec> residual_, step_, scratch_;
};

struct Request;

/// Whether set-up and one solve take less time than with conjugate gradients, as measured by
/// bench/adaptivity.cpp. Jacobi's method degrades with the degree, and the patches' cost less so.
[[nodiscard]] bool patch_iteration_is_faster(const Request& request);

/// The L2 projection by that iteration.
[[nodiscard]] Handle<Mat> patch_projection(const Request& request);

}  // namespace terrace
