#include "multigrid/top_level.hpp"

#include "core/error.hpp"
#include "core/vec.hpp"
#include "multigrid/policy/symmetry.hpp"

namespace terrace {
namespace {

void require_diagonal(const SparseRows& matrix, const Diagonal& diagonal) {
  collectively(matrix.comm, [&] {
    const auto zero = std::ranges::find(diagonal.entries, 0.0);
    if (zero == diagonal.entries.end()) return;
    throw InputError(text("row ", matrix.global_column(zero - diagonal.entries.begin()),
                          " of the matrix has a zero diagonal entry, so it cannot be smoothed; "
                          "give unused and Dirichlet rows a nonzero one"));
  });
}

/// A velocity that a pressure drives is no Dirichlet row, however large its diagonal entry: in
/// Darcy's law that depends on the units alone.
void keep_driven_rows(const SparseRows& a, const std::vector<char>& is_pressure,
                      std::vector<int>& dirichlet_rows) {
  const std::vector<char> pressure = with_ghosts(a, is_pressure);
  std::erase_if(dirichlet_rows, [&](int i) {
    for (PetscInt k = a.start[i]; pressure[i] == 0 && k < a.start[i + 1]; ++k) {
      if (pressure[a.column[k]] != 0 && a.value[k] != 0) return true;
    }
    return false;
  });
}

/// Makes an AIJ matrix the level's one field.
void adopt(const Handle<Mat>& aij, SparseRows rows, const Diagonal& diagonal, TopLevel& top) {
  PetscInt block_size = 1;
  check(MatGetBlockSize(aij, &block_size));
  const auto layout = std::make_shared<RowLayout>(rows.comm, diagonal.unit_scales(true));
  std::array<bool, 2> signs{};
  for (int i = 0; i < rows.size(); ++i) signs[diagonal.entries[i] < 0] |= layout->scale[i] != 0;
  top.diagonal_has_one_sign = !global_any(rows.comm, signs[0]) || !global_any(rows.comm, signs[1]);
  top.symmetric = is_symmetric(rows, layout->scale);
  top.level.primal = {.matrix = std::move(rows),
                      .original = aij,
                      .layout = layout,
                      .block_size = static_cast<int>(block_size)};
}

/// Scales the rows, if that makes the level symmetric.
void symmetrise(const std::vector<int>& dirichlet_rows, TopLevel& top) {
  const FieldLevel& field = top.level.primal;
  auto factors = symmetrising_factors(field.matrix, field.layout->scale);
  if (!factors) return;
  const Handle<Mat> copy = duplicate(field.original);
  const Handle<Vec> vector = create_vector(field.matrix.comm, field.matrix.size());
  std::ranges::copy(*factors, WriteEntries(vector).begin());
  check(MatDiagonalScale(copy, vector, nullptr));
  const SparseRows rows = sparse_rows(copy);
  TopLevel scaled{.row_factors = std::move(*factors), .rows_scaled = true};
  adopt(copy, rows, {read_diagonal(rows).entries, dirichlet_rows}, scaled);
  if (scaled.symmetric) top = std::move(scaled);
}

}  // namespace

TopLevel top_level(const System& system) {
  const Handle<Mat> aij = as_aij(system.matrix);
  const SparseRows rows = sparse_rows(aij);
  if (global_any(rows.comm, rows.size() != rows.owned_columns()))
    throw InputError("the matrix must be square, with its rows and columns split alike over ranks");
  Diagonal diagonal = read_diagonal(rows);
  if (system.own) diagonal.dirichlet_rows.clear();
  if (system.pressure) keep_driven_rows(rows, system.pressure->rows, diagonal.dirichlet_rows);

  TopLevel top;
  if (system.pressure) {
    split_saddle_point(rows, diagonal, system, top);
  } else {
    if (!system.own) require_diagonal(rows, diagonal);
    adopt(aij, rows, diagonal, top);
    if (!top.symmetric && !system.own) symmetrise(diagonal.dirichlet_rows, top);
  }
  top.level.primal.discretisation = system.primal;
  top.level.origin = system.origin;
  top.dirichlet = DirichletRows(rows, diagonal);
  top.pattern = pattern_hash(rows);
  return top;
}

}  // namespace terrace
