#include "multigrid/coarse/inner_solvers.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/object_type.hpp"

namespace terrace {
namespace {

/// Puts options that the user has not set into the database, for as long as it lives. Nested
/// solvers are made during set-up, and cannot be reached in any other way.
class DefaultOptions {
 public:
  DefaultOptions(const std::string& prefix, const OptionList& defaults) {
    for (const auto& [name, value] : defaults) {
      if (has_option(prefix, name)) continue;
      added_.push_back(text("-", prefix, name));
      check(PetscOptionsSetValue(nullptr, added_.back().c_str(), value.c_str()));
    }
  }
  DefaultOptions(const DefaultOptions&) = delete;
  DefaultOptions& operator=(const DefaultOptions&) = delete;
  ~DefaultOptions() {
    for (const auto& name : added_)
      static_cast<void>(PetscOptionsClearValue(nullptr, name.c_str()));
  }

 private:
  std::vector<std::string> added_;
};

/// Whether the solver is known to be a fixed linear map that is symmetric whenever its matrix is.
bool is_fixed_and_symmetric(KSP solver) {
  PC pc = nullptr;
  check(KSPGetPC(solver, &pc));
  return is_one_of(solver, KSPPREONLY) &&
         is_one_of(pc, PCCHOLESKY, PCLU, PCREDUNDANT, PCSVD, PCHYPRE, PCGAMG, PCJACOBI, PCICC);
}

/// A right-hand side and a solution for PETSc, and their passage from and to a layout.
class PetscVectors {
 public:
  PetscVectors(Mat matrix, std::shared_ptr<const RowLayout> layout, bool scaled)
      : layout_(std::move(layout)), scaled_(scaled) {
    check(MatCreateVecs(matrix, x.out(), b.out()));
  }

  template <class T>
  void load(const T* rhs) {
    const WriteEntries entries(b);
    for (std::size_t i = 0; i < entries.size(); ++i) {
      const int place = layout_->place[i];
      entries[i] = place < 0 ? 0 : rhs[place] / scale(i);
    }
  }

  template <class T>
  void store(T* solution, bool add) const {
    const ReadEntries entries(x);
    for (std::size_t i = 0; i < entries.size(); ++i) {
      const int place = layout_->place[i];
      if (place < 0) continue;
      solution[place] = (add ? solution[place] : 0) + static_cast<T>(entries[i] / scale(i));
    }
  }

  [[nodiscard]] int framed_size() const { return layout_->size(); }

  Handle<Vec> b;
  Handle<Vec> x;

 private:
  [[nodiscard]] double scale(std::size_t row) const { return scaled_ ? 1 : layout_->scale[row]; }

  std::shared_ptr<const RowLayout> layout_;
  bool scaled_;
};

Mat matrix_of(KSP solver) {
  Mat matrix = nullptr;
  check(KSPGetOperators(solver, &matrix, nullptr));
  return matrix;
}

template <class T>
class PetscCoarseSolver final : public CoarseSolver<T> {
 public:
  PetscCoarseSolver(Handle<KSP> solver, std::shared_ptr<const RowLayout> layout, bool scaled)
      : solver_(std::move(solver)), vectors_(matrix_of(solver_), std::move(layout), scaled) {}

  int local_size() const override { return vectors_.framed_size(); }
  void solve(const T* b, T* x) override {
    vectors_.load(b);
    check(KSPSolve(solver_, vectors_.b, vectors_.x));
    vectors_.store(x, false);
  }
  bool symmetric() const override { return is_fixed_and_symmetric(solver_); }
  void view(PetscViewer viewer) const override { check(KSPView(solver_, viewer)); }

 private:
  Handle<KSP> solver_;
  PetscVectors vectors_;
};

/// Adds to x what PETSc makes of the residual. Without a KSP, that is Gauss-Seidel.
template <class T>
class PetscSmoother final : public Smoother<T> {
 public:
  PetscSmoother(Mat matrix, std::shared_ptr<Operator<T>> framed,
                std::shared_ptr<const RowLayout> layout, Handle<KSP> solver, int steps)
      : framed_(std::move(framed)),
        solver_(std::move(solver)),
        vectors_(matrix, std::move(layout), false),
        steps_(steps) {
    if (!solver_) check(MatDuplicate(matrix, MAT_COPY_VALUES, matrix_.out()));
  }

  void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    if (!from_zero) framed_->residual(b, x.data(), work.data());
    vectors_.load(from_zero ? b : work.data());
    if (solver_) {
      check(KSPSolve(solver_, vectors_.b, vectors_.x));
    } else {
      const int sweep = pass == Pass::before ? SOR_LOCAL_FORWARD_SWEEP : SOR_LOCAL_BACKWARD_SWEEP;
      check(MatSOR(matrix_, vectors_.b, 1, static_cast<MatSORType>(sweep | SOR_ZERO_INITIAL_GUESS),
                   0, steps_, 1, vectors_.x));
    }
    vectors_.store(x.data(), !from_zero);
  }

