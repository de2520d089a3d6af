#include "multigrid/policy/plan.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// Empty if a source with this limit bears the stretch. Otherwise a point smoother leaves error
/// that levels coarsened alike in all directions cannot hold.
std::string stretch_obstacle(const Diagnosis& diagnosis, threshold::StretchLimit limit) {
  const int stretched = diagnosis.stretch.percentage_above(limit.stretch);
  // A mass or grad-div term hides that of a flow.
  const int anisotropic =
      diagnosis.saddle_point ? 0 : diagnosis.anisotropy.percentage_above(limit.stretch);
  if (std::max(stretched, anisotropic) < limit.percentage) return {};
  return text(
      stretched >= anisotropic ? "the cells are stretched" : "the coefficient is anisotropic",
      " at about ", std::max(stretched, anisotropic), "% of the nodes");
}

/// What makes coverings impossible, and not just slow.
std::string covering_impossibility(const Diagnosis& diagnosis) {
  if (diagnosis.grid_dimension) return "the levels of the structured grid end here";
  if (!diagnosis.dimension) {
    return "nothing is known of where the unknowns lie; call PCSetCoordinates or give the solver a "
           "DM to get geometric levels";
  }
  return diagnosis.dimension == 0 ? "the coordinates of all nodes coincide; check them" : "";
}

/// What speaks against coverings, stretch aside.
std::string covering_obstacle(const Diagnosis& diagnosis) {
  if (diagnosis.failed_source >= SourceKind::coverings) return "coverings failed their trial";
  if (!diagnosis.diagonal_has_one_sign) return "the diagonal has entries of both signs";
  if (!diagnosis.constants_nearly_null && !diagnosis.has_meshes)
    return "the near null space is not one of linear fields";
  if (!diagnosis.saddle_point && diagnosis.jump_percentage > threshold::jump_percentage)
    return "the coefficient jumps nearly everywhere";
  return {};
}

bool is_algebraic_multigrid(std::string_view pc_type) {
  return pc_type == PCHYPRE || pc_type == PCGAMG || pc_type == PCML || pc_type == PCHMG;
}

/// An option that shapes the levels of meshes shows that the user wants them.
bool are_meshes_too_costly(const Diagnosis& diagnosis, const Settings& given) {
  const Settings usual;
  return diagnosis.costly_meshes && diagnosis.holds_values &&
         diagnosis.unknowns > threshold::unknowns_for_costly_meshes &&
         given.transfer == usual.transfer && !given.weights && !given.cubature &&
         given.galerkin != false && given.coarse_element == usual.coarse_element;
}

void plan_sources(const Diagnosis& diagnosis, Plan& plan) {
  const std::optional<SourceKind> chosen = plan.settings.coarsening;
  const auto is_open = [&](SourceKind source) { return chosen.value_or(source) <= source; };
  const bool judges_meshes = !chosen && !plan.saddle_point;
  if (judges_meshes && diagnosis.has_meshes && diagnosis.holds_values &&
      diagnosis.unknowns > plan.largest_factorised) {
    plan.obstacle = stretch_obstacle(diagnosis, threshold::stretch_for_meshes);
    plan.hints.anisotropic = !plan.obstacle.empty();
  }
  if (diagnosis.has_meshes && plan.obstacle.empty() && is_open(SourceKind::meshes) &&
      !diagnosis.failed_source)
    plan.sources.push_back(SourceKind::meshes);
  plan.meshes_must_follow_jumps = judges_meshes && diagnosis.holds_values;

  if (!is_open(SourceKind::coverings)) plan.obstacle = "-pc_terrace_coarsening asks for it";
  if (plan.obstacle.empty()) plan.obstacle = covering_impossibility(diagnosis);
  if (plan.obstacle.empty() && chosen != SourceKind::coverings) {
    plan.obstacle = covering_obstacle(diagnosis);
    // A flow without meshes has nothing better to turn to.
    if (plan.obstacle.empty() && (!plan.saddle_point || diagnosis.has_meshes)) {
      plan.obstacle = stretch_obstacle(diagnosis, threshold::stretch_for_coverings);
      plan.hints.anisotropic = !plan.obstacle.empty();
    }
  }
  if (plan.obstacle.empty()) plan.sources.push_back(SourceKind::coverings);
  plan.spares_meshes =
      judges_meshes && plan.obstacle.empty() && are_meshes_too_costly(diagnosis, plan.settings);
  if (plan.spares_meshes) std::erase(plan.sources, SourceKind::meshes);

  // Our cycle on algebraic levels needs a positive spectrum. Those of two fields need not be
  // stable.
  const bool suitable = diagnosis.symmetric && diagnosis.diagonal_has_one_sign &&
                        (!plan.saddle_point || diagnosis.multipliers);
  if ((suitable || chosen == SourceKind::algebraic) &&
      !is_algebraic_multigrid(plan.settings.coarse_solver))
    plan.sources.push_back(SourceKind::algebraic);
}

