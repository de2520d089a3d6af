#include "forms/coefficients.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "fem/cell_integrals.hpp"
#include "mesh/mesh_data.hpp"

namespace terrace {

CellFunctions::CellFunctions(const Mesh& mesh, const Term& term)
    : functions_{term.coefficient.value}, name_(term.name), sign_(term.sign) {
  for (const auto& [label, value] : term.coefficient.groups) {
    choices_.resize(mesh.local_cells(), 0);
    for (const int cell : mesh.data().group(mesh.dimension(), label).cells) {
      choices_[cell] = static_cast<int>(functions_.size());
    }
    functions_.push_back(value);
  }
}

bool CellFunctions::piecewise_constant() const {
  return std::ranges::all_of(functions_, [](const Function& f) { return !!f.constant(); });
}

void CellFunctions::evaluate(int choice, std::span<const Point> points,
                             std::vector<double>& values) const {
  if (sign_ == Sign::any) return evaluate_data(functions_[choice], 1, name_, points, values);
  evaluate_coefficient(functions_[choice], name_, points, values, sign_ == Sign::non_negative);
}

bool vanishes(const Term& term) {
  const auto zero = [](const GroupData& data) { return data.value.constant() == 0.0; };
  return term.coefficient.value.constant() == 0.0 &&
         std::ranges::all_of(term.coefficient.groups, zero);
}

void require_admissible(const Mesh& mesh, const Term& term) {
  const CellFunctions coefficient(mesh, term);
  if (vanishes(term) && term.sign != Sign::positive) return;
  collectively(mesh.comm(), [&] {
    std::vector<std::vector<Point>> centres(term.coefficient.groups.size() + 1);
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      const CellGeometry geometry = mesh.data().geometry(cell);
      centres[coefficient.choice(cell)].push_back(
          geometry.map(0.987654321 * geometry.reference().centre()));  // on no plane of symmetry
    }
    std::vector<double> values;
    for (int i = 0; i < centres.size(); ++i) coefficient.evaluate(i, centres[i], values);
  });
}

}  // namespace terrace
