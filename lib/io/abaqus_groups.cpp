#include <algorithm>
#include <set>

#include "io/abaqus_model.hpp"
#include "mesh/reference_cell.hpp"

namespace terrace {
namespace {

/// The number of a group that Gmsh saved without a name, as "PhysicalSurface3".
std::optional<int> gmsh_number(std::string_view name) {
  for (const std::string_view prefix : {"PhysicalLine", "PhysicalSurface", "PhysicalVolume"}) {
    if (name.starts_with(prefix)) return parse_number<int>(name.substr(prefix.size()));
  }
  return std::nullopt;
}

class AbaqusGroups {
 public:
  AbaqusGroups(std::span<const AbaqusElement> elements, StoredMesh& mesh)
      : elements_(elements), mesh_(mesh), dimension_(mesh.dimension()) {}

  void add(std::span<const AbaqusSet> sets) {
    if (dimension_ == 0) return;
    // A surface has the first claim to a name among the facet groups, and a node set the last.
    for (const AbaqusSet& set : sets) {
      if (set.kind == AbaqusSet::surface) add_surface(set);
    }
    for (const AbaqusSet& set : sets) {
      if (set.kind == AbaqusSet::of_elements && !set.is_auxiliary) add_element_set(set);
    }
    for (const AbaqusSet& set : sets) {
      if (set.kind == AbaqusSet::of_nodes && !set.is_auxiliary) add_node_set(set);
    }
    store();
  }

 private:
  struct Found {
    const AbaqusSet* set;
    int dimension;
    std::vector<int> members;  ///< Stored elements of that dimension.
  };
  struct Face {
    int element;
    int facet;
  };

  static int dimension_of(const AbaqusElement& element) {
    return reference_cell(element.type).dimension;
  }
  static std::string key_of(const AbaqusSet& set) {
    return lower_case(set.instance + "." + set.name);
  }

  [[nodiscard]] std::span<const int> vertices_of(int element) const {
    const AbaqusElement& found = elements_[element];
    return std::span(mesh_.elements[dimension_of(found)].nodes)
        .subspan(found.first_node, reference_cell(found.type).vertices.size());
  }
  [[nodiscard]] const std::vector<SubEntity>& facets_of(int element) const {
    return reference_cell(elements_[element].type).facets();
  }
  [[nodiscard]] std::vector<int> vertices_of(Face face) const {
    std::vector<int> vertices = facets_of(face.element)[face.facet].vertices;
    for (int& vertex : vertices) vertex = vertices_of(face.element)[vertex];
    return vertices;
  }

  /// Appends, as new stored elements, the faces that are listed only once.
  void add_unshared(std::span<const Face> faces, std::vector<int>& members) {
    std::map<std::vector<int>, std::optional<Face>> by_vertices;
    for (const Face face : faces) {
      std::vector<int> vertices = vertices_of(face);
      std::ranges::sort(vertices);
      const auto [entry, is_new] = by_vertices.try_emplace(std::move(vertices), face);
      if (!is_new) entry->second.reset();
    }
    for (const auto& [vertices, face] : by_vertices) {
      if (face) members.push_back(add_face(*face));
    }
  }

  int add_face(Face face) {
    return mesh_.add(facets_of(face.element)[face.facet].type, vertices_of(face), 0);
  }

  /// Returns whether the group has members.
  bool keep(const AbaqusSet& set, int dimension, std::vector<int> members) {
    if (members.empty()) return false;
    if (dimension == dimension_ || facet_names_.insert(key_of(set)).second) {
      found_.push_back({&set, dimension, std::move(members)});
    }
    return true;
  }

  void add_surface(const AbaqusSet& set) {
    std::vector<int> members;
    std::set<int> whole_cells;
    for (std::size_t i = 0; i < set.members.size(); ++i) {
      const int element = set.members[i];
      const int dimension = dimension_of(elements_[element]);
      if (dimension == dimension_ - 1) members.push_back(elements_[element].index);
      if (dimension != dimension_) continue;
      if (set.facets[i] == AbaqusSet::whole) {
        whole_cells.insert(element);
      } else {
        members.push_back(add_face({element, set.facets[i]}));
      }
    }
    std::vector<Face> faces;
    for (const int cell : whole_cells) {
      for (int facet = 0; facet < facets_of(cell).size(); ++facet) faces.push_back({cell, facet});
    }
    add_unshared(faces, members);
    if (!keep(set, dimension_ - 1, std::move(members))) unused_.insert(set.name);
  }

