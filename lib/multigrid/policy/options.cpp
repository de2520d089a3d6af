#include "multigrid/policy/options.hpp"

#include <algorithm>
#include <array>
#include <span>

#include "core/error.hpp"
#include "core/options.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

template <class Result>
using Names = std::initializer_list<std::pair<std::string_view, Result>>;

const Names<CycleType> cycle_names{
    {"v", CycleType::v}, {"f", CycleType::f}, {"w", CycleType::w}, {"full", CycleType::full}};

/// The text given for an option. Its conversions throw InputError.
struct Value {
  std::string option;
  std::string given;

  [[noreturn]] void refuse(std::string_view expected) const {
    throw InputError(text(option, " must be ", expected, ", not \"", given, "\""));
  }

  template <class Result>
  [[nodiscard]] Result choice(Names<Result> choices) const {
    std::string names;
    for (const auto& [name, result] : choices) {
      if (name == given) return result;
      names += text(names.empty() ? "" : ", ", name);
    }
    refuse("one of " + names);
  }

  [[nodiscard]] const std::string& word(std::initializer_list<std::string_view> words) const {
    std::string names;
    for (const std::string_view name : words) names += text(names.empty() ? "" : ", ", name);
    if (std::ranges::count(words, given) == 0) refuse("one of " + names);
    return given;
  }

  template <class Number>
  [[nodiscard]] Number number(Number least, Number most) const {
    const std::optional<Number> result = parse_number<Number>(given);
    if (result && *result >= least && *result <= most) return *result;
    refuse(text(std::is_integral_v<Number> ? "a whole number" : "a number", " from ", least, " to ",
                most));
  }

  [[nodiscard]] bool truth() const {
    for (const char* word : {"", "true", "yes", "on", "1"}) {
      if (given == word) return true;
    }
    for (const char* word : {"false", "no", "off", "0"}) {
      if (given == word) return false;
    }
    refuse("true or false");
  }
};

struct Option {
  const char* name;
  const char* fallback;
  const char* help;
  void (*read)(const Value&, Settings&);
};

constexpr std::array options{
    Option{
        "-pc_terrace_cycle", "v", "The cycle: v, f, w or full",
        [](const Value& value, Settings& settings) { settings.cycle = value.choice(cycle_names); }},
    Option{"-pc_terrace_levels", "no limit", "The most levels, the coarsest included",
           [](const Value& value, Settings& settings) { settings.levels = value.number(1, 100); }},
    Option{"-pc_terrace_coarse_size", "500, or 3000 for a saddle point",
           "A level with no more unknowns is solved directly",
           [](const Value& value, Settings& settings) {
             settings.coarse_size = value.number(1, 1'000'000'000);
           }},
    Option{"-pc_terrace_coarse_element", "linear",
           "The element on coarser meshes: linear, or the same as on the finest",
           [](const Value& value, Settings& settings) {
             settings.coarse_element = value.choice<CoarseElement>(
                 {{"linear", CoarseElement::linear}, {"same", CoarseElement::same}});
           }},
    Option{"-pc_terrace_coarsening", "automatic",
           "The first source of levels: meshes, coverings or algebraic",
           [](const Value& value, Settings& settings) {
             settings.coarsening = value.choice<SourceKind>({{"grid", SourceKind::grid},
                                                             {"meshes", SourceKind::meshes},
                                                             {"coverings", SourceKind::coverings},
                                                             {"algebraic", SourceKind::algebraic}});
           }},
    Option{"-pc_terrace_transfer", "local", "The transfer operator between meshes",
           [](const Value& value, Settings& settings) { settings.transfer = value.given; }},
    Option{"-pc_terrace_weights", "automatic", "The transfer's weights: arithmetic or volume",
           [](const Value& value, Settings& settings) {
             settings.weights = value.word({"arithmetic", "volume"});
           }},
    Option{"-pc_terrace_cubature", "automatic",
           "The transfer's cubature: exact, composite or lumped",
           [](const Value& value, Settings& settings) {
             settings.cubature = value.word({"exact", "composite", "lumped"});
           }},
    Option{
        "-pc_terrace_filter", "automatic",
        "Drop transfer entries below this fraction of their row's largest",
        [](const Value& value, Settings& settings) { settings.filter = value.number(0.0, 1.0); }},
    Option{"-pc_terrace_galerkin", "automatic",
           "Coarse matrices as Galerkin products (true) or rediscretised (false)",
           [](const Value& value, Settings& settings) { settings.galerkin = value.truth(); }},
    Option{"-pc_terrace_smoother", "automatic",
           "chebyshev, jacobi, gauss_seidel, petsc (the KSP under -pc_terrace_levels_); for saddle "
           "points uzawa, braess_sarazin, vanka",
           [](const Value& value, Settings& settings) {
             if (!find_smoother(value.given, false) && !find_smoother(value.given, true))
               value.refuse(text("one of ", smoother_names(false), ", or for a saddle point ",
                                 smoother_names(true)));
             settings.smoother = value.given;
           }},
    Option{"-pc_terrace_smooth_steps", "automatic",
           "Smoothing steps before, and again after, each coarse correction",
           [](const Value& value, Settings& settings) {
             settings.smooth_steps = value.number(1, 100);
           }},
    Option{"-pc_terrace_kernel", "auto", "How levels are stored: auto, matrix_free or assembled",
           [](const Value& value, Settings& settings) {
             settings.kernel = value.choice<Kernel>({{"auto", Kernel::automatic},
                                                     {"matrix_free", Kernel::matrix_free},
                                                     {"assembled", Kernel::assembled}});
           }},
    Option{"-pc_terrace_precision", "automatic", "The precision of the cycle: single or double",
           [](const Value& value, Settings& settings) {
             settings.precision = value.choice<Precision>(
                 {{"single", Precision::single}, {"double", Precision::full}});
           }},
};

constexpr std::array open_choices{"default", "decide", "determine", "auto", "automatic"};

}  // namespace

Settings read_settings(const std::string& prefix, PetscOptions database) {
  Settings settings{.prefix = prefix};
  for (const Option& option : options) {
    std::optional<std::string> given = find_option(prefix, option.name + 1, database);
    if (!given) continue;
    // As in PETSc's own options, case does not matter, and some words leave the choice open.
    check(PetscStrtolower(given->data()));
    if (std::ranges::count(open_choices, given->substr(given->starts_with("petsc_") ? 6 : 0)) == 0)
      option.read({text("-", prefix, option.name + 1), *given}, settings);
  }
  return settings;
}

std::string_view name_of(CycleType type) {
  return std::ranges::find(cycle_names, type, [](const auto& entry) { return entry.second; })
      ->first;
}

PetscErrorCode list_options(OptionItems items) {
  PetscFunctionBeginUser;
  OptionItems PetscOptionsObject = items;  // NOLINT(readability-identifier-naming): PETSc's macros
  PetscOptionsHeadBegin(PetscOptionsObject, "Terrace multigrid options");
  for (const Option& option : options) {
    std::array<char, 256> given{};
    PetscCall(PetscOptionsString(option.name, option.help, "Terrace", option.fallback, given.data(),
                                 given.size(), nullptr));
  }
  PetscOptionsHeadEnd();
  PetscFunctionReturn(petsc_success);
}

}  // namespace terrace
