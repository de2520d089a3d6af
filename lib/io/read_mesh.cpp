#include "core/log.hpp"
#include "core/parallel.hpp"
#include "io/foreign_formats.hpp"
#include "io/periodic_section.hpp"
#include "io/vtk_grid.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

/// Comments in Nastran and LS-DYNA start with a dollar sign too.
bool is_gmsh(std::string_view contents, std::string_view first_word) {
  constexpr std::size_t preamble = 4096;
  const auto has = [&](std::string_view word) { return contents.find(word) < contents.size(); };
  return contents.substr(0, preamble).find("\n$MeshFormat") < preamble || first_word == "$NOD" ||
         (first_word.starts_with('$') && (has("$MeshFormat") || has("$EndNodes")));
}

Mesh read_whole(MPI_Comm comm, const std::string& path, const WantedSections& wanted) {
  const LogEvent event("TerraceRead");
  report_progress("reading the mesh");
  MeshData whole;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    InputFile file(path);
    StoredMesh stored = parse_mesh(file, wanted);
    ImportedMesh imported = import_mesh(stored);
    whole = wanted.periodic ? build_periodic_mesh(stored, imported) : build_mesh(stored, imported);
  });
  return scatter_mesh(comm, std::move(whole));
}

}  // namespace

StoredMesh parse_mesh(InputFile& file, const WantedSections& wanted) {
  if (const std::optional<VtkGrid> grid = parse_vtk(file)) {
    return vtk_mesh(file, *grid, VtkCells(file, *grid)).mesh;
  }
  Scanner in(file);
  in.set_comment('#');
  const std::string_view first = in.word();
  if (lower_case(first) == "meshversionformatted") return parse_medit(file);
  if (is_gmsh(file.contents(), first)) return parse_gmsh(file, wanted);
  if (first.starts_with('*') && lower_case(first) != "*keyword") return parse_abaqus(file);
  const std::string format = foreign_format(file);
  if (!format.empty()) in.fail("this is no mesh in a format that is read: ", format);
  in.fail("this is no mesh of Gmsh, VTK, Abaqus or Medit, since it starts with ", shown(first),
          ": convert it with Gmsh or meshio");
}

MeshData build_mesh(const StoredMesh& stored, ImportedMesh& imported, Notices notices) {
  try {
    if (notices == Notices::withheld) return whole_mesh(std::move(imported.arrays));
    std::vector<std::string> findings;
    MeshData mesh = whole_mesh(std::move(imported.arrays), &findings);
    for (const std::string& message : stored.notices) notice(PETSC_COMM_SELF, message);
    for (const std::string& message : findings)
      notice(PETSC_COMM_SELF, stored.path + ": " + message);
    return mesh;
  } catch (const CellError& error) {
    const int element = imported.elements[error.cell()];
    throw InputError(
        text(stored.describe(imported.places[element]), ": the cell ", error.problem()));
  } catch (const InputError& error) {
    throw InputError(text(stored.path, ": ", error.what()));
  }
}

Mesh read_mesh(MPI_Comm comm, const std::string& path) { return read_whole(comm, path, {}); }

Mesh read_periodic_mesh(MPI_Comm comm, const std::string& path) {
  return read_whole(comm, path, {.periodic = true});
}

}  // namespace terrace
