#pragma once

#include <cstring>

// Four doubles as a small SIMD vector, for the geometry of simplices.
namespace terrace {

/// Two numbers in one of the vector registers that every processor has.
using Two [[gnu::vector_size(16)]] = double;

/// Four numbers that are worked on together, such as the barycentric coordinates of a point.
/// Compilers make poor code of such short loops over arrays.
struct Four {
  Four() = default;
  Four(Two first, Two second) : low(first), high(second) {}
  Four(double a, double b, double c, double d) : low{a, b}, high{c, d} {}

  Two low;
  Two high;

  double operator[](int i) const {
    double entry;
    std::memcpy(&entry, reinterpret_cast<const char*>(this) + i * sizeof(double), sizeof(double));
    return entry;
  }
};

inline Four operator+(const Four& a, const Four& b) { return {a.low + b.low, a.high + b.high}; }
inline Four operator-(const Four& a, const Four& b) { return {a.low - b.low, a.high - b.high}; }
inline Four operator/(const Four& a, const Four& b) { return {a.low / b.low, a.high / b.high}; }
inline Four operator*(double s, const Four& a) { return {s * a.low, s * a.high}; }
inline Four& operator+=(Four& a, const Four& b) { return a = a + b; }
inline Four lesser(const Four& a, const Four& b) {
  return {a.low < b.low ? a.low : b.low, a.high < b.high ? a.high : b.high};
}
inline Four greater(const Four& a, const Four& b) {
  return {a.low > b.low ? a.low : b.low, a.high > b.high ? a.high : b.high};
}

}  // namespace terrace
