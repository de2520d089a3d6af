// What meshes, coverings and algebraic multigrid have in common: each coarsens one field of an
// assembled level, step by step. Every call is collective.
#pragma once

#include <memory>
#include <variant>

#include "multigrid/assembled_level.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/policy/plan.hpp"

namespace terrace {

/// The way down from one level of a field.
struct Step {
  SparseRows prolongation;
  /// For -ksp_view.
  std::string origin;
  /// See CoarseSpace. Each may be null.
  Handle<Mat> rediscretised;
  std::shared_ptr<const Discretisation> discretisation;
  std::shared_ptr<const Generations> generations;
  /// Whether it was made from the rows as they are, rather than from their components.
  bool algebraic = false;
};

class LevelSource {
 public:
  virtual ~LevelSource() = default;

  /// `fine` is the level that the last step led to. An obstacle without a reason means that the
  /// source has simply run out.
  [[nodiscard]] virtual std::variant<Step, Obstacle> step(FieldLevel& fine) = 0;
  /// Whether its levels come from algebraic aggregation.
  [[nodiscard]] virtual bool aggregates() const { return false; }
};

[[nodiscard]] std::unique_ptr<LevelSource> covering_source(const Settings& settings);
[[nodiscard]] std::unique_ptr<LevelSource> algebraic_source(const Plan& plan,
                                                            const InnerSolvers& inner);

}  // namespace terrace
