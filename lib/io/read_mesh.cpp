#include "core/log.hpp"
#include "core/parallel.hpp"
#include "io/vtk_grid.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

/// What to do with a file that is often taken for a mesh.
std::string_view advice_on(const InputFile& file) {
  const std::string path = lower_case(file.path());
  if (file.contents().starts_with("\x1F\x8B")) return "it is compressed; run gunzip first";
  if (file.contents().starts_with("version https://git-lfs")) return "run git lfs pull to fetch it";
  for (const std::string_view extension : {".geo", ".step", ".stp", ".iges", ".brep", ".stl"}) {
    if (path.ends_with(extension)) return "it is a geometry; mesh it with gmsh -2 or gmsh -3 first";
  }
  return "convert it with Gmsh or meshio";
}

/// A place where the boundary has two nodes, which is how parts look that were meshed apart.
std::optional<Point> doubled_node(const MeshData& mesh) {
  std::vector<bool> is_listed(mesh.vertices.size());
  std::vector<Point> nodes;
  for (const auto [cell, facet] : mesh.boundary) {
    for (const int corner : mesh.reference(cell).facets()[facet].vertices) {
      const int vertex = mesh.vertices_of(cell)[corner];
      if (!is_listed[vertex]) nodes.push_back(mesh.vertices[vertex]);
      is_listed[vertex] = true;
    }
  }
  std::ranges::sort(nodes);
  const auto found = std::ranges::adjacent_find(nodes);
  return found == nodes.end() ? std::nullopt : std::optional(*found);
}

}  // namespace

StoredMesh parse_mesh(InputFile& file) {
  if (const std::optional<VtkGrid> grid = parse_vtk(file)) {
    return vtk_mesh(file, *grid, VtkCells(file, *grid)).mesh;
  }
  Scanner in(file);
  in.set_comment('#');
  const std::string_view first = in.word();
  if (lower_case(first) == "meshversionformatted") return parse_medit(file);
  constexpr std::size_t preamble = 4096;
  if (first.starts_with('$') ||
      file.contents().substr(0, preamble).find("\n$MeshFormat") < preamble) {
    return parse_gmsh(file);
  }
  in.fail("this is no mesh of Gmsh, VTK, VTU or Medit, since it starts with ", shown(first), ": ",
          advice_on(file));
}

MeshData build_mesh(const StoredMesh& stored, ImportedMesh& imported) {
  try {
    MeshData mesh = whole_mesh(std::move(imported.arrays));
    for (const std::string& message : stored.notices) notice(PETSC_COMM_SELF, message);
    return mesh;
  } catch (const CellError& error) {
    const int element = imported.elements[error.cell()];
    throw InputError(
        text(stored.describe(imported.places[element]), ": the cell ", error.problem()));
  } catch (const InputError& error) {
    throw InputError(text(stored.path, ": ", error.what()));
  }
}

Mesh read_mesh(MPI_Comm comm, const std::string& path) {
  const LogEvent event("TerraceRead");
  report_progress("reading the mesh");
  MeshData whole;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    InputFile file(path);
    StoredMesh stored = parse_mesh(file);
    ImportedMesh imported = import_mesh(stored);
    whole = build_mesh(stored, imported);
    if (const std::optional<Point> place = doubled_node(whole)) {
      notice(PETSC_COMM_SELF,
             text(path, ": two nodes lie at ", to_string(*place),
                  ", so a boundary parts their cells; ",
                  "unless that is a slit, join the parts, in Gmsh with Coherence"));
    }
  });
  return scatter_mesh(comm, std::move(whole));
}

}  // namespace terrace