/// A trial would blame the levels for what a user's own choice of their parts does.
bool has_usual_parts(const Settings& given) {
  const Settings usual;
  return given.cycle == usual.cycle && given.smoother.value_or("chebyshev") == "chebyshev" &&
         !given.smooth_steps && given.transfer == usual.transfer && !given.filter &&
         given.galerkin != false && given.coarse_element == usual.coarse_element &&
         given.coarse_solver.empty();
}

void plan_trial(const Diagnosis& diagnosis, Plan& plan) {
  const double stretch =
      std::max(diagnosis.stretch.exceeded_by(0), diagnosis.anisotropy.exceeded_by(0));
  const bool stretched = stretch > threshold::stretch_for_coverings.stretch;
  const bool plain = diagnosis.symmetric && !stretched &&
                     diagnosis.diagonal_range <= threshold::plain_diagonal_range;
  plan.trusts_second_level = diagnosis.jump_percentage < threshold::speckled_percentage;
  plan.doubts_precision =
      !plan.settings.precision && diagnosis.diagonal_range > threshold::single_precision_range;
  plan.tries_levels = !plain && !diagnosis.own && !diagnosis.saddle_point &&
                      diagnosis.matrix_free_levels == 0 && diagnosis.holds_values &&
                      diagnosis.unknowns > plan.largest_factorised &&
                      has_usual_parts(plan.settings);
  plan.tolerable_reduction = diagnosis.vector_field || !diagnosis.symmetric
                                 ? threshold::tolerable_reduction_without_rival
                                 : threshold::tolerable_reduction;
  if (diagnosis.failed_source &&
      !stretch_obstacle(diagnosis, threshold::stretch_for_algebraic_hint).empty())
    plan.hints.anisotropic = true;
}

void plan_facet_step(const Diagnosis& diagnosis, Plan& plan) {
  const double stretch =
      std::max(diagnosis.stretch.exceeded_by(threshold::stretch_for_coverings.percentage),
               diagnosis.anisotropy.exceeded_by(threshold::stretch_for_coverings.percentage));
  plan.facet_smoothing_steps =
      std::clamp(static_cast<int>(threshold::steps_above_facet_step_per_stretch * stretch),
                 threshold::steps_above_facet_step_per_dimension * plan.dimension,
                 threshold::most_steps_above_facet_step);
  // Where the polynomial would need more steps still, algebraic levels of the facets cost less.
  plan.seeks_facets = !diagnosis.has_meshes && !plan.saddle_point && !diagnosis.failed_source &&
                      plan.hints.anisotropic && !plan.settings.coarsening &&
                      plan.facet_smoothing_steps < threshold::most_steps_above_facet_step;
}

void plan_elliptic_smoothing(Plan& plan) {
  plan.smoother = plan.matrix_free_smoother = plan.settings.smoother.value_or("chebyshev");
  if (find_smoother(plan.smoother, false) != nullptr) return;
  throw InputError(text("the smoother ", plan.smoother, " is for saddle point systems; choose ",
                        smoother_names(false)));
}

/// Braess and Sarazin's smoother is the fastest on fair cells, and knows the true pressure coupling
/// where a coarse level is too thin for any velocity.
void plan_flow_smoothing(const Diagnosis& diagnosis, Plan& plan) {
  const double sampled = diagnosis.stretch.exceeded_by(threshold::common_percentage);
  plan.stretch =
      diagnosis.typical_stretch.value_or(threshold::stretch_per_sampled_stretch * sampled);
  plan.smoother = plan.settings.smoother.value_or(
      plan.stretch < threshold::stretch_for_braess_sarazin ? "braess_sarazin"
      : plan.stretch < threshold::stretch_for_uzawa        ? "uzawa"
                                                           : "petsc");
  plan.matrix_free_smoother = plan.settings.smoother.value_or("uzawa");
  plan.solves_interfaces = diagnosis.may_have_cut_cells && !diagnosis.multipliers;
  // A smoother for elliptic problems can serve the velocity alone.
  plan.block_triangular =
      find_smoother(plan.smoother, true) == nullptr ||
      (diagnosis.triangular && diagnosis.unknowns > threshold::saddle_point_coarse_size);
}

