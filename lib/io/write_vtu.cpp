#include <limits>

#include "core/log.hpp"
#include "fem/cell_basis.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/nonconforming.hpp"
#include "fem/space_data.hpp"
#include "io/vtk_grid.hpp"
#include "io/vtu_file.hpp"
#include "io/vtu_points.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

const ElementFamily& family_of(const Field& field) { return field.space.element().family(); }

bool is_cellwise_constant(const Field& field) { return field.space.element().name() == "dg0"; }

/// The degree of the cells that show the mesh and all the fields exactly.
int output_degree(const MeshData& mesh, const std::vector<NamedField>& fields) {
  if (mesh.types.back() == CellType::pyramid) return 1;
  int degree = mesh.curved ? 2 : 1;
  for (const NamedField& named : fields) {
    for (const CellType type : mesh.types)
      degree = std::max(degree, family_of(named.field).on(type).degree);
  }
  return degree;
}

class VtuWriter {
 public:
  VtuWriter(const std::string& path, const Mesh& mesh, const std::vector<NamedField>& fields)
      : mesh_(mesh.data()),
        file_(mesh.comm(), path),
        degree_(output_degree(mesh_, fields)),
        shared_(std::ranges::all_of(fields,
                                    [](const NamedField& named) {
                                      return is_cellwise_constant(named.field) ||
                                             family_of(named.field).continuity ==
                                                 Continuity::continuous;
                                    })),
        points_(mesh, degree_, shared_) {}

  void write(const std::vector<NamedField>& fields) {
    const GlobalIndex cells = global_sum<GlobalIndex>(mesh_.comm, mesh_.cell_count());
    bool keep_vertex_order = false;
    for (const auto& [name, field] : fields) {
      add_field(name, field);
      keep_vertex_order = keep_vertex_order || needs_unknowns(field);
    }
    add_positions();
    if (!shared_) add_vertex_numbers();
    GlobalIndex entries = 0;
    for (int cell = 0; cell < mesh_.cell_count(); ++cell)
      entries += std::ssize(points_.kind(cell).nodes);
    const GlobalIndex first_entry = sum_before(mesh_.comm, entries);
    if (global_sum(mesh_.comm, entries) <= std::numeric_limits<int>::max()) {
      add_cells<int>(first_entry, entries, keep_vertex_order);
      add_groups<int>(cells);
    } else {
      add_cells<GlobalIndex>(first_entry, entries, keep_vertex_order);
      add_groups<GlobalIndex>(cells);
    }
    file_.write(points_.size(), cells);
  }

 private:
  /// Whether the point or cell values fail to give the field back in its own element.
  [[nodiscard]] bool needs_unknowns(const Field& field) const {
    const ElementFamily& family = family_of(field);
    return !is_cellwise_constant(field) &&
           !(shared_ && family.is_lagrange() && family.degree == degree_);
  }

  void add_field(const std::string& name, const Field& field) {
    std::vector<GhostedVector> parts;
    for (const Handle<Vec>& component : field.components)
      parts.emplace_back(field.space, component);
    const int components = static_cast<int>(parts.size()) * field.space.data().components();
    // ParaView takes only three components for a vector.
    const int width = components == 2 ? 3 : components;
    if (is_cellwise_constant(field)) {
      file_.add("CellData", name, width, unknowns(field.space, parts, width));
      return;
    }
    file_.add("PointData", name, width, point_values(field.space, parts, width));
    if (!needs_unknowns(field)) return;
    const int count = static_cast<int>(parts.size()) * field.space.data().stride;
    const std::string_view version =
        global_any(mesh_.comm, is_nonparametric_on(mesh_, field.space.element()))
            ? own_array::nonparametric_version
            : own_array::unknowns_version;
    file_.add("CellData", text(own_array::unknowns, version, ":", family_of(field).name, ":", name),
              count, unknowns(field.space, parts, count));
  }

