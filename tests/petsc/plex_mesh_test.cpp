#include <gtest/gtest.h>
#include <petscdmplex.h>

#include "core/error.hpp"
#include "support/options.hpp"
#include "terrace/io.hpp"
#include "terrace/plex.hpp"

namespace terrace {
namespace {

Handle<DM> distributed_plex(const std::string& path, int overlap) {
  const test::ScopedOptions plain_prisms("-dm_plex_gmsh_hybrid false");
  Handle<DM> whole;
  Handle<DM> spread;
  check(DMPlexCreateGmshFromFile(PETSC_COMM_WORLD, path.c_str(), PETSC_TRUE, whole.out()));
#ifdef PETSC_USE_64BIT_INDICES
  // Debian's PETSc with such indices crashes in its default partitioner.
  PetscPartitioner partitioner = nullptr;
  check(DMPlexGetPartitioner(whole, &partitioner));
  check(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
#endif
  check(DMPlexDistribute(whole, overlap, nullptr, spread.out()));
  return spread != nullptr ? spread : whole;
}

TEST(ParallelPlexMesh, IsTheMeshOfItsFile) {
  for (const char* name :
       {"/solvers/data/bracket.msh", "/tests/io/data/hybrid.msh", "/tests/io/data/curved.msh"}) {
    const std::string path = TERRACE_SOURCE_DIR + std::string(name);
    const MeshSummary expected = read_mesh(PETSC_COMM_WORLD, path).summary();
    for (const int overlap : {0, 1}) {
      SCOPED_TRACE(path + " " + std::to_string(overlap));
      const Mesh mesh = mesh_from_plex(distributed_plex(path, overlap));
      const MeshSummary found = mesh.summary();
      EXPECT_EQ(found.cells, expected.cells);
      EXPECT_EQ(found.vertices, expected.vertices);
      EXPECT_EQ(found.boundary_facets, expected.boundary_facets);
      EXPECT_NEAR(found.measure, expected.measure, 1e-12);
      ASSERT_EQ(found.groups.size(), expected.groups.size());
      for (int g = 0; g < found.groups.size(); ++g) {
        EXPECT_EQ(found.groups[g].number, expected.groups[g].number);
        EXPECT_EQ(found.groups[g].size, expected.groups[g].size);
      }
    }
  }
}

TEST(ParallelPlexMesh, JoinsThePeriodicSidesOfItsDM) {
  const std::array<PetscInt, 3> cells{4, 3, 3};
  for (const auto& [dimension, periodic] : {std::pair{2, 1}, {2, 2}, {3, 2}, {3, 3}}) {
    std::string words = text("-dm_plex_simplex 0 -dm_plex_dim ", dimension);
    for (int d = 0; d < dimension; ++d)
      words += text(d == 0 ? " -dm_plex_box_faces " : ",", cells[d]);
    for (int d = 0; d < dimension; ++d) {
      words += text(d == 0 ? " -dm_plex_box_bd " : ",", d < periodic ? "periodic" : "none");
    }
    SCOPED_TRACE(words);
    const test::ScopedOptions box(words + " -petscpartitioner_type simple");
    Handle<DM> dm;
    check(DMCreate(PETSC_COMM_WORLD, dm.out()));
    check(DMSetType(dm, DMPLEX));
    check(DMSetFromOptions(dm));
    const MeshSummary found = mesh_from_plex(dm).refined().summary();
    GlobalIndex vertices = 1;
    GlobalIndex facets = 0;
    for (int d = 0; d < dimension; ++d) {
      vertices *= 2 * cells[d] + (d < periodic ? 0 : 1);
      facets += d < periodic ? 0 : found.cells / cells[d];
    }
    EXPECT_EQ(found.vertices, vertices);
    EXPECT_EQ(found.boundary_facets, facets);
    EXPECT_NEAR(found.measure, 1, 1e-12);
  }
}

TEST(ParallelPlexMesh, RefusesOtherDMs) {
  Handle<DM> dm;
  check(DMCreate(PETSC_COMM_WORLD, dm.out()));
  check(DMSetType(dm, DMSHELL));
  EXPECT_THROW(static_cast<void>(mesh_from_plex(dm)), InputError);
}

}  // namespace
}  // namespace terrace
