#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <random>

#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "core/vector_kernels.hpp"
#include "sparse/galerkin.hpp"
#include "sparse/sliced_operator.hpp"
#include "support/spaces.hpp"

namespace terrace {
namespace {

/// The second rank owns nothing.
RowRanges ranges(int size) {
  const int rank = rank_of(PETSC_COMM_WORLD);
  return {PETSC_COMM_WORLD, rank == 1 ? 0 : size + 3 * rank};
}

/// Rows of 1 to 9 entries, with one on the diagonal.
Handle<Mat> random_matrix(const RowRanges& rows, const RowRanges& columns) {
  std::mt19937 random(rows.first() + columns.size());
  MatrixBuilder builder(PETSC_COMM_WORLD, rows, columns);
  for (PetscInt i = rows.first(); rows.owns(i); ++i) {
    builder.add(i, i % columns.size(), 9);
    for (unsigned k = random() % 9; k > 0; --k) {
      builder.add(i, static_cast<PetscInt>(random() % columns.size()),
                  std::uniform_real_distribution(-1.0, 1.0)(random));
    }
  }
  return builder.finish();
}

/// The same with a dense block for each entry.
Handle<Mat> random_blocks(int size) {
  const SparseRows nodes = sparse_rows(random_matrix(ranges(85), ranges(85)));
  const RowRanges rows(PETSC_COMM_WORLD, GlobalIndex{size} * nodes.size());
  MatrixBuilder builder(PETSC_COMM_WORLD, rows, rows);
  for (int i = 0; i < rows.local_size(); ++i) {
    for (PetscInt k = nodes.start[i / size]; k < nodes.start[i / size + 1]; ++k) {
      for (int c = 0; c < size; ++c) {
        builder.add(rows.first() + i, size * nodes.global_column(nodes.column[k]) + c,
                    nodes.value[k] * std::cos(i + 2 * c) / size);
      }
    }
  }
  return builder.finish();
}

/// Leaves out every row whose number is a multiple of `period`.
RowLayout uneven_layout(const SparseRows& matrix, int period = 7) {
  std::vector<double> scale(matrix.size());
  for (int i = 0; i < scale.size(); ++i) scale[i] = i % period == 0 ? 0 : (1 + i % 6) * 0.25;
  RowLayout layout(matrix.comm, scale);
  layout.arrange(matrix);
  return layout;
}

template <class T>
struct LaidOut {
  /// Random entries; `plain` is S times them.
  explicit LaidOut(const RowLayout& layout, unsigned seed)
      : plain(test::random_vector(PETSC_COMM_WORLD, static_cast<int>(layout.place.size()), seed)),
        values(layout.size()) {
    const WriteEntries entries(plain);
    for (int k = 0; k < layout.size(); ++k) values[k] = static_cast<T>(entries[layout.order[k]]);
    layout.leave(1, values.data(), entries.data());
  }
  Handle<Vec> plain;
  std::vector<T> values;
};

template <class T>
void expect_operator_matches_petsc(Mat matrix, int block_size, double tolerance) {
  const SparseRows a = sparse_rows(matrix);
  const RowLayout layout = uneven_layout(a, block_size == 1 ? 7 : 29);
  EXPECT_EQ(layout.block_size, a.size() == 0 ? 1 : block_size);
  const auto sliced = sliced_operator<T>(a, layout, sliced_operator<T>(a, layout).get());
  const LaidOut<T> x(layout, 1);
  const LaidOut<T> b(layout, 2);
  const LaidOut<T> previous(layout, 3);
  std::vector<T> y(layout.size());
  std::vector<T> r = y;
  std::vector<T> next = previous.values;
  sliced->apply(x.values.data(), y.data());
  sliced->residual(b.values.data(), x.values.data(), r.data());
  sliced->relax({0.25, 1.5}, b.values.data(), x.values.data(), next.data(), next.data());
  const Handle<Vec> product = test::product(matrix, x.plain);
  const ReadEntries expected(product);
  for (int k = 0; k < layout.size(); ++k) {
    EXPECT_NEAR(y[k], layout.scale[layout.order[k]] * expected[layout.order[k]], tolerance);
    EXPECT_NEAR(r[k], b.values[k] - y[k], tolerance);
    EXPECT_NEAR(next[k],
                x.values[k] + 0.25 * (x.values[k] - previous.values[k]) +
                    1.5 * sliced->inverse_row_sums()[k] * r[k],
                tolerance);
  }
  const std::vector<double> scale = with_ghosts(a, layout.scale);
  for (int place = 0; const int i : layout.order) {
    double sum = 0;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k)
      sum += std::abs(scale[i] * a.value[k] * scale[a.column[k]]);
    EXPECT_NEAR(std::abs(sum * sliced->inverse_row_sums()[place++]), 1, tolerance);
  }
}

template <class T>
void expect_sliced_kernels_match_petsc(double tolerance) {
  const Handle<Mat> matrix = random_matrix(ranges(45), ranges(45));
  expect_operator_matches_petsc<T>(matrix, 1, tolerance);
  for (const int size : {2, 3})
    expect_operator_matches_petsc<T>(random_blocks(size), size, tolerance);

  const SparseRows a = sparse_rows(matrix);
  const RowLayout layout = uneven_layout(a);
  const LaidOut<T> x(layout, 1);
  const LaidOut<T> b(layout, 2);
  const Handle<Mat> prolongation = random_matrix(ranges(45), ranges(13));
  const SparseRows p = sparse_rows(prolongation);
  const RowLayout coarse = uneven_layout(GalerkinProduct(a, p)(a, false));
  const auto transfer = sliced_transfer<T>(p, local_transpose(p), layout, coarse);
  const LaidOut<T> c(coarse, 4);
  std::vector<T> restricted(coarse.size());
  std::vector<T> y = x.values;
  transfer->prolong_add(c.values.data(), y.data());
  transfer->restrict_to(b.values.data(), restricted.data());
  const Handle<Vec> image = test::product(prolongation, c.plain);
  const ReadEntries prolonged(image);
  double gap = -std::inner_product(restricted.begin(), restricted.end(), c.values.begin(), 0.0);
  for (int k = 0; k < layout.size(); ++k) {
    const int i = layout.order[k];
    EXPECT_NEAR(y[k], x.values[k] + prolonged[i] / layout.scale[i], tolerance);
    gap += (y[k] - x.values[k]) * b.values[k];
  }
  EXPECT_NEAR(global_sum(PETSC_COMM_WORLD, gap), 0, 10 * tolerance) << "restriction is the adjoint";
}

void expect_vector_kernels_are_exact() {
  std::vector<double> x(37);
  std::iota(x.begin(), x.end(), -30);
  std::vector<float> slim(x.size());
  std::vector<float> squares(x.size());
  std::vector<double> wide(x.size());
  EXPECT_EQ(narrow(x.size(), 0.5, x.data(), slim.data()), 30);
  scaled_product(x.size(), 2.0F, slim.data(), slim.data(), squares.data());
  widen(x.size(), 2, squares.data(), wide.data());
  for (std::size_t i = 0; i < x.size(); ++i) EXPECT_EQ(wide[i], x[i] * x[i]);
}

TEST(ParallelSliced, EveryVectorTargetMatchesPetsc) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    expect_sliced_kernels_match_petsc<float>(2e-5);
    expect_sliced_kernels_match_petsc<double>(1e-13);
    expect_vector_kernels_are_exact();
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(Sliced, ReachesFarColumnsAndFarRows) {
  const RowRanges rows(PETSC_COMM_WORLD, 70'000);
  for (const PetscInt reach : {20'000, 69'000}) {
    MatrixBuilder builder(PETSC_COMM_WORLD, rows, rows);
    for (PetscInt i = 0; i < rows.size(); ++i) {
      for (const PetscInt j : {i - reach, i, i + reach}) {
        if (rows.owns(j)) builder.add(i, j, std::cos(i + 2 * j) + 2);
      }
    }
    expect_operator_matches_petsc<float>(builder.finish(), 1, 2e-5);
  }
}

TEST(ParallelGalerkin, MatchesPetscAlsoAfterNewValues) {
  const Handle<Mat> a = random_matrix(ranges(60), ranges(60));
  const Handle<Mat> p = random_matrix(ranges(60), ranges(25));
  GalerkinProduct galerkin(sparse_rows(a), sparse_rows(p));
  for (int round = 0; round < 2; ++round) {
    const SparseRows product = galerkin(sparse_rows(a), true);
    Handle<Mat> difference;
    double norm = 0;
    check(MatPtAP(a, p, MAT_INITIAL_MATRIX, PETSC_DEFAULT, difference.out()));
    check(MatAXPY(difference, -1, to_petsc(product), DIFFERENT_NONZERO_PATTERN));
    check(MatNorm(difference, NORM_INFINITY, &norm));
    EXPECT_LT(norm, 1e-10);
    check(MatShift(a, 2));
  }
}

}  // namespace
}  // namespace terrace
