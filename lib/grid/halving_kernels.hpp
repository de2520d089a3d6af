// The vector code of a halving: its interpolation, its Galerkin product and its two transfers.
// None of it communicates.
//
// A dropped point interpolates from its two neighbours along the axis, with weights from its row
// summed over the other axes. See Alcouffe, Brandt, Dendy and Painter, "The multi-grid method for
// the diffusion equation with strongly discontinuous coefficients", and for one axis at a time,
// Ashby and Falgout, "A parallel multigrid preconditioned conjugate gradient algorithm for
// groundwater flow simulations". Each component interpolates from itself alone.
#pragma once

#include "grid/halving.hpp"

namespace terrace::grid {

/// The prolongation P of a halving. Both arrays are laid out like a coarse vector, and describe the
/// dropped point in the gap after each coarse point. They are zero where there is none.
template <class T>
struct Interpolation {
  /// The weights of the coarse points before and after the gap.
  [[nodiscard]] T* lower(int component) const {
    return arrays + component * halving.coarse().at().field;
  }
  [[nodiscard]] T* upper(int component) const { return lower(component) + halving.coarse().size(); }

  Halving halving;
  /// Room for both, which starts as zeros.
  T* arrays = nullptr;
};

template <class T>
struct HalvingKernels {
  /// The ghosts of `fine` must have their norms.
  void (*find_weights)(const Stencil<T>& fine, Interpolation<T>& p);
  /// coarse = P^T fine P, in this rank's rows.
  void (*galerkin)(const Stencil<T>& fine, const Interpolation<T>& p, Stencil<T>& coarse);
  /// coarse = P^T fine. The ghosts of `fine` must be current.
  void (*restrict_to)(const Interpolation<T>& p, const T* fine, T* coarse);
  /// fine = P coarse, or fine += P coarse. The ghosts of `coarse` must be current.
  void (*prolong)(const Interpolation<T>& p, const T* coarse, T* fine, bool add);
};

/// Those for this processor.
template <class T>
[[nodiscard]] const HalvingKernels<T>& halving_kernels();
template <>
const HalvingKernels<float>& halving_kernels();
template <>
const HalvingKernels<double>& halving_kernels();

}  // namespace terrace::grid
