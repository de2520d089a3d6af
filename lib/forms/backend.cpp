#include "forms/backend.hpp"

#include "core/error.hpp"
#include "core/object_type.hpp"
#include "core/shell_matrix.hpp"
#include "mesh/cell_shape.hpp"

namespace terrace {

void PointBasis::evaluate(CellBasis& basis, const CellGeometry& cell, const Point& place) {
  basis.evaluate(cell, {&place, 1});
  gauge = terrace::gauge(cell.type(), place);
  entries.clear();
  for (int i = 0; i < basis.size(); ++i) {
    const bool at_node = norm(place - basis.element().nodes[i]) < node_tolerance;
    entries.push_back({Rows::free, -1, basis.values()[i], at_node});
  }
}

void Backend::pose(Equation posed) {
  FacetConditions resolved = facet_conditions(mesh, posed);
  const bool same = std::ranges::equal(resolved.dirichlet, conditions.dirichlet, {},
                                       &FacetData::facets, &FacetData::facets);
  if (global_any(mesh.comm(), !same || resolved.slip != conditions.slip)) {
    throw InputError(
        "the groups with Dirichlet data or slip differ from those that the system was set up with; "
        "make a new system");
  }
  equation = std::move(posed);
  conditions = std::move(resolved);
}

void Backend::take_matrix(Handle<Mat> made) {
  if (!matrix) {
    matrix = std::move(made);
  } else if (is_one_of(Mat{matrix}, MATSHELL)) {
    replace_products(matrix, made);
  } else {
    check(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    check(MatCopy(made, matrix, DIFFERENT_NONZERO_PATTERN));
  }
}

}  // namespace terrace
