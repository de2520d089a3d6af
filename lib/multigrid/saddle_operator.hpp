#pragma once

#include <algorithm>
#include <memory>
#include <string>

#include "multigrid/level.hpp"

// The kernels of one level of a saddle point system, stored or not. A vector holds this rank's
// velocities, one copy of the viscous block after the other, and then its pressures.
namespace terrace {

/// The pressure gradient G, and its transpose, which is minus the divergence.
template <class T>
class Coupling {
 public:
  virtual ~Coupling() = default;

  /// r = f - G p, where a null f is zero.
  virtual void subtract_gradient(const T* f, const T* p, T* r) = 0;
  /// r = G^T u
  virtual void divergence(const T* u, T* r) = 0;
};

template <class T>
struct SaddleParts {
  /// One of the equal diagonal blocks of A.
  std::shared_ptr<Operator<T>> viscous;
  int copies = 1;
  std::unique_ptr<Coupling<T>> coupling;
  /// C; null for zero.
  std::shared_ptr<Operator<T>> stabilisation;
  /// Spectrally like the Schur complement G^T A^-1 G + C.
  std::shared_ptr<Operator<T>> mass;
};

/// K = [A G; G^T -C]. The spectra of D^-1 A and D^-1 M, with the parts' own D, lie below one.
template <class T>
class SaddleOperator final : public Operator<T> {
 public:
  explicit SaddleOperator(SaddleParts<T> parts);

  [[nodiscard]] const SaddleParts<T>& parts() const { return parts_; }
  [[nodiscard]] int block_size() const { return parts_.viscous->local_size(); }
  [[nodiscard]] int velocity_size() const { return parts_.copies * block_size(); }
  [[nodiscard]] int pressure_size() const { return parts_.mass->local_size(); }

  /// r = G^T u - C p - g, which is the right-hand side of a pressure correction. A null g is zero.
  void continuity_defect(const T* g, const T* u, const T* p, T* r);
  /// Scratch of the velocity's size, which apply and residual overwrite.
  [[nodiscard]] T* momentum() { return momentum_.data(); }

  MPI_Comm comm() const override { return parts_.viscous->comm(); }
  int local_size() const override { return velocity_size() + pressure_size(); }
  std::string description() const override;
  void apply(const T* x, T* y) override;
  void residual(const T* b, const T* x, T* r) override;
  /// A saddle point has no diagonal to relax with; these two throw Error.
  std::span<const T> inverse_row_sums() const override;
  void relax(RelaxationStep step, const T* b, const T* x, const T* previous, T* next) override;

 private:
  SaddleParts<T> parts_;
  Buffer<T> momentum_;
  Buffer<T> stabilised_;
};

/// How many rows a transfer has on either side, on this rank.
template <class T>
struct SizedTransfer {
  std::unique_ptr<LevelTransfer<T>> transfer;
  int fine_size = 0;
  int coarse_size = 0;
};

/// One transfer for each copy of the viscous block, and one for the pressure.
template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> saddle_transfer(
    SizedTransfer<T> velocity, int copies, std::unique_ptr<LevelTransfer<T>> pressure);

/// The operator of a level that is known to be a saddle point.
template <class T>
[[nodiscard]] std::shared_ptr<SaddleOperator<T>> as_saddle_operator(
    const std::shared_ptr<Operator<T>>& matrix) {
  return std::static_pointer_cast<SaddleOperator<T>>(matrix);
}

}  // namespace terrace
