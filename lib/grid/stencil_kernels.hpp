// The vector code that runs over one stencil. None of it communicates.
#pragma once

#include <span>

#include "core/operator.hpp"
#include "grid/stencil.hpp"

namespace terrace::grid {

/// Whole blocks of one component, as addresses from `begin` up to `end`.
struct Blocks {
  std::ptrdiff_t begin = 0;
  std::ptrdiff_t end = 0;
};

/// What becomes of A x: the three products of Operator, with their arguments.
template <class T>
struct Product {
  enum class Kind { apply, residual, relax };

  Kind kind = Kind::apply;
  const T* x = nullptr;
  T* result = nullptr;
  const T* b = nullptr;
  const T* previous = nullptr;
  RelaxationStep step;
};

template <class T>
struct StencilKernels {
  /// The ghosts of x must be current. The result's ghosts are left undefined.
  void (*multiply)(const Stencil<T>& a, std::span<const Blocks> where, const Product<T>& product);
  void (*invert_norms)(Stencil<T>& a);
};

/// Those for this processor.
template <class T>
[[nodiscard]] const StencilKernels<T>& stencil_kernels();
template <>
const StencilKernels<float>& stencil_kernels();
template <>
const StencilKernels<double>& stencil_kernels();

}  // namespace terrace::grid
