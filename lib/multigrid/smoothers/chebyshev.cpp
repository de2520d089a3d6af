#include "multigrid/smoothers/chebyshev.hpp"

#include "core/view.hpp"
#include "multigrid/assembled_level.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// Damped Jacobi repeats the polynomial of degree one. It is the only one that convection leaves
/// stable.
template <class T>
class PolynomialSmoother final : public Smoother<T> {
 public:
  PolynomialSmoother(const SmootherInput<T>& input, bool jacobi)
      : matrix_(input.matrix),
        steps_(input.steps_or(input.steps)),
        jacobi_(jacobi || (input.entries != nullptr && input.entries->convective)) {}

  void smooth(Pass /*pass*/, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    const int degree = jacobi_ ? 1 : steps_;
    for (int done = 0; done < steps_; done += degree) {
      if (relax_by_chebyshev(*matrix_, degree, from_zero && done == 0, b, x.data(), work.data()) !=
          x.data())
        std::swap(x, work);
    }
  }

  bool symmetric() const override { return true; }

  void view(PetscViewer viewer) const override {
    print_line(viewer, "smoother: ", jacobi_ ? "jacobi" : "chebyshev (fourth kind)", ", ", steps_,
               " steps");
  }

 private:
  std::shared_ptr<Operator<T>> matrix_;
  int steps_;
  bool jacobi_;
};

}  // namespace

constinit const SmootherFactory chebyshev_factory = factory_of<PolynomialSmoother, false>();
constinit const SmootherFactory jacobi_factory = factory_of<PolynomialSmoother, true>();

}  // namespace terrace
