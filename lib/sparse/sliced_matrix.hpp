// The storage and the product of assembled levels: Kreutzer and others, "A unified sparse matrix
// data format for efficient general sparse matrix-vector multiplication on modern processors with
// wide SIMD units".
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "core/buffer.hpp"

namespace terrace {

/// The rows of a slice: enough to keep two vectors of sums busy, and few enough to need little
/// padding.
inline constexpr int slice_height = 8;

/// Short columns count from here in the slice that begins with a row.
[[nodiscard]] constexpr int first_short_column(int row) { return std::max(0, row - 0x8000); }

/// One rank's matrix in sliced ELLPACK form. Each slice is stored column by column and padded with
/// zeros to its longest row, so that each row has a vector lane.
template <class T>
struct SlicedMatrix {
  int rows = 0;
  std::vector<std::size_t> start{0};  ///< Of each slice in `column` and `value`.
  /// One of these is empty. Rows that are numbered for locality need only the short ones.
  Buffer<std::uint32_t> column;
  Buffer<std::uint16_t> short_column;
  Buffer<T> value;
  /// Empty, or the diagonal of a square matrix. It is then not in the slices, and needs no gather.
  Buffer<T> diagonal;
};

/// A square matrix in dense blocks of two or three rows and columns, as a vector field has them.
/// Each block takes one index, and lies column by column.
template <class T>
struct BlockMatrix {
  int rows = 0;
  int block_size = 0;
  std::vector<std::size_t> start{0};  ///< Of each row of blocks in `column`.
  Buffer<std::uint32_t> column;       ///< The first of each block.
  /// It has a vector's room after the last block.
  Buffer<T> value;
};

/// What becomes of a product A x, while it is still in registers.
template <class T>
struct Epilogue {
  enum class Kind {
    assign,    ///< y = A x
    add,       ///< y += A x
    residual,  ///< y = b - A x
    relax,     ///< y = x + momentum (x - previous) + damping inverse_row_sums (b - A x)
  };
  Kind kind = Kind::assign;
  const T* b = nullptr;
  const T* inverse_row_sums = nullptr;
  const T* previous = nullptr;  ///< Null for zero; may be y.
  T momentum = 0;
  T damping = 0;
};

void multiply(const SlicedMatrix<float>& a, const float* x, float* y, const Epilogue<float>& then);
void multiply(const SlicedMatrix<double>& a, const double* x, double* y,
              const Epilogue<double>& then);
void multiply(const BlockMatrix<float>& a, const float* x, float* y, const Epilogue<float>& then);
void multiply(const BlockMatrix<double>& a, const double* x, double* y,
              const Epilogue<double>& then);

}  // namespace terrace
