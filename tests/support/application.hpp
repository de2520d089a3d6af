#pragma once

#include <gtest/gtest.h>

#include <fstream>

#include "core/parallel.hpp"
#include "support/grid_system.hpp"
#include "support/scratch.hpp"
#include "support/spaces.hpp"
#include "terrace/terrace.h"

namespace terrace::test {

/// A KSP as an application sets it up, with the options that are in force.
struct Application {
  explicit Application(const GridSystem& system, const char* prefix = nullptr) {
    check(TerraceRegister());
    check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    check(KSPSetOptionsPrefix(ksp, prefix));
    check(KSPSetOperators(ksp, system.matrix, system.matrix));
    check(KSPSetTolerances(ksp, 1e-10, 0, PETSC_DEFAULT, 25));
    check(KSPGetPC(ksp, &pc));
    check(PCShellSetTerrace(pc));
    check(KSPSetFromOptions(ksp));
    if (system.dimension > 0) set_coordinates(pc, system);
  }

  /// Returns the iterations.
  int expect_solution(const GridSystem& system, bool transposed = false) const {
    check((transposed ? KSPSolveTranspose : KSPSolve)(ksp, system.rhs, system.solution));
    Handle<Vec> image;
    double size = 0;
    PetscInt iterations = 0;
    check(VecDuplicate(system.rhs, image.out()));
    check((transposed ? MatMultTranspose : MatMult)(system.matrix, system.solution, image));
    check(VecNorm(system.rhs, NORM_INFINITY, &size));
    check(KSPGetIterationNumber(ksp, &iterations));
    EXPECT_LT(distance(image, system.rhs), 1e-5 * size);
    EXPECT_LT(iterations, 25);
    return static_cast<int>(iterations);
  }

  [[nodiscard]] std::size_t levels() const { return hierarchy_summary(pc).unknowns.size(); }

  /// What -ksp_view shows, on rank 0 and so on all.
  [[nodiscard]] std::string view() const {
    const Scratch scratch;
    const std::string path = scratch.path("view.txt");
    Handle<PetscViewer> viewer;
    check(PetscViewerASCIIOpen(PETSC_COMM_WORLD, path.c_str(), viewer.out()));
    check(PCView(pc, viewer));
    viewer = {};
    std::string shown;
    std::getline(std::ifstream(path), shown, '\0');
    broadcast(PETSC_COMM_WORLD, shown);
    return shown;
  }

  /// The message of the PETSc error with which a solve ends.
  [[nodiscard]] std::string failure(const GridSystem& system) const {
    std::string message;
    const auto record = [](MPI_Comm, int, const char*, const char*, PetscErrorCode code,
                           PetscErrorType type, const char* text, void* context) {
      if (type == PETSC_ERROR_INITIAL) *static_cast<std::string*>(context) = text;
      return code;
    };
    check(PetscPushErrorHandler(record, &message));
    EXPECT_NE(KSPSolve(ksp, system.rhs, system.solution), 0);
    check(PetscPopErrorHandler());
    return message;
  }

  Handle<KSP> ksp;
  PC pc = nullptr;
};

inline void set_entry(Mat matrix, PetscInt row, PetscInt column, double value) {
  if (rank_of(PETSC_COMM_WORLD) == 0) check(MatSetValue(matrix, row, column, value, INSERT_VALUES));
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

}  // namespace terrace::test
