#include "problems/poisson_fluxes.hpp"

#include <algorithm>
#include <numeric>

#include "core/halo.hpp"
#include "core/noise.hpp"
#include "core/vec.hpp"
#include "forms/integrals.hpp"
#include "forms/interior_penalty.hpp"

namespace terrace {
namespace {

/// A number for each facet of each cell of a mesh.
class FacetNumbers {
 public:
  explicit FacetNumbers(const Mesh& mesh) : values_(most_facets * mesh.local_cells()) {}
  double& operator[](CellFacet facet) { return values_[most_facets * facet.cell + facet.facet]; }
  void add(std::span<const CellFacet> facets, std::span<const double> values, double factor = 1) {
    for (std::size_t k = 0; k < facets.size(); ++k) (*this)[facets[k]] += factor * values[k];
  }

 private:
  static constexpr std::size_t most_facets = 6;
  std::vector<double> values_;
};

/// A list of held rows of any rank, in which a row may come many times.
class RowList {
 public:
  RowList(const Backend& backend, std::span<const PetscInt> rows)
      : ranges_(backend.row_ranges(Rows::held)),
        size_(rows.size()),
        halo_(backend.mesh.comm(), ranges_, rows) {}

  [[nodiscard]] std::vector<double> gather(std::span<const double> by_row) {
    std::vector<double> values(size_);
    halo_.update(by_row.data(), values.data());
    return values;
  }
  [[nodiscard]] std::vector<double> sums_by_row(std::span<const double> values) {
    std::vector<double> by_row(ranges_.local_size());
    halo_.accumulate(values.data(), by_row.data());
    return by_row;
  }
  /// For each entry, the sum over all entries of its row on all ranks.
  [[nodiscard]] std::vector<double> totals(std::span<const double> values) {
    return gather(sums_by_row(values));
  }

 private:
  RowRanges ranges_;
  std::size_t size_;
  Halo<double> halo_;
};

/// The integrals of -k du/dn phi_i over a fine facet.
class DirectFlux {
 public:
  explicit DirectFlux(const Backend& backend)
      : element_(backend.equation.element),
        coefficient_(backend.mesh, backend.equation.form.front()),
        basis_(element_, CellBasis::with_gradients) {}

  std::span<const double> on(const FineCell& cell) {
    const Quadrature& rule = facet_rule(element_.family().on(cell.geometry.type()), cell.facet);
    rule_.map_facet(cell.geometry, cell.facet, rule);
    basis_.evaluate(cell.geometry, rule.points);
    // The coefficient may jump or vanish at the facet.
    for (Point& point : rule_.points) point += 1e-9 * (cell.geometry.centre() - point);
    coefficient_.evaluate(coefficient_.choice(cell.origin.cell), rule_.points, values_);
    sums_.assign(basis_.size(), 0.0);
    for (int q = 0; q < rule.size(); ++q) {
      Point gradient{};
      for (int i = 0; i < basis_.size(); ++i)
        gradient += cell.coefficients[0][i] * basis_.gradients(q)[i];
      const double flux = -dot(coefficient_.tensor(values_, q) * gradient, rule_.normals[q]);
      for (int i = 0; i < basis_.size(); ++i)
        sums_[i] += rule_.weights[q] * flux * basis_.values(q)[i];
    }
    return sums_;
  }
  /// Of the last facet.
  [[nodiscard]] double measure() const { return rule_.measure(); }

 private:
  Element element_;
  CellFunctions coefficient_;
  CellBasis basis_;
  MappedRule rule_;
  std::vector<double> values_, sums_;
};

/// Where groups meet, one residual holds the fluxes of all. Each fine facet there gets what the
/// gradient says, and a share of the rest by its measure. That is exact if the solution is.
/// `borders` is positive on those rows, and `facets` are all that have any.
void share_borders(const Backend& backend, Pieces u, Vec residual, std::span<const double> borders,
                   std::span<const CellFacet> facets, FacetNumbers& fluxes) {
  const RowRanges held = backend.row_ranges(Rows::held);
  u.push_back({1, Rows::held, create_vector(backend.mesh.comm(), held.local_size())});
  for (std::size_t i = 0; double& number : WriteEntries(u.back().values)) {
    number = borders[i] > 0 ? static_cast<double>(held.first() + i + 1) : 0;
    ++i;
  }
  std::vector<CellFacet> origins;
  std::vector<PetscInt> rows;
  std::vector<double> estimates;
  std::vector<double> measures;
  DirectFlux direct(backend);
  backend.visit(u, facets, [&](const FineCell& cell) {
    const std::vector<double>& numbers = cell.coefficients[1];
    std::span<const double> integrals;
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      if (numbers[i] == 0) continue;
      const FiniteElement& element = backend.equation.element.family().on(cell.geometry.type());
      if (!cell.geometry.reference().on_facet(element.sites[i], cell.facet)) continue;
      if (integrals.empty()) integrals = direct.on(cell);
      origins.push_back(cell.origin);
      rows.push_back(static_cast<PetscInt>(numbers[i]) - 1);
      estimates.push_back(integrals[i]);
      measures.push_back(direct.measure());
    }
  });
  RowList list(backend, rows);
  const std::vector<double> residuals = list.gather(ReadEntries(residual));
  const std::vector<double> estimated = list.totals(estimates);
  const std::vector<double> measured = list.totals(measures);
  for (std::size_t k = 0; k < rows.size(); ++k)
    fluxes[origins[k]] += estimates[k] + measures[k] / measured[k] * (residuals[k] - estimated[k]);
}

/// For each facet a whole number that tells which groups it is in. Sums of them stay exact.
FacetNumbers group_signatures(const Mesh& mesh) {
  FacetNumbers signatures(mesh);
  for (std::uint64_t index = 0; const Group& group : mesh.data().groups) {
    const auto hash = static_cast<double>(index_hash(index++) >> 28U);
    for (const CellFacet facet : group.facets) signatures[facet] += hash;
  }
  return signatures;
}

void add_residual_fluxes(const Backend& backend, const Pieces& u, FacetNumbers& fluxes) {
  const Handle<Vec> residual =
      backend.load(Rows::held, source_term(backend.equation, 0), backend.conditions);
  backend.subtract_product(u, {{0, Rows::held, residual}});
  const std::vector<CellFacet> facets = backend.conditions.dirichlet_facets();
  const FacetRows held = backend.held_rows(facets);
  RowList list(backend, held.rows);

  FacetNumbers by_facet = group_signatures(backend.mesh);
  std::vector<double> signatures;
  for (const int k : held.facets) signatures.push_back(by_facet[facets[k]]);
  const std::vector<double> counts = list.totals(std::vector<double>(signatures.size(), 1.0));
  std::vector<double> differences = list.totals(signatures);
  for (std::size_t k = 0; k < counts.size(); ++k)
    differences[k] = std::abs(differences[k] - counts[k] * signatures[k]);
  const std::vector<double> borders = list.sums_by_row(differences);
  const std::vector<double> on_border = list.gather(borders);

  const std::vector<double> residuals = list.gather(ReadEntries(residual));
  std::vector<CellFacet> bordering;
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const CellFacet facet = facets[held.facets[k]];
    if (on_border[k] == 0) {
      fluxes[facet] += residuals[k] / counts[k];
    } else if (bordering.empty() || bordering.back() != facet) {
      bordering.push_back(facet);
    }
  }
  share_borders(backend, u, residual, borders, bordering, fluxes);
}

