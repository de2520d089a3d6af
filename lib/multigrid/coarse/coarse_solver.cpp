#include "multigrid/coarse/coarse_solver.hpp"

#include "core/log.hpp"
#include "multigrid/coarsening/algebraic.hpp"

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

template <class T>
std::unique_ptr<CoarseSolver<T>> elliptic_solver(CoarseMethod method, const FieldLevel& field,
                                                 const Plan& plan, InnerSolvers& inner) {
  const std::string& chosen = plan.settings.coarse_solver;
  const bool factorises = chosen.empty()
                              ? method == CoarseMethod::factorisation
                              : chosen == PCCHOLESKY || chosen == PCLU || chosen == PCREDUNDANT;
  // Scaling would hide the constants from algebraic multigrid.
  const Handle<Mat> matrix = factorises ? petsc_matrix(field.matrix, *field.layout, true)
                                        : algebraic_matrix(field, plan.hints);
  // Rounding can leave a null vector's pivot well above zero. Unless it is pinned, its multiple in
  // the solution drowns all else in single precision.
  const char* zero_pivot = sizeof(T) < sizeof(double) ? "1e-8" : "1e-11";
  const OptionList options = factorises
                                 ? factorisation_options(matrix, plan.symmetric, false, zero_pivot)
                                 : algebraic_options(matrix, plan.hints);
  return std::make_unique<PetscSolver<T>>(inner.set_up(InnerSolvers::coarse, matrix, options),
                                          *field.layout, factorises);
}

}  // namespace

OptionList factorisation_options(Mat matrix, bool symmetric, bool heavy, const char* zero_pivot) {
  OptionList options{{"pc_type", symmetric ? PCCHOLESKY : PCLU}};
  if (heavy && has_package("mumps")) {
    if (symmetric) check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
    options.emplace_back("pc_factor_mat_solver_type", "mumps");
    return options;
  }
  options.insert(options.end(), {{"pc_factor_mat_ordering_type", "nd"},
                                 {"pc_factor_shift_type", "inblocks"},
                                 {"pc_factor_shift_amount", "1"},
                                 {"pc_factor_zeropivot", zero_pivot}});
  if (rank_count(comm_of(matrix)) == 1) return options;
  for (auto& option : options) option.first.insert(0, "redundant_");
  options.emplace_back("pc_type", PCREDUNDANT);
  return options;
}

template <class T>
std::unique_ptr<CoarseSolver<T>> coarse_solver(CoarseMethod method, const AssembledLevel& level,
                                               const Plan& plan,
                                               const std::shared_ptr<InnerSolvers>& inner) {
  if (level.unknowns() == 0) return std::make_unique<EmptySolver<T>>();
  if (method == CoarseMethod::block_triangular || method == CoarseMethod::iteration)
    return block_triangular_solver<T>(level, plan, inner, method == CoarseMethod::iteration);
  const LogEvent event("TerraceFactor");
  return level.constraint ? factorised_saddle_point<T>(level, plan, *inner)
                          : elliptic_solver<T>(method, level.primal, plan, *inner);
}

template std::unique_ptr<CoarseSolver<float>> coarse_solver(CoarseMethod, const AssembledLevel&,
                                                            const Plan&,
                                                            const std::shared_ptr<InnerSolvers>&);
template std::unique_ptr<CoarseSolver<double>> coarse_solver(CoarseMethod, const AssembledLevel&,
                                                             const Plan&,
                                                             const std::shared_ptr<InnerSolvers>&);

}  // namespace terrace
