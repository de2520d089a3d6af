#include <gmock/gmock.h>

#include "io/input_file.hpp"
#include "support/scratch.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

std::string sample_path(const std::string& name) {
  return TERRACE_SOURCE_DIR "/tests/io/data/" + name;
}

/// A sample file with one piece of its text replaced.
std::string edited(const std::string& name, const std::string& piece, const std::string& by) {
  std::string contents(InputFile(sample_path(name)).contents());
  return contents.replace(contents.find(piece), piece.size(), by);
}

std::string gmsh_file(const std::vector<std::string>& nodes,
                      const std::vector<std::string>& cells) {
  std::string file = text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n", nodes.size(), "\n");
  for (int i = 0; i < nodes.size(); ++i) file += text(i + 1, " ", nodes[i], "\n");
  file += text("$EndNodes\n$Elements\n", cells.size(), "\n");
  for (int i = 0; i < cells.size(); ++i) file += text(i + 1, " ", cells[i], "\n");
  return file + "$EndElements\n";
}

std::string group_list(const MeshSummary& mesh) {
  std::string list;
  for (const GroupSummary& group : mesh.groups)
    list += text(group.number, group.name, ":", group.size, " ");
  return list;
}

TEST(ParallelMeshFiles, SamplesHaveTheirCellsAndGroups) {
  struct Sample {
    std::string name;
    int cells;
    double measure;
    std::string groups;
  };
  for (const Sample& sample :
       {Sample{"hybrid.msh", 4, 2, "1house:2 2roof:2 3floor:2 "},
        Sample{"hybrid_binary22.msh", 4, 2, "1house:2 2roof:2 3floor:2 "},
        Sample{"hybrid_text40.msh", 4, 2, "1house:2 2roof:2 3floor:2 "},
        Sample{"hybrid_binary41.msh", 4, 2, "1house:2 2roof:2 3floor:2 "},
        Sample{"hybrid_text.vtu", 4, 2, "1:2 2:2 3:2 "},
        Sample{"hybrid_zlib.vtu", 4, 2, "1:2 2:2 3:2 "},
        Sample{"hybrid_binary51.vtk", 4, 2, "1:2 2:2 3:2 "},
        Sample{"curved.msh", 2, 7.0 / 6, "1plate:2 2arch:1 "},
        Sample{"pieces.vtu", 2, 1, "3:1 4:1 7:2 "}, Sample{"square.mesh", 3, 1, "1:1 2:2 7:2 "},
        Sample{"square.vtk", 3, 1, "1:1 2:2 7:1 "}}) {
    SCOPED_TRACE(sample.name);
    const MeshSummary mesh = read_mesh(PETSC_COMM_WORLD, sample_path(sample.name)).summary();
    EXPECT_EQ(mesh.cells, sample.cells);
    EXPECT_NEAR(mesh.measure, sample.measure, 1e-14);
    EXPECT_EQ(group_list(mesh), sample.groups);
  }
}

TEST(ParallelMeshFiles, ASerendipityCellIsCompleted) {
  const Scratch scratch;
  const std::string file = gmsh_file(
      {"0 0 0", "1 0 0", "1 1 0", "0 1 0", "0.5 0 0", "1.15 0.5 0", "0.5 1.3 0", "0 0.5 0"},
      {"16 0 1 2 3 4 5 6 7 8"});
  // Each parabolic arch adds two thirds of its height.
  EXPECT_NEAR(read_mesh(PETSC_COMM_WORLD, scratch.write("a", file)).summary().measure, 1.3, 1e-14);
}

TEST(ParallelMeshFiles, AQuadraticPyramidIsTakenAsStraight) {
  const Scratch scratch;
  const std::string file =
      "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 13 float\n"
      "0 0 0 2 0 0 2 2 0 0 2 0 0 0 6 1 0 0 2 1 0 1 2 0 0 1 0 0 0 3 1 0 3 1 1 3 0 1 3\n"
      "CELLS 1 14\n13 0 1 2 3 4 5 6 7 8 9 10 11 12\nCELL_TYPES 1\n27\n";
  EXPECT_NEAR(read_mesh(PETSC_COMM_WORLD, scratch.write("a", file)).summary().measure, 8, 1e-14);
}

TEST(ParallelMeshFiles, MistakesAreNamedWithTheirLine) {
  const Scratch scratch;
  const std::vector<std::string> fan{"0 0 0", "1 0 0", "0 1 0", "0 -1 0",
                                     "1 1 0", "2 0 0", "0 0 1"};
  const std::vector<std::pair<std::string, std::string>> cases{
      {"\n", "a:1: the file is empty"},
      {"solid part", "a:1: this is no mesh"},
      {edited("hybrid.msh", "12 1.5 0.5 2", "12 1.5 nan 2"), "a:23: the value nan"},
      {edited("hybrid.msh", "12 1.5", "11 1.5"), "a:23: node 11 is defined twice"},
      {edited("hybrid.msh", "7 12\n", "7 13\n"), "a:32: an element uses node 13"},
      {edited("hybrid.msh", "7 12\n$EndElements\n", "7"), "a:32: the file ends too early"},
      {edited("hybrid.msh", "\n12\n", "\n900000000000\n"), "a:11: the file announces 900000000000"},
      {edited("hybrid.msh", "\n12\n", "\n11\n"), "a:23: expected $EndNodes"},
      {edited("hybrid.msh", "1 2 3 4 5 6 7 8", "1 2 3 4 5 6 8 7"), "a:29: the cell near"},
      {edited("curved.msh", "4.1", "5"), "a:2: Gmsh's format 5"},
      {edited("curved.msh", "2 1 9 2", "2 1 99 2"), "a:40: Gmsh's element type 99"},
      {edited("square.mesh", "2 6 5 2", "2 6 9 2"), "a:26: an element uses vertex 9"},
      {edited("square.mesh", "2 6 5 2", "1 2 3 2"), "a:26: the cell near (0.5, 0, 0) is flat"},
      {edited("square.vtk", "3 1 5 4", "3 1 5 6"), "a:22: there is no point 6"},
      {edited("square.vtk", "3 1 5 4", "3 0 1 2"), "a:22: the cell near (0.5, 0, 0) is flat"},
      {edited("square.vtk", "1 1 0", "1 inf 0"), "a:14: the coordinate inf"},
      {edited("square.vtk", "\n8\n", "\n42\n"), "a:25: cell 1 has VTK's type 42"},
      {"<VTKFile>\n<UnstructuredGrid>\n<Piece", "a:3: the XML is cut short"},
      {gmsh_file(fan, {"2 0 1 2 3", "2 0 1 2 4", "2 0 1 2 5"}), "shared by 3 cells"},
      {gmsh_file({"0 0 0", "2 0 0", "2 1 0", "0 1 0", "1 0 0", "1 1 0"},
                 {"3 0 1 2 3 4", "3 0 2 5 6 3"}),
       "overlaps its neighbour"},
      {gmsh_file(fan, {"2 0 1 2 3", "2 0 1 2 7"}), "Gmsh saves only physical groups"},
      {gmsh_file(fan, {"1 0 1 2", "1 0 2 3"}), "add a Physical Surface"},
      {gmsh_file(fan, {}), "a:16: the file has no cells"}};
  for (const auto& mistake : cases) {
    EXPECT_THAT([&] { return read_mesh(PETSC_COMM_WORLD, scratch.write("a", mistake.first)); },
                ThrowsMessage<InputError>(HasSubstr(mistake.second)));
  }
}

}  // namespace
}  // namespace terrace
