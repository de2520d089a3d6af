#pragma once

#include <cmath>
#include <cstddef>
#include <string>

// The passes over whole vectors that a cycle makes outside its operators. T is float or double.
namespace terrace {

/// The power of two that brings `magnitude` near one, and so changes no digit.
[[nodiscard]] inline double normaliser(double magnitude) {
  return std::isnormal(magnitude) ? std::ldexp(1.0, -std::ilogb(magnitude)) : 1;
}

/// y = factor d x, entry by entry.
template <class T>
void scaled_product(std::size_t size, T factor, const T* d, const T* x, T* y);

/// y = factor x. Returns the largest magnitude in x.
template <class T>
double narrow(std::size_t size, double factor, const double* x, T* y);

/// y = factor x.
template <class T>
void widen(std::size_t size, double factor, const T* x, double* y);

/// The instructions that were chosen for this processor, such as "AVX2, 256 bits".
[[nodiscard]] std::string describe_vector_unit();

}  // namespace terrace
