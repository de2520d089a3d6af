#include "gmsh_meshes.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "terrace/io.hpp"

namespace terrace::bench {

Mesh gmsh_mesh(MPI_Comm comm, const std::string& name, const std::string& geometry, double h) {
  const std::filesystem::path folder =
      std::filesystem::canonical("/proc/self/exe").parent_path().parent_path() / "bench_meshes";
  const std::string stem = folder / text(name, "_", h);
  collectively(comm, [&] {
    if (rank_of(comm) != 0 || std::filesystem::exists(stem + ".msh")) return;
    std::filesystem::create_directories(folder);
    std::ofstream(stem + ".geo") << "SetFactory(\"OpenCASCADE\");\n"
                                 << geometry << "\nMesh.MeshSizeMin = " << h
                                 << ";\nMesh.MeshSizeMax = " << h << ";\n";
    // Gmsh starts MPI itself, and must not take our launcher's environment for its own.
    const std::string command = text("env -i PATH=\"$PATH\" HOME=\"$HOME\" gmsh -3 -v 1 -bin '",
                                     stem, ".geo' -o '", stem, "_new.msh'");
    if (std::system(command.c_str()) != 0)
      throw Error("this benchmark needs gmsh on the PATH");  // NOLINT(cert-env33-c)
    std::filesystem::rename(stem + "_new.msh", stem + ".msh");
  });
  return read_mesh(comm, stem + ".msh");
}

Mesh gmsh_bracket(MPI_Comm comm, double h) {
  return gmsh_mesh(comm, "bracket", "Include \"" TERRACE_SOURCE_DIR "/solvers/data/bracket.geo\";",
                   h);
}

}  // namespace terrace::bench
