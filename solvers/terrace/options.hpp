#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "terrace/poisson.hpp"

// The program's own options: how a command declares them, and how their values are read and
// checked.
namespace terrace::program {

struct Option {
  /// With its dash. A name that ends in _GROUP stands for one option for each group of the mesh.
  std::string_view name;
  /// What -help calls its value; empty for a switch, and in brackets if it may be left out.
  std::string_view value;
  std::string_view help;

  [[nodiscard]] bool needs_value() const { return !value.empty() && !value.starts_with('['); }
};

using OptionList = std::vector<Option>;

[[nodiscard]] OptionList join(std::initializer_list<OptionList> lists);
[[nodiscard]] OptionList with_common_options(const OptionList& own);

[[nodiscard]] Function zero_function(int components);

/// The options of a run. A command's own are taken out before PETSc sees the rest, because PETSc
/// takes a value such as -x for an option, and ignores the case of a group's name.
/// What reads an option throws InputError, which names it, if its value does not serve.
class Options {
 public:
  /// `words` follow the command's name, with options files expanded. Needs no PETSc yet.
  Options(const OptionList& own, const std::vector<std::string>& words);

  [[nodiscard]] const std::vector<std::string>& words_for_petsc() const { return for_petsc_; }
  /// Adds own options from PETSC_OPTIONS and the like, enters all in PETSc's database, and refuses
  /// those that nothing will use.
  void meet_petsc();
  /// Gives a notice for each option that has still not been used.
  void report_unused() const;

  /// Gives the data of a name, which should have this many components, or any number for 0.
  using DataSource = std::function<Function(const std::string& name, int components)>;
  /// The same options, in whose formulas @NAME stands for data.
  [[nodiscard]] Options with_data(DataSource source) const;

  [[nodiscard]] bool has(std::string_view name) const { return text(name).has_value(); }
  [[nodiscard]] std::optional<std::string> text(std::string_view name) const;
  [[nodiscard]] std::string required(std::string_view name) const;
  [[nodiscard]] bool flag(std::string_view name) const;
  [[nodiscard]] int integer(std::string_view name, int fallback, int least = 0) const;
  /// The parts between commas, which blanks may follow; empty without the option.
  [[nodiscard]] std::vector<std::string> list(std::string_view name) const;
  [[nodiscard]] std::optional<Element> element(std::string_view name) const;
  /// It must have this many components, unless that is 0. A single 0 stands for the zero vector.
  [[nodiscard]] std::optional<Function> formula(std::string_view name, int components = 1) const;
  /// The formulas of NAME_GROUP, in the order given.
  [[nodiscard]] std::vector<GroupData> group_formulas(std::string_view name,
                                                      int components = 1) const;
  /// The groups whose switch NAME_GROUP is on.
  [[nodiscard]] std::vector<std::string> flagged_groups(std::string_view name) const;
  /// The same for pairs of formulas A,G.
  [[nodiscard]] std::vector<RobinData> group_pairs(std::string_view name) const;

 private:
  struct Given {
    std::string name;
    std::string value;
  };

  [[nodiscard]] const Option* find_own(std::string_view name) const;
  [[nodiscard]] Function to_formula(std::string_view name, const std::string& value,
                                    int components) const;
  void set(const Option& option, std::string name, std::string value);
  [[nodiscard]] std::vector<std::string> unused() const;

  OptionList own_;
  std::vector<Given> given_;
  std::vector<std::string> for_petsc_;
  DataSource data_;
};

}  // namespace terrace::program
