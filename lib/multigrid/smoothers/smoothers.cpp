#include "multigrid/smoothers/smoothers.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "multigrid/smoothers/interface_solve.hpp"
#include "multigrid/smoothers/local_smoother.hpp"
#include "multigrid/smoothers/patch_smoother.hpp"

namespace terrace {
namespace {

constexpr std::array<SmootherKind, 8> smoothers{{
    {"chebyshev", {}, &chebyshev_factory},
    {"jacobi", {}, &jacobi_factory},
    {"gauss_seidel", {.entries = true}, &gauss_seidel_factory},
    {"petsc", {.entries = true}, &ksp_factory},
    {"uzawa", {.saddle_point = true}, &uzawa_factory},
    {"braess_sarazin", {.saddle_point = true, .entries = true}, &braess_sarazin_factory},
    {"vanka", {.saddle_point = true, .entries = true}, &vanka_factory},
    {"petsc", {.saddle_point = true, .entries = true}, &uzawa_ksp_factory},
}};

}  // namespace

const SmootherKind* find_smoother(std::string_view name, bool saddle_point) {
  const auto* found = std::ranges::find_if(smoothers, [&](const SmootherKind& kind) {
    return kind.name == name && kind.needs.saddle_point == saddle_point;
  });
  return found == smoothers.end() ? nullptr : found;
}

std::string smoother_names(bool saddle_point) {
  std::string names;
  for (const SmootherKind& kind : smoothers) {
    if (kind.needs.saddle_point == saddle_point)
      names += text(names.empty() ? "" : ", ", kind.name);
  }
  return names;
}

template <class T>
std::unique_ptr<Smoother<T>> make_smoother(const SmootherInput<T>& input) {
  const Plan& plan = input.plan;
  const std::string& name = input.entries != nullptr ? plan.smoother : plan.matrix_free_smoother;
  const bool local =
      input.entries != nullptr && input.entries->primal.generations && !plan.saddle_point;
  auto smoother =
      local ? local_smoother(input)
            : std::get<MakeSmoother<T>>(*find_smoother(name, plan.saddle_point)->factory)(input);
  if (plan.solves_interfaces && input.finest)
    return with_interface_solve(std::move(smoother), input);
  if (input.entries == nullptr || !input.entries->patch) return smoother;
  return with_patch_solve(std::move(smoother), input);
}

template std::unique_ptr<Smoother<float>> make_smoother(const SmootherInput<float>&);
template std::unique_ptr<Smoother<double>> make_smoother(const SmootherInput<double>&);

}  // namespace terrace
