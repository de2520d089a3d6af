#include "forms/coefficients.hpp"

#include <algorithm>
#include <map>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "fem/cell_integrals.hpp"

namespace terrace {
namespace {

bool is_zero_function(const Function& function) {
  if (!function.uniform()) return false;
  std::vector<double> values(function.components());
  function.evaluate(std::array<Point, 1>{}, 0, values);
  return std::ranges::count(values, 0.0) == values.size();
}

void require_tensor_size(int components, int dimension, std::string_view name) {
  if (components == 1 || components == dimension || components == dimension * (dimension + 1) / 2)
    return;
  const std::array choices{"1", "1, 2 (xx,yy) or 3 (xx,yy,xy)",
                           "1, 3 (xx,yy,zz) or 6 (xx,yy,zz,xy,yz,xz)"};
  throw InputError(text("the ", name, " has ", components, " components, but in ", dimension,
                        "D it needs ", choices.at(dimension - 1)));
}

/// From the components in the order in which users give them.
Tensor given_tensor(std::span<const double> given, int dimension) {
  Tensor tensor;
  for (int d = 0; d < dimension; ++d) tensor.entries[d] = given[given.size() == 1 ? 0 : d];
  for (int k = dimension; k < given.size(); ++k)
    tensor.entries[Tensor::index[k - dimension][(k - dimension + 1) % 3]] = given[k];
  return tensor;
}

}  // namespace

CellFunctions::CellFunctions(const Mesh& mesh, const Term& term)
    : functions_{{mesh, term.coefficient.value}},
      name_(term.name),
      sign_(term.sign),
      shape_(term.shape),
      dimension_(mesh.dimension()) {
  for (const GroupData& data : term.coefficient.groups) functions_.emplace_back(mesh, data.value);
  if (shape_ == Shape::vector) width_ = dimension_;
  for (const CellFunction& function : functions_) {
    if (shape_ != Shape::tensor || function.whole().components() == 1) continue;
    require_tensor_size(function.whole().components(), dimension_, name_);
    width_ = Tensor::size;
  }
  if (term.integrand == Integrand::facet_values) {
    choose_facets(mesh, term);
    return;
  }
  for (int choice = 1; const GroupData& data : term.coefficient.groups) {
    choices_.resize(mesh.local_cells(), 0);
    for (const int cell : mesh.data().group(dimension_, data.group).cells) choices_[cell] = choice;
    ++choice;
  }
}

void CellFunctions::choose_facets(const Mesh& mesh, const Term& term) {
  std::map<CellFacet, int> last;
  for (int choice = 1; const GroupData& data : term.coefficient.groups) {
    for (const CellFacet facet : mesh.data().group(dimension_ - 1, data.group).facets)
      last[facet] = choice;
    ++choice;
  }
  for (const auto& [facet, choice] : last) {
    if (functions_[choice].whole().constant() == 0.0) continue;
    facets_.push_back(facet);
    choices_.push_back(choice);
  }
}

CellFunctions::Choice CellFunctions::choice(CellFacet facet) const {
  const auto found = std::ranges::lower_bound(facets_, facet);
  const bool listed = found != facets_.end() && *found == facet;
  return chosen(listed ? choices_[found - facets_.begin()] : 0, facet.cell);
}

bool CellFunctions::piecewise_constant() const {
  return std::ranges::all_of(functions_, &CellFunction::piecewise_constant);
}

void CellFunctions::evaluate(Choice choice, std::span<const Point> points,
                             std::vector<double>& values) const {
  const Function& function = of(choice);
  if (shape_ == Shape::tensor && width_ > 1) return evaluate_tensor(function, points, values);
  if (shape_ == Shape::vector && function.constant() == 0.0)
    return values.assign(points.size() * width_, 0.0);
  if (sign_ == Sign::any) return evaluate_data(function, width_, name_, points, values);
  evaluate_coefficient(function, name_, points, values, sign_ == Sign::non_negative);
}

void CellFunctions::evaluate_tensor(const Function& function, std::span<const Point> points,
                                    std::vector<double>& values) const {
  const std::size_t count = function.components();
  evaluate_data(function, static_cast<int>(count), name_, points, values);
  values.resize(points.size() * Tensor::size);
  // Backwards, so that no tensor overwrites components that are still to be read.
  for (std::size_t q = points.size(); q-- > 0;) {
    const std::span<const double> given(&values[q * count], count);
    const Tensor tensor = given_tensor(given, dimension_);
    if (!tensor.positive_definite()) {
      std::string list;
      for (const double value : given) list += text(list.empty() ? "" : ",", value);
      throw InputError(text("the ", name_, " is ", list, " at ", to_string(points[q]),
                            "; it must be positive", count > 1 ? " definite" : ""));
    }
    std::ranges::copy(tensor.entries, &values[q * Tensor::size]);
  }
}

Jacobian CellFunctions::isotropic_map(int cell, const CellGeometry& geometry) const {
  if (width_ != Tensor::size) return {};
  std::vector<double> values;
  evaluate(choice(cell), std::array<Point, 1>{geometry.map(geometry.reference().centre())}, values);
  return tensor(values, 0).isotropic_map();
}

bool vanishes(const Term& term) {
  return is_zero_function(term.coefficient.value) &&
         std::ranges::all_of(term.coefficient.groups, is_zero_function, &GroupData::value);
}

void require_admissible(const Mesh& mesh, const Term& term) {
  const CellFunctions coefficient(mesh, term);
  collectively(mesh.comm(), [&] {
    std::vector<Point> points;
    std::vector<double> values;
    CellFunctions::Choice last;
    const auto check_points = [&] {
      if (!points.empty()) coefficient.evaluate(last, points, values);
      points.clear();
    };
    const auto add = [&](CellFunctions::Choice choice, int cell, ReferenceCell::Site site) {
      if (choice == last && !points.empty() && coefficient.of(choice).uniform()) return;
      if (choice != last) check_points();
      last = choice;
      const CellGeometry geometry = mesh.data().geometry(cell);
      const ReferenceCell& reference = geometry.reference();
      const int corner = reference.entities[site.dimension][site.entity].vertices[0];
      constexpr double share = 0.987654321;  // on no plane of symmetry
      points.push_back(
          geometry.map(share * reference.centre(site) + (1 - share) * reference.vertices[corner]));
    };
    for (const CellFacet facet : coefficient.facets())
      add(coefficient.choice(facet), facet.cell, {mesh.dimension() - 1, facet.facet});
    if (term.integrand != Integrand::facet_values) {
      for (int cell = 0; cell < mesh.local_cells(); ++cell)
        add(coefficient.choice(cell), cell, {mesh.dimension(), 0});
    }
    check_points();
  });
}

std::vector<double> cell_stretches(const Mesh& mesh, const Term& term) {
  const CellFunctions coefficient(mesh, term);
  std::vector<double> stretches;
  collectively(mesh.comm(), [&] {
    std::vector<Point> nodes;
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      CellGeometry geometry = mesh.data().geometry(cell);
      if (coefficient.width() == Tensor::size) {
        const Jacobian map = coefficient.isotropic_map(cell, geometry);
        nodes.clear();
        for (const Point& node : geometry.nodes()) nodes.push_back(map * node);
        geometry = {geometry.type(), nodes};
      }
      stretches.push_back(geometry.stretch());
    }
  });
  return stretches;
}

double added_stretch(const Mesh& mesh, const Term& term) {
  if (CellFunctions(mesh, term).width() == 1) return 1;
  std::array<double, 3> sums{};
  for (int cell = 0; const double stretch : cell_stretches(mesh, term)) {
    const double factor = stretch / mesh.data().geometry(cell++).stretch();
    sums = {sums[0] + 1, sums[1] + factor, sums[2] + factor * factor};
  }
  reduce_each<double>(mesh.comm(), sums, MPI_SUM);
  const double mean = sums[1] / sums[0];
  return mean + std::sqrt(std::max(sums[2] / sums[0] - mean * mean, 0.0));
}

}  // namespace terrace
