// The one hierarchy, for scalar, vector and saddle point systems, matrix-free or assembled. Its
// set-up takes a gathered System, and then diagnoses, plans and builds.
#pragma once

#include <variant>

#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/cycle.hpp"
#include "multigrid/mending.hpp"
#include "multigrid/policy/plan.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/top_level.hpp"
#include "multigrid/trial.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace {

class GridLevels;

/// A multigrid cycle on PETSc's vectors. Whatever changes it, and view(), is collective.
class Hierarchy {
 public:
  /// Throws InputError if the system or the settings cannot be used.
  Hierarchy(const System& system, const Settings& settings, std::shared_ptr<InnerSolvers> inner);

  /// x = M^-1 b, or M^-T b.
  void apply(Vec b, Vec x, bool transposed = false);
  /// False if the transposed matrix needs a hierarchy of its own.
  [[nodiscard]] bool serves_transpose() const;

  /// Takes new values of the same system, and keeps the transfers. Returns false if they no longer
  /// serve; the hierarchy is then spent.
  [[nodiscard]] bool update(const System& system);
  /// Moves the cycle to double precision. The system must not have changed.
  void widen(const System& system);
  [[nodiscard]] bool in_double_precision() const { return cycle_.index() == 1; }

  [[nodiscard]] HierarchySummary summary() const;
  /// What the user should know of a matrix beyond reach, or of options that had no effect.
  [[nodiscard]] std::vector<std::string> notices() const;
  /// To an ASCII viewer.
  void view(PetscViewer viewer) const;

 private:
  void build(const System& system, const Settings& settings, std::optional<SourceKind> failed = {});
  [[nodiscard]] bool passes_trial();
  [[nodiscard]] Verdict judge_grid();
  [[nodiscard]] bool update_assembled(const System& system);
  [[nodiscard]] Diagnosis of_given_matrix() const;
  [[nodiscard]] bool bears_asymmetry(const TopLevel& top) const;
  [[nodiscard]] bool still_serves(const TopLevel& top) const;
  void take_matrices(TopLevel top);
  [[nodiscard]] CoarseMethod last_method() const;
  void choose_scales();
  template <class T>
  void build_cycle();
  template <class T>
  [[nodiscard]] std::unique_ptr<CoarseSolver<T>> equip(std::vector<Level<T>>& levels);
  [[nodiscard]] std::shared_ptr<const RowLayout> caller_layout(
      std::span<const double> factors) const;
  template <class T>
  void run(Cycle<T>& cycle, Vec b, Vec x, bool transposed);

  MPI_Comm comm_;
  std::shared_ptr<InnerSolvers> inner_;
  std::shared_ptr<const MatrixFreeLevels> matrix_free_;
  // Set if the matrix-free levels are those of a grid. They then stand for the given matrix, and
  // all that follows describes the assembled levels under them.
  std::shared_ptr<GridLevels> grid_;
  std::string grid_obstacle_;
  TopLevel top_;  // without its level, which is the first of these
  std::vector<AssembledLevel> levels_;
  Diagnosis diagnosis_;
  Plan plan_;
  Outcome outcome_;
  std::vector<std::string> trials_;  // for the view
  CouplingShares couplings_;
  std::vector<GlobalIndex> unknowns_;  // coarsest first

  // The caller's vectors enter the cycle by these scales if its top is matrix-free, else by these
  // layouts, and then times the factor.
  FieldScales scales_;
  std::shared_ptr<const RowLayout> rhs_layout_;
  std::shared_ptr<const RowLayout> solution_layout_;
  double factor_ = 1;
  std::variant<Cycle<float>, Cycle<double>> cycle_;
};

}  // namespace terrace
