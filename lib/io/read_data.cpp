// The cell and point data of a mesh's file, on the mesh that was read from it.
#include <cmath>

#include "core/inquiry.hpp"
#include "core/log.hpp"
#include "io/stored_field.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

/// Gmsh's element data are constant on each cell, and its node data linear between the vertices.
StoredField stored_gmsh_field(InputFile& file, const std::string& name) {
  StoredMesh stored = parse_mesh(file, {.data = name});
  if (!stored.data) refuse_field_name(file.path(), name, stored.data_names);
  auto& [at_nodes, width, values] = *stored.data;
  ImportedMesh imported = import_mesh(stored);
  values.resize(width * (at_nodes ? imported.arrays.vertices.size() : imported.cells.size()), NAN);
  // A cell that is listed for several groups may have its value under any of its numbers.
  std::vector<int> sources = at_nodes ? imported.arrays.cell_vertices : imported.elements;
  for (int element = 0; !at_nodes && element < imported.cells.size(); ++element) {
    if (!std::isnan(values[element * width])) sources[imported.cells[element]] = element;
  }
  const std::vector<CellType> types = imported.arrays.cell_types;
  StoredField field{build_mesh(stored, imported, Notices::withheld)};
  const bool has_simplices = reference_cell(field.mesh.types.front()).is_simplex();
  field.element = !at_nodes ? "dg0" : has_simplices ? "p1" : "q1";
  field.components = align_vectors(values, width, field.mesh.dimension, imported.axes);
  const std::size_t stride = at_nodes ? field.mesh.vertex_stride : 1;
  field.unknowns.resize(types.size() * field.components * stride);
  const int* source = sources.data();
  for (std::size_t cell = 0; cell < types.size(); ++cell) {
    for (int i = 0; i < (at_nodes ? reference_cell(types[cell]).vertex_count() : 1);
         ++i, ++source) {
      for (int c = 0; c < field.components; ++c) {
        const double value = values[*source * width + c];
        field.unknowns[(cell * field.components + c) * stride + i] = value;
        if (std::isfinite(value)) continue;
        throw InputError(text(stored.describe(imported.places[imported.elements[cell]]),
                              ": the field ", shown(name), " has no finite value on this cell"));
      }
    }
  }
  return field;
}

/// Throws InputError unless the mesh has the cells of the one on rank 0.
void require_same_cells(const MeshData& mesh, const MeshData& stored, const std::string& path) {
  struct Sample {
    int input_cell;
    CellType type;
    Point centre;
  };
  std::vector<Sample> samples;
  for (int cell = 0; cell < mesh.input_cells.size(); ++cell) {
    samples.push_back(
        {mesh.input_cells[cell], mesh.cell_types[cell], mesh.geometry(cell).centre()});
  }
  std::vector<int> cells(stored.cell_count());
  for (int cell = 0; cell < cells.size(); ++cell) cells[stored.input_cells[cell]] = cell;
  const std::vector<int> agreements = ask(
      mesh.comm, samples, [](const Sample& /*sample*/) { return 0; },
      [&](const Sample& sample) {
        if (sample.input_cell >= cells.size()) return 0;
        const CellGeometry cell = stored.geometry(cells[sample.input_cell]);
        return int{cell.type() == sample.type &&
                   norm(cell.centre() - sample.centre) <= 1e-3 * cell.diameter()};
      });
  const auto agreed = global_sum<GlobalIndex>(mesh.comm, std::ranges::count(agreements, 1));
  if (agreed == global_sum<GlobalIndex>(mesh.comm, mesh.cell_count()) &&
      agreed == global_sum<GlobalIndex>(mesh.comm, stored.cell_count())) {
    return;
  }
  throw InputError(path + ": its data belong to the mesh in this file, before any refinement, " +
                   "and the given mesh is another");
}

}  // namespace

Field read_data(const Mesh& mesh, const std::string& path, const std::string& name) {
  const LogEvent event("TerraceRead");
  report_progress("reading the mesh's data");
  StoredField stored;
  collectively(mesh.comm(), [&] {
    if (rank_of(mesh.comm()) != 0) return;
    InputFile file(path);
    std::optional<VtkGrid> grid = parse_vtk(file);
    stored = grid ? stored_vtk_field(file, std::move(*grid), name, {}, Notices::withheld)
                  : stored_gmsh_field(file, name);
  });
  require_same_cells(mesh.data(), stored.mesh, path);
  return scatter_field(mesh, std::move(stored));
}

}  // namespace terrace