void plan_sizes(Plan& plan) {
  const PetscInt usual =
      plan.saddle_point ? threshold::saddle_point_coarse_size : threshold::coarse_size;
  plan.coarse_size = plan.settings.coarse_size.value_or(usual);
  plan.largest_factorised = threshold::elliptic_factorisation_size;
  if (plan.saddle_point) {
    const double unit = factorisation_work(1, plan.dimension, plan.dimension + 1);
    plan.largest_factorised = std::llround(
        std::pow(threshold::flow_factorisation_work / unit, plan.dimension == 3 ? 0.5 : 2.0 / 3));
    // On such cells the smoother would factorise the velocity block anyway.
    if (plan.coarse_size == usual && plan.stretch >= threshold::stretch_for_uzawa)
      plan.coarse_size = plan.largest_factorised;
  }
  plan.largest_factorised = std::max(plan.largest_factorised, plan.coarse_size);
}

void require_matrix_free_smoother(const Plan& plan) {
  const SmootherKind* kind = find_smoother(plan.matrix_free_smoother, plan.saddle_point);
  if (kind != nullptr && !kind->needs.entries) return;
  throw InputError(text("matrix-free levels cannot take the smoother ", plan.matrix_free_smoother,
                        "; choose another, or -pc_terrace_kernel assembled"));
}

std::vector<int> steps_on_coverings(std::span<const LevelSize> levels) {
  std::vector<int> steps(levels.size(), threshold::steps_on_lower_coverings);
  const LevelSize& top = levels[0];
  // Long rows tell of a higher degree or of several components.
  const bool long_rows = top.entries > threshold::longest_linear_row * top.rows;
  // Smoothing counts most on the finer of two levels, so a costly covering yields some to it.
  const int costly = 2 * levels[1].entries > top.entries ? 1 : 0;
  steps[0] =
      top.element_steps.value_or(threshold::steps_above_coverings + int{long_rows}) + 2 * costly;
  steps[1] = threshold::steps_above_coverings - costly;
  return steps;
}

int steps_on_algebraic_levels(const AlgebraicHints& hints, bool aggregates, int element_steps) {
  if (hints.anisotropic && element_steps >= threshold::steps_of_demanding_element)
    return 4 * element_steps;
  if (hints.anisotropic && hints.obtuse) return aggregates ? 16 : 6;
  if (aggregates) return hints.anisotropic ? 8 : 4;
  return hints.planar ? 2 : 3;
}

}  // namespace

Plan make_plan(const Diagnosis& diagnosis, const Settings& settings) {
  if (settings.kernel == Kernel::matrix_free && diagnosis.matrix_free_levels == 0)
    throw InputError("no matrix-free kernel serves this matrix; use -pc_terrace_kernel auto");
  const int dimension = diagnosis.dimension.value_or(0) == 0 ? diagnosis.grid_dimension.value_or(3)
                                                             : *diagnosis.dimension;
  Plan plan{.settings = settings,
            .saddle_point = diagnosis.saddle_point,
            .symmetric = diagnosis.symmetric,
            .dimension = dimension,
            .hints = {.planar = dimension < 3, .obtuse = diagnosis.obtuse}};
  if (settings.levels)
    plan.most_levels = std::max(1, *settings.levels - diagnosis.matrix_free_levels);
  plan.saddle_point ? plan_flow_smoothing(diagnosis, plan) : plan_elliptic_smoothing(plan);
  if (diagnosis.matrix_free_levels > 0) require_matrix_free_smoother(plan);
  plan_sizes(plan);
  plan.keeps_patterns = !diagnosis.own;
  plan.stabilises_convection = plan.saddle_point;
  if (plan.block_triangular) return plan;
  if (plan.saddle_point && !diagnosis.pressure_described && !diagnosis.multipliers &&
      settings.coarsening != SourceKind::algebraic) {
    plan.obstacle = "nothing is known of where the pressures lie";
  } else {
    plan_sources(diagnosis, plan);
  }
  const bool geometric = !plan.sources.empty() && plan.sources.front() != SourceKind::algebraic;
  plan.seeks_vertices = !diagnosis.has_meshes || plan.spares_meshes;
  // Linear functions on a coarse grid are too stiff to bend, and each level loses some more.
  plan.revisits_coverings = diagnosis.vector_field && diagnosis.symmetric && !plan.saddle_point;
  plan.stabilises_convection |=
      (!plan.symmetric && geometric && !plan.is_last(1, diagnosis.unknowns));
  plan_facet_step(diagnosis, plan);
  plan_trial(diagnosis, plan);
  return plan;
}

