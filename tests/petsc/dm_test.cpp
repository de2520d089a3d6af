#include <gtest/gtest.h>
#include <petscdmplex.h>

#include "core/vec.hpp"
#include "support/options.hpp"
#include "terrace/solve.hpp"

namespace terrace {
namespace {

/// A square with unknowns at its vertices, laid out by a section alone.
Handle<DM> plex_without_elements(PetscInt components) {
  // The default partitioner crashes in Debian's PETSc with 64-bit indices.
  const test::ScopedOptions options(
      "-dm_plex_simplex 0 -dm_plex_box_faces 40,40 -petscpartitioner_type simple");
  Handle<DM> dm;
  Handle<PetscSection> section;
  const std::array<PetscInt, 3> unknowns{components, 0, 0};
  check(DMCreate(PETSC_COMM_WORLD, dm.out()));
  check(DMSetType(dm, DMPLEX));
  check(DMSetFromOptions(dm));
  check(DMSetNumFields(dm, 1));
  check(DMPlexCreateSection(dm, nullptr, &components, unknowns.data(), 0, nullptr, nullptr, nullptr,
                            nullptr, section.out()));
  check(DMSetLocalSection(dm, section));
  return dm;
}

/// A Laplacian for each component, weakly coupled and slightly shifted.
Handle<Mat> assemble_on_cells(DM dm, int components) {
  const int size = 4 * components;
  std::vector<double> entries;
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      const double laplacian = i / components == j / components ? 3.001 : -1;
      entries.push_back(laplacian * (i % components == j % components ? 1 : 0.2));
    }
  }
  Handle<Mat> matrix;
  PetscInt cell = 0;
  PetscInt end = 0;
  check(DMCreateMatrix(dm, matrix.out()));
  check(DMPlexGetHeightStratum(dm, 0, &cell, &end));
  for (; cell < end; ++cell) {
    check(DMPlexMatSetClosure(dm, nullptr, nullptr, matrix, cell, entries.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

TEST(ParallelDM, APlexNeedsNoElements) {
  for (const int components : {1, 2}) {
    const Handle<Mat> matrix = assemble_on_cells(plex_without_elements(components), components);
    Handle<Vec> solution;
    Handle<Vec> rhs;
    check(MatCreateVecs(matrix, solution.out(), rhs.out()));
    check(VecSetRandom(rhs, nullptr));
    const SolveReport report = solve(matrix, rhs, solution);
    EXPECT_TRUE(report.converged);
    EXPECT_LE(report.iterations, 12);
    EXPECT_GT(report.hierarchy.unknowns.size(), 1);
  }
}

}  // namespace
}  // namespace terrace
