#include "grid/matrix_blocks.hpp"

#include "core/vec.hpp"

namespace terrace::grid {

MatrixBlocks::MatrixBlocks(Mat aij) {
  PetscBool parallel = PETSC_FALSE;
  check(PetscObjectBaseTypeCompare(object_of(aij), MATMPIAIJ, &parallel));
  check(MatGetOwnershipRangeColumn(aij, &first_, nullptr));
  Mat own = aij;
  if (parallel == PETSC_TRUE) {
    Mat others = nullptr;
    const PetscInt* ghosts = nullptr;
    check(MatMPIAIJGetSeqAIJ(aij, &own, &others, &ghosts));
    others_ = sparse_rows(others);
    if (ghosts != nullptr) ghosts_ = {ghosts, static_cast<std::size_t>(others_.owned_columns())};
  }
  own_ = sparse_rows(own);
  owned_ = own_.owned_columns();
}

}  // namespace terrace::grid
