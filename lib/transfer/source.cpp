#include "transfer/source.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "fem/cell_integrals.hpp"

namespace terrace {
namespace {

/// Enough parts that each is half as wide as a typical source cell.
int default_subdivisions(const Source::Traits& source, const Mesh& target) {
  if (!source.space) return 2;
  const auto cells = [](const Mesh& mesh) {
    return global_sum(mesh.comm(), 1.0 * mesh.local_cells());
  };
  const double ratio =
      std::pow(cells(source.space->mesh()) / cells(target), 1.0 / target.dimension());
  return std::clamp(static_cast<int>(std::ceil(2 * ratio)), 2, 16);
}

}  // namespace

Source::Source(Traits traits, const Space& target, const TransferOptions& options)
    : traits_(std::move(traits)),
      target_element_(target.element()),
      target_basis_(target.element()),
      lumped_(options.cubature == "lumped"),
      subdivisions_(options.cubature == "composite" ? options.subdivisions : 0) {
  if (options.cubature == "composite" && subdivisions_ == 0) {
    subdivisions_ = default_subdivisions(traits_, target.mesh());
  }
  if (!lumped_) return;
  for (const CellType type : target.mesh().data().types) {
    Quadrature& rule = lumped_rules_[static_cast<int>(type)];
    rule = lumped_quadrature(target_element_.family().on(type));
    if (rule.size() > 0) continue;
    throw InputError(text("the nodes of ", target_element_.name(), " on a ",
                          reference_cell(type).name,
                          " form no rule with positive weights; use the exact cubature"));
  }
}

const Quadrature* Source::imposed_rule(const CellGeometry& geometry, Site site, int degree) {
  const CellType type = entity_at(geometry, site).type;
  if (lumped_ && type == geometry.type()) {
    place_rule(geometry, site, lumped_rules_[static_cast<int>(type)], placed_);
  } else if (subdivisions_ > 0) {
    place_rule(geometry, site, composite_quadrature(type, degree, subdivisions_), placed_);
  } else {
    return nullptr;
  }
  return &placed_;
}

void Source::mass_and_moments(int cell, const CellGeometry& geometry, DenseMatrix& mass,
                              Moments& moments) {
  const FiniteElement& element = target_element_.family().on(geometry.type());
  mass.reset(element.size(), element.size());
  moments.reset(element.size());
  integrate(cell, geometry, interior(geometry), element.degree, CellBasis::values_only,
            [&](const Sample& sample) {
              target_basis_.evaluate(geometry, sample.points);
              add_mass(target_basis_, target_basis_, sample.weights, mass);
              moments.add(sample, target_basis_.values());
            });
}

Quadrature lumped_quadrature(const FiniteElement& element) {
  if (!element.nodal) return {};
  Quadrature lumped{element.nodes, std::vector<double>(element.size())};
  const Quadrature& rule = quadrature(element.cell, element.degree);
  std::vector<double> values(element.size());
  for (int q = 0; q < rule.size(); ++q) {
    element.evaluate(rule.points[q], values, {});
    for (int i = 0; i < element.size(); ++i) lumped.weights[i] += rule.weights[q] * values[i];
  }
  return std::ranges::min(lumped.weights) > 1e-12 ? lumped : Quadrature();
}

}  // namespace terrace
