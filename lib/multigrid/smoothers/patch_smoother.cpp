#include "multigrid/smoothers/patch_smoother.hpp"

#include "core/log.hpp"
#include "core/view.hpp"
#include "multigrid/coarse/coarse_solver.hpp"

namespace terrace {
namespace {

/// The part of S A S in some rows and the same columns.
Handle<Mat> patch_matrix(const FieldLevel& field, std::span<const int> rows) {
  const SparseRows& a = field.matrix;
  RowRanges owners(a.comm, std::ssize(rows));
  std::vector<PetscInt> numbers(a.size(), -1);
  for (PetscInt next = owners.first(); const int i : rows) numbers[i] = next++;
  numbers = with_ghosts(a, std::move(numbers));
  const std::vector<double> scale = with_ghosts(a, field.layout->scale);
  RowArrays arrays;
  for (const int i : rows) {
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
      const PetscInt j = a.column[k];
      if (numbers[j] >= 0) arrays.add(numbers[j], scale[i] * a.value[k] * scale[j]);
    }
    arrays.end_row();
  }
  return to_petsc(sparse_rows(a.comm, std::move(owners), std::move(arrays)));
}

template <class T>
class PatchSmoother final : public Smoother<T> {
 public:
  PatchSmoother(std::unique_ptr<Smoother<T>> smoother, const SmootherInput<T>& input)
      : smoother_(std::move(smoother)), matrix_(input.matrix) {
    const LogEvent event("TerraceFactor");
    const FieldLevel& field = input.entries->primal;
    const std::vector<int>& rows = input.entries->patch.value();
    for (const int i : rows) places_.push_back(field.layout->place[i]);
    const Handle<Mat> block = patch_matrix(field, rows);
    // A patch may hold the whole of a floating part, whose null vector is then pinned.
    solver_ = input.inner->temporary(
        block, factorisation_options(block, input.plan.symmetric, false, "1e-8"));
    check(MatCreateVecs(block, correction_.out(), residual_.out()));
    check(VecGetSize(residual_, &size_));
  }

  void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    if (pass == Pass::before) smoother_->smooth(pass, from_zero, b, x, work);
    matrix_->residual(b, x.data(), work.data());
    std::ranges::transform(places_, WriteEntries(residual_).begin(),
                           [&](int k) { return work[k]; });
    check(KSPSolve(solver_, residual_, correction_));
    for (auto place = places_.begin(); const double entry : ReadEntries(correction_))
      x[*place++] += static_cast<T>(entry);
    if (pass == Pass::after) smoother_->smooth(pass, false, b, x, work);
  }

  [[nodiscard]] bool symmetric() const override { return smoother_->symmetric(); }

  void view(PetscViewer viewer) const override {
    smoother_->view(viewer);
    print_line(viewer, "and an exact solve on a patch of ", size_, " unknowns");
  }

 private:
  std::unique_ptr<Smoother<T>> smoother_;
  std::shared_ptr<Operator<T>> matrix_;
  std::vector<int> places_;
  PetscInt size_ = 0;
  Handle<KSP> solver_;
  Handle<Vec> residual_, correction_;
};

}  // namespace

template <class T>
std::unique_ptr<Smoother<T>> with_patch_solve(std::unique_ptr<Smoother<T>> smoother,
                                              const SmootherInput<T>& input) {
  return std::make_unique<PatchSmoother<T>>(std::move(smoother), input);
}

template std::unique_ptr<Smoother<float>> with_patch_solve(std::unique_ptr<Smoother<float>>,
                                                           const SmootherInput<float>&);
template std::unique_ptr<Smoother<double>> with_patch_solve(std::unique_ptr<Smoother<double>>,
                                                            const SmootherInput<double>&);

}  // namespace terrace
