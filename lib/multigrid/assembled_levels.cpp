#include "multigrid/assembled_levels.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "multigrid/inner_solvers.hpp"

namespace terrace {
namespace {

/// A level that cannot be coarsened is still factorised up to this size.
constexpr PetscInt largest_direct_size = 2000;
constexpr int default_smooth_steps = 3;

/// P without the rows that the frame leaves out.
SparseRows within(const Frame& frame, const SparseRows& p) {
  if (frame.size() == p.size()) return p;
  RowArrays arrays;
  for (int i = 0; i < p.size(); ++i) {
    for (PetscInt k = p.start[i]; frame.place[i] >= 0 && k < p.start[i + 1]; ++k) {
      arrays.add(p.global_column(p.column[k]), p.value[k]);
    }
    arrays.end_row();
  }
  return sparse_rows(p.comm, p.columns, std::move(arrays));
}

/// The scales of a coarse level. A function is left out if it has no energy beyond rounding error:
/// it misses every fine node, or lies in the null space.
std::vector<double> coarse_scales(const AssembledLevel& fine, const SparseRows& coarse) {
  const SparseRows& r = fine.galerkin->restriction();
  std::vector<double> diagonal = survey(coarse).diagonal;
  for (int i = 0; i < coarse.size(); ++i) {
    double uncancelled = 0;
    for (PetscInt k = r.start[i]; k < r.start[i + 1]; ++k) {
      uncancelled += std::pow(r.value[k] / fine.frame->scale[r.column[k]], 2);
    }
    if (std::abs(diagonal[i]) <= 1e-13 * uncancelled) diagonal[i] = 0;
  }
  return unit_diagonal_scales(std::move(diagonal));
}

class Coarsener {
 public:
  Coarsener(const TopLevel& top, const Settings& settings)
      : settings_(settings), discretisation_(top.discretisation) {
    std::vector<double> scale = unit_diagonal_scales(top.found.diagonal);
    for (const int i : top.found.fixed) scale[i] = 0;
    result_.symmetric = is_symmetric(top.matrix, scale);
    add_level({.matrix = top.rows, .original = top.matrix, .origin = top.origin}, std::move(scale));
  }

  AssembledLevels run(int most_levels) && {
    const PetscInt coarse_size = settings_.coarse_size.value_or(default_coarse_size);
    while (result_.levels.size() < most_levels && unknowns() > coarse_size) {
      if (follow_discretisation()) continue;
      if (unknowns() > largest_direct_size) {
        result_.algebraic_reason =
            "nothing is known of where the unknowns lie; call PCSetCoordinates or give the solver "
            "a DM to get geometric levels";
      }
      break;
    }
    return std::move(result_);
  }

 private:
  [[nodiscard]] PetscInt unknowns() const { return result_.levels.back().frame->places.size(); }

  void add_level(AssembledLevel level, std::vector<double> scale) {
    level.frame = std::make_shared<Frame>(level.matrix, std::move(scale));
    const auto steps = discretisation_ ? discretisation_->smooth_steps() : std::nullopt;
    level.smooth_steps = steps.value_or(default_smooth_steps);
    result_.levels.push_back(std::move(level));
  }

  /// Adds the level under `prolongation`, with the Galerkin matrix unless one is given.
  void descend(const SparseRows& prolongation, Handle<Mat> matrix, const std::string& origin) {
    AssembledLevel& fine = result_.levels.back();
    fine.prolongation = within(*fine.frame, prolongation);
    fine.galerkin.emplace(fine.matrix, fine.prolongation);
    AssembledLevel coarse{.matrix = matrix ? sparse_rows(matrix) : (*fine.galerkin)(fine.matrix),
                          .original = matrix,
                          .origin = origin + (matrix ? ", rediscretised" : ", Galerkin")};
    std::vector<double> scale = coarse_scales(fine, coarse.matrix);
    add_level(std::move(coarse), std::move(scale));
  }

  bool follow_discretisation() {
    if (!discretisation_) return false;
    std::optional<CoarseSpace> coarse;
    {
      const LogEvent event("TerraceCoarsen");
      coarse = discretisation_->coarsen(settings_);
    }
    if (!coarse) return false;
    SparseRows prolongation = sparse_rows(coarse->prolongation);
    const SparseRows& fine = result_.levels.back().matrix;
    if (global_any(fine.comm, prolongation.size() != fine.size())) {
      throw InputError(
          "the mesh and its unknowns do not match the rows of the matrix on each rank");
    }
    if (prolongation.columns.size() == 0) return false;
    discretisation_ = coarse->discretisation;
    result_.levels.back().generations = coarse->generations;
    descend(prolongation, settings_.galerkin == true ? Handle<Mat>() : coarse->matrix,
            coarse->origin);
    return true;
  }

