#pragma once

#include "core/shell_matrix.hpp"

// Operators that are not sparse, as MATSHELLs that have a transpose. All is collective.
namespace terrace {

/// The operator with the rows and columns of `shape`.
[[nodiscard]] Handle<Mat> applied_matrix(Mat shape, Apply apply, Apply apply_transpose);

/// The product S B, where S is symmetric.
[[nodiscard]] Handle<Mat> symmetric_times(Apply symmetric, const Handle<Mat>& b);

/// Solves with a symmetric positive definite matrix to round-off, by conjugate gradients under the
/// options prefix "terrace_projection_". An empty row, of a removed unknown, gives zero.
[[nodiscard]] Apply inverse_of(const Handle<Mat>& matrix, PCType preconditioner);

struct Inverse {
  Apply apply;
  Apply apply_transpose;
};

/// Solves with an unsymmetric matrix to round-off, by GMRES with additive Schwarz. Each rank's
/// overlapping block is preconditioned by `factorisation`: PCILU or PCLU.
[[nodiscard]] Inverse unsymmetric_inverse_of(const Handle<Mat>& matrix, PCType factorisation);

}  // namespace terrace
