#include "multigrid/saddle_operator.hpp"

#include "core/error.hpp"

namespace terrace {
namespace {

template <class T>
void negate(int size, T* x) {
  for (int i = 0; i < size; ++i) x[i] = -x[i];
}

[[noreturn]] void refuse_relaxation() {
  throw Error("a saddle point matrix has no point smoother");
}

template <class T>
class SaddleTransfer final : public LevelTransfer<T> {
 public:
  SaddleTransfer(SizedTransfer<T> velocity, int copies, std::unique_ptr<LevelTransfer<T>> pressure)
      : velocity_(std::move(velocity)), copies_(copies), pressure_(std::move(pressure)) {}

  void prolong_add(const T* coarse, T* fine) override {
    for (int c = 0; c < copies_;
         ++c, coarse += velocity_.coarse_size, fine += velocity_.fine_size) {
      velocity_.transfer->prolong_add(coarse, fine);
    }
    pressure_->prolong_add(coarse, fine);
  }

  void restrict_to(const T* fine, T* coarse) override {
    for (int c = 0; c < copies_;
         ++c, coarse += velocity_.coarse_size, fine += velocity_.fine_size) {
      velocity_.transfer->restrict_to(fine, coarse);
    }
    pressure_->restrict_to(fine, coarse);
  }

 private:
  SizedTransfer<T> velocity_;
  int copies_;
  std::unique_ptr<LevelTransfer<T>> pressure_;
};

}  // namespace

template <class T>
SaddleOperator<T>::SaddleOperator(SaddleParts<T> parts)
    : parts_(std::move(parts)),
      momentum_(velocity_size()),
      stabilised_(parts_.stabilisation ? pressure_size() : 0) {}

template <class T>
void SaddleOperator<T>::continuity_defect(const T* g, const T* u, const T* p, T* r) {
  if (parts_.stabilisation) {
    parts_.coupling->divergence(u, stabilised_.data());
    parts_.stabilisation->residual(stabilised_.data(), p, r);
  } else {
    parts_.coupling->divergence(u, r);
  }
  if (g != nullptr) std::transform(r, r + pressure_size(), g, r, std::minus());
}

template <class T>
void SaddleOperator<T>::residual(const T* b, const T* x, T* r) {
  const int split = velocity_size();
  parts_.coupling->subtract_gradient(b, x + split, momentum());
  for (int c = 0, first = 0; c < parts_.copies; ++c, first += block_size()) {
    parts_.viscous->residual(momentum() + first, x + first, r + first);
  }
  continuity_defect(b == nullptr ? b : b + split, x, x + split, r + split);
  negate(pressure_size(), r + split);
}

template <class T>
void SaddleOperator<T>::apply(const T* x, T* y) {
  residual(nullptr, x, y);
  negate(local_size(), y);
}

template <class T>
std::string SaddleOperator<T>::description() const {
  return text(parts_.stabilisation ? "stabilised " : "", "saddle point; viscous block",
              parts_.copies > 1 ? " for each component: " : ": ", parts_.viscous->description());
}

template <class T>
std::span<const T> SaddleOperator<T>::inverse_row_sums() const {
  refuse_relaxation();
}

template <class T>
void SaddleOperator<T>::relax(RelaxationStep /*step*/, const T* /*b*/, const T* /*x*/,
                              const T* /*previous*/, T* /*next*/) {
  refuse_relaxation();
}

template <class T>
std::unique_ptr<LevelTransfer<T>> saddle_transfer(SizedTransfer<T> velocity, int copies,
                                                  std::unique_ptr<LevelTransfer<T>> pressure) {
  return std::make_unique<SaddleTransfer<T>>(std::move(velocity), copies, std::move(pressure));
}

template class SaddleOperator<float>;
template class SaddleOperator<double>;
template std::unique_ptr<LevelTransfer<float>> saddle_transfer(
    SizedTransfer<float>, int, std::unique_ptr<LevelTransfer<float>>);
template std::unique_ptr<LevelTransfer<double>> saddle_transfer(
    SizedTransfer<double>, int, std::unique_ptr<LevelTransfer<double>>);

}  // namespace terrace
