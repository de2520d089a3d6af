#include "forms/conditions.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "forms/field_data.hpp"

namespace terrace {
namespace {

/// Hands out each facet once, to the first that asks.
class FacetClaims {
 public:
  explicit FacetClaims(const MeshData& mesh) : claimed_(mesh.cell_count(), 0) {}

  std::vector<CellFacet> claim(std::span<const CellFacet> facets) {
    std::vector<CellFacet> granted;
    for (const CellFacet facet : facets) {
      if ((claimed_[facet.cell] >> facet.facet & 1) == 0) granted.push_back(facet);
      claimed_[facet.cell] |= 1 << facet.facet;
    }
    return granted;
  }

 private:
  std::vector<std::uint8_t> claimed_;
};

}  // namespace

bool has_inner_facets(const MeshData& mesh, const Group& group) {
  FacetClaims claims(mesh);
  claims.claim(mesh.boundary);
  return global_any(mesh.comm, !claims.claim(group.facets).empty());
}

FacetConditions FacetConditions::component(int index) const {
  FacetConditions result = *this;
  for (FacetData& data : result.dirichlet) data.value = scalar_part(data.value, index);
  for (FacetData& data : result.neumann) {
    if (data.value.components() == 1) data.normal_axis = index;
    data.value = scalar_part(data.value, index);
  }
  return result;
}

std::vector<CellFacet> FacetConditions::dirichlet_facets() const {
  std::vector<CellFacet> all;
  for (const FacetData& condition : dirichlet) {
    all.insert(all.end(), condition.facets.begin(), condition.facets.end());
  }
  return all;
}

FacetConditions facet_conditions(const Mesh& mesh, const BoundaryConditions& boundary) {
  const MeshData& data = mesh.data();
  FacetClaims claims(data);
  FacetConditions result;
  std::vector<const Group*> fixed;
  for (auto condition = boundary.dirichlet.rbegin(); condition != boundary.dirichlet.rend();
       ++condition) {
    fixed.push_back(&data.group(data.dimension - 1, condition->group));
    result.dirichlet.push_back({claims.claim(fixed.back()->facets), condition->value});
  }
  for (auto condition = boundary.neumann.rbegin(); condition != boundary.neumann.rend();
       ++condition) {
    const Group& group = data.group(data.dimension - 1, condition->group);
    if (std::ranges::count(fixed, &group) > 0) {
      throw InputError(text("the group '", group.label(), "' has both Dirichlet and Neumann data"));
    }
    if (has_inner_facets(data, group)) {
      FacetClaims inner(data);
      inner.claim(data.boundary);
      result.neumann.push_back(
          {claims.claim(inner.claim(group.facets)), condition->value, -1, 0.5});
    }
    result.neumann.push_back({claims.claim(group.facets), condition->value});
  }
  (boundary.rest_is_neumann ? result.neumann : result.dirichlet)
      .push_back({claims.claim(data.boundary), boundary.rest});
  std::ranges::reverse(result.dirichlet);
  return result;
}

FacetConditions facet_conditions(const Mesh& mesh, const Equation& equation) {
  FacetConditions result = facet_conditions(mesh, equation.boundary);
  if (equation.slip.empty()) return result;
  FacetClaims claims(mesh.data());
  claims.claim(result.dirichlet_facets());
  for (const std::string& group : equation.slip) {
    std::ranges::copy(claims.claim(mesh.data().group(mesh.dimension() - 1, group).facets),
                      std::back_inserter(result.slip));
  }
  for (FacetData& data : result.neumann) data.facets = claims.claim(data.facets);
  return result;
}

std::vector<FacetData> facet_data(const Mesh& mesh, const Term& term) {
  FacetClaims claims(mesh.data());
  std::vector<FacetData> result;
  const std::vector<GroupData>& groups = term.coefficient.groups;
  for (auto data = groups.rbegin(); data != groups.rend(); ++data) {
    result.push_back(
        {claims.claim(mesh.data().group(mesh.dimension() - 1, data->group).facets), data->value});
  }
  return result;
}

bool has_groups(const Mesh& mesh, const BoundaryConditions& boundary) {
  const auto known = [&](const GroupData& condition) {
    return std::ranges::any_of(mesh.data().groups, [&](const Group& group) {
      return group.dimension == mesh.dimension() - 1 &&
             (group.name == condition.group || std::to_string(group.number) == condition.group);
    });
  };
  return std::ranges::all_of(boundary.dirichlet, known) &&
         std::ranges::all_of(boundary.neumann, known);
}

}  // namespace terrace
