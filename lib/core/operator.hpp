#pragma once

#include <span>
#include <string>

#include "terrace/base.hpp"

// What a multigrid level asks of its kernels. T is float or double. A vector is a plain array of
// this rank's rows, without ghosts; a grid's has a border of zeros too. Every call is collective.
// Arguments never overlap.
namespace terrace {

/// The weights of one step of a polynomial smoother; see Operator::relax.
struct RelaxationStep {
  double momentum = 0;
  double damping = 1;
};

/// A square matrix A, stored or not. The diagonal matrix D holds the absolute sum of each row, with
/// the sign of its diagonal entry: Baker, Falgout, Kolev and Yang, "Multigrid smoothers for
/// ultraparallel computing". So the spectrum of D^-1 A ends at one, and a poor cell slows only the
/// rows that it touches.
template <class T>
class Operator {
 public:
  virtual ~Operator() = default;

  [[nodiscard]] virtual MPI_Comm comm() const = 0;
  [[nodiscard]] virtual int local_size() const = 0;
  [[nodiscard]] virtual std::span<const T> inverse_row_sums() const = 0;
  /// How it is stored, for -ksp_view.
  [[nodiscard]] virtual std::string description() const = 0;

  /// y = A x
  virtual void apply(const T* x, T* y) = 0;
  /// r = b - A x
  virtual void residual(const T* b, const T* x, T* r) = 0;
  /// next = x + momentum (x - previous) + damping D^-1 (b - A x), in one pass over memory.
  /// `previous` is `next` itself, or null for zero.
  virtual void relax(RelaxationStep step, const T* b, const T* x, const T* previous, T* next) = 0;
};

/// A prolongation P from a coarse level to a fine one.
template <class T>
class LevelTransfer {
 public:
  virtual ~LevelTransfer() = default;

  /// fine += P coarse
  virtual void prolong_add(const T* coarse, T* fine) = 0;
  /// coarse = P^T fine
  virtual void restrict_to(const T* fine, T* coarse) = 0;
};

}  // namespace terrace