  void add_element_set(const AbaqusSet& set) {
    element_sets_[key_of(set)] = &set;
    for (const int dimension : {dimension_, dimension_ - 1}) {
      std::vector<int> members;
      for (const int element : set.members) {
        if (dimension_of(elements_[element]) == dimension)
          members.push_back(elements_[element].index);
      }
      keep(set, dimension, std::move(members));
    }
  }

  /// A node set stands for the boundary facets that have all their vertices in it, unless it merely
  /// lists the nodes of the element set of its name.
  void add_node_set(const AbaqusSet& set) {
    if (facet_names_.contains(key_of(set))) return;
    std::vector<bool> is_member(mesh_.nodes.size());
    for (const int node : set.members) is_member[node] = true;
    const auto in_set = [&](int node) -> bool { return is_member[node]; };
    if (const auto twin = element_sets_.find(key_of(set)); twin != element_sets_.end()) {
      const auto is_covered = [&](int e) { return std::ranges::all_of(vertices_of(e), in_set); };
      if (std::ranges::all_of(twin->second->members, is_covered)) return;
    }
    std::vector<Face> faces;
    for (int cell = 0; cell < elements_.size(); ++cell) {
      if (dimension_of(elements_[cell]) != dimension_) continue;
      const std::span<const int> vertices = vertices_of(cell);
      if (std::ranges::count_if(vertices, in_set) < dimension_) continue;
      const auto has_corner = [&](int corner) { return in_set(vertices[corner]); };
      for (int facet = 0; facet < facets_of(cell).size(); ++facet) {
        if (std::ranges::all_of(facets_of(cell)[facet].vertices, has_corner))
          faces.push_back({cell, facet});
      }
    }
    std::vector<int> members;
    add_unshared(faces, members);
    if (!keep(set, dimension_ - 1, std::move(members))) unused_.insert(set.name);
  }

  /// Numbers the groups in the order of the file. A name takes its instance's if it needs it.
  void store() {
    std::ranges::stable_sort(found_, {}, &Found::set);
    std::map<std::pair<int, std::string>, int> uses;
    std::set<int> taken;
    for (const Found& group : found_) {
      ++uses[{group.dimension, lower_case(group.set->name)}];
      taken.insert(gmsh_number(group.set->name).value_or(0));
    }
    int next = 0;
    for (auto& [set, dimension, members] : found_) {
      auto& groups = mesh_.elements[dimension].groups;
      std::optional<int> number = gmsh_number(set->name);
      while (!number || groups.contains(*number)) {
        if (!taken.contains(++next)) number = next;
      }
      const bool is_plain = set->instance.empty() || uses[{dimension, lower_case(set->name)}] == 1;
      groups[*number] = {is_plain ? set->name : set->instance + "." + set->name,
                         std::move(members)};
    }
    if (unused_.empty()) return;
    std::string names;
    for (const std::string& name : unused_) names += (names.empty() ? "" : ", ") + shown(name);
    mesh_.notices.push_back(text(mesh_.path, ": these node sets and surfaces hold no facet of the ",
                                 "boundary, and make no group: ", names));
  }

  std::span<const AbaqusElement> elements_;
  StoredMesh& mesh_;
  int dimension_;
  std::vector<Found> found_;
  std::set<std::string> facet_names_;
  std::map<std::string, const AbaqusSet*> element_sets_;
  std::set<std::string> unused_;
};

}  // namespace

void add_abaqus_groups(std::span<const AbaqusElement> elements, std::span<const AbaqusSet> sets,
                       StoredMesh& mesh) {
  AbaqusGroups(elements, mesh).add(sets);
}

}  // namespace terrace
