// Reads Gmsh files with Terrace and with PETSc, and prints the processor times.
//   bench_read_mesh [-cells 94]     a cube; 94 cells a side make 5 million tetrahedra
//   bench_read_mesh -mesh FILE
// Terrace also checks the cells and finds their facets. PETSc's reader has its fastest setting,
// without the edges and faces, which take it ten times as long.
#include <petscdmplex.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>

#include "core/error.hpp"
#include "mesh/mesh_data.hpp"
#include "program.hpp"
#include "terrace/io.hpp"

namespace terrace::bench {
namespace {

/// Writes the fields of Gmsh's format 4.1 as text or in binary.
class GmshWriter {
 public:
  GmshWriter(const std::string& path, bool binary) : out_(path, std::ios::binary), binary_(binary) {
    out_.precision(16);
  }

  void write(const MeshData& mesh) {
    constexpr int tetrahedron = 4;
    constexpr std::size_t one = 1;
    constexpr std::size_t none = 0;
    const std::size_t nodes = mesh.vertices.size();
    const std::size_t cells = mesh.cell_count();
    out_ << "$MeshFormat\n4.1 " << binary_ << " 8\n";
    if (binary_) line(1);
    out_ << (binary_ ? "\n" : "") << "$EndMeshFormat\n$Entities\n";
    line(none, none, none, one, 1, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, one, 1, none);
    out_ << (binary_ ? "\n" : "") << "$EndEntities\n$Nodes\n";
    line(one, nodes, one, nodes, 3, 1, 0, nodes);
    for (std::size_t node = 1; node <= nodes; ++node) line(node);
    for (const Point& point : mesh.vertices) line(point[0], point[1], point[2]);
    out_ << (binary_ ? "\n" : "") << "$EndNodes\n$Elements\n";
    line(one, cells, one, cells, 3, 1, tetrahedron, cells);
    for (int cell = 0; cell < cells; ++cell) {
      const std::span<const int> v = mesh.vertices_of(cell);
      line(cell + one, v[0] + one, v[1] + one, v[2] + one, v[3] + one);
    }
    out_ << (binary_ ? "\n" : "") << "$EndElements\n";
    if (!out_.flush()) throw Error("cannot write the benchmark's mesh");
  }

 private:
  template <class... Numbers>
  void line(Numbers... numbers) {
    if (binary_) {
      (out_.write(reinterpret_cast<const char*>(&numbers), sizeof(numbers)), ...);
    } else {
      ((out_ << numbers << ' '), ...) << '\n';
    }
  }

  std::ofstream out_;
  bool binary_;
};

/// Returns whether Terrace is no slower.
bool compare(const std::string& path, const char* format) {
  double cells = 0;
  const Cost ours = cost_of([&] { cells = read_mesh(PETSC_COMM_SELF, path).local_cells(); });
  const Cost theirs = cost_of([&] {
    Handle<DM> plex;
    check(DMPlexCreateGmshFromFile(PETSC_COMM_SELF, path.c_str(), PETSC_FALSE, plex.out()));
  });
  const double ratio = theirs.processor_seconds / ours.processor_seconds;
  print("%9.0f %-6s %8.2f %7.0f %8.2f %7.0f %6.1f\n", cells, format, ours.processor_seconds,
        ours.bytes / cells, theirs.processor_seconds, theirs.bytes / cells, ratio);
  return ratio >= 1;
}

bool run() {
  print("%18s%-17s%s\n", "", "Terrace", "PETSc");
  print_line("    cells format  seconds  B/cell  seconds  B/cell  ratio");
  if (const std::string given = option("-mesh", ""); !given.empty()) return compare(given, "given");
  const std::string path =
      std::filesystem::temp_directory_path() / text("terrace-", getpid(), ".msh");
  bool faster = true;
  for (const double share : {0.1, 1.0}) {
    const auto side = static_cast<int>(std::ceil(integer_option("-cells", 94) * std::cbrt(share)));
    for (const bool binary : {false, true}) {
      GmshWriter(path, binary)
          .write(Mesh::box(PETSC_COMM_SELF, CellType::tetrahedron, side).data());
      faster &= compare(path, binary ? "binary" : "text");
    }
  }
  std::filesystem::remove(path);
  return faster;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