std::vector<std::string> describe(const Diagnosis& diagnosis, const Plan& plan) {
  std::vector<std::string> lines{
      text("matrix: ", diagnosis.saddle_point ? "a saddle point, whose velocity block is " : "",
           diagnosis.symmetric ? "symmetric" : "unsymmetric")};
  if (diagnosis.rows_scaled) lines.emplace_back("the rows are scaled to make the matrix symmetric");
  if (diagnosis.dirichlet_rows > 0)
    lines.push_back(text("Dirichlet rows, solved outside the cycle: ", diagnosis.dirichlet_rows));
  if (!diagnosis.stretch.values.empty()) {
    lines.push_back(text("nodes in ", plan.dimension, " dimensions; a tenth are stretched beyond ",
                         std::lround(diagnosis.stretch.exceeded_by(10)), " to 1, and ",
                         diagnosis.jump_percentage, "% lie at a jump"));
  }
  if (plan.spares_meshes)
    lines.emplace_back(
        "the given meshes are passed over, since coverings take less time to set up");
  std::string order = diagnosis.grid_dimension           ? "coarser grids, then "
                      : diagnosis.matrix_free_levels > 0 ? "matrix-free levels, then "
                                                         : "";
  for (const SourceKind source : plan.sources) {
    order += source == SourceKind::meshes      ? "coarser meshes and elements, then "
             : source == SourceKind::coverings ? "coverings, then "
                                               : "algebraic levels, then ";
  }
  lines.push_back(text("plan, down to ", plan.coarse_size,
                       " unknowns (-pc_terrace_coarsening, -pc_terrace_coarse_size): ", order,
                       "the coarse solver"));
  return lines;
}

std::vector<std::string> describe(const Plan& plan, const Outcome& outcome) {
  std::vector<std::string> lines = outcome.obstacles;
  if (!plan.obstacle.empty() && (outcome.algebraic || plan.saddle_point))
    lines.push_back(plan.obstacle);
  for (std::string& line : lines) {
    line.insert(0, outcome.algebraic ? "algebraic multigrid takes over: "
                                     : "a source of levels gives way: ");
  }
  return lines;
}

Convection judge_convection(const Plan& plan, double share, GlobalIndex unknowns) {
  if (share <= threshold::bearable_diffusion_share || plan.block_triangular)
    return Convection::bearable;
  return unknowns <= plan.largest_factorised ? Convection::factorised : Convection::beyond_reach;
}

CoarseMethod coarse_method(const Plan& plan, int levels, GlobalIndex unknowns, bool alone) {
  if (plan.block_triangular) return CoarseMethod::block_triangular;
  if (plan.is_last(levels, unknowns)) return CoarseMethod::factorisation;
  const bool affordable = unknowns <= plan.largest_factorised;
  if (!plan.saddle_point)
    return affordable ? CoarseMethod::factorisation : CoarseMethod::algebraic_cycle;
  if (!plan.settings.coarse_solver.empty() || (affordable && !alone))
    return CoarseMethod::factorisation;
  return alone ? CoarseMethod::block_triangular : CoarseMethod::iteration;
}

double factorisation_work(GlobalIndex unknowns, int dimension, int unknowns_per_node) {
  // The top separator is dense, and its cube leads the work.
  const double nodes = static_cast<double>(unknowns) / unknowns_per_node;
  return std::pow(unknowns_per_node * std::pow(nodes, dimension == 3 ? 2.0 / 3 : 0.5), 3);
}

