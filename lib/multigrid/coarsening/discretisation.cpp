#include "multigrid/coarsening/discretisation.hpp"

#include "core/petsc_versions.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

constexpr const char* discretisation_key = "TerraceDiscretisation";
constexpr const char* matrix_free_key = "TerraceMatrixFreeLevels";

}  // namespace

std::vector<int> cyclic_components(int rows, int count) {
  std::vector<int> components(rows);
  for (int i = 0; count > 1 && i < rows; ++i) components[i] = i % count;
  return components;
}

void attach(Mat matrix, std::shared_ptr<const Discretisation> discretisation) {
  compose(object_of(matrix), discretisation_key,
          std::const_pointer_cast<Discretisation>(std::move(discretisation)));
}

void attach(Mat matrix, std::shared_ptr<const MatrixFreeLevels> levels) {
  compose(object_of(matrix), matrix_free_key,
          std::const_pointer_cast<MatrixFreeLevels>(std::move(levels)));
}

std::shared_ptr<const Discretisation> attached_discretisation(Mat matrix) {
  return composed<Discretisation>(object_of(matrix), discretisation_key);
}

std::shared_ptr<const MatrixFreeLevels> attached_matrix_free_levels(Mat matrix) {
  return composed<MatrixFreeLevels>(object_of(matrix), matrix_free_key);
}

}  // namespace terrace
