#include "multigrid/coarse_solver.hpp"

#include "core/log.hpp"
#include "multigrid/inner_solvers.hpp"

namespace terrace {
namespace {

/// Gives a matrix, which may be the caller's, a near null space for as long as it lives.
class NearNullSpaceLoan {
 public:
  NearNullSpaceLoan(Mat matrix, MatNullSpace space) : matrix_(matrix) {
    check(MatGetNearNullSpace(matrix, &own_));
    if (own_ == nullptr) check(MatSetNearNullSpace(matrix, space));
  }
  NearNullSpaceLoan(const NearNullSpaceLoan&) = delete;
  NearNullSpaceLoan& operator=(const NearNullSpaceLoan&) = delete;
  ~NearNullSpaceLoan() {
    if (own_ == nullptr) static_cast<void>(MatSetNearNullSpace(matrix_, nullptr));
  }

 private:
  Mat matrix_;
  MatNullSpace own_ = nullptr;
};

/// The solver of a level with no unknowns, on which PETSc's factorisations fail.
template <class T>
class EmptySolver final : public CoarseSolver<T> {
 public:
  int local_size() const override { return 0; }
  void solve(const T* /*b*/, T* /*x*/) override {}
  bool symmetric() const override { return true; }
  void view(PetscViewer /*viewer*/) const override {}
};

}  // namespace

template <class T>
std::unique_ptr<CoarseSolver<T>> coarse_solver(const AssembledLevels& hierarchy,
                                               const Settings& settings) {
  const LogEvent event("TerraceFactor");
  const AssembledLevel& level = hierarchy.levels.back();
  if (level.frame->places.size() == 0) return std::make_unique<EmptySolver<T>>();
  const std::string prefix = settings.prefix + "pc_terrace_coarse_";
  // Scaling hides the constants from algebraic multigrid, so only our own factorisation gets it.
  const bool chosen = has_option(prefix, "pc_type");
  const bool direct = !chosen && hierarchy.algebraic_reason.empty();
  const Handle<Mat> matrix = petsc_matrix(level, direct);
  const NearNullSpaceLoan loan(
      matrix, hierarchy.levels.size() == 1 ? hierarchy.near_null_space : Handle<MatNullSpace>());
  OptionList options;
  if (direct) {
    options = direct_options(level.matrix.comm, hierarchy.symmetric);
    // Rounding can leave a null vector's pivot well above zero. Unless it is pinned, its multiple
    // in the solution drowns all else in single precision.
    for (auto& [name, value] : options) {
      if (sizeof(T) < sizeof(double) && name.ends_with("zeropivot")) value = "1e-8";
    }
  } else if (!chosen) {
    options = algebraic_options(matrix, hierarchy.planar);
  }
  return petsc_coarse_solver<T>(inner_solver(matrix, prefix, options), level.frame, direct);
}

template std::unique_ptr<CoarseSolver<float>> coarse_solver(const AssembledLevels&,
                                                            const Settings&);
template std::unique_ptr<CoarseSolver<double>> coarse_solver(const AssembledLevels&,
                                                             const Settings&);

Handle<Mat> petsc_matrix(const AssembledLevel& level, bool scaled) {
  if (level.original && !scaled) return level.original;
  const SparseRows& a = level.matrix;
  const std::vector<double> scale = with_ghosts(a, level.frame->scale);
  RowArrays arrays;
  for (int i = 0; i < a.size(); ++i) {
    if (scale[i] == 0) arrays.add(a.global_column(i), 1);
    for (PetscInt k = a.start[i]; scale[i] != 0 && k < a.start[i + 1]; ++k) {
      const PetscInt j = a.column[k];
      if (scale[j] == 0) continue;
      arrays.add(a.global_column(j), scaled ? scale[i] * a.value[k] * scale[j] : a.value[k]);
    }
    arrays.end_row();
  }
  return to_petsc(sparse_rows(a.comm, a.columns, std::move(arrays)));
}

}  // namespace terrace