  const Settings& settings_;
  std::shared_ptr<const Discretisation> discretisation_;
  AssembledLevels result_;
};

/// The solver of a level with no unknowns, on which PETSc's factorisations fail.
template <class T>
class EmptySolver final : public CoarseSolver<T> {
 public:
  int local_size() const override { return 0; }
  void solve(const T* /*b*/, T* /*x*/) override {}
  bool symmetric() const override { return true; }
  void view(PetscViewer /*viewer*/) const override {}
};

}  // namespace

std::vector<double> unit_diagonal_scales(std::vector<double> diagonal) {
  for (double& entry : diagonal) entry = entry == 0 ? 0 : 1 / std::sqrt(std::abs(entry));
  return diagonal;
}

bool is_solved_directly(PetscInt size, const Settings& settings) {
  return settings.levels == 1 || size <= settings.coarse_size.value_or(default_coarse_size);
}

template <class T>
std::unique_ptr<CoarseSolver<T>> coarse_solver(const AssembledLevels& hierarchy,
                                               const Settings& settings) {
  const LogEvent event("TerraceFactor");
  const AssembledLevel& level = hierarchy.levels.back();
  if (level.frame->places.size() == 0) return std::make_unique<EmptySolver<T>>();
  const std::string prefix = settings.prefix + "pc_terrace_coarse_";
  // Scaling hides the constants from algebraic multigrid, so only our own factorisation gets it.
  const bool chosen = has_option(prefix, "pc_type");
  const bool direct = !chosen && hierarchy.algebraic_reason.empty();
  const Handle<Mat> matrix = petsc_matrix(level, direct);
  OptionList options;
  if (direct) {
    options = direct_options(level.matrix.comm, hierarchy.symmetric);
  } else if (!chosen) {
    options = algebraic_options(matrix);
  }
  return petsc_coarse_solver<T>(inner_solver(matrix, prefix, options), level.frame, direct);
}

template std::unique_ptr<CoarseSolver<float>> coarse_solver(const AssembledLevels&,
                                                            const Settings&);
template std::unique_ptr<CoarseSolver<double>> coarse_solver(const AssembledLevels&,
                                                             const Settings&);

AssembledLevels coarsen(const TopLevel& top, const Settings& settings, int most_levels) {
  return Coarsener(top, settings).run(most_levels);
}

bool update(AssembledLevels& hierarchy, const TopLevel& top) {
  // The frames and transfers were made for the old diagonal. They still serve if it has changed
  // by a factor that single precision can spare, and by much the same factor everywhere.
  constexpr double widest_factor = 1e12;
  constexpr double widest_spread = 100;
  const Frame& frame = *hierarchy.levels.front().frame;
  double least = widest_factor;
  double most = 1 / widest_factor;
  for (int i = 0; i < top.rows.size(); ++i) {
    if (frame.place[i] < 0) continue;
    const double factor = std::abs(top.found.diagonal[i]) * frame.scale[i] * frame.scale[i];
    least = std::min(least, factor);
    most = std::max(most, factor);
  }
  least = global_min(top.rows.comm, least);
  most = global_max(top.rows.comm, most);
  if (most > widest_spread * least || most > widest_factor || least < 1 / widest_factor) {
    return false;
  }

  hierarchy.symmetric = is_symmetric(top.matrix, frame.scale);
  hierarchy.levels.front().matrix = top.rows;
  hierarchy.levels.front().original = top.matrix;
  for (std::size_t depth = 1; depth < hierarchy.levels.size(); ++depth) {
    const AssembledLevel& fine = hierarchy.levels[depth - 1];
    hierarchy.levels[depth].matrix = (*fine.galerkin)(fine.matrix);
  }
  return true;
}

Handle<Mat> petsc_matrix(const AssembledLevel& level, bool scaled) {
  if (level.original && !scaled) return level.original;
  const SparseRows& a = level.matrix;
  const std::vector<double> scale = with_ghosts(a, level.frame->scale);
  RowArrays arrays;
  for (int i = 0; i < a.size(); ++i) {
    if (scale[i] == 0) arrays.add(a.global_column(i), 1);
    for (PetscInt k = a.start[i]; scale[i] != 0 && k < a.start[i + 1]; ++k) {
      const PetscInt j = a.column[k];
      if (scale[j] == 0) continue;
      arrays.add(a.global_column(j), scaled ? scale[i] * a.value[k] * scale[j] : a.value[k]);
    }
    arrays.end_row();
  }
  return to_petsc(sparse_rows(a.comm, a.columns, std::move(arrays)));
}

}  // namespace terrace
