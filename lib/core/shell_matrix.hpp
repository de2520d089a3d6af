#pragma once

#include <functional>
#include <optional>

#include "terrace/base.hpp"

// PETSc matrices that are given by their products alone.
namespace terrace {

/// Sets y = A x. An exception that it throws reaches the caller of MatMult as a PETSc error.
using Apply = std::function<void(Vec x, Vec y)>;

/// A MATSHELL with a transpose. Collective.
[[nodiscard]] Handle<Mat> shell_matrix(MPI_Comm comm, PetscInt local_rows, PetscInt local_columns,
                                       Apply apply, Apply apply_transpose);

/// Makes MatGetDiagonal call `fill` for a matrix from shell_matrix().
void set_diagonal(Mat matrix, std::function<void(Vec diagonal)> fill);

/// Gives a matrix from shell_matrix() the products of another, and undoes any MatShift or MatScale.
/// A KSP sees it as changed. Collective.
void replace_products(Mat matrix, Mat from);

/// PETSc applies MatScale, MatShift and the like around a shell's own product. This is the factor
/// between the two, if they differ by no more. Collective.
[[nodiscard]] std::optional<double> shell_factor(Mat matrix);

}  // namespace terrace