void add_dirichlet_fluxes(const Backend& backend, const Pieces& u, FacetNumbers& fluxes) {
  const std::vector<CellFacet> facets = backend.conditions.dirichlet_facets();
  if (!global_any(backend.mesh.comm(), !facets.empty())) return;
  if (!needs_penalty_terms(backend.equation.element))
    return add_residual_fluxes(backend, u, fluxes);
  fluxes.add(facets, penalised_fluxes(Space(backend.mesh, backend.equation.element),
                                      backend.equation.form.front(), backend.conditions.dirichlet,
                                      u.back().values));
}

}  // namespace

std::vector<GroupFlux> group_fluxes(const Backend& backend, const Pieces& u) {
  const MeshData& mesh = backend.mesh.data();
  const auto is_of_facets = [&](const Group& group) { return group.dimension < mesh.dimension; };
  if (std::ranges::none_of(mesh.groups, is_of_facets)) return {};
  FacetNumbers fluxes(backend.mesh);
  add_dirichlet_fluxes(backend, u, fluxes);
  for (const FacetData& data : backend.conditions.neumann) {
    // Inside the mesh these are sources.
    if (data.share == 1 && data.value.constant() != 0.0)
      fluxes.add(data.facets, backend.facet_integrals(data, {}), -1);
  }
  for (const Term& term : backend.equation.form) {
    if (term.integrand != Integrand::facet_values) continue;
    for (const FacetData& data : facet_data(backend.mesh, term)) {
      if (data.value.constant() != 0.0) fluxes.add(data.facets, backend.facet_integrals(data, u));
    }
  }

  FacetNumbers bounding(backend.mesh);
  for (const CellFacet facet : mesh.boundary) bounding[facet] = 1;
  for (const CellFacet facet : backend.conditions.dirichlet_facets()) bounding[facet] = 1;
  std::vector<GroupFlux> result;
  for (const Group& group : mesh.groups) {
    std::array<double, 2> sums{};
    for (const CellFacet facet : group.facets)
      sums = {sums[0] + bounding[facet], sums[1] + fluxes[facet]};
    reduce_each<double>(mesh.comm, sums, MPI_SUM);
    if (sums[0] > 0) result.push_back({group.label(), sums[1]});
  }
  return result;
}

Extremes nodal_extremes(const Backend& backend, const Pieces& u) {
  Extremes found{HUGE_VAL, -HUGE_VAL};
  const auto include = [&](std::span<const double> values) {
    for (const double value : values)
      found = {std::min(found.minimum, value), std::max(found.maximum, value)};
  };
  const Element& element = backend.equation.element;
  if (!element.family().partition_of_unity) {
    CellBasis basis(element);
    backend.visit(u, backend.all_cells(), [&](const FineCell& cell) {
      const std::vector<Point>& nodes = element.family().on(cell.geometry.type()).nodes;
      const std::vector<double>& own = cell.coefficients[0];
      basis.evaluate(cell.geometry, nodes);
      for (int q = 0; q < nodes.size(); ++q)
        include(
            std::array{std::inner_product(own.begin(), own.end(), basis.values(q).begin(), 0.0)});
    });
  } else {
    include(ReadEntries(u.back().values));
    const std::vector<CellFacet> facets = backend.conditions.dirichlet_facets();
    if (u.size() > 1) {
      include(RowList(backend, backend.held_rows(facets).rows).gather(ReadEntries(u[0].values)));
    } else if (!facets.empty() && !needs_penalty_terms(element)) {
      include(std::array{0.0});
    }
  }
  MPI_Comm comm = backend.mesh.comm();
  return {global_min(comm, found.minimum), global_max(comm, found.maximum)};
}

}  // namespace terrace
