#include "io/write_vtu.hpp"

#include <deque>
#include <limits>

#include "core/log.hpp"
#include "core/machine.hpp"
#include "fem/nonconforming.hpp"
#include "io/vtk_grid.hpp"
#include "io/vtu_file.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

bool is_cellwise_constant(const Element& element) { return element.name() == "dg0"; }

/// The degree of the cells that show the mesh and all the fields exactly.
int output_degree(const MacroFunctions& source, std::span<const OutputField> fields) {
  const MeshData& mesh = source.mesh.data();
  if (mesh.types.back() == CellType::pyramid) return 1;
  int degree = mesh.curved ? 2 : 1;
  for (const OutputField& field : fields) {
    for (const CellType type : mesh.types) {
      degree = std::max(degree, source.element(field.first_block).family().on(type).degree);
    }
  }
  return degree;
}

/// Declares the arrays of a file. Each is formed only as the file is written, cell by cell.
class VtuWriter {
 public:
  VtuWriter(const std::string& path, const MacroFunctions& source,
            std::span<const OutputField> fields)
      : source_(source),
        mesh_(source.mesh.data()),
        file_(mesh_.comm, path),
        degree_(output_degree(source, fields)),
        shared_(std::ranges::all_of(fields,
                                    [&](const OutputField& field) {
                                      const Element& element = source.element(field.first_block);
                                      return is_cellwise_constant(element) ||
                                             element.family().continuity == Continuity::continuous;
                                    })),
        points_(source, file_.comm(), degree_, shared_) {
    for (const OutputField& field : fields) add_field(field);
  }

