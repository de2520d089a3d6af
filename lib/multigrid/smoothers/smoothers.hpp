// The table of smoothers. Each says what it needs, and the plan and the hierarchy know no more of
// it.
#pragma once

#include <string_view>
#include <tuple>

#include "multigrid/level.hpp"
#include "multigrid/policy/plan.hpp"

namespace terrace {

struct AssembledLevel;
class InnerSolvers;

/// All that a smoother may be built from. None keeps the plan.
template <class T>
struct SmootherInput {
  const Plan& plan;
  std::shared_ptr<Operator<T>> matrix;
  /// The degree of Chebyshev smoothing that suits an elliptic level.
  int steps = 0;
  /// These are null on a matrix-free level.
  const AssembledLevel* entries = nullptr;
  InnerSolvers* inner = nullptr;
  /// The number of the level, counted from the coarsest; negative if it has none.
  int height = -1;
  /// Whether no level lies above it.
  bool finest = false;

  [[nodiscard]] int steps_or(int usual) const { return plan.settings.smooth_steps.value_or(usual); }
};

template <class T>
using MakeSmoother = std::unique_ptr<Smoother<T>> (*)(const SmootherInput<T>&);
/// One for each precision.
using SmootherFactory = std::tuple<MakeSmoother<float>, MakeSmoother<double>>;

/// The factory of a smoother whose constructor takes a SmootherInput, and then the `Arguments`.
template <template <class> class Kind, auto... Arguments>
[[nodiscard]] constexpr SmootherFactory factory_of() {
  constexpr auto make = []<class T>(const SmootherInput<T>& input) -> std::unique_ptr<Smoother<T>> {
    return std::make_unique<Kind<T>>(input, Arguments...);
  };
  return {make, make};
}

/// Each of these is defined beside its smoother.
extern const SmootherFactory chebyshev_factory, jacobi_factory, gauss_seidel_factory, ksp_factory,
    uzawa_factory, uzawa_ksp_factory, braess_sarazin_factory, vanka_factory;

struct SmootherKind {
  struct Needs {
    /// Whether it smooths a saddle point, rather than an elliptic system.
    bool saddle_point = false;
    /// Whether it reads the matrix, rather than only multiply by it.
    bool entries = false;
  };

  std::string_view name;
  Needs needs;
  const SmootherFactory* factory;
};

/// Null if no smoother of this name serves such a system.
[[nodiscard]] const SmootherKind* find_smoother(std::string_view name, bool saddle_point);
/// Those that serve such a system, for messages.
[[nodiscard]] std::string smoother_names(bool saddle_point);

/// The smoother that the plan names for a level. Collective.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> make_smoother(const SmootherInput<T>& input);

}  // namespace terrace
