#include "petsc/caller_data.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "forms/field_data.hpp"

namespace terrace {
namespace {

struct TermName {
  std::string_view name;
  bool of_poisson;
  bool of_stokes;
  bool in_matrix;
  bool on_facets;
};

/// A Robin condition is kept as its A, and its G under this name, so that a new G is only a load.
constexpr const char* robin_value = "robin G";

constexpr std::array<TermName, 11> term_names{{{"source", true, true, false, false},
                                               {"coefficient", true, false, true, false},
                                               {"viscosity", false, true, true, false},
                                               {"reaction", true, true, true, false},
                                               {"wind", false, true, true, false},
                                               {"dirichlet", true, true, false, true},
                                               {"neumann", true, true, false, true},
                                               {"robin", true, false, true, true},
                                               {"pressure", false, true, false, true},
                                               {"slip", false, true, true, true},
                                               {robin_value, false, false, false, true}}};

const TermName& term_named(std::string_view name) {
  return *std::ranges::find(term_names, name, &TermName::name);
}

/// The two formulas of A,G.
std::array<std::string, 2> robin_formulas(const std::string& formula) {
  if (Function::parse(formula).components() != 2)
    throw InputError(text("a Robin condition needs two formulas A,G, not '", formula, "'"));
  std::size_t comma = 0;
  for (int depth = 0; formula[comma] != ',' || depth > 0; ++comma)
    depth += int{formula[comma] == '('} - int{formula[comma] == ')'};
  return {formula.substr(0, comma), formula.substr(comma + 1)};
}

}  // namespace

void CallerData::require_term(const std::string& term, const Place& place) const {
  std::string choices;
  bool known = false;
  for (const TermName& entry : term_names) {
    if (!(flow_ ? entry.of_stokes : entry.of_poisson)) continue;
    known |= entry.name == term;
    choices += text(choices.empty() ? "" : ", ", entry.name);
  }
  if (!known) throw InputError(text("the equation has no term '", term, "'; it has ", choices));
  if (!place && (term == "robin" || term == "pressure" || term == "slip"))
    throw InputError(text("the term '", term, "' needs a group"));
  if (place && term == "wind") throw InputError("the wind takes no group");
}

void CallerData::store(Datum datum) {
  const auto kind = [](const Datum& of) { return of.term == robin_value ? "robin" : of.term; };
  const auto note = [&](const Datum& of) {
    (term_named(of.term).in_matrix ? new_coefficients_ : new_loads_) = true;
  };
  std::erase_if(data_, [&](const Datum& old) {
    const bool rival = old.place == datum.place && kind(old) != kind(datum) &&
                       term_named(old.term).on_facets && term_named(datum.term).on_facets;
    if (rival) note(old);
    return rival;
  });
  const auto old = std::ranges::find_if(data_, [&](const Datum& other) {
    return other.term == datum.term && other.place == datum.place;
  });
  if (old != data_.end() && !datum.formula.empty() && old->formula == datum.formula) return;
  note(datum);
  // It keeps its place in the order, which decides where groups overlap.
  (old != data_.end() ? *old : data_.emplace_back()) = std::move(datum);
}

void CallerData::set(const std::string& term, const Place& place, const Maker& make) {
  require_term(term, place);
  if (term == "slip") throw InputError("a slip wall takes no data; set it with a NULL formula");
  if (term != "robin") return store({term, place, make});
  for (const int c : {0, 1}) {
    store({c == 0 ? term : robin_value, place, [make, c](const Mesh& mesh) {
             const Function both = make(mesh);
             if (both.components() == 2) return scalar_part(both, c);
             throw InputError(
                 text("a Robin condition needs the 2 components A and G, not ", both.components()));
           }});
  }
}

void CallerData::set_formula(const std::string& term, const Place& place,
                             const std::string& formula) {
  require_term(term, place);
  const auto store_formula = [&](const std::string& name, const std::string& words) {
    store({name, place, {}, words, Function::parse(words)});
  };
  if (term != "robin") return store_formula(term, term == "slip" ? "0" : formula);
  const auto [a, g] = robin_formulas(formula);
  store_formula(term, a);
  store_formula(robin_value, g);
}

void CallerData::make_all(const Mesh& mesh) {
  for (Datum& datum : data_) {
    if (!datum.made) datum.made = datum.make(mesh);
    datum.make = {};
  }
}

Coefficient CallerData::coefficient(std::string_view term, double fallback) const {
  Coefficient result{fallback};
  for (const Datum& datum : data_) {
    if (datum.term != term) continue;
    if (datum.place) {
      result.groups.push_back({*datum.place, datum.made.value()});
    } else {
      result.value = datum.made.value();
    }
  }
  return result;
}

BoundaryConditions CallerData::boundary() const {
  const Coefficient dirichlet = coefficient("dirichlet", 0);
  const Coefficient neumann = coefficient("neumann", 0);
  const bool natural = std::ranges::any_of(
      data_, [](const Datum& datum) { return datum.term == "neumann" && !datum.place; });
  return {dirichlet.groups, neumann.groups, natural ? neumann.value : dirichlet.value, natural};
}

PoissonProblem CallerData::poisson(const Mesh& mesh) {
  make_all(mesh);
  const Coefficient source = coefficient("source", 1);
  PoissonProblem problem{.source = source.value,
                         .coefficient = coefficient("coefficient", 1),
                         .boundary = boundary(),
                         .reaction = coefficient("reaction", 0),
                         .sources = source.groups};
  const Coefficient values = coefficient(robin_value, 0);
  for (const auto& [group, a] : coefficient("robin", 0).groups)
    problem.robin.push_back({group, a, values.groups[problem.robin.size()].value});
  return problem;
}

StokesProblem CallerData::stokes(const Mesh& mesh) {
  make_all(mesh);
  const Coefficient source = coefficient("source", 0);
  StokesProblem problem{.source = source.value,
                        .viscosity = coefficient("viscosity", 1),
                        .boundary = boundary(),
                        .reaction = coefficient("reaction", 0),
                        .sources = source.groups,
                        .pressures = coefficient("pressure", 0).groups,
                        .wind = coefficient("wind", 0).value};
  for (const GroupData& wall : coefficient("slip", 0).groups) problem.slip.push_back(wall.group);
  return problem;
}

}  // namespace terrace
