#include "multigrid/top_level.hpp"

#include "multigrid/policy/row_factors.hpp"

namespace terrace {
namespace {

TopLevel examine(Handle<Mat> aij, Author author) {
  TopLevel top{.matrix = std::move(aij)};
  top.rows = sparse_rows(top.matrix);
  require_square(top.rows);
  top.found = survey(top.rows);
  if (author == Author::caller) {
    require_diagonal(top.rows, top.found);
  } else {
    top.found.fixed.clear();
  }
  top.scale = unit_diagonal_scales(top.found.diagonal);
  for (const int i : top.found.fixed) top.scale[i] = 0;
  top.symmetric = is_symmetric(top.matrix, top.scale);
  return top;
}

/// The same level with its rows scaled, if that makes it symmetric.
TopLevel symmetrised(TopLevel top) {
  const Handle<Vec> factors = symmetrising_factors(top.rows, top.scale);
  if (!factors) return top;
  Handle<Mat> copy;
  check(MatDuplicate(top.matrix, MAT_COPY_VALUES, copy.out()));
  check(MatDiagonalScale(copy, factors, nullptr));
  TopLevel scaled = examine(copy, Author::caller);
  scaled.row_factors = factors;
  return std::move(scaled.symmetric ? scaled : top);
}

}  // namespace

TopLevel top_level(Mat matrix, Author author) {
  TopLevel top = examine(as_aij(matrix), author);
  if (!top.symmetric && author == Author::caller) top = symmetrised(std::move(top));
  MatNullSpace near_null_space = nullptr;
  check(MatGetNearNullSpace(matrix, &near_null_space));
  top.near_null_space = Handle<MatNullSpace>(near_null_space);
  return top;
}

}  // namespace terrace
