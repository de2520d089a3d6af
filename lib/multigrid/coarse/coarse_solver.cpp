#include "multigrid/coarse/coarse_solver.hpp"

#include "core/log.hpp"
#include "multigrid/coarse/inner_solvers.hpp"

namespace terrace {
namespace {

/// The solver of a level with no unknowns, on which PETSc's factorisations fail.
template <class T>
class EmptySolver final : public CoarseSolver<T> {
 public:
  int local_size() const override { return 0; }
  void solve(const T* /*b*/, T* /*x*/) override {}
  bool symmetric() const override { return true; }
  void view(PetscViewer /*viewer*/) const override {}
};

/// Rounding can leave a null vector's pivot well above zero. Unless it is pinned, its multiple in
/// the solution drowns all else in single precision.
OptionList pinning_early(OptionList options) {
  for (auto& [name, value] : options) {
    if (name.ends_with("zeropivot")) value = "1e-8";
  }
  return options;
}

}  // namespace

template <class T>
std::unique_ptr<CoarseSolver<T>> coarse_solver(const AssembledLevels& hierarchy,
                                               const Settings& settings) {
  const LogEvent event("TerraceFactor");
  const AssembledLevel& level = hierarchy.levels.back();
  if (level.layout->places.size() == 0) return std::make_unique<EmptySolver<T>>();
  const std::string prefix = settings.coarse_prefix();
  const bool chosen = has_option(prefix, "pc_type");
  if (chosen || !hierarchy.factorised) {
    // Scaling would hide the constants from algebraic multigrid.
    const Handle<Mat> matrix = petsc_matrix(level, false);
    return petsc_coarse_solver<T>(
        chosen ? inner_solver(matrix, prefix, {})
               : algebraic_solver(matrix, prefix, hierarchy.hints_for_last()),
        level.layout, false);
  }
  OptionList options = direct_options(level.matrix.comm, hierarchy.symmetric);
  if (sizeof(T) < sizeof(double)) options = pinning_early(std::move(options));
  return petsc_coarse_solver<T>(inner_solver(petsc_matrix(level, true), prefix, options),
                                level.layout, true);
}

template std::unique_ptr<CoarseSolver<float>> coarse_solver(const AssembledLevels&,
                                                            const Settings&);
template std::unique_ptr<CoarseSolver<double>> coarse_solver(const AssembledLevels&,
                                                             const Settings&);

}  // namespace terrace
