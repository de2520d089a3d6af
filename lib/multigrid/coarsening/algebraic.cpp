#include "multigrid/coarsening/algebraic.hpp"

#include "core/log.hpp"
#include "core/object_type.hpp"

namespace terrace {
namespace {

/// Gives a matrix, which may be the caller's, a near null space for as long as it lives.
class NearNullSpaceLoan {
 public:
  NearNullSpaceLoan(Mat matrix, MatNullSpace space) : matrix_(matrix) {
    check(MatGetNearNullSpace(matrix, &own_));
    if (own_ == nullptr) check(MatSetNearNullSpace(matrix, space));
  }
  NearNullSpaceLoan(const NearNullSpaceLoan&) = delete;
  NearNullSpaceLoan& operator=(const NearNullSpaceLoan&) = delete;
  ~NearNullSpaceLoan() {
    if (own_ == nullptr) static_cast<void>(MatSetNearNullSpace(matrix_, nullptr));
  }

 private:
  Mat matrix_;
  MatNullSpace own_ = nullptr;
};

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

int steps_on_aggregates(const AlgebraicHints& hints) {
  if (!hints.anisotropic) return 4;
  return hints.obtuse ? 16 : 8;
}

int steps_on_classical_levels(const AlgebraicHints& hints) {
  if (hints.anisotropic && hints.obtuse) return 6;
  return hints.planar ? 2 : 3;
}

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

Handle<KSP> algebraic_solver(Mat matrix, const std::string& prefix, const AlgebraicHints& hints) {
  const LogEvent event("TerraceAlgebraic");
  const NearNullSpaceLoan loan(matrix, hints.near_null_space);
  MatNullSpace near_null_space = nullptr;
  check(MatGetNearNullSpace(matrix, &near_null_space));
  // Aggregation builds on a near null space; BoomerAMG's classical interpolation would ignore it.
  // But only that follows an anisotropy.
  const bool classical = has_package("hypre") && (near_null_space == nullptr || hints.anisotropic);
  return inner_solver(matrix, prefix,
                      classical ? hypre_options(matrix, hints) : gamg_options(hints));
}

AlgebraicTransfers algebraic_transfers(Mat matrix, const std::string& prefix,
                                       const AlgebraicHints& hints) {
  const Handle<KSP> solver = algebraic_solver(matrix, prefix, hints);
  PC pc = nullptr;
  PetscInt levels = 0;
  Mat* coarsest_first = nullptr;
  check(KSPGetPC(solver, &pc));
  check(PCGetInterpolations(pc, &levels, &coarsest_first));
  AlgebraicTransfers transfers =
      is_one_of(pc, PCGAMG)
          ? AlgebraicTransfers{"GAMG", steps_on_aggregates(hints)}
          : AlgebraicTransfers{"hypre's BoomerAMG", steps_on_classical_levels(hints)};
  for (PetscInt k = levels - 2; k >= 0; --k) {
    transfers.prolongations.emplace_back(coarsest_first[k]);
    check(MatDestroy(&coarsest_first[k]));
  }
  check(PetscFree(coarsest_first));
  return transfers;
}

}  // namespace terrace
