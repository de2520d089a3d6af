#include "io/foreign_formats.hpp"

#include <algorithm>
#include <vector>

namespace terrace {
namespace {

struct ForeignFormat {
  std::string_view name;
  std::string_view advice;
  std::vector<std::string_view> extensions;
  /// Text near the start of the file. A leading '^' stands for its very start.
  std::vector<std::string_view> marks;
};

const std::vector<ForeignFormat>& foreign_formats() {
  constexpr std::string_view gmsh = "convert it with 'gmsh FILE -save -o mesh.msh'";
  constexpr std::string_view meshio = "convert it with 'meshio convert FILE mesh.vtu'";
  constexpr std::string_view paraview =
      "convert it in ParaView: apply Merge Blocks or Append Datasets, and save a .vtu file";
  constexpr std::string_view mesh_it = "mesh it with gmsh -2 or gmsh -3 first";
  constexpr std::string_view fill_it =
      "mesh its inside first: in Gmsh, Merge it, add a Surface Loop and a Volume, and run gmsh -3";
  constexpr std::string_view scipy = "convert it to Matrix Market with scipy.io.mmwrite";
  // clang-format off
  static const std::vector<ForeignFormat> formats{
      {"a pointer of Git LFS", "run git lfs pull to fetch the file", {}, {"^version https://git-lfs"}},
      {"a NumPy file", scipy, {".npy", ".npz"}, {"^\x93NUMPY", ".npy"}},
      {"a MATLAB file", scipy, {".mat"}, {"^MATLAB "}},
      {"a Harwell-Boeing matrix", scipy, {".rb", ".hb", ".rua", ".rsa"}, {}},
      {"an archive, or compressed otherwise than by gzip", "unpack it first",
       {".zip", ".tar", ".tgz", ".bz2", ".xz", ".zst", ".7z"},
       {"^PK\x03\x04", "^BZh", "^\3757zXZ", "^\x28\xB5\x2F\xFD", "ustar"}},
      {"an LS-DYNA file", "convert it to Abaqus's .inp in LS-PrePost", {".k", ".key", ".dyn"}, {"*KEYWORD"}},
      {"a Nastran file", gmsh, {".bdf", ".nas", ".fem"}, {"BEGIN BULK", "\nGRID ", "\nGRID*", "\nGRID,", "^GRID", "\nCEND"}},
      {"an Exodus file", meshio, {".e", ".exo", ".ex2", ".g", ".gen"}, {"^CDF\x01", "^CDF\x02", "^CDF\x05", "num_el_blk"}},
      {"a MED file", gmsh, {".med", ".rmed", ".mmed"}, {"ENS_MAA", "INFOS_GENERALES"}},
      {"a CGNS file", gmsh, {".cgns"}, {"ADF Database", "CGNSLibraryVersion", "HDF5 MotherNode"}},
      {"an XDMF file", meshio, {".xdmf", ".xmf"}, {"<Xdmf"}},
      {"a DOLFIN XML file", meshio, {}, {"<dolfin"}},
      {"an I-DEAS universal (UNV) file", gmsh, {".unv"}, {"^    -1\n", "^    -1\r"}},
      {"an SU2 file", meshio, {".su2"}, {"NDIME="}},
      {"a Gambit neutral file", gmsh, {".neu"}, {"GAMBIT NEUTRAL FILE"}},
      {"an ANSYS Fluent file", meshio, {".cas"}, {"^(0 ", "^(1 ", "^(2 "}},
      {"an ANSYS archive", "convert it to Abaqus's .inp in ANSYS", {".cdb"}, {"NBLOCK,", "/PREP7"}},
      {"an OpenFOAM file", "convert it with foamToVTK", {".foam"}, {"FoamFile"}},
      {"a Netgen file", "convert it in Netgen, by exporting Gmsh2 Format", {".vol"}, {"^mesh3d", "\nmesh3d"}},
      {"an MFEM mesh", "convert it with MFEM's Mesh::PrintVTK", {}, {"^MFEM "}},
      {"a COMSOL file", "convert it in COMSOL, by exporting a .vtu file", {".mphtxt", ".mphbin"}, {"COMSOL"}},
      {"a binary Medit file", meshio, {".meshb"}, {}},
      {"a TetGen or Triangle file", meshio, {".node", ".ele"}, {}},
      {"an EnSight file", paraview, {".case"}, {"type: ensight", "type:  ensight"}},
      {"a Tecplot file", paraview, {".plt", ".tec"}, {"^#!TDV"}},
      {"a VTKHDF file", paraview, {".vtkhdf"}, {"VTKHDF"}},
      {"an STL surface", fill_it, {".stl"}, {"^solid", "facet normal"}},
      {"a PLY, OBJ or OFF surface", fill_it, {".ply", ".obj", ".off"}, {"^ply\n", "^ply\r", "^OFF"}},
      {"a geometry", mesh_it, {".geo", ".step", ".stp", ".iges", ".igs", ".brep"}, {"^ISO-10303", "CASCADE Topology", "SetFactory("}}};
  // clang-format on
  return formats;
}

}  // namespace

std::string foreign_format(const InputFile& file) {
  constexpr std::size_t head_size = 1 << 16;
  const std::string_view head = file.contents().substr(0, head_size);
  std::string path = lower_case(file.path());
  if (path.ends_with(".gz")) path.resize(path.size() - 3);
  const auto has_mark = [&](std::string_view mark) {
    return mark.starts_with('^') ? head.starts_with(mark.substr(1)) : head.find(mark) < head_size;
  };
  const auto has_extension = [&](std::string_view extension) { return path.ends_with(extension); };
  // Where both tell, they outvote a mark that occurs by chance in another format.
  const auto evidence = [&](const ForeignFormat& format) {
    return (std::ranges::any_of(format.marks, has_mark) ? 2 : 0) +
           (std::ranges::any_of(format.extensions, has_extension) ? 1 : 0);
  };
  const ForeignFormat& best = *std::ranges::max_element(foreign_formats(), {}, evidence);
  if (evidence(best) > 0) return text("it is ", best.name, "; ", best.advice);
  if (head.starts_with("\x89HDF")) {
    return "it is an HDF5 file, as of XDMF, MED, CGNS or Exodus; convert it with meshio or Gmsh";
  }
  return "";
}

}  // namespace terrace