  void write() {
    add_point_array<double>("Points", "Points", 3, [&](int cell, auto& x) { positions(cell, x); });
    if (!shared_ || file_.has_pieces()) add_vertex_numbers();
    GlobalIndex entries = 0;
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      entries += std::ssize(points_.pattern(cell).connectivity);
      first_cells_.push_back(first_cells_.back() + points_.pattern(cell).cell_count());
    }
    const GlobalIndex cells = global_sum(file_.comm(), first_cells_.back());
    const GlobalIndex cells_before = sum_before(file_.comm(), first_cells_.back());
    for (GlobalIndex& first : first_cells_) first += cells_before;
    if (global_sum(file_.comm(), entries) <= std::numeric_limits<int>::max()) {
      add_cells<int>(entries);
      add_groups<int>(cells);
    } else {
      add_cells<GlobalIndex>(entries);
      add_groups<GlobalIndex>(cells);
    }
    file_.write(points_.size(), cells);
  }

 private:
  /// An array with `tuples` on this rank, to which fill(item, values) gives a part for each item.
  template <class T, class Fill>
  void add_array(const char* section, std::string name, int width, GlobalIndex tuples, int items,
                 Fill fill) {
    file_.add<T>(section, std::move(name), width, global_sum(file_.comm(), tuples),
                 [items, fill = std::move(fill)](OutputFile& out) {
                   out.append([&](const OutputFile::Put& put) {
                     std::vector<T> values;
                     for (int item = 0; item < items; ++item) {
                       fill(item, values);
                       put(bytes_of<T>(values));
                     }
                   });
                 });
  }

  /// The items are the macro cells, and each of their micro cells has a tuple.
  template <class T, class Fill>
  void add_cell_array(const char* section, std::string name, int width, Fill fill) {
    GlobalIndex cells = 0;
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) cells += micro_cells(cell);
    add_array<T>(section, std::move(name), width, cells, mesh_.cell_count(), std::move(fill));
  }

  template <class T>
  void add_point_array(const char* section, std::string name, int width,
                       const VtuPoints::Sampler& sampler) {
    file_.add<T>(section, std::move(name), width, points_.size(), [=, this](OutputFile& out) {
      std::vector<T> converted;
      const auto bytes = [&](std::span<const double> values) {
        converted.assign(values.begin(), values.end());
        return bytes_of<T>(converted);
      };
      out.append(bytes(points_.sample_vertices(width, sampler)));
      out.append([&](const OutputFile::Put& put) {
        points_.sample_runs(width, sampler, [&](auto values) { put(bytes(values)); });
      });
    });
  }

  [[nodiscard]] int micro_cells(int cell) const { return points_.pattern(cell).cell_count(); }

  void add_field(const OutputField& field) {
    const Element& element = source_.element(field.first_block);
    VtuValues& values = values_.emplace_back(source_, points_, field);
    const auto add_unknowns = [&](std::string name, int width) {
      add_cell_array<double>("CellData", std::move(name), width,
                             [this, &values, width](int cell, auto& out) {
                               values.unknowns(cell, width, turned_cells(cell), out);
                             });
    };
    if (is_cellwise_constant(element)) return add_unknowns(field.name, values.width());
    add_point_array<double>("PointData", field.name, values.width(),
                            [&values](int cell, auto& out) { values.at_points(cell, out); });
    // Otherwise the point values fail to give the field back in its own element.
    if (shared_ && element.family().is_lagrange() && element.family().degree == degree_) return;
    const std::string_view version = global_any(mesh_.comm, is_nonparametric_on(mesh_, element))
                                         ? own_array::nonparametric_version
                                         : own_array::unknowns_version;
    add_unknowns(text(own_array::unknowns, version, ":", element.name(), ":", field.name),
                 values.unknowns_width());
    keeps_vertex_order_ |= !values.may_be_turned();
  }

  void positions(int cell, std::vector<double>& values) const {
    const VtuPattern& pattern = points_.pattern(cell);
    const CellGeometry geometry = source_.geometry(cell);
    values.resize(3 * pattern.points.size());
    for (std::size_t point = 0; point < pattern.points.size(); ++point) {
      std::ranges::copy(source_.place(cell, geometry, pattern.points[point]), &values[3 * point]);
    }
    // The vertices keep their last digits.
    for (const auto& [point, corner] : pattern.corners) {
      std::ranges::copy(geometry.vertex(corner), &values[3 * point]);
    }
  }

  /// The numbers of the vertices are their indices in one file of linear cells that share them.
  void add_vertex_numbers() {
    const auto vertices = std::make_shared<VtuPoints>(source_, mesh_.comm, 1, true);
    const auto numbers = [this, vertices, indices = std::vector<GlobalIndex>()](
                             int cell, std::vector<double>& values) mutable {
      const VtuPattern& pattern = points_.pattern(cell);
      vertices->indices(cell, indices);
      values.assign(pattern.points.size(), -1);
      for (int m = 0; m < pattern.cell_count(); ++m) {
        for (int i = 0; const int vertex : vertices->pattern(cell).points_of(m)) {
          values[pattern.points_of(m)[i++]] = static_cast<double>(indices[vertex]);
        }
      }
    };
    add_point_array<GlobalIndex>("PointData", std::string(own_array::vertex), 1, numbers);
  }

  /// Whether VTK would give the macro cell a negative volume.
  [[nodiscard]] bool is_inverted(int cell) const {
    const MacroFunctions::CornerOrder order = source_.corner_order(cell);
    const std::span<const int> vertices = mesh_.vertices_of(cell);
    std::array<Point, max_cell_vertices> corners;
    for (std::size_t i = 0; i < vertices.size(); ++i)
      corners[i] = mesh_.vertices[vertices[order[i]]];
    // VTK before 9.7 wanted linear prisms, alone among its cells, the other way round.
    return corner_map(mesh_.cell_types[cell], corners).jacobian.determinant() < 0;
  }

  /// Which of the micro cells are written reflected, so that they have a positive volume.
  std::span<const char> turned_cells(int cell) {
    const VtuPattern& pattern = points_.pattern(cell);
    turned_.assign(pattern.cell_count(), 0);
    if (keeps_vertex_order_ || mesh_.dimension == 1) return turned_;
    const bool inverted = is_inverted(cell);
    for (int m = 0; m < turned_.size(); ++m) turned_[m] = char{inverted != pattern.mirrored[m]};
    return turned_;
  }

  template <class Index>
  void connectivity(int cell, std::vector<Index>& entries) {
    const VtuPattern& pattern = points_.pattern(cell);
    const std::span<const char> turned = turned_cells(cell);
    points_.indices(cell, indices_);
    entries.resize(pattern.connectivity.size());
    Index* entry = entries.data();
    for (int m = 0; m < pattern.cell_count(); ++m) {
      const bool turns = turned[m] != 0;
      const std::vector<int>& mirror = pattern.kind(m).mirror;
      const std::span<const int> points = pattern.points_of(m);
      for (int node = 0; node < points.size(); ++node) {
        *entry++ = static_cast<Index>(indices_[points[turns ? mirror[node] : node]]);
      }
    }
  }

  template <class Index>
  void add_cells(GlobalIndex entries) {
    add_array<Index>("Cells", "connectivity", 1, entries, mesh_.cell_count(),
                     [this](int cell, auto& out) { connectivity(cell, out); });
    last_offset_ = sum_before(file_.comm(), entries);
    add_cell_array<Index>("Cells", "offsets", 1, [this](int cell, auto& offsets) {
      const std::vector<int>& starts = points_.pattern(cell).starts;
      offsets.assign(starts.begin() + 1, starts.end());
      for (Index& offset : offsets) offset += static_cast<Index>(last_offset_);
      last_offset_ += starts.back();
    });
    add_cell_array<std::uint8_t>("Cells", "types", 1, [this](int cell, auto& types) {
      const VtuPattern& pattern = points_.pattern(cell);
      types.resize(pattern.cell_count());
      for (int m = 0; m < types.size(); ++m) types[m] = pattern.kind(m).code;
    });
  }

  /// The micro facets within a facet of the mesh.
  [[nodiscard]] std::span<const CellFacet> micro_facets(CellFacet macro) const {
    const std::vector<SubEntity>& facets = mesh_.reference(macro.cell).facets();
    const MacroFunctions::CornerOrder order = source_.corner_order(macro.cell);
    const auto turned = std::ranges::find_if(facets, [&](const SubEntity& facet) {
      return std::ranges::is_permutation(facet.vertices, facets[macro.facet].vertices, {},
                                         [&](int corner) { return order[corner]; });
    });
    return points_.pattern(macro.cell).facets[turned - facets.begin()];
  }

  template <class Index>
  void add_facet_group(const Group& group, std::string name) {
    GlobalIndex count = 0;
    for (const CellFacet facet : group.facets) count += std::ssize(micro_facets(facet));
    const auto fill = [this, &group](int item, std::vector<Index>& members) {
      const CellFacet macro = group.facets[item];
      const VtuPattern& pattern = points_.pattern(macro.cell);
      points_.indices(macro.cell, indices_);
      members.clear();
      for (const auto [m, facet] : micro_facets(macro)) {
        const std::size_t end = members.size() + 4;
        for (const int corner : pattern.cells.data().reference(m).facets()[facet].vertices) {
          const int point = pattern.points_of(m)[corner];
          members.push_back(static_cast<Index>(indices_[point]));
        }
        members.resize(end, -1);
      }
    };
    add_array<Index>("FieldData", std::move(name), 4, count, std::ssize(group.facets), fill);
  }

  template <class Index>
  void add_cell_group(const Group& group, std::string name) {
    GlobalIndex count = 0;
    for (const int cell : group.cells) count += micro_cells(cell);
    add_array<Index>("FieldData", std::move(name), 1, count, std::ssize(group.cells),
                     [this, &group](int item, std::vector<Index>& members) {
                       members.resize(micro_cells(group.cells[item]));
                       std::iota(members.begin(), members.end(), first_cells_[group.cells[item]]);
                     });
  }

  template <class Index>
  void add_groups(GlobalIndex cells) {
    if (mesh_.groups.empty()) return;
    const int root = rank_of(file_.comm()) == 0 ? 1 : 0;
    add_array<GlobalIndex>("FieldData", std::string(own_array::size), 1, 2 * root, root,
                           [this, cells](int /*item*/, auto& size) {
                             size = {points_.size(), cells};
                           });
    std::vector<int> numbers(mesh_.cell_count(), -1);
    for (const Group& group : mesh_.groups) {
      for (const int cell : group.cells) numbers[cell] = group.number;
      if (!global_any(file_.comm(), !group.cells.empty() || !group.facets.empty())) continue;
      if (group.dimension == mesh_.dimension) {
        add_cell_group<Index>(group, text(own_array::cells, group.number, ":", group.name));
      } else {
        add_facet_group<Index>(group, text(own_array::facets, group.number, ":", group.name));
      }
    }
    if (std::ranges::count(mesh_.groups, mesh_.dimension, &Group::dimension) < 2) return;
    add_cell_array<int>("CellData", "group", 1, [this, numbers](int cell, auto& out) {
      out.assign(micro_cells(cell), numbers[cell]);
    });
  }

  const MacroFunctions& source_;
  const MeshData& mesh_;
  VtuFile file_;
  int degree_;
  bool shared_;
  VtuPoints points_;
  std::deque<VtuValues> values_;
  bool keeps_vertex_order_ = false;          // as unknowns with an orientation need
  std::vector<GlobalIndex> first_cells_{0};  // the file's index of each macro cell's first
  GlobalIndex last_offset_ = 0;
  std::vector<GlobalIndex> indices_;
  std::vector<char> turned_;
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

void write_vtu(const std::string& path, const MacroFunctions& source,
               std::span<const OutputField> fields) {
  const LogEvent event("TerraceWrite");
  report_progress("writing the output");
  VtuWriter(path, source, fields).write();
}

void write_vtu(const std::string& path, const Mesh& mesh, const std::vector<NamedField>& fields) {
  // The vertices' values are sorted, which takes a few copies of them.
  require_memory(mesh.comm(), 120 * static_cast<double>(mesh.data().vertices.size()),
                 "writing the output");
  std::vector<SpacePiece> pieces;
  std::vector<OutputField> outputs;
  for (const NamedField& named : fields) {
    require_fit(named, mesh);
    outputs.push_back({named.name, static_cast<int>(pieces.size()), 0});
    for (const Handle<Vec>& component : named.field.components) {
      pieces.push_back({static_cast<int>(pieces.size()), named.field.space, component});
      ++outputs.back().blocks;
    }
  }
  write_vtu(path, *unrefined_functions(mesh, std::move(pieces)), outputs);
}

}  // namespace terrace
