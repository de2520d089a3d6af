#include "options.hpp"

#include <algorithm>
#include <charconv>

#include "spelling.hpp"

namespace terrace::program {
namespace {

constexpr std::string_view group_suffix = "GROUP";

bool looks_like_option(const std::string& word) {
  return word.size() > 1 && word[0] == '-' &&
         (std::isalpha(static_cast<unsigned char>(word[1])) != 0 || word[1] == '-');
}

[[noreturn]] void refuse(std::string_view name, std::string_view expected,
                         const std::string& value) {
  throw InputError(std::string(name) + " must be " + std::string(expected) + ", not '" + value +
                   "'");
}

std::optional<int> to_integer(std::string_view word) {
  int number = 0;
  const char* end = word.data() + word.size();
  const auto result = std::from_chars(word.data() + (word.starts_with('+') ? 1 : 0), end, number);
  return result.ec == std::errc() && result.ptr == end ? std::optional(number) : std::nullopt;
}

/// Puts the option's name before the message of an error.
template <class Make>
auto for_option(std::string_view name, Make make) {
  try {
    return make();
  } catch (const InputError& error) {
    throw InputError(std::string(name) + ": " + error.what());
  }
}

/// The first comma that is in no brackets.
std::size_t outer_comma(std::string_view formula) {
  for (std::size_t i = 0, depth = 0; i < formula.size(); ++i) {
    if (formula[i] == ',' && depth == 0) return i;
    if (formula[i] == '(') ++depth;
    if (formula[i] == ')') --depth;
  }
  return std::string_view::npos;
}

/// The options in PETSc's database that nothing has asked for.
std::vector<std::pair<std::string, std::string>> left_in_petsc() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::vector<std::pair<std::string, std::string>> left;
  for (PetscInt i = 0; i < count; ++i) {
    left.emplace_back(std::string("-") + names[i], values[i] != nullptr ? values[i] : "");
  }
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return left;
}

void mark_used(const std::string& name) {
  PetscBool found = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name.c_str(), &found));
}

}  // namespace

Function zero_function(int components) {
  std::string zeros = "0";
  for (int c = 1; c < components; ++c) zeros += ",0";
  return Function::parse(zeros);
}

OptionList join(std::initializer_list<OptionList> lists) {
  OptionList joined;
  for (const OptionList& list : lists) joined.insert(joined.end(), list.begin(), list.end());
  return joined;
}

OptionList with_common_options(const OptionList& own) {
  return join(
      {own,
       {{"-json", "", "print the report as one JSON object"}, {"-help", "", "print this text"}}});
}

Options::Options(const OptionList& own, const std::vector<std::string>& words)
    : own_(with_common_options(own)) {
  for (auto word = words.begin(); word != words.end();) {
    if (!looks_like_option(*word)) {
      throw InputError("'" + *word +
                       "' follows no option; write a file as in -mesh FILE, and put " +
                       "a formula with blanks in quotes");
    }
    std::string name = word->substr(word->starts_with("--") ? 1 : 0);
    ++word;
    std::optional<std::string> value;
    if (const std::size_t equals = name.find('='); equals != std::string::npos) {
      value = name.substr(equals + 1);
      name.resize(equals);
    }
    const Option* option = find_own(name == "-h" ? "-help" : name);
    if (!value && word != words.end()) {
      // A formula such as -x or -sin(y) has no underscore, which nearly all options of PETSc have.
      const bool is_next_option =
          find_own(*word) != nullptr || word->find('_') != std::string::npos;
      const bool needs_value = option != nullptr && option->needs_value();
      if (!looks_like_option(*word) || (needs_value && !is_next_option)) value = *word++;
    }
    if (option != nullptr) {
      set(*option, name, value.value_or(""));
      continue;
    }
    for_petsc_.push_back(name);
    if (value) for_petsc_.push_back(*value);
  }
}

const Option* Options::find_own(std::string_view name) const {
  const std::string lower = lower_case(name);
  const auto found = std::ranges::find_if(own_, [&](const Option& option) {
    if (!option.name.ends_with(group_suffix)) return option.name == lower;
    const std::size_t stem = option.name.size() - group_suffix.size();
    return lower.size() > stem && lower.starts_with(option.name.substr(0, stem));
  });
  return found == own_.end() ? nullptr : &*found;
}

void Options::set(const Option& option, std::string name, std::string value) {
  if (value.empty() && option.needs_value()) {
    throw InputError(name + " needs a value: " + std::string(option.help));
  }
  const std::size_t stem = option.name.find(group_suffix);
  name.replace(0, stem, option.name.substr(0, stem));
  std::erase_if(given_, [&](const Given& earlier) { return earlier.name == name; });
  given_.push_back({std::move(name), std::move(value)});
}

void Options::meet_petsc() {
  const std::vector<Given> stronger = std::exchange(given_, {});
  for (const auto& [name, value] : left_in_petsc()) {
    if (const Option* option = find_own(name)) set(*option, name, value);
  }
  for (const auto& [name, value] : stronger) set(*find_own(name), name, value);
  for (const auto& [name, value] : given_) {
    if (name == "-help") continue;
    check(PetscOptionsSetValue(nullptr, name.c_str(), value.c_str()));
    mark_used(name);
  }
  for (const std::string& name : unused()) require_plausible_option(name, own_);
}