  bool symmetric() const override { return !solver_ || is_fixed_and_symmetric(solver_); }

  void view(PetscViewer viewer) const override {
    if (solver_) {
      check(PetscViewerASCIIPrintf(viewer, "smoother: petsc\n"));
      check(KSPView(solver_, viewer));
    } else {
      check(PetscViewerASCIIPrintf(viewer, "smoother: gauss_seidel, %d steps\n", steps_));
    }
  }

 private:
  Handle<Mat> matrix_;
  std::shared_ptr<Operator<T>> framed_;
  Handle<KSP> solver_;
  PetscVectors vectors_;
  int steps_;
};

}  // namespace

bool has_option(const std::string& prefix, const std::string& name) {
  PetscBool found = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, text("-", prefix, name).c_str(), &found));
  return found == PETSC_TRUE;
}

bool has_package(const char* name) {
  PetscBool found = PETSC_FALSE;
  check(PetscHasExternalPackage(name, &found));
  return found == PETSC_TRUE;
}

Handle<KSP> inner_solver(Mat matrix, const std::string& prefix, const OptionList& defaults) {
  const DefaultOptions options(prefix, defaults);
  Handle<KSP> solver;
  check(KSPCreate(comm_of(matrix), solver.out()));
  check(KSPSetOptionsPrefix(solver, prefix.c_str()));
  check(KSPSetType(solver, KSPPREONLY));
  // The caller may change its matrix, and yet ask to keep the preconditioner as it is.
  Handle<Mat> copy;
  MatNullSpace near_null_space = nullptr;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  check(MatGetNearNullSpace(matrix, &near_null_space));
  check(MatSetNearNullSpace(copy, near_null_space));
  check(KSPSetOperators(solver, copy, copy));
  check(KSPSetFromOptions(solver));
  check(KSPSetUp(solver));
  check(KSPSetUpOnBlocks(solver));
  return solver;
}

OptionList direct_options(MPI_Comm comm, bool symmetric) {
  OptionList options{{"pc_type", symmetric ? "cholesky" : "lu"},
                     {"pc_factor_mat_ordering_type", "nd"},
                     {"pc_factor_shift_type", "inblocks"},
                     {"pc_factor_shift_amount", "1"},
                     {"pc_factor_zeropivot", "1e-11"}};
  if (rank_count(comm) == 1) return options;
  for (auto& option : options) option.first.insert(0, "redundant_");
  options.emplace_back("pc_type", "redundant");
  return options;
}

template <class T>
std::unique_ptr<CoarseSolver<T>> petsc_coarse_solver(Handle<KSP> solver,
                                                     std::shared_ptr<const RowLayout> layout,
                                                     bool scaled) {
  return std::make_unique<PetscCoarseSolver<T>>(std::move(solver), std::move(layout), scaled);
}

template <class T>
std::unique_ptr<Smoother<T>> petsc_smoother(Mat matrix, std::shared_ptr<Operator<T>> framed,
                                            std::shared_ptr<const RowLayout> layout,
                                            const Settings& settings) {
  const int steps = settings.smooth_steps.value_or(2);
  Handle<KSP> solver;
  if (settings.smoother == SmootherType::petsc) {
    solver = inner_solver(matrix, settings.prefix + "pc_terrace_levels_",
                          {{"ksp_type", "chebyshev"},
                           {"ksp_max_it", text(steps)},
                           {"ksp_norm_type", "none"},
                           {"ksp_convergence_test", "skip"},
                           {"pc_type", "sor"}});
  }
  return std::make_unique<PetscSmoother<T>>(matrix, std::move(framed), std::move(layout),
                                            std::move(solver), steps);
}

template std::unique_ptr<CoarseSolver<float>> petsc_coarse_solver(Handle<KSP>,
                                                                  std::shared_ptr<const RowLayout>,
                                                                  bool);
template std::unique_ptr<CoarseSolver<double>> petsc_coarse_solver(Handle<KSP>,
                                                                   std::shared_ptr<const RowLayout>,
                                                                   bool);
template std::unique_ptr<Smoother<float>> petsc_smoother(Mat, std::shared_ptr<Operator<float>>,
                                                         std::shared_ptr<const RowLayout>,
                                                         const Settings&);
template std::unique_ptr<Smoother<double>> petsc_smoother(Mat, std::shared_ptr<Operator<double>>,
                                                          std::shared_ptr<const RowLayout>,
                                                          const Settings&);

}  // namespace terrace
