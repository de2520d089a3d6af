// The third step of set-up: what to build, as pure functions of the diagnosis and the settings.
// The numbers that they compare with are in thresholds.hpp.
#pragma once

#include <limits>
#include <span>
#include <string>
#include <vector>

#include "multigrid/policy/diagnosis.hpp"
#include "multigrid/policy/settings.hpp"

namespace terrace {

/// What algebraic multigrid can use of the diagnosis.
struct AlgebraicHints {
  bool planar = false;
  bool anisotropic = false;
  bool obtuse = false;
};

struct Plan {
  Settings settings;
  bool saddle_point = false;
  bool symmetric = true;
  int dimension = 3;

  /// Each of these coarsens as far as it can, and then the next takes over.
  std::vector<SourceKind> sources;
  /// Why coverings, or meshes too, are not among them, in words that tell the user what to do.
  std::string obstacle;
  /// Whether coverings take the place of meshes that would only cost time.
  bool spares_meshes = false;
  /// Whether given meshes are left if they prove to miss jumps.
  bool meshes_must_follow_jumps = false;
  AlgebraicHints hints;
  /// Whether coverings begin with the step from quadratic to linear elements, if they can find it.
  bool seeks_vertices = false;
  /// Whether algebraic levels too begin with the step from Crouzeix-Raviart to linear elements, and
  /// the smoothing steps above it.
  bool seeks_facets = false;
  int facet_smoothing_steps = 0;
  /// Whether the coverings under the first are visited twice.
  bool revisits_coverings = false;
  /// Whether the coarse levels of an unsymmetric matrix get artificial diffusion.
  bool stabilises_convection = false;
  /// Whether the Galerkin products keep their patterns, which makes new values faster.
  bool keeps_patterns = true;

  /// Whether geometric levels are tried and mended. They are given up if the trial of the finest
  /// still leaves more of the error than this.
  bool tries_levels = false;
  double tolerable_reduction = 1;
  /// Whether a slow trial may be the fault of single precision.
  bool doubts_precision = false;
  /// Whether a good trial of the second level spares that of the first.
  bool trusts_second_level = true;

  /// Coarsening ends at either of these. The levels that are counted are the assembled ones.
  int most_levels = std::numeric_limits<int>::max();
  GlobalIndex coarse_size = 0;
  /// If it ends for want of geometry, the last level is still factorised up to this size.
  GlobalIndex largest_factorised = 0;

  /// Names from the table of smoothers, for assembled and for matrix-free levels.
  std::string smoother = "chebyshev";
  std::string matrix_free_smoother = "chebyshev";
  /// The typical stretch of a flow's cells.
  double stretch = 1;
  /// Whether its finest level is solved exactly along jumps of the viscosity.
  bool solves_interfaces = false;
  /// Whether a saddle point gets a cycle on its velocity alone, in place of one on both fields.
  bool block_triangular = false;

  [[nodiscard]] bool is_last(int levels, GlobalIndex unknowns) const {
    return levels >= most_levels || unknowns <= coarse_size;
  }
};

/// Throws InputError if the settings ask for what cannot be.
[[nodiscard]] Plan make_plan(const Diagnosis& diagnosis, const Settings& settings);

/// The diagnosis and the plan as lines for -ksp_view.
[[nodiscard]] std::vector<std::string> describe(const Diagnosis& diagnosis, const Plan& plan);

/// How strong convection is on the finest level. Beyond what a cycle bears, that level is
/// factorised if it is small enough.
enum class Convection { bearable, factorised, beyond_reach };

/// From the artificial diffusion's share of the diagonal.
[[nodiscard]] Convection judge_convection(const Plan& plan, double share, GlobalIndex unknowns);

/// How the last level is solved.
enum class CoarseMethod {
  factorisation,
  algebraic_cycle,
  block_triangular,
  /// A Krylov method around the block triangular preconditioner.
  iteration
};

/// For the last of so many assembled levels. `alone` if no level of any kind lies above it.
[[nodiscard]] CoarseMethod coarse_method(const Plan& plan, int levels, GlobalIndex unknowns,
                                         bool alone);

/// The multiplications of a factorisation by nested dissection, up to a constant factor.
[[nodiscard]] double factorisation_work(GlobalIndex unknowns, int dimension, int unknowns_per_node);

/// Whether so many rows along jumps, of a level with these unknowns, may be factorised.
[[nodiscard]] bool affords_interface_solve(const Plan& plan, GlobalIndex rows,
                                           GlobalIndex unknowns);

/// Whether that is too much for PETSc's own factorisation.
[[nodiscard]] bool is_heavy(GlobalIndex unknowns, int dimension, int unknowns_per_node);

struct PatchSize {
  GlobalIndex rows = 0;
  /// Those of them that have a neighbour outside.
  GlobalIndex rim = 0;
};

/// Whether an exact solve on a patch of a level costs less than algebraic multigrid would.
[[nodiscard]] bool affords_patch(const Plan& plan, PatchSize patch, GlobalIndex unknowns,
                                 int ranks);

struct LevelSize {
  GlobalIndex rows = 0;
  GlobalIndex entries = 0;
  /// The smoothing steps that suit its element, if that is known.
  std::optional<int> element_steps;
  /// Whether its points have shown it to be of Crouzeix-Raviart elements.
  bool nonconforming = false;
};

/// The Chebyshev steps on each of some levels, finest first, that one source has made of the first.
/// `aggregates` if algebraic levels came from aggregation rather than classical coarsening. The
/// first `element_steps` of the steps between them only lower the element.
[[nodiscard]] std::vector<int> smoothing_steps(const Plan& plan, SourceKind source, bool aggregates,
                                               std::span<const LevelSize> levels,
                                               int element_steps = 0);

/// What became of a plan.
struct Outcome {
  /// The sources that made at least one level.
  std::vector<SourceKind> sources;
  bool has_smoothers = false;
  bool rediscretised = false;
  /// Whether algebraic multigrid makes the last levels, or solves the last one.
  bool algebraic = false;
  /// Why sources ended early.
  std::vector<std::string> obstacles;
};

/// Why the levels are not the best that Terrace has, as lines for -ksp_view.
[[nodiscard]] std::vector<std::string> describe(const Plan& plan, const Outcome& outcome);

/// A sentence for each option that asked for something which these levels have no use for.
[[nodiscard]] std::vector<std::string> idle_options(const Plan& plan, const Outcome& outcome);

}  // namespace terrace
