// Each step solves, roughly, the saddle point with a diagonal in place of A: Braess and Sarazin,
// "An efficient smoother for the Stokes problem".
#include "core/view.hpp"
#include "multigrid/assembled_level.hpp"
#include "multigrid/saddle_operator.hpp"
#include "multigrid/smoothers/chebyshev.hpp"
#include "multigrid/smoothers/smoothers.hpp"
#include "sparse/sliced_operator.hpp"

namespace terrace {
namespace {

template <class T>
class BraessSarazinSmoother final : public Smoother<T> {
 public:
  explicit BraessSarazinSmoother(const SmootherInput<T>& input)
      : matrix_(as_saddle_operator(input.matrix)),
        schur_(sliced_operator<T>(input.entries->constraint->pressure.matrix,
                                  *input.entries->constraint->pressure.layout)),
        steps_(input.steps_or(6)),
        defect_(matrix_->pressure_size()),
        correction_(defect_.size()),
        scratch_(defect_.size()) {}

  void smooth(Pass /*pass*/, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    const SaddleParts<T>& parts = matrix_->parts();
    const int split = matrix_->velocity_size();
    const int size = matrix_->block_size();
    const T* inverse = parts.viscous->inverse_row_sums().data();
    T* momentum = matrix_->momentum();  // f - G p throughout
    T* p = x.data() + split;
    if (from_zero) {
      std::fill_n(p, defect_.size(), T{0});
      std::copy_n(b, split, momentum);
    } else {
      parts.coupling->subtract_gradient(b, p, momentum);
    }
    for (int step = 0; step < steps_; ++step, from_zero = false) {
      for (int first = 0; first < split; first += size) {
        from_zero ? scaled_product(size, damping, inverse, momentum + first, work.data() + first)
                  : parts.viscous->relax({.damping = damping}, momentum + first, x.data() + first,
                                         nullptr, work.data() + first);
      }
      matrix_->continuity_defect(b + split, work.data(), p, defect_.data());
      const T* change = relax_by_chebyshev(*schur_, pressure_degree, true, defect_.data(),
                                           correction_.data(), scratch_.data());
      parts.coupling->subtract_gradient(nullptr, change, x.data());
      for (int first = 0; first < split; first += size) {
        for (int i = 0, row = first; i < size; ++i, ++row) {
          momentum[row] += x[row] * (1 / damping);
          x[row] = work[row] + inverse[i] * x[row];
        }
      }
      for (std::size_t i = 0; i < defect_.size(); ++i) p[i] += change[i] * (1 / damping);
    }
  }

  bool symmetric() const override { return false; }

  void view(PetscViewer viewer) const override {
    print_line(viewer, "smoother: braess_sarazin, ", steps_, " steps");
  }

 private:
  static constexpr T damping = Constraint::laplacian_weight;
  static constexpr int pressure_degree = 4;

  std::shared_ptr<SaddleOperator<T>> matrix_;
  std::shared_ptr<Operator<T>> schur_;  // over the damping
  int steps_;
  Buffer<T> defect_;
  Buffer<T> correction_;
  Buffer<T> scratch_;
};

}  // namespace

constinit const SmootherFactory braess_sarazin_factory = factory_of<BraessSarazinSmoother>();

}  // namespace terrace