bool affords_interface_solve(const Plan& plan, GlobalIndex rows, GlobalIndex unknowns) {
  // In space they form a shell, some five nodes thick. In the plane they are a narrow band.
  const double work = plan.dimension == 3 ? factorisation_work(rows, 2, 5 * plan.dimension) : 0;
  return rows <= threshold::interface_share * unknowns && work <= threshold::interface_work;
}

bool is_heavy(GlobalIndex unknowns, int dimension, int unknowns_per_node) {
  return factorisation_work(unknowns, dimension, unknowns_per_node) >
         std::max(threshold::light_work, threshold::light_work_per_unknown * unknowns);
}

bool affords_patch(const Plan& plan, PatchSize patch, GlobalIndex unknowns, int ranks) {
  // The patch counts as a layer, whose separators are as wide as it is thick.
  const auto rows = static_cast<double>(patch.rows);
  const double thickness = 2 * rows / static_cast<double>(std::max<GlobalIndex>(patch.rim, 1));
  const double work =
      std::min(plan.dimension == 3 ? std::pow(rows * thickness, 1.5) : rows * thickness,
               factorisation_work(patch.rows, plan.dimension, 1));
  // Each rank factorises all of it.
  return patch.rows > 0 && rows <= threshold::largest_patch_share * static_cast<double>(unknowns) &&
         (work + threshold::patch_work_per_row * rows) * ranks <=
             threshold::patch_work_per_unknown * static_cast<double>(unknowns);
}

std::vector<int> smoothing_steps(const Plan& plan, SourceKind source, bool aggregates,
                                 std::span<const LevelSize> levels, int element_steps) {
  std::vector<int> steps;
  for (int k = 0; k < element_steps; ++k) {
    if (levels[k].nonconforming) {
      steps.push_back(plan.facet_smoothing_steps);
      continue;
    }
    // A polynomial damps a part of the spectrum that grows with the square of its degree.
    const double ratio =
        static_cast<double>(levels[k].rows) / static_cast<double>(levels[k + 1].rows);
    steps.push_back(std::max(threshold::steps_above_lower_element,
                             static_cast<int>(std::lround(std::sqrt(ratio)))));
  }
  levels = levels.subspan(element_steps);
  if (source == SourceKind::coverings && levels.size() > 1) {
    std::ranges::copy(steps_on_coverings(levels), std::back_inserter(steps));
    return steps;
  }
  for (const LevelSize& level : levels)
    steps.push_back(level.element_steps.value_or(threshold::steps_for_unknown_element));
  if (source == SourceKind::algebraic)
    std::fill(steps.begin() + element_steps, steps.end(),
              steps_on_algebraic_levels(plan.hints, aggregates, steps[element_steps]));
  return steps;
}

std::vector<std::string> idle_options(const Plan& plan, const Outcome& outcome) {
  const Settings& given = plan.settings;
  const Settings usual;
  const auto used = [&](SourceKind source) {
    return std::ranges::count(outcome.sources, source) > 0;
  };
  std::vector<std::string> sentences;
  const auto note = [&](bool idle, const char* option, const char* cause) {
    if (idle) sentences.push_back(text("-pc_terrace_", option, " has no effect: ", cause));
  };
  if (!used(SourceKind::meshes)) {
    const char* cause = "no level comes from a coarser mesh";
    note(given.transfer != usual.transfer, "transfer", cause);
    note(given.weights.has_value(), "weights", cause);
    note(given.cubature.has_value(), "cubature", cause);
    note(given.coarse_element != usual.coarse_element, "coarse_element", cause);
    note(given.filter && !used(SourceKind::coverings), "filter", "no level is geometric");
  }
  note(given.galerkin == false && !outcome.rediscretised, "galerkin",
       "no level can be discretised anew");
  note(given.coarsening && !used(*given.coarsening), "coarsening",
       "that source made no level; see -ksp_view");
  if (!outcome.has_smoothers) {
    const char* cause = "Terrace smooths no level; see -ksp_view";
    note(given.cycle != usual.cycle, "cycle", cause);
    note(given.smoother.value_or("chebyshev") != "chebyshev", "smoother", cause);
    note(given.smooth_steps.has_value(), "smooth_steps", cause);
  }
  return sentences;
}

}  // namespace terrace
