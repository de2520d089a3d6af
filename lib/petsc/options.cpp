#include "petsc/options.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <span>

#include "core/error.hpp"

namespace terrace {
namespace {

/// The text given for an option. Its conversions throw InputError.
struct Value {
  std::string option;
  std::string given;

  [[noreturn]] void refuse(std::string_view expected) const {
    throw InputError(text(option, " must be ", expected, ", not \"", given, "\""));
  }

  /// `names` are in the order of the enumeration.
  template <class Enum>
  [[nodiscard]] Enum choice(std::initializer_list<std::string_view> names) const {
    const auto* found = std::ranges::find(names, given);
    if (found != names.end()) return static_cast<Enum>(found - names.begin());
    std::string list;
    for (const std::string_view name : names) list += text(list.empty() ? "" : ", ", name);
    refuse("one of " + list);
  }

  template <class Number>
  [[nodiscard]] Number number(Number least, Number most) const {
    Number result{};
    const char* last = given.data() + given.size();
    const auto [end, error] = std::from_chars(given.data() + given.starts_with('+'), last, result);
    if (error == std::errc() && end == last && result >= least && result <= most) return result;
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
    Option{"-pc_terrace_cycle", "v", "The cycle: v, f, w or full",
           [](const Value& value, Settings& settings) {
             settings.cycle = value.choice<CycleType>({"v", "f", "w", "full"});
           }},
    Option{"-pc_terrace_levels", "no limit", "The most levels, the coarsest included",
           [](const Value& value, Settings& settings) { settings.levels = value.number(1, 100); }},
    Option{"-pc_terrace_coarse_size", "500", "A level with no more unknowns is solved directly",
           [](const Value& value, Settings& settings) {
             settings.coarse_size = value.number(1, 1'000'000'000);
           }},
    Option{"-pc_terrace_coarse_element", "linear",
           "The element on coarser meshes: linear, or the same as on the finest",
           [](const Value& value, Settings& settings) {
             settings.coarse_element = value.choice<CoarseElement>({"linear", "same"});
           }},
    Option{"-pc_terrace_transfer", "local", "The transfer operator between meshes",
           [](const Value& value, Settings& settings) { settings.transfer = value.given; }},
    Option{"-pc_terrace_weights", "automatic", "The transfer's weights: arithmetic or volume",
           [](const Value& value, Settings& settings) {
             static_cast<void>(value.choice<int>({"arithmetic", "volume"}));
             settings.weights = value.given;
           }},
    Option{"-pc_terrace_cubature", "automatic",
           "The transfer's cubature: exact, composite or lumped",
           [](const Value& value, Settings& settings) {
             static_cast<void>(value.choice<int>({"exact", "composite", "lumped"}));
             settings.cubature = value.given;
           }},
    Option{
        "-pc_terrace_filter", "automatic",
        "Drop transfer entries below this fraction of their row's largest",
        [](const Value& value, Settings& settings) { settings.filter = value.number(0.0, 1.0); }},
    Option{"-pc_terrace_galerkin", "automatic",
           "Coarse matrices as Galerkin products (true) or rediscretised (false)",
           [](const Value& value, Settings& settings) { settings.galerkin = value.truth(); }},
    Option{"-pc_terrace_smoother", "chebyshev",
           "chebyshev, jacobi, gauss_seidel, petsc (the KSP under -pc_terrace_levels_); for saddle "
           "points uzawa, braess_sarazin, vanka",
           [](const Value& value, Settings& settings) {
             settings.smoother =
                 value.choice<SmootherType>({"chebyshev", "jacobi", "gauss_seidel", "uzawa",
                                             "braess_sarazin", "vanka", "petsc"});
           }},
    Option{"-pc_terrace_smooth_steps", "automatic",
           "Smoothing steps before, and again after, each coarse correction",
           [](const Value& value, Settings& settings) {
             settings.smooth_steps = value.number(1, 100);
           }},
    Option{"-pc_terrace_kernel", "auto", "How levels are stored: auto, matrix_free or assembled",
           [](const Value& value, Settings& settings) {
             settings.kernel = value.choice<Kernel>({"auto", "matrix_free", "assembled"});
           }},
    Option{"-pc_terrace_precision", "single", "The precision of the cycle: single or double",
           [](const Value& value, Settings& settings) {
             settings.precision = value.choice<Precision>({"single", "double"});
           }},
};

constexpr std::array open_choices{"default", "decide", "determine", "auto", "automatic"};

using Text = std::array<char, 256>;

}  // namespace

Settings read_settings(const std::string& prefix, PetscOptions database) {
  Settings settings{.prefix = prefix};
  for (const Option& option : options) {
    const std::string name = text("-", prefix, option.name + 1);
    Text given{};
    PetscBool set = PETSC_FALSE;
    check(PetscOptionsGetString(database, nullptr, name.c_str(), given.data(), given.size(), &set));
    // As in PETSc's own options, case does not matter, and some words leave the choice open.
    check(PetscStrtolower(given.data()));
    std::string_view word = given.data();
    if (word.starts_with("petsc_")) word.remove_prefix(6);
    if (set == PETSC_FALSE || std::ranges::count(open_choices, word) > 0) continue;
    option.read({name, given.data()}, settings);
  }
  return settings;
}

PetscErrorCode list_options(OptionItems items) {
  PetscFunctionBeginUser;
  OptionItems PetscOptionsObject = items;  // NOLINT(readability-identifier-naming): PETSc's macros
  PetscOptionsHeadBegin(PetscOptionsObject, "Terrace multigrid options");
  for (const Option& option : options) {
    Text given{};
    PetscCall(PetscOptionsString(option.name, option.help, "Terrace", option.fallback, given.data(),
                                 given.size(), nullptr));
  }
  PetscOptionsHeadEnd();
  PetscFunctionReturn(petsc_success);
}

}  // namespace terrace
