#include "problems/mesh_conditions.hpp"

#include <algorithm>

#include "core/error.hpp"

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

void require_on_boundary(const MeshData& mesh, const Group& group) {
  FacetClaims claims(mesh);
  claims.claim(mesh.boundary);
  if (global_any(mesh.comm, !claims.claim(group.facets).empty())) {
    throw InputError(text("the group '", group.label(),
                          "' has facets inside the mesh, where Neumann data has no meaning"));
  }
}

}  // namespace

CellFunctions cell_functions(const Mesh& mesh, const Coefficient& coefficient) {
  CellFunctions result{{coefficient.value}, {}};
  for (const auto& [label, value] : coefficient.groups) {
    result.choices.resize(mesh.local_cells(), 0);
    for (const int cell : mesh.data().group(mesh.dimension(), label).cells) {
      result.choices[cell] = static_cast<int>(result.functions.size());
    }
    result.functions.push_back(value);
  }
  return result;
}

void require_positive(const Mesh& mesh, const Coefficient& data, std::string_view name) {
  const CellFunctions coefficient = cell_functions(mesh, data);
  collectively(mesh.comm(), [&] {
    std::vector<std::vector<Point>> centres(coefficient.functions.size());
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      const CellGeometry geometry = mesh.data().geometry(cell);
      centres[coefficient.choices.empty() ? 0 : coefficient.choices[cell]].push_back(
          geometry.map(0.987654321 * geometry.reference().centre()));  // on no plane of symmetry
    }
    std::vector<double> values;
    for (std::size_t i = 0; i < centres.size(); ++i) {
      evaluate_coefficient(coefficient.functions[i], name, centres[i], values);
    }
  });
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
    require_on_boundary(data, group);
    result.neumann.push_back({claims.claim(group.facets), condition->value});
  }
  (boundary.rest_is_neumann ? result.neumann : result.dirichlet)
      .push_back({claims.claim(data.boundary), boundary.rest});
  std::ranges::reverse(result.dirichlet);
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