std::vector<std::string> Options::unused() const {
  std::vector<std::string> names;
  for (const auto& left : left_in_petsc()) {
    // Options from the environment may be meant for other programs.
    if (std::ranges::count(for_petsc_, left.first) > 0) names.push_back(left.first);
  }
  return names;
}

void Options::report_unused() const {
  for (const std::string& name : unused()) {
    if (is_read_at_exit(name)) continue;
    check(PetscFPrintf(PETSC_COMM_WORLD, stderr, "terrace: notice: the option %s had no effect\n",
                       name.c_str()));
    mark_used(name);
  }
}

std::optional<std::string> Options::text(std::string_view name) const {
  const auto found = std::ranges::find(given_, name, &Given::name);
  return found == given_.end() ? std::nullopt : std::optional(found->value);
}

std::string Options::required(std::string_view name) const {
  if (const auto value = text(name)) return *value;
  const Option* option = find_own(name);
  throw InputError(std::string(name) + " is missing" +
                   (option != nullptr ? ": " + std::string(option->help) : ""));
}

bool Options::flag(std::string_view name) const {
  const std::string value = lower_case(text(name).value_or("false"));
  if (value.empty() || value == "true" || value == "yes" || value == "on" || value == "1")
    return true;
  if (value == "false" || value == "no" || value == "off" || value == "0") return false;
  refuse(name, "alone, or followed by true or false", value);
}

int Options::integer(std::string_view name, int fallback, int least) const {
  const auto value = text(name);
  if (!value) return fallback;
  const auto number = to_integer(*value);
  if (!number || *number < least)
    refuse(name, "a whole number from " + std::to_string(least) + " up", *value);
  return *number;
}

std::vector<std::string> Options::list(std::string_view name) const {
  std::vector<std::string> parts;
  const std::string value = text(name).value_or("");
  for (std::size_t start = 0; start < value.size(); start += parts.back().size() + 1) {
    parts.push_back(value.substr(start, value.find(',', start) - start));
  }
  for (std::string& part : parts) part.erase(0, part.find_first_not_of(' '));
  std::erase(parts, "");
  return parts;
}

std::optional<Element> Options::element(std::string_view name) const {
  const auto value = text(name);
  if (!value) return std::nullopt;
  return for_option(name, [&] { return Element(lower_case(*value)); });
}

Options Options::with_data(DataSource source) const {
  Options result = *this;
  result.data_ = std::move(source);
  return result;
}

Function Options::to_formula(std::string_view name, const std::string& value,
                             int components) const {
  const std::size_t first = value.find_first_not_of(' ');
  const bool is_data = data_ && first != std::string::npos && value[first] == '@';
  Function function = for_option(name, [&] {
    return is_data ? data_(value.substr(first + 1), components) : Function::parse(value);
  });
  if (components == 0 || function.components() == components) return function;
  if (function.constant() == 0.0) return zero_function(components);
  if (is_data) {
    throw InputError(std::string(name) + ": the data " + value + " have " +
                     std::to_string(function.components()) + " components, but need " +
                     std::to_string(components));
  }
  refuse(name,
         components == 1 ? "a single formula, with a point before any decimals"
                         : std::to_string(components) + " formulas with commas between them",
         value);
}

std::optional<Function> Options::formula(std::string_view name, int components) const {
  const auto value = text(name);
  if (!value) return std::nullopt;
  return to_formula(name, *value, components);
}

std::vector<GroupData> Options::group_formulas(std::string_view name, int components) const {
  const std::string stem = std::string(name) + "_";
  std::vector<GroupData> groups;
  for (const Given& given : given_) {
    // -pressure_element names no group.
    if (!given.name.starts_with(stem) || !find_own(given.name)->name.ends_with(group_suffix))
      continue;
    groups.push_back(
        {given.name.substr(stem.size()), to_formula(given.name, given.value, components)});
  }
  return groups;
}

std::vector<std::string> Options::flagged_groups(std::string_view name) const {
  const std::string stem = std::string(name) + "_";
  std::vector<std::string> groups;
  for (const Given& given : given_) {
    if (given.name.starts_with(stem) && flag(given.name))
      groups.push_back(given.name.substr(stem.size()));
  }
  return groups;
}

std::vector<RobinData> Options::group_pairs(std::string_view name) const {
  const std::string stem = std::string(name) + "_";
  std::vector<RobinData> pairs;
  for (const auto& [option, value] : given_) {
    if (!option.starts_with(stem)) continue;
    const std::size_t comma = outer_comma(value);
    if (comma == std::string::npos || outer_comma(value.substr(comma + 1)) != std::string::npos)
      refuse(option, "two formulas A,G with a comma between them", value);
    pairs.push_back({option.substr(stem.size()), to_formula(option, value.substr(0, comma), 1),
                     to_formula(option, value.substr(comma + 1), 1)});
  }
  return pairs;
}

}  // namespace terrace::program
