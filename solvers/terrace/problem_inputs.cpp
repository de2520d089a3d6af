#include "problem_inputs.hpp"

namespace terrace::program {

OptionList boundary_options() {
  return {{"-dirichlet_GROUP", "FORMULA", "the value on a facet group, given by name or number"},
          {"-neumann_GROUP", "FORMULA", "the outward flux on a facet group"},
          {"-dirichlet", "FORMULA", "the value on the rest of the boundary (0)"},
          {"-neumann", "FORMULA", "or else the outward flux there"}};
}

BoundaryConditions boundary_conditions(const Options& options, int components) {
  const bool is_neumann = options.has("-neumann");
  if (is_neumann && options.has("-dirichlet")) {
    throw InputError(
        "-dirichlet and -neumann both claim the rest of the boundary; give one of "
        "them a group, as in -neumann_top");
  }
  return {options.group_formulas("-dirichlet", components),
          options.group_formulas("-neumann", components),
          options.formula(is_neumann ? "-neumann" : "-dirichlet", components)
              .value_or(zero_function(components)),
          is_neumann};
}

Coefficient coefficient(const Options& options, std::string_view name, double fallback) {
  return {options.formula(name).value_or(fallback), options.group_formulas(name)};
}

}  // namespace terrace::program
