#include "multigrid/smoothers/interface_solve.hpp"

#include <cmath>

#include "core/view.hpp"
#include "multigrid/coarse/coarse_solver.hpp"
#include "multigrid/policy/diagonal.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Marks the free rows at a jump, and their neighbours.
std::vector<double> rows_along_jumps(const FieldLevel& field) {
  const SparseRows& a = field.matrix;
  const std::vector<double> scale = with_ghosts(a, field.layout->scale);
  const double jump = std::sqrt(threshold::jump);
  std::vector<double> at_jump(a.size());
  for (int i = 0; i < a.size(); ++i) {
    for (PetscInt k = a.start[i]; scale[i] != 0 && k < a.start[i + 1]; ++k)
      at_jump[i] += scale[a.column[k]] > jump * scale[i] ? 1 : 0;
  }
  if (!global_any(a.comm, std::ranges::any_of(at_jump, std::identity()))) return at_jump;
  std::vector<double> marks = absolute_column_sums(a, at_jump);
  for (int i = 0; i < a.size(); ++i) marks[i] *= scale[i];
  return marks;
}

/// A copy of a field whose prolongation comes from its marked rows.
FieldLevel injected(const FieldLevel& field, const SparseRows& matrix,
                    std::span<const double> marks) {
  RowRanges columns(matrix.comm, std::ssize(marks) - std::ranges::count(marks, 0.0));
  RowArrays arrays;
  for (PetscInt next = columns.first(); const double mark : marks) {
    if (mark != 0) arrays.add(next++, 1);
    arrays.end_row();
  }
  FieldLevel result{.layout = field.layout};
  result.prolongation = sparse_rows(matrix.comm, std::move(columns), std::move(arrays));
  result.galerkin.emplace(matrix, result.prolongation);
  return result;
}

FieldLevel arranged_field(SparseRows matrix) {
  const auto layout = std::make_shared<RowLayout>(matrix.comm, read_diagonal(matrix).unit_scales());
  layout->arrange(matrix);
  return {.matrix = std::move(matrix), .layout = layout};
}

template <class T>
class InterfaceSolve final : public Smoother<T> {
 public:
  InterfaceSolve(std::unique_ptr<Smoother<T>> smoother, const SmootherInput<T>& input,
                 const std::vector<double>& marks)
      : smoother_(std::move(smoother)), matrix_(input.matrix) {
    const AssembledLevel& level = *input.entries;
    const Constraint& whole = level.constraint.value();
    // The velocities around the interface give way to its pressures, as their diagonal says.
    std::vector<double> outside = absolute_row_sums(level.primal);
    for (std::size_t i = 0; i < marks.size(); ++i)
      outside[i] = marks[i] == 0 && outside[i] > 0 ? Constraint::laplacian_weight / outside[i] : 0;
    SparseRows rim = weighted_laplacian(whole.gradient, outside, level.copies);
    if (whole.stabilisation) rim = sum(rim, 1, *whole.stabilisation);
    std::vector<double> all_marks;
    for (int c = 0; c < level.copies; ++c)
      all_marks.insert(all_marks.end(), marks.begin(), marks.end());

    AssembledLevel steps{.primal = injected(level.primal, level.primal.matrix, marks),
                         .copies = level.copies};
    FieldLevel& pressure = steps.constraint.emplace().pressure =
        injected(whole.pressure, rim, absolute_column_sums(whole.gradient, all_marks));
    AssembledLevel interface {
      .primal = arranged_field(steps.primal.galerkin.value()(level.primal.matrix, false)),
      .copies = level.copies
    };
    interface.primal.discretisation = level.primal.discretisation;
    Constraint& constraint = interface.constraint.emplace();
    constraint.gradient =
        GalerkinProduct(repeated(steps.primal.prolongation, level.copies), whole.gradient,
                        pressure.prolongation)(whole.gradient, false);
    constraint.stabilisation = pressure.galerkin.value()(rim, false);
    constraint.pressure = arranged_field(diagonal_schur_complement(interface));

    unknowns_ = interface.unknowns();
    transfer_ = level_transfer<T>(steps, interface);
    solver_ = factorised_saddle_point<T>(interface, input.plan, *input.inner->fresh());
    rhs_ = Buffer<T>(solver_->local_size());
    correction_ = Buffer<T>(rhs_.size());
  }

  void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    if (pass == Pass::before) smoother_->smooth(pass, from_zero, b, x, work);
    matrix_->residual(b, x.data(), work.data());
    transfer_->restrict_to(work.data(), rhs_.data());
    solver_->solve(rhs_.data(), correction_.data());
    transfer_->prolong_add(correction_.data(), x.data());
    if (pass == Pass::after) smoother_->smooth(pass, false, b, x, work);
  }

  [[nodiscard]] bool symmetric() const override { return false; }

  void view(PetscViewer viewer) const override {
    smoother_->view(viewer);
    print_line(viewer, "and a factorisation of the ", unknowns_,
               " unknowns along jumps of the viscosity");
  }

 private:
  std::unique_ptr<Smoother<T>> smoother_;
  std::shared_ptr<Operator<T>> matrix_;
  std::unique_ptr<LevelTransfer<T>> transfer_;
  std::unique_ptr<CoarseSolver<T>> solver_;
  Buffer<T> rhs_, correction_;
  GlobalIndex unknowns_ = 0;
};

}  // namespace

template <class T>
std::unique_ptr<Smoother<T>> with_interface_solve(std::unique_ptr<Smoother<T>> smoother,
                                                  const SmootherInput<T>& input) {
  const AssembledLevel& level = *input.entries;
  const std::vector<double> marks = rows_along_jumps(level.primal);
  const GlobalIndex rows =
      level.copies * global_sum(level.comm(), std::ssize(marks) - std::ranges::count(marks, 0.0));
  if (rows == 0 || !affords_interface_solve(input.plan, rows, level.unknowns())) return smoother;
  return std::make_unique<InterfaceSolve<T>>(std::move(smoother), input, marks);
}

template std::unique_ptr<Smoother<float>> with_interface_solve(std::unique_ptr<Smoother<float>>,
                                                               const SmootherInput<float>&);
template std::unique_ptr<Smoother<double>> with_interface_solve(std::unique_ptr<Smoother<double>>,
                                                                const SmootherInput<double>&);

}  // namespace terrace
