// The data of a TerraceSystem, which a caller sets by name and group, and the problems they make.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "terrace/poisson.hpp"
#include "terrace/stokes.hpp"

namespace terrace {

/// Every call is collective.
class CallerData {
 public:
  /// Data from arrays wait for the mesh, which the first set-up builds.
  using Maker = std::function<Function(const Mesh&)>;
  /// Nothing stands for everywhere else.
  using Place = std::optional<std::string>;

  explicit CallerData(bool flow) : flow_(flow) {}

  /// These replace what the term had in that place, and a condition replaces any other there. They
  /// throw InputError for a term that the equation lacks.
  void set(const std::string& term, const Place& place, const Maker& make);
  /// Setting a formula again changes nothing.
  void set_formula(const std::string& term, const Place& place, const std::string& formula);

  [[nodiscard]] PoissonProblem poisson(const Mesh& mesh);
  [[nodiscard]] StokesProblem stokes(const Mesh& mesh);

  /// What was set since settle().
  [[nodiscard]] bool has_new_loads() const { return new_loads_; }
  [[nodiscard]] bool has_new_coefficients() const { return new_coefficients_; }
  void settle() { new_loads_ = new_coefficients_ = false; }

 private:
  struct Datum {
    std::string term;
    Place place;
    Maker make;
    std::string formula;
    std::optional<Function> made;
  };

  void require_term(const std::string& term, const Place& place) const;
  void store(Datum datum);
  void make_all(const Mesh& mesh);
  [[nodiscard]] Coefficient coefficient(std::string_view term, double fallback) const;
  [[nodiscard]] BoundaryConditions boundary() const;

  bool flow_;
  std::vector<Datum> data_;
  bool new_loads_ = false;
  bool new_coefficients_ = false;
};

}  // namespace terrace
