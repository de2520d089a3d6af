// Files that release 0.1.0 wrote open whole. commands.txt covers its meshes.
#include <gtest/gtest.h>

#include <fstream>
#include <string>

#include "terrace/analysis.hpp"
#include "terrace/io.hpp"

namespace {

using namespace terrace;

std::string stored(const std::string& name) { return STORED_FILES + name; }

// Any unknown that is lost, moved or given another meaning changes the errors.
TEST(ParallelStoredFiles, FieldsKeepTheirElementAndTheirErrors) {
  std::ifstream table(stored("fields.txt"));
  std::string file;
  std::string element;
  std::string formula;
  PetscInt unknowns = 0;
  ErrorNorms released;
  int count = 0;
  for (; table >> file >> element >> unknowns >> formula >> released.l2 >> released.h1; ++count) {
    SCOPED_TRACE(file);
    const Field field = read_field(PETSC_COMM_WORLD, stored(file), "u");
    EXPECT_EQ(field.space.element().name(), element);
    EXPECT_EQ(field.space.size(), unknowns);
    const ErrorNorms errors = error_norms(field, Function::parse(formula));
    EXPECT_NEAR(errors.l2 / released.l2, 1, 1e-5);
    EXPECT_NEAR(errors.h1 / released.h1, 1, 1e-5);
  }
  EXPECT_TRUE(table.eof());
  EXPECT_GE(count, 28);
}

TEST(ParallelStoredFiles, AFlowKeepsItsFieldsAndItsGroups) {
  const Field velocity = read_field(PETSC_COMM_WORLD, stored("flow.vtu"), "velocity");
  const Field pressure = read_field(PETSC_COMM_WORLD, stored("flow.vtu"), "pressure");
  EXPECT_EQ(velocity.space.element().name(), "p2");
  EXPECT_EQ(pressure.space.element().name(), "p1");
  ASSERT_EQ(velocity.components.size(), 2);
  EXPECT_NEAR(integrals(velocity)[0], 0.3164074086, 1e-9);
  EXPECT_NEAR(integrals(velocity)[1], 0.0261666611, 1e-9);
  EXPECT_NEAR(integrals(pressure)[0], 4.0414203357, 1e-9);
  std::string groups;
  for (const GroupSummary& group : velocity.space.mesh().summary().groups) {
    groups += group.name + ":" + std::to_string(group.size) + " ";
  }
  EXPECT_EQ(groups, "soft:12 hard:14 inlet:2 outlet:2 wall:8 ");
}

// The matrix is the lumped projection on four intervals, and the vector counts from 1 to 5.
TEST(ParallelStoredFiles, SystemsKeepTheirEntries) {
  for (const std::string ending : {".mtx", ".bin"}) {
    const LinearSystem system = read_system(PETSC_COMM_WORLD, stored("matrix" + ending),
                                            stored("load" + ending), stored("nodes.mtx"));
    ASSERT_EQ(system.dimension, 1);
    PetscInt first = 0;
    PetscInt end = 0;
    check(MatGetOwnershipRange(system.matrix, &first, &end));
    for (PetscInt i = first; i < end; ++i) {
      double entry = 0;
      check(VecGetValues(system.rhs, 1, &i, &entry));
      EXPECT_EQ(entry, i + 1);
      EXPECT_EQ(4 * system.coordinates.at(i - first), i);
      const double beside = i % 4 == 0 ? 1.0 / 3 : 1.0 / 6;
      for (PetscInt j = 0; j < 5; ++j) {
        check(MatGetValue(system.matrix, i, j, &entry));
        EXPECT_NEAR(entry, i == j ? 2.0 / 3 : std::abs(i - j) == 1 ? beside : 0, 1e-15);
      }
    }
  }
}

}  // namespace
