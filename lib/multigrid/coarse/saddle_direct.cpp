#include <cmath>

#include "core/log.hpp"
#include "core/vec.hpp"
#include "multigrid/assembled_levels.hpp"
#include "multigrid/coarse/saddle_coarse.hpp"
#include "multigrid/coarsening/algebraic.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// This much of the viscous diagonal, added, and of the mass matrix's, taken from the pressure
/// block, lets the matrix be factorised in any order, whatever its kernel and however dependent the
/// functions of a covering are.
constexpr double regularisation = 1e-8;

/// The constant pressure in the layout, as a unit vector; empty unless it has no gradient.
std::vector<double> free_constant(const SaddleBlocks& blocks, const RowLayout& layout) {
  std::vector<double> constant(layout.size());
  double square = 0;
  for (int i = blocks.gradient.size(); i < layout.place.size(); ++i) {
    if (layout.place[i] < 0) continue;
    constant[layout.place[i]] = 1 / layout.scale[i];
    square += std::pow(layout.scale[i], -2);
  }
  double gradient = 0;
  const SparseRows& g = blocks.gradient;
  for (int i = 0; i < g.size(); ++i) {
    const auto row = g.value.subspan(g.start[i], g.start[i + 1] - g.start[i]);
    gradient += std::pow(layout.scale[i] * std::reduce(row.begin(), row.end()), 2);
  }
  square = global_sum(blocks.comm(), square);
  if (!(global_sum(blocks.comm(), gradient) < 1e-16 * square)) return {};
  for (double& entry : constant) entry /= std::sqrt(square);
  constant.push_back(0);  // so that it is not empty on a rank without rows
  return constant;
}

/// PETSc's own factorisation is slower than that of MUMPS, but its solves are several times faster.
OptionList factorisation_options(Mat matrix, bool prefer_petsc) {
  const bool symmetric = is_symmetric(matrix);
  if (prefer_petsc || !has_package("mumps")) return direct_options(comm_of(matrix), symmetric);
  if (symmetric) check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  return {
      {"pc_type", symmetric ? "cholesky" : "lu"},
      {"pc_factor_mat_solver_type", "mumps"},
      {"mat_mumps_cntl_1", "0"},   // no pivoting
      {"mat_mumps_icntl_7", "2"},  // minimum fill, which is much quicker to find than the default
      {"mat_mumps_icntl_14", "50"}};
}

template <class T>
class DirectSaddleSolver final : public CoarseSolver<T> {
 public:
  DirectSaddleSolver(const SaddleBlocks& blocks, const Settings& settings) : comm_(blocks.comm()) {
    const auto layout = std::make_shared<RowLayout>(blocks.layout());
    std::vector<double> shift(layout->scale.size());
    const double on_velocity = blocks.velocity_nodes ? -1 : 0;
    for (int i = 0; i < shift.size(); ++i) {
      if (layout->place[i] < 0) continue;
      shift[i] = (i < blocks.gradient.size() ? on_velocity : 1) * std::pow(layout->scale[i], -2);
    }
    const Handle<Mat> matrix = petsc_matrix(
        {.matrix = sum(blocks.joined(), -regularisation, diagonal_matrix(comm_, shift)),
         .layout = layout},
        true);
    const std::string prefix = settings.coarse_prefix();
    const OptionList options = has_option(prefix, "pc_type")
                                   ? OptionList()
                                   : factorisation_options(matrix, blocks.unknowns() <= 1000);
    solver_ = petsc_coarse_solver<T>(inner_solver(matrix, prefix, options), layout, true);
    constant_ = free_constant(blocks, *layout);
    rhs_.resize(layout->size());
  }

  int local_size() const override { return solver_->local_size(); }
  void solve(const T* b, T* x) override {
    std::copy_n(b, rhs_.size(), rhs_.begin());
    remove_constant(rhs_.data());
    solver_->solve(rhs_.data(), x);
    remove_constant(x);
  }
  bool symmetric() const override { return false; }
  void view(PetscViewer viewer) const override {
    if (!constant_.empty())
      check(PetscViewerASCIIPrintf(viewer, "the constant pressure is projected out\n"));
    solver_->view(viewer);
  }

 private:
  void remove_constant(T* x) const {
    if (constant_.empty()) return;
    const double share =
        global_sum(comm_, std::inner_product(x, x + local_size(), constant_.begin(), 0.0));
    for (int i = 0; i < local_size(); ++i) x[i] = static_cast<T>(x[i] - share * constant_[i]);
  }

  MPI_Comm comm_;
  std::unique_ptr<CoarseSolver<T>> solver_;
  std::vector<double> constant_;
  std::vector<T> rhs_;
};

}  // namespace

template <class T>
std::unique_ptr<CoarseSolver<T>> direct_saddle_solver(const SaddleBlocks& blocks,
                                                      const Settings& settings) {
  const LogEvent event("TerraceFactor");
  return std::make_unique<DirectSaddleSolver<T>>(blocks, settings);
}

bool is_planar(const SaddleBlocks& blocks) {
  const std::optional<std::vector<Point>> points =
      blocks.velocity ? blocks.velocity->positions() : std::nullopt;
  return points && !global_any(blocks.comm(), std::ranges::any_of(*points, [](const Point& x) {
                                 return x[2] != 0;
                               }));
}

bool factorises_viscous_block(const SaddleBlocks& blocks, const Settings& settings) {
  return !has_option(settings.prefix, "pc_terrace_levels_pc_type") &&
         blocks.viscous.columns.size() <= (is_planar(blocks) ? 2'000'000 : 20'000);
}

template <class T>
std::unique_ptr<CoarseSolver<T>> viscous_solver(const SaddleBlocks& blocks,
                                                const Settings& settings) {
  const LogEvent event("TerraceFactor");
  const std::string prefix = settings.prefix + "pc_terrace_levels_";
  const GlobalIndex size = blocks.viscous.columns.size();
  const bool planar = is_planar(blocks);
  const bool chosen = has_option(prefix, "pc_type");
  const bool direct = factorises_viscous_block(blocks, settings);
  const bool little_fill = size <= (planar ? 400'000 : 5'000);
  const auto layout = std::make_shared<RowLayout>(blocks.velocity_layout);
  const Handle<Mat> matrix = petsc_matrix({.matrix = blocks.viscous, .layout = layout}, direct);
  const Handle<KSP> solver =
      chosen   ? inner_solver(matrix, prefix, {})
      : direct ? inner_solver(matrix, prefix, factorisation_options(matrix, little_fill))
               : algebraic_solver(matrix, prefix,
                                  {.planar = planar, .anisotropic = true, .obtuse = true});
  return petsc_coarse_solver<T>(solver, layout, direct);
}

template std::unique_ptr<CoarseSolver<float>> viscous_solver(const SaddleBlocks&, const Settings&);
template std::unique_ptr<CoarseSolver<double>> viscous_solver(const SaddleBlocks&, const Settings&);
template std::unique_ptr<CoarseSolver<float>> direct_saddle_solver(const SaddleBlocks&,
                                                                   const Settings&);
template std::unique_ptr<CoarseSolver<double>> direct_saddle_solver(const SaddleBlocks&,
                                                                    const Settings&);

}  // namespace terrace
