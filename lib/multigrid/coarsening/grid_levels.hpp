// The levels of a caller's matrix that lies on a structured grid. They store stencils (lib/grid),
// and sit on top of one assembled level like other matrix-free ones.
//
// They read the caller's matrix themselves. The diagnosis of an assembled level would take longer
// than their whole set-up, and more memory.
#pragma once

#include <cmath>
#include <variant>

#include "grid/stencil_operator.hpp"
#include "multigrid/coarsening/grid_search.hpp"
#include "multigrid/dirichlet_rows.hpp"
#include "multigrid/policy/grid_plan.hpp"
#include "multigrid/trial.hpp"

namespace terrace {

class GridLevels;

/// The levels, or else null and the reason, unless that goes without saying. It finds no fault with
/// the matrix: that is left to the other sources. Collective.
[[nodiscard]] std::pair<std::shared_ptr<GridLevels>, std::string> lay_grid(
    const System& system, const Settings& settings);

/// Whatever takes a matrix, a vector or a cycle is collective.
class GridLevels final : public MatrixFreeLevels, public std::enable_shared_from_this<GridLevels> {
 public:
  GridLevels(grid::GridMatrix matrix, std::string evidence)
      : matrix_(std::move(matrix)), evidence_(std::move(evidence)) {}

  /// Makes the levels in the precision of the settings. Returns what prevents it, if anything.
  [[nodiscard]] std::string descend(Mat aij, const Settings& settings);
  /// Takes new values, and keeps the choice of planes. Returns false if the levels no longer serve,
  /// and they are then spent.
  [[nodiscard]] bool update(Mat aij);
  /// Makes the same levels in double precision.
  void widen(Mat aij);

  /// Whether a cycle on these levels converges well. It runs only if there is any doubt.
  template <class T>
  [[nodiscard]] Verdict judge(Cycle<T>& cycle);
  /// After a slow trial, gives up the coarsest levels, so that algebraic multigrid takes their
  /// place. A second call leaves only the finest. Returns false if those may be at fault
  /// themselves.
  [[nodiscard]] bool retreat();

  /// The assembled level, and the settings for it and those under it. Collective.
  [[nodiscard]] System system_below() const;
  [[nodiscard]] Settings settings_below(Settings settings) const;

  int count() const override { return static_cast<int>(kept_.size()); }
  std::optional<int> grid_dimension() const override { return matrix_.shape().dimension; }
  /// They ignore the scales, and give the assembled level their own.
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<float>>& levels) const override;
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<double>>& levels) const override;

  /// Carries `factor` times a right-hand side into the cycle, and returns its magnitude on this
  /// rank before that factor. Dirichlet rows are left alone, both ways.
  template <class T>
  double enter(double factor, std::span<const double> b, bool transposed, T* rhs);
  template <class T>
  void leave(double factor, const T* solution, bool transposed, std::span<double> x);

  [[nodiscard]] DirichletRows& dirichlet() { return dirichlet_; }
  /// See Diagnosis.
  [[nodiscard]] bool symmetric() const { return symmetric_; }
  [[nodiscard]] bool rows_scaled() const { return rows_scaled_; }
  /// The finest level counts the Dirichlet rows too.
  [[nodiscard]] GlobalIndex unknowns(int depth) const {
    return free_rows(depth) + (depth == 0 ? dirichlet_.count() : 0);
  }
  /// A line for -ksp_view.
  [[nodiscard]] std::string description() const;

 private:
  template <class T>
  struct Stack {
    grid::RowPlacement<T> placement;
    grid::Scratch<T> scratch;
    /// The last one is the assembled level's.
    std::vector<std::shared_ptr<grid::StencilOperator<T>>> levels;
    std::vector<std::shared_ptr<grid::Coarsening<T>>> coarsenings;
  };

  template <class T>
  [[nodiscard]] Stack<T>& stack() const {
    return *std::get<std::unique_ptr<Stack<T>>>(stack_);
  }
  [[nodiscard]] GlobalIndex free_rows(int depth) const { return std::llround(sums_[depth].rows); }
  [[nodiscard]] std::string obstacle() const;
  [[nodiscard]] bool all_plain() const;
  [[nodiscard]] int much_coarser(int depth) const;
  [[nodiscard]] int sound_levels() const;
  template <class T>
  Stack<T>& start_stack(Mat aij);
  template <class T>
  void add_finest_level(Stack<T>& stack) const;
  template <class T>
  [[nodiscard]] bool read(Mat aij, Stack<T>& stack);
  template <class T>
  void read_first(Mat aij, Stack<T>& stack);
  template <class T>
  static void add_level(Stack<T>& stack, const grid::KeptPlanes& kept);
  template <class T>
  [[nodiscard]] std::string descend(Mat aij, const Settings& settings);
  template <class T>
  void append(const Plan& plan, std::vector<Level<T>>& levels) const;

  grid::GridMatrix matrix_;
  std::string evidence_;
  DirichletRows dirichlet_;
  bool symmetric_ = true;
  bool rows_scaled_ = false;
  bool insisted_ = false;  // An option asked for the grid, whatever speaks against it.
  bool retreated_ = false;
  double scale_ = 1;                 // The stencils are those of the matrix times this,
  std::vector<double> row_factors_;  // and if the rows are scaled, times these.
  std::vector<double> scaled_rhs_;
  std::variant<std::unique_ptr<Stack<float>>, std::unique_ptr<Stack<double>>> stack_;
  // For each level. The assembled one has no planes to keep.
  std::vector<grid::Shape> shapes_;
  std::vector<grid::GridSums> sums_;
  std::vector<grid::KeptPlanes> kept_;
  GlobalIndex factorised_size_ = 0;  // Set if the last level is to be factorised, though large.
};

}  // namespace terrace