  /// `width` values for each cell: the unknowns of one component after another.
  [[nodiscard]] std::vector<double> unknowns(const Space& space,
                                             std::span<const GhostedVector> parts,
                                             std::size_t width) const {
    std::vector<double> values(width * mesh_.cell_count());
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      for (std::size_t part = 0; part < parts.size(); ++part) {
        std::ranges::transform(space.cell_unknowns(cell),
                               &values[cell * width + part * space.data().stride],
                               [&](PetscInt row) { return parts[part].value(row); });
      }
    }
    return values;
  }

  [[nodiscard]] std::vector<double> point_values(const Space& space,
                                                 std::span<const GhostedVector> parts,
                                                 int width) const {
    CellBasis basis(space.element());
    const int components = space.data().components();
    return points_.sample(width, [&](int cell, const VtkCell& kind, std::span<double> values) {
      basis.evaluate(mesh_.geometry(cell), kind.nodes);
      const std::span<const PetscInt> rows = space.cell_unknowns(cell);
      std::ranges::fill(values, 0);
      for (int part = 0; part < parts.size(); ++part) {
        for (int i = 0; i < rows.size(); ++i) {
          const double coefficient = parts[part].value(rows[i]);
          for (int node = 0; node < kind.nodes.size(); ++node) {
            for (int c = 0; c < components; ++c) {
              values[node * width + part * components + c] +=
                  coefficient * basis.values(node)[i * components + c];
            }
          }
        }
      }
    });
  }

  void add_positions() {
    const auto positions = [&](int cell, const VtkCell& kind, std::span<double> values) {
      const std::span<const int> vertices = mesh_.vertices_of(cell);
      double* out = values.data();
      for (const int vertex : vertices) out = std::ranges::copy(mesh_.vertices[vertex], out).out;
      if (degree_ == 1) return;
      const CellGeometry geometry = mesh_.geometry(cell);
      for (const Point& node : std::span(kind.nodes).subspan(vertices.size())) {
        out = std::copy_n(geometry.map(node).begin(), 3, out);
      }
    };
    file_.add("Points", "Points", 3, points_.sample(3, positions));
  }

  void add_vertex_numbers() {
    std::vector<GlobalIndex> numbers;
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      const std::size_t end = numbers.size() + points_.kind(cell).nodes.size();
      for (const int vertex : mesh_.vertices_of(cell))
        numbers.push_back(mesh_.vertex_numbers[vertex]);
      numbers.resize(end, -1);
    }
    file_.add("PointData", std::string(own_array::vertex), 1, std::move(numbers));
  }

  /// Whether VTK would give the cell a negative volume.
  [[nodiscard]] bool is_inverted(int cell) const {
    std::array<Point, max_cell_vertices> corners;
    std::ranges::transform(mesh_.vertices_of(cell), corners.begin(),
                           [&](int vertex) { return mesh_.vertices[vertex]; });
    const CellType type = mesh_.cell_types[cell];
    // VTK before 9.7 wanted linear prisms, alone among its cells, the other way round.
    return mesh_.dimension > 1 && corner_map(type, corners).jacobian.determinant() < 0;
  }

  template <class Index>
  void add_cells(GlobalIndex first_entry, GlobalIndex entries, bool keep_vertex_order) {
    std::array<std::vector<int>, cell_type_count> mirrors;
    std::vector<Index> connectivity;
    connectivity.reserve(entries);
    std::vector<Index> offsets(mesh_.cell_count());
    std::vector<std::uint8_t> types(mesh_.cell_count());
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      const VtkCell& kind = points_.kind(cell);
      std::vector<int>& mirror = mirrors[static_cast<int>(kind.type)];
      for (const Point& node : std::span(kind.nodes).subspan(mirror.size())) {
        mirror.push_back(kind.node_at({node[1], node[0], node[2]}));
      }
      const bool turn = !keep_vertex_order && is_inverted(cell);
      for (int node = 0; node < mirror.size(); ++node) {
        connectivity.push_back(static_cast<Index>(points_.index(cell, turn ? mirror[node] : node)));
      }
      offsets[cell] = static_cast<Index>(first_entry + connectivity.size());
      types[cell] = kind.code;
    }
    file_.add("Cells", "connectivity", 1, std::move(connectivity));
    file_.add("Cells", "offsets", 1, std::move(offsets));
    file_.add("Cells", "types", 1, std::move(types));
  }

  template <class Index>
  void add_groups(GlobalIndex cells) {
    if (mesh_.groups.empty()) return;
    const std::vector<GlobalIndex> size{points_.size(), cells};
    file_.add("FieldData", std::string(own_array::size), 1,
              rank_of(mesh_.comm) == 0 ? size : std::vector<GlobalIndex>());
    const GlobalIndex first_cell = sum_before(mesh_.comm, mesh_.cell_count());
    std::vector<int> cell_groups(mesh_.cell_count(), -1);
    for (const Group& group : mesh_.groups) {
      std::vector<Index> members;
      for (const int cell : group.cells) {
        members.push_back(static_cast<Index>(first_cell + cell));
        cell_groups[cell] = group.number;
      }
      for (const auto [cell, facet] : group.facets) {
        const std::size_t end = members.size() + 4;
        for (const int corner : mesh_.reference(cell).facets()[facet].vertices) {
          members.push_back(static_cast<Index>(points_.index(cell, corner)));
        }
        members.resize(end, -1);
      }
      if (!global_any(mesh_.comm, !members.empty())) continue;
      const bool of_cells = group.dimension == mesh_.dimension;
      file_.add(
          "FieldData",
          text(of_cells ? own_array::cells : own_array::facets, group.number, ":", group.name),
          of_cells ? 1 : 4, std::move(members));
    }
    if (std::ranges::count(mesh_.groups, mesh_.dimension, &Group::dimension) > 1) {
      file_.add("CellData", "group", 1, std::move(cell_groups));
    }
  }

  const MeshData& mesh_;
  VtuFile file_;
  int degree_;
  bool shared_;
  VtuPoints points_;
};

void require_fit(const NamedField& named, const Mesh& mesh) {
  const auto& [name, field] = named;
  if (name.empty() || name.starts_with(own_array::prefix) || field.components.empty()) {
    throw InputError(text("the field '", name, "' needs a component, and a name that does not ",
                          "start with '", own_array::prefix, "'"));
  }
  bool fits = field.space.mesh().data().cell_vertices == mesh.data().cell_vertices;
  for (const Handle<Vec>& component : field.components) {
    PetscInt size = -1;
    if (component != nullptr) check(VecGetLocalSize(component, &size));
    fits = fits && size == field.space.local_size();
  }
  if (global_any(mesh.comm(), !fits)) {
    throw InputError(
        text("the field '", name, "' is on another mesh, or its vectors on another space"));
  }
}

}  // namespace

void write_vtu(const std::string& path, const Mesh& mesh, const std::vector<NamedField>& fields) {
  const LogEvent event("TerraceWrite");
  report_progress("writing the output");
  for (const NamedField& named : fields) require_fit(named, mesh);
  VtuWriter(path, mesh, fields).write(fields);
}

}  // namespace terrace
