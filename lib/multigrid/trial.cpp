#include "multigrid/trial.hpp"

#include <cmath>

#include "core/log.hpp"
#include "core/noise.hpp"
#include "core/parallel.hpp"

namespace terrace {
namespace {

template <class T>
double trial_product(MPI_Comm comm, int size, const T* a, const T* b) {
  // Short sums in the vectors' own precision, side by side, let the compiler vectorise.
  constexpr int lanes = 16;
  constexpr int block = 64 * lanes;
  double total = 0;
  int i = 0;
  for (; i + block <= size; i += block) {
    std::array<T, lanes> sums{};
    for (int k = i; k < i + block; k += lanes) {
      for (int lane = 0; lane < lanes; ++lane) sums[lane] += a[k + lane] * b[k + lane];
    }
    total = std::accumulate(sums.begin(), sums.end(), total);
  }
  return global_sum(comm, std::inner_product(a + i, a + size, b + i, total));
}

}  // namespace

template <class T>
Verdict try_out(Cycle<T>& cycle, int depth, threshold::TrialGoal goal, std::span<T> scratch,
                Remainder<T>* remainder) {
  const LogEvent event("TerraceTrial");
  Operator<T>& matrix = *cycle.levels()[depth].matrix;
  const int size = matrix.local_size();
  const T* counts = matrix.inverse_row_sums().data();  // It is zero where a vector has no row.
  T* residual = cycle.rhs(depth);
  T* direction = scratch.data();
  T* image = direction + size;
  const auto dot = [&](const T* a, const T* b) { return trial_product(matrix.comm(), size, a, b); };
  const auto multiply = [&](T* result) {
    matrix.apply(direction, result);
    for (int i = 0; i < size; ++i) result[i] = counts[i] == 0 ? 0 : result[i];
  };

  const GlobalIndex first = sum_before(matrix.comm(), size);
  for (int i = 0; i < size; ++i)
    direction[i] = counts[i] == 0 ? 0 : static_cast<T>(noise(first + i));
  if (remainder && remainder->of_random_load) {
    std::copy_n(direction, size, residual);
    std::copy_n(cycle.run(depth), size, direction);
  }
  if (remainder) std::copy_n(direction, size, remainder->error.begin());
  multiply(residual);
  double first_error = 0;
  double energy = 0;
  for (int iteration = 0;; ++iteration) {
    const T* correction = cycle.run(depth);
    const double error = dot(residual, correction);
    if (iteration == 0) first_error = std::abs(error);
    if (remainder) remainder->reduction = std::sqrt(std::abs(error) / first_error);
    if (std::abs(error) <= goal.reduction * goal.reduction * first_error) return Verdict::good;
    if (!(error > 0 && std::isfinite(error))) return Verdict::broken;
    if (iteration == goal.iterations) return Verdict::slow;

    const auto keep = static_cast<T>(iteration == 0 ? 0 : -dot(correction, image) / energy);
    for (int i = 0; i < size; ++i) direction[i] = correction[i] + keep * direction[i];
    multiply(image);
    energy = dot(direction, image);
    if (!(energy > 0)) return Verdict::broken;
    const auto step = static_cast<T>(error / energy);
    for (int i = 0; i < size; ++i) residual[i] -= step * image[i];
    for (int i = 0; remainder && i < size; ++i) remainder->error[i] -= step * direction[i];
  }
}

template Verdict try_out(Cycle<float>&, int, threshold::TrialGoal, std::span<float>,
                         Remainder<float>*);
template Verdict try_out(Cycle<double>&, int, threshold::TrialGoal, std::span<double>,
                         Remainder<double>*);

}  // namespace terrace
