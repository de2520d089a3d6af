#include <map>

#include "fem/differential_forms.hpp"
#include "fem/families.hpp"

namespace terrace {
namespace {

Mapping mapping_of(const FormSpace& space) {
  if (space.components() == 1) return Mapping::identity;
  return space.k == 1 && !space.rotated ? Mapping::covariant : Mapping::contravariant;
}

/// Moments commute with the mapping, so a cell's basis differs from the mapped reference basis by
/// the order of its vertices alone.
DenseMatrix orient(const FormElement& forms, const CellGeometry& cell,
                   std::map<VertexOrder, DenseMatrix>& known) {
  const VertexOrder order = ascending_order(cell);
  DenseMatrix& matrix = known[order];
  if (matrix.entries().empty()) {
    matrix = transpose(inverse(forms.moments_of(forms.basis(), forms.space(), order)));
    clear_round_off(matrix);
  }
  DenseMatrix result = matrix;
  if (forms.space().k == forms.space().n) {  // no Mapping divides a scalar by the determinant
    const double determinant = cell.jacobian({}).determinant();
    for (double& entry : result.entries()) entry /= determinant;
  }
  return result;
}

FiniteElement finite_element(const FormSpace& space) {
  const FormElement* forms = &FormElement::of(space);
  FiniteElement element{simplex_type(space.n), space.degree, space.components(), mapping_of(space)};
  for (const FormElement::Unknown& unknown : forms->unknowns()) {
    element.sites.push_back(unknown.site);
    element.nodes.push_back(reference_cell(element.cell).centre(unknown.site));
  }
  element.evaluate = std::bind_front(&PolynomialForms::evaluate, &forms->basis());
  element.functionals = std::bind_front(&FormElement::functionals, forms);
  element.transformation = [forms, known = std::make_shared<std::map<VertexOrder, DenseMatrix>>()](
                               const CellGeometry& cell) { return orient(*forms, cell, *known); };
  return element;
}

}  // namespace

ElementFamily vector_family(Continuity continuity, bool trimmed, int degree) {
  ElementFamily family{{}, trimmed ? degree - 1 : degree, continuity, false};
  family.make = [=](CellType cell) -> std::optional<FiniteElement> {
    if (cell != CellType::triangle && cell != CellType::tetrahedron) return std::nullopt;
    const int n = reference_cell(cell).dimension;
    const bool flux = continuity == Continuity::normal;
    return finite_element({n, flux ? n - 1 : 1, degree, trimmed, flux && n == 2});
  };
  return family;
}

Element moment_element(FormSpace space) {
  auto family = std::make_shared<ElementFamily>();
  *family = {"moments", -1, Continuity::continuous, false};
  family->make = [space](CellType) { return finite_element(space); };
  return Element(std::move(family));
}

}  // namespace terrace
