#include "multigrid/coarsening/algebraic.hpp"

#include "core/log.hpp"
#include "core/object_type.hpp"

namespace terrace {
namespace {

/// The rigid motions, if a field has no near null space, and one row for each axis at each node.
Handle<MatNullSpace> missing_rigid_motions(const FieldLevel& field, const AlgebraicHints& hints) {
  MatNullSpace given = nullptr;
  if (field.original) check(MatGetNearNullSpace(field.original, &given));
  const int size = field.block_size;
  if (!field.original || given != nullptr || !field.discretisation ||
      size != (hints.planar ? 2 : 3))
    return {};
  const std::optional<std::vector<Point>> positions = field.discretisation->positions();
  if (!positions) return {};
  Handle<Vec> coordinates;
  check(MatCreateVecs(field.original, coordinates.out(), nullptr));
  for (std::size_t i = 0; double& entry : WriteEntries(coordinates)) {
    entry = (*positions)[i][i % size];
    ++i;
  }
  Handle<MatNullSpace> motions;
  check(MatNullSpaceCreateRigidBody(coordinates, motions.out()));
  return motions;
}

OptionList gamg_options(const AlgebraicHints& hints) {
  OptionList options{{"pc_type", "gamg"},
                     {"pc_gamg_threshold", hints.anisotropic ? "0.05" : "0.01"},
                     {"mg_levels_ksp_type", "richardson"},
                     {"mg_levels_ksp_max_it", "1"},
                     {"mg_levels_pc_type", "sor"},
                     {"mg_coarse_pc_type", "svd"}};
  // Smoothing thin aggregates fills the coarse matrices. So they either stay unsmoothed or, where
  // they cannot be trusted to follow the anisotropy, soon grow round.
  if (hints.anisotropic && hints.obtuse) {
    options.emplace_back("pc_gamg_threshold_scale", "0.2");
  } else if (hints.anisotropic) {
    options.emplace_back("pc_gamg_agg_nsmooths", "0");
    options.emplace_back("pc_gamg_aggressive_coarsening", "0");
  }
  return options;
}

OptionList hypre_options(Mat matrix, const AlgebraicHints& hints) {
  OptionList options;
  const auto set = [&](const std::string& name, const char* value) {
    options.emplace_back("pc_hypre_boomeramg_" + name, value);
  };
  MatInfo info;
  PetscInt rows = 0;
  check(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  check(MatGetSize(matrix, &rows, nullptr));
  const double row_length = info.nz_used / static_cast<double>(rows);
  // In two dimensions, aggressive coarsening doubles the iterations and saves no time.
  if (hints.planar || row_length <= 5) set("agg_nl", "0");
  // On stretched cells, entries across the weak direction reach half of the largest, or more in
  // the longer rows of boxes and higher degrees. Only linear triangles are spared.
  if (hints.anisotropic && row_length > 7)
    set("strong_threshold", hints.planar || row_length > 16 ? "0.7" : "0.5");
  // Elimination, the default, breaks down on a singular matrix.
  set("relax_type_coarse", "symmetric-SOR/Jacobi");
  set("grid_sweeps_coarse", "4");
  const OptionList tuned = tuned_hypre_options();
  options.insert(options.end(), tuned.begin(), tuned.end());
  return options;
}

/// Takes only the prolongations. The cycle is then the fast one, and new values keep them.
class AlgebraicSource final : public LevelSource {
 public:
  AlgebraicSource(AlgebraicHints hints, const InnerSolvers& inner) : hints_(hints), inner_(inner) {}

  std::variant<Step, Obstacle> step(FieldLevel& fine) override {
    if (!std::exchange(started_, true)) make_prolongations(fine);
    if (coarsest_first_.empty()) return Obstacle();
    SparseRows prolongation = sparse_rows(coarsest_first_.back());
    coarsest_first_.pop_back();
    if (prolongation.columns.size() == 0) return Obstacle();
    prolongation.comm = fine.matrix.comm;  // hypre has a communicator of its own
    return Step{.prolongation = std::move(prolongation),
                .origin = aggregates_ ? "coarsened by GAMG" : "coarsened by hypre's BoomerAMG",
                .algebraic = true};
  }

  bool aggregates() const override { return aggregates_; }

 private:
  void make_prolongations(const FieldLevel& field) {
    const LogEvent event("TerraceAlgebraic");
    const bool as_it_is = field.original && !missing_rigid_motions(field, hints_);
    const Handle<Mat> matrix = as_it_is ? field.original : algebraic_matrix(field, hints_);
    const Handle<KSP> solver = inner_.temporary(matrix, algebraic_options(matrix, hints_));
    PC pc = nullptr;
    PetscInt levels = 0;
    Mat* matrices = nullptr;
    check(KSPGetPC(solver, &pc));
    check(PCGetInterpolations(pc, &levels, &matrices));
    aggregates_ = is_one_of(pc, PCGAMG);
    for (PetscInt k = 0; k + 1 < levels; ++k) *coarsest_first_.emplace_back().out() = matrices[k];
    check(PetscFree(matrices));
  }

  AlgebraicHints hints_;
  const InnerSolvers& inner_;
  bool started_ = false;
  bool aggregates_ = false;
  std::vector<Handle<Mat>> coarsest_first_;
};

}  // namespace

OptionList tuned_hypre_options() {
  OptionList options{{"coarsen_type", "HMIS"},
                     {"interp_type", "ext+i"},
                     {"P_max", "4"},
                     {"strong_threshold", "0.25"},
                     {"no_CF", "true"},
                     {"agg_nl", "1"},
                     {"relax_type_down", "SOR/Jacobi"},
                     {"relax_type_up", "backward-SOR/Jacobi"}};
  for (auto& option : options) option.first.insert(0, "pc_hypre_boomeramg_");
  options.emplace_back("pc_type", "hypre");
  return options;
}

OptionList algebraic_options(Mat matrix, const AlgebraicHints& hints) {
  MatNullSpace near_null_space = nullptr;
  check(MatGetNearNullSpace(matrix, &near_null_space));
  // Aggregation builds on a near null space; BoomerAMG's classical interpolation would ignore it.
  // But only that follows an anisotropy.
  const bool classical = has_package("hypre") && (near_null_space == nullptr || hints.anisotropic);
  return classical ? hypre_options(matrix, hints) : gamg_options(hints);
}

Handle<Mat> algebraic_matrix(const FieldLevel& field, const AlgebraicHints& hints) {
  Handle<Mat> matrix = petsc_matrix(field);
  if (const Handle<MatNullSpace> motions = missing_rigid_motions(field, hints))
    check(MatSetNearNullSpace(matrix, motions));
  return matrix;
}

std::unique_ptr<LevelSource> algebraic_source(const Plan& plan, const InnerSolvers& inner) {
  return std::make_unique<AlgebraicSource>(plan.hints, inner);
}

}  // namespace terrace
