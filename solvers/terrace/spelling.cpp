#include "spelling.hpp"

#include <algorithm>
#include <numeric>

namespace terrace::program {
namespace {

// clang-format off
/// The options that people give most, with every true option that is spelt nearly like one of them.
constexpr std::array usual_options{
    "-ksp_type", "-ksp_rtol", "-ksp_atol", "-ksp_divtol", "-ksp_max_it", "-ksp_min_it", "-ksp_view",
    "-ksp_monitor", "-ksp_monitor_true_residual", "-ksp_converged_reason", "-ksp_gmres_restart",
    "-ksp_norm_type", "-ksp_pc_side", "-pc_type", "-pc_view", "-sf_type", "-sf_view", "-dm_view",
    "-is_view", "-vec_type", "-vec_view", "-log_view", "-options_file", "-options_left",
    "-pc_terrace_cycle", "-pc_terrace_levels", "-pc_terrace_coarse_size", "-pc_terrace_transfer",
    "-pc_terrace_weights", "-pc_terrace_filter", "-pc_terrace_galerkin", "-pc_terrace_smoother",
    "-pc_terrace_smooth_steps", "-pc_terrace_kernel", "-pc_terrace_precision",
    "-pc_terrace_cubature", "-pc_terrace_coarsening", "-pc_terrace_coarse_element"};

/// Parts of the names of options that PETSc reads while it solves, and the starts of those that it
/// reads when it ends.
constexpr std::array solver_words{
    "ksp_", "pc_", "mat_", "vec_", "sf_", "is_", "dm_", "mg_", "-matload_", "-matptap_",
    "-matmatmult_", "-viewer_", "-draw_", "-build_twosided", "-use_gpu_aware_mpi"};
constexpr std::array exit_words{
    "-log_", "-options_", "-objects_", "-malloc_", "-memory_", "-citations", "-get_total_flops",
    "-mpidump", "-nox", "-x_virtual"};
// clang-format on

/// The Damerau-Levenshtein distance: the fewest insertions, deletions, changes and exchanges of
/// neighbours between two words.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::vector<std::size_t>> cost(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  std::iota(cost[0].begin(), cost[0].end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    cost[i][0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1,
                             cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost.back().back();
}

/// A command's own options, with the group that `name` seems to mean.
std::vector<std::string> own_names(const std::string& name, const OptionList& own) {
  const std::size_t underscore = name.find('_');
  std::vector<std::string> names;
  for (const Option& option : own) {
    std::string& added = names.emplace_back(option.name);
    if (added.ends_with("_GROUP") && underscore != std::string::npos) {
      added = added.substr(0, added.rfind('_')) + name.substr(underscore);
    }
  }
  return names;
}

}  // namespace

std::string lower_case(std::string_view word) {
  std::string lower(word);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

std::string nearest(std::string_view word, std::span<const std::string> candidates) {
  std::string best;
  std::size_t least = 3;
  for (const std::string& candidate : candidates) {
    if (word.size() >= candidate.size() + least) continue;
    const std::size_t distance = edit_distance(lower_case(word), lower_case(candidate));
    if (distance >= least) continue;
    least = distance;
    best = candidate;
  }
  return best;
}

bool is_read_at_exit(std::string_view name) {
  return std::ranges::any_of(exit_words,
                             [&](const char* start) { return name.starts_with(start); });
}

void require_plausible_option(const std::string& name, const OptionList& own) {
  const std::string lower = lower_case(name);
  std::vector<std::string> names = own_names(name, own);
  const auto abbreviated = std::ranges::find_if(names, [&](const std::string& full) {
    return full.starts_with(lower) || lower.starts_with(full);
  });
  const std::string relative = abbreviated == names.end() ? "" : *abbreviated;
  names.insert(names.end(), usual_options.begin(), usual_options.end());
  std::string guess = nearest(name, names);
  if (guess == lower) return;
  if (guess.empty()) {
    const auto is_part = [&](const char* word) { return lower.find(word) != std::string::npos; };
    if (is_read_at_exit(lower) || std::ranges::any_of(solver_words, is_part)) return;
    guess = relative;
  }
  throw InputError("unknown option " + name + "; " +
                   (guess.empty() ? "-help lists the options" : "did you mean " + guess + "?"));
}

}  // namespace terrace::program
