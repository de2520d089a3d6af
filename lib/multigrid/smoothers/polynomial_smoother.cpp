#include "multigrid/smoothers/polynomial_smoother.hpp"

#include <cmath>
#include <vector>

#include "core/dense.hpp"
#include "core/error.hpp"
#include "core/log.hpp"
#include "core/parallel.hpp"
#include "core/vector_kernels.hpp"

namespace terrace {
namespace {

template <class T>
class PolynomialSmoother final : public Smoother<T> {
 public:
  PolynomialSmoother(std::shared_ptr<Operator<T>> matrix, std::vector<RelaxationStep> steps,
                     std::string description)
      : matrix_(std::move(matrix)),
        steps_(std::move(steps)),
        description_(std::move(description)) {}

  void smooth(Pass /*pass*/, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    const T* previous = nullptr;
    for (const RelaxationStep& step : steps_) {
      if (std::exchange(from_zero, false)) {
        scaled_product(matrix_->local_size(), static_cast<T>(step.damping),
                       matrix_->inverse_diagonal().data(), b, x.data());
      } else {
        matrix_->relax(step, b, x.data(), step.momentum == 0 ? nullptr : previous, work.data());
        std::swap(x, work);
        previous = work.data();
      }
    }
  }

  bool symmetric() const override { return true; }

  void view(PetscViewer viewer) const override {
    check(PetscViewerASCIIPrintf(viewer, "smoother: %s\n", description_.c_str()));
  }

 private:
  std::shared_ptr<Operator<T>> matrix_;
  std::vector<RelaxationStep> steps_;
  std::string description_;
};

double largest_eigenvalue(std::span<const double> diagonal, std::span<const double> beside) {
  const auto size = static_cast<int>(diagonal.size());
  DenseMatrix tridiagonal(size, size);
  for (int i = 0; i < size; ++i) {
    tridiagonal(i, i) = diagonal[i];
    if (i > 0) tridiagonal(i, i - 1) = tridiagonal(i - 1, i) = beside[i];
  }
  return symmetric_eigenpairs(tridiagonal).values.back();
}

}  // namespace

RelaxationStep chebyshev_step(int k, double bound) {
  return {.momentum = k == 0 ? 0 : (2.0 * k - 1) / (2 * k + 3),
          .damping = (8.0 * k + 4) / ((2 * k + 3) * bound)};
}

template <class T>
double estimate_spectrum_bound(Operator<T>& matrix) {
  constexpr int steps = 10;
  constexpr double margin = 1.1;
  const LogEvent event("TerraceSpectrum");
  const int size = matrix.local_size();
  const T* inverse = matrix.inverse_diagonal().data();
  // Lanczos on A D^-1, in the inner product of D^-1. The vectors are not normalised: z = D^-1 r.
  Buffer<T> r(size);
  Buffer<T> older(size);
  Buffer<T> z(size);
  Buffer<T> az(size);
  const GlobalIndex first = sum_before(matrix.comm(), size);
  double square = 0;
  for (int i = 0; i < size; ++i) {
    r[i] = inverse[i] > 0 ? static_cast<T>(noise(first + i)) / std::sqrt(inverse[i]) : 0;
    z[i] = inverse[i] * r[i];
    square += r[i] * z[i];
  }
  std::vector<double> alphas;
  std::vector<double> betas;
  double older_norm = 1;
  for (int step = 0; step < steps; ++step) {
    const double norm = std::sqrt(global_sum(matrix.comm(), square));
    if (!(norm > 1e-5)) break;  // The Krylov space is exhausted.
    matrix.apply(z.data(), az.data());
    const double energy = std::transform_reduce(z.begin(), z.end(), az.begin(), 0.0);
    alphas.push_back(global_sum(matrix.comm(), energy) / (norm * norm));
    betas.push_back(norm);
    const auto a = static_cast<T>(1 / norm);
    const auto b = static_cast<T>(alphas.back() / norm);
    const auto c = static_cast<T>(norm / older_norm);
    for (int i = 0; i < size; ++i) older[i] = a * az[i] - b * r[i] - c * older[i];
    std::swap(r, older);
    scaled_product(size, T{1}, inverse, r.data(), z.data());
    square = std::transform_reduce(r.begin(), r.end(), z.begin(), 0.0);
    older_norm = norm;
  }
  return alphas.empty() ? 1 : margin * largest_eigenvalue(alphas, betas);
}

template <class T>
std::unique_ptr<Smoother<T>> polynomial_smoother(std::shared_ptr<Operator<T>> matrix,
                                                 const Settings& settings, int default_steps,
                                                 std::optional<double> spectrum_bound) {
  const SmootherType type = settings.smoother.value_or(SmootherType::chebyshev);
  if (type != SmootherType::chebyshev && type != SmootherType::jacobi) {
    throw InputError(
        "matrix-free levels take the smoothers chebyshev and jacobi alone; choose one of them, or "
        "-pc_terrace_kernel assembled");
  }
  const bool chebyshev = type == SmootherType::chebyshev;
  const double bound = spectrum_bound ? *spectrum_bound : estimate_spectrum_bound(*matrix);
  std::vector<RelaxationStep> steps(settings.smooth_steps.value_or(default_steps));
  for (int k = 0; k < steps.size(); ++k) steps[k] = chebyshev_step(chebyshev ? k : 0, bound);
  std::string description = text(chebyshev ? "chebyshev (fourth kind)" : "jacobi", ", ",
                                 steps.size(), " steps, spectrum below ", bound);
  return std::make_unique<PolynomialSmoother<T>>(std::move(matrix), std::move(steps),
                                                 std::move(description));
}

template double estimate_spectrum_bound(Operator<float>&);
template double estimate_spectrum_bound(Operator<double>&);
template std::unique_ptr<Smoother<float>> polynomial_smoother(std::shared_ptr<Operator<float>>,
                                                              const Settings&, int,
                                                              std::optional<double>);
template std::unique_ptr<Smoother<double>> polynomial_smoother(std::shared_ptr<Operator<double>>,
                                                               const Settings&, int,
                                                               std::optional<double>);

}  // namespace terrace
