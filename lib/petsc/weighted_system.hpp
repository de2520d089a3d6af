#pragma once

#include "terrace/base.hpp"

namespace terrace {

/// W A W y = W b with x = W y, for a diagonal W. The Krylov method then minimises and watches the
/// weighted residual, while its preconditioner still sees A. All calls are collective.
class WeightedSystem {
 public:
  /// Wraps the matrix and the preconditioner of `ksp`, which is set up.
  WeightedSystem(KSP ksp, Vec weights, Vec rhs);

  [[nodiscard]] Mat matrix() const { return matrix_; }
  [[nodiscard]] Vec rhs() const { return rhs_; }
  /// Turns y into x.
  void recover(Vec solution) const;

 private:
  Handle<Vec> weights_;
  Handle<Mat> matrix_;
  Handle<Vec> rhs_;
};

}  // namespace terrace
