#pragma once

#include <unordered_map>

#include "fem/patch_forms.hpp"

// The local problems of Falk and Winther, "Local bounded cochain projections".
namespace terrace {

/// The functional u -> integral of u ^ z + (s, u) + (dy, du), over a patch. z is a Whitney form of
/// the complementary degree, and may be empty; so is dy for forms of the highest degree.
struct PatchFunctional {
  Patch patch;
  DenseMatrix z, s, dy;
};

/// The matrix W such that the product u ^ z of a k-form and an (n - k)-form is u . W z.
[[nodiscard]] Jacobian wedge_matrix(const FormSpace& space);

/// The weights of the projection onto one space, for the entities of this rank's own cells.
class CochainWeights {
 public:
  CochainWeights(const PatchComplex& complex, FormSpace space);

  /// The coefficient of the Whitney form of a k-simplex, which is the integral over that simplex
  /// for a form of the space. Throws InputError if the patch is not contractible.
  [[nodiscard]] const PatchFunctional& whitney_coefficient(int cell, CornerSet corners);

  /// What one of an entity's further unknowns adds to a projection: a form on the entity's star,
  /// times a functional of the error so far.
  struct Correction {
    int index;  ///< Among the entity's unknowns.
    PatchFunctional functional;
    DenseMatrix load;  ///< The functional, on the space itself.
    DenseMatrix form;
  };
  [[nodiscard]] std::vector<Correction> corrections(int cell, CornerSet corners);

  /// Frees the weights and matrices that are cached for neighbouring cells. They are computed
  /// again, with the same result, if they are needed.
  void forget();

 private:
  [[nodiscard]] PatchFunctional compute(int cell, CornerSet corners);
  [[nodiscard]] DenseMatrix uniform_density(const Patch& patch) const;
  void extend_harmonically(const Patch& patch, std::span<Correction> corrections);
  [[noreturn]] void refuse(int cell, CornerSet corners, std::string_view reason) const;

  const PatchComplex& complex_;
  int n_;
  int k_;
  std::vector<FormMatrices> spaces_;    // the complex up to degree k
  std::vector<FormMatrices> partners_;  // for each of them, the Whitney forms of degree n - k
  std::vector<DenseMatrix> wedges_;     // of those, by rows, with the space
  PatchSolver solver_;
  std::unordered_map<int, PatchFunctional> known_;
};

}  // namespace terrace
