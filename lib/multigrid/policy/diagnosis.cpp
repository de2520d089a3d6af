#include "multigrid/policy/diagnosis.hpp"

#include <algorithm>
#include <cmath>

#include "multigrid/coarsening/components.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/top_level.hpp"

namespace terrace {
namespace {

double diagonal_range(MPI_Comm comm, std::span<const double> scales) {
  double least = HUGE_VAL;
  double most = 0;
  for (const double scale : scales) {
    least = std::min(least, scale == 0 ? HUGE_VAL : scale);
    most = std::max(most, scale);
  }
  return std::pow(global_max(comm, most) / global_min(comm, least), 2);
}

}  // namespace

int RowSample::percentage_above(double bound) const {
  const auto above = values.end() - std::ranges::upper_bound(values, bound);
  return values.empty() ? 0 : static_cast<int>(100 * above / std::ssize(values));
}

double RowSample::exceeded_by(int percentage) const {
  return values.empty() ? 0 : values[(values.size() - 1) * (100 - percentage) / 100];
}

Diagnosis diagnose(const System& system, TopLevel& top) {
  identify_components(top.level);
  FieldLevel& field = top.level.primal;
  const std::vector<double>& scale = field.layout->scale;
  MatNullSpace near_null_space = nullptr;
  if (field.original) check(MatGetNearNullSpace(field.original, &near_null_space));
  const bool vector_field =
      global_any(field.matrix.comm, std::ranges::any_of(field.components, std::identity()));
  Diagnosis diagnosis{
      .unknowns = top.level.unknowns(),
      .dirichlet_rows = top.dirichlet.count(),
      .saddle_point = system.pressure.has_value(),
      .matrix_free_levels = system.matrix_free ? system.matrix_free->count() : 0,
      .grid_dimension = system.matrix_free ? system.matrix_free->grid_dimension() : std::nullopt,
      .symmetric = top.symmetric,
      .rows_scaled = top.rows_scaled,
      .diagonal_has_one_sign = top.diagonal_has_one_sign,
      .constants_nearly_null = !near_null_space || annihilates_constants(field.matrix, scale),
      .obtuse = has_positive_couplings(field.matrix, scale),
      .diagonal_range = diagonal_range(field.matrix.comm, scale),
      .vector_field = vector_field,
      .has_meshes = system.primal && system.primal->has_meshes(),
      .costly_meshes = !system.own && system.primal && system.primal->has_costly_transfers(),
      .holds_values = !system.primal || system.primal->holds_values(),
      .pressure_described = system.pressure && system.pressure->discretisation,
      .triangular = top.triangular,
      .multipliers = top.level.constraint && top.level.constraint->multipliers,
      .own = system.own,
      .may_have_cut_cells = system.may_have_cut_cells,
      .typical_stretch = system.stretch};
  if (const FlatPositions* positions = field.locate()) {
    auto [stretch, anisotropy] = sample_stretch(field.matrix, scale, *positions, field.components);
    diagnosis.dimension = positions->dimension;
    diagnosis.stretch = std::move(stretch);
    // The entries in the rows of derivatives say nothing of the coefficient.
    if (diagnosis.holds_values) {
      diagnosis.anisotropy = std::move(anisotropy);
      diagnosis.jump_percentage = jump_percentage(field.matrix, scale);
    }
  }
  return diagnosis;
}

}  // namespace terrace
