// The Galerkin product in dense blocks, against PETSc's.
#include <gtest/gtest.h>

#include "core/matrix_builder.hpp"
#include "core/noise.hpp"
#include "sparse/dense_blocks.hpp"
#include "sparse/galerkin.hpp"

namespace terrace {
namespace {

RowRanges equal_shares(PetscInt each) { return {PETSC_COMM_WORLD, each}; }

/// Unsymmetric, with dense blocks between nodes that lie near each other, and a few far ones.
Handle<Mat> banded_blocks(PetscInt nodes_on_rank, int size) {
  const RowRanges rows = equal_shares(nodes_on_rank * size);
  const PetscInt nodes = rows.size() / size;
  MatrixBuilder builder(PETSC_COMM_WORLD, rows, rows);
  for (PetscInt i = rows.first(); rows.owns(i); ++i) {
    for (const PetscInt step : {0, 1, 2, 7, 40, -1, -5, -33}) {
      const PetscInt first = (i / size + step + nodes) % nodes * size;
      for (PetscInt j = first; j < first + size; ++j) builder.add(i, j, noise(977 * i + j));
    }
  }
  return builder.finish();
}

/// Each run of rows takes from four of five columns. Every eleventh row is empty.
Handle<Mat> weights_in_runs(PetscInt rows_on_rank, PetscInt run) {
  const RowRanges rows = equal_shares(rows_on_rank);
  const RowRanges columns = equal_shares(rows_on_rank / run);
  MatrixBuilder builder(PETSC_COMM_WORLD, rows, columns);
  for (PetscInt i = rows.first(); rows.owns(i); ++i) {
    for (int k = 0; k < 5 && i % 11 != 0; ++k) {
      if (k != 1 + i % 4) builder.add(i, (i / run + k) % columns.size(), 2 + noise(5 * i + k));
    }
  }
  return builder.finish();
}

void expect_products_match_petsc(Mat a, const SparseRows& p) {
  GalerkinProduct galerkin(sparse_rows(a), p);
  for (const bool keep_patterns : {true, false}) {
    Handle<Mat> difference;
    double norm = 0;
    check(MatPtAP(a, to_petsc(p), MAT_INITIAL_MATRIX, PETSC_DEFAULT, difference.out()));
    check(MatAXPY(difference, -1, to_petsc(galerkin(sparse_rows(a), keep_patterns)),
                  DIFFERENT_NONZERO_PATTERN));
    check(MatNorm(difference, NORM_INFINITY, &norm));
    EXPECT_LT(norm, 1e-9);
    check(MatShift(a, 2));
  }
}

TEST(ParallelProducts, BlocksServeVectorFieldsAndMatchPetsc) {
  const Handle<Mat> scalar = weights_in_runs(120, 6);
  for (const int size : {2, 3}) {
    const SparseRows p = for_each_component(sparse_rows(scalar), size);
    for (const int blocks : {1, size}) {
      const Handle<Mat> matrix = banded_blocks(120 * size / blocks, blocks);
      const SparseRows a = sparse_rows(matrix);
      EXPECT_EQ(product_block_size(local_transpose(p), a, with_ghost_rows(p, a)), blocks);
      expect_products_match_petsc(matrix, p);
    }
  }
}

TEST(ParallelProducts, TheFirstComponentOfARepeatedMatrixIsThatMatrix) {
  const Handle<Mat> scalar = banded_blocks(100, 1);
  PetscBool equal = PETSC_FALSE;
  check(MatEqual(scalar, to_petsc(first_component(for_each_component(sparse_rows(scalar), 3), 3)),
                 &equal));
  EXPECT_EQ(equal, PETSC_TRUE);
}

TEST(ParallelProducts, ThePatternHashSeesAnyMovedEntry) {
  const SparseRows a = sparse_rows(banded_blocks(51, 1));
  for (std::size_t k = 0; k < a.column.size(); ++k) {
    std::vector<PetscInt> columns(a.column.begin(), a.column.end());
    ++columns[k];
    SparseRows moved = a;
    moved.column = columns;
    EXPECT_NE(pattern_hash(moved), pattern_hash(a));
  }
}

}  // namespace
}  // namespace terrace
