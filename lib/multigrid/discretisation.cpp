#include "multigrid/discretisation.hpp"

#include "core/petsc_versions.hpp"

namespace terrace {
namespace {

constexpr const char* discretisation_key = "TerraceDiscretisation";
constexpr const char* matrix_free_key = "TerraceMatrixFreeLevels";

PetscObject object(Mat matrix) { return reinterpret_cast<PetscObject>(matrix); }

}  // namespace

void attach(Mat matrix, std::shared_ptr<const Discretisation> discretisation) {
  compose(object(matrix), discretisation_key,
          std::const_pointer_cast<Discretisation>(std::move(discretisation)));
}

void attach(Mat matrix, std::shared_ptr<const MatrixFreeLevels> levels) {
  compose(object(matrix), matrix_free_key,
          std::const_pointer_cast<MatrixFreeLevels>(std::move(levels)));
}

std::shared_ptr<const Discretisation> attached_discretisation(Mat matrix) {
  return composed<Discretisation>(object(matrix), discretisation_key);
}

std::shared_ptr<const MatrixFreeLevels> attached_matrix_free_levels(Mat matrix) {
  return composed<MatrixFreeLevels>(object(matrix), matrix_free_key);
}

}  // namespace terrace
