#include "inputs.hpp"

#include <algorithm>
#include <charconv>
#include <filesystem>

#include "spelling.hpp"
#include "terrace/io.hpp"
#include "terrace/shapes.hpp"

namespace terrace::program {
namespace {

struct BuiltInMesh {
  std::string_view name;
  /// The default first.
  std::vector<std::string_view> cell_types;
  Mesh (*make)(MPI_Comm comm, CellType type, int cells);
};

template <Mesh (*make)(MPI_Comm, int)>
Mesh of_tetrahedra(MPI_Comm comm, CellType /*type*/, int cells) {
  return make(comm, cells);
}

const std::vector<BuiltInMesh>& built_in_meshes() {
  static const std::vector<BuiltInMesh> meshes{
      {"interval", {"interval"}, Mesh::box},
      {"square", {"triangle", "quadrilateral"}, Mesh::box},
      {"cube", {"tetrahedron", "hexahedron", "prism"}, Mesh::box},
      {"ball", {"tetrahedron"}, of_tetrahedra<ball>},
      {"cylinder", {"tetrahedron"}, of_tetrahedra<cylinder>},
      {"half_torus", {"tetrahedron"}, of_tetrahedra<half_torus>},
  };
  return meshes;
}

/// The name may end in the cells along a side, as in "ball:6".
const BuiltInMesh* find_built_in(std::string_view name) {
  name = name.substr(0, name.find(':'));
  const auto found = std::ranges::find(built_in_meshes(), name, &BuiltInMesh::name);
  return found == built_in_meshes().end() ? nullptr : &*found;
}

bool takes_periodic_section(const Options& options) { return options.text("-periodic") == "file"; }

Mesh mesh_in_file(const Options& options, const std::string& path) {
  try {
    if (takes_periodic_section(options)) return read_periodic_mesh(PETSC_COMM_WORLD, path);
    return read_mesh(PETSC_COMM_WORLD, path);
  } catch (const InputError& error) {
    std::vector<std::string> names;
    for (const BuiltInMesh& mesh : built_in_meshes()) names.emplace_back(mesh.name);
    const std::string guess = nearest(path.substr(0, path.find(':')), names);
    std::error_code ignored;
    if (guess.empty() || std::filesystem::exists(path, ignored)) throw;
    throw InputError(error.what() + ("; did you mean the built-in " + guess + "?"));
  }
}

Mesh with_joined_sides(const Options& options, Mesh mesh) {
  if (takes_periodic_section(options)) return mesh;
  const std::vector<std::string> groups = options.list("-periodic");
  if (groups.size() % 2 != 0) {
    throw InputError("-periodic needs pairs of groups, as in left,right, or the word file");
  }
  for (std::size_t i = 0; i < groups.size(); i += 2) mesh = mesh.joined(groups[i], groups[i + 1]);
  return mesh;
}

Mesh with_chosen_boundary(const Options& options, const Mesh& mesh) {
  const std::optional<std::string> angle = options.text("-smooth_boundary");
  if (!angle) return mesh;
  if (angle->empty()) return mesh.with_smooth_boundary();
  double degrees = 0;
  const char* end = angle->data() + angle->size();
  const auto [stop, error] = std::from_chars(angle->data(), end, degrees);
  if (error != std::errc() || stop != end) {
    throw InputError("-smooth_boundary takes an angle in degrees or nothing, not '" + *angle + "'");
  }
  return mesh.with_smooth_boundary(degrees);
}

/// With -periodic and -smooth_boundary applied.
Mesh shaped_mesh(const Options& options, const std::string& name) {
  if (takes_periodic_section(options) && find_built_in(name) != nullptr) {
    throw InputError("-periodic file needs a Gmsh file; for a built-in mesh, name the groups, as " +
                     std::string("in -periodic left,right"));
  }
  return with_chosen_boundary(options, with_joined_sides(options, load_mesh(options, name)));
}

Mesh main_mesh(const Options& options) {
  const std::string name = options.required("-mesh");
  if (find_built_in(name) == nullptr && (options.has("-cell") || options.has("-cells"))) {
    throw InputError("-cell and -cells shape a built-in mesh such as square or cube, and '" + name +
                     "' is none; use -refine for a finer mesh from a file");
  }
  return shaped_mesh(options, name);
}

}  // namespace

OptionList shape_options() {
  return {{"-cell", "TYPE", "a built-in mesh's cell type, such as quadrilateral (simplices)"},
          {"-cells", "N", "a built-in mesh's cells along a side (8)"}};
}

std::string_view chosen_cell(const Options& options, std::span<const std::string_view> names) {
  const std::string given = lower_case(options.text("-cell").value_or(""));
  std::string choices;
  for (const std::string_view name : names) {
    if (name.starts_with(given)) return name;
    choices += (choices.empty() ? "" : ", ") + std::string(name);
  }
  throw InputError("-cell: '" + given + "' does not serve here; choose from " + choices);
}

Mesh load_mesh(const Options& options, const std::string& name) {
  const BuiltInMesh* mesh = find_built_in(name);
  if (mesh == nullptr) return mesh_in_file(options, name);
  int cells = options.integer("-cells", 8, 1);
  if (name.size() > mesh->name.size()) {
    const char* end = name.data() + name.size();
    const auto [stop, error] = std::from_chars(&name[mesh->name.size() + 1], end, cells);
    if (error != std::errc() || stop != end) {
      throw InputError("in '" + name + "' the colon must be followed by a number of cells");
    }
  }
  return mesh->make(PETSC_COMM_WORLD, cell_type(chosen_cell(options, mesh->cell_types)), cells);
}

OptionList mesh_options() {
  return join(
      {{{"-mesh", "FILE",
         "a Gmsh, VTK, Abaqus or Medit file, or a built-in one: square, cube, ball"},
        {"-refine", "N", "how often to halve every edge (0)"},
        {"-periodic", "A,B|file", "join pairs of facet groups, or those that a Gmsh file pairs"},
        {"-smooth_boundary", "[DEGREES]",
         "round the boundary, except at edges sharper than this (40)"}},
       shape_options()});
}

Mesh refined_mesh(const Options& options) {
  const int refinements = options.integer("-refine", 0);
  return main_mesh(options).refined(refinements);
}

OptionList hierarchy_options() {
  return join({mesh_options(),
               {{"-coarse_meshes", "A,B", "coarser meshes of the same domain, coarsest first"}}});
}

MeshHierarchy mesh_hierarchy(const Options& options) {
  const int refinements = options.integer("-refine", 0);
  MeshHierarchy meshes{main_mesh(options), refinements};
  for (const std::string& name : options.list("-coarse_meshes")) {
    meshes.coarse_meshes.push_back(shaped_mesh(options, name));
  }
  return meshes;
}

std::optional<std::string> output_path(const Options& options, std::string_view name) {
  std::optional<std::string> path = options.text(name);
  if (path) require_writable(PETSC_COMM_WORLD, *path);
  return path;
}

std::optional<std::string> vtu_path(const Options& options) {
  std::filesystem::path path = options.text("-output").value_or("");
  const std::string extension = lower_case(path.extension().string());
  if (path.has_extension() && extension != ".vtu" && extension != ".pvtu") {
    throw InputError("-output writes VTU; name the file '" +
                     path.replace_extension(".vtu").string() + "'");
  }
  return output_path(options, "-output");
}

}  // namespace terrace::program
