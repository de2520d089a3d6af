// The matrix-free levels of a scalar equation.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "multigrid/coarsening/lattice_spaces.hpp"
#include "multigrid/system.hpp"

namespace terrace {

/// The transfer to a level of some lattice spaces from the next.
template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> lattice_transfer(
    const LatticeSpaces::Level& fine, const LatticeSpaces::Level& coarse);

/// A form on every level but the last of its lattice spaces. Every call is collective.
///
/// With constant stencils, each level is discretised anew. Where the stencils vary within a macro
/// cell, coarser levels are Galerkin products. If they vary little, the cycle may take constant
/// ones instead, which it applies several times as fast. Each part of the mesh chooses for itself.
class LatticeLevels final : public MatrixFreeLevels {
 public:
  LatticeLevels(const Form& form, std::shared_ptr<const LatticeSpaces> field, bool may_freeze);

  /// The true operator on the finest level.
  [[nodiscard]] const LatticeSum& finest() const { return finest_; }
  /// A MATSHELL that multiplies by it in double precision, and has a diagonal.
  [[nodiscard]] Handle<Mat> shell() const;
  /// The cycle's operators, finest first.
  [[nodiscard]] std::span<const LatticeSum> operators() const { return levels_; }
  /// The matrix of the last level of the spaces.
  [[nodiscard]] const Handle<Mat>& coarse_matrix() const { return coarse_matrix_; }

  [[nodiscard]] int count() const override { return static_cast<int>(levels_.size()); }
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<float>>& levels) const override;
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<double>>& levels) const override;

 private:
  void add_part(std::size_t p, const Form& posed, bool may_freeze);
  template <class T>
  void append(const Plan& plan, FieldScales scales, std::vector<Level<T>>& levels) const;

  std::shared_ptr<const LatticeSpaces> field_;
  std::vector<LatticeWeights> weights_;  // of finest_
  LatticeSum finest_;
  std::vector<double> stretches_;  // of the macro cells, as the operator sees them
  double added_stretch_ = 1;
  std::vector<LatticeSum> levels_;
  Handle<Mat> coarse_matrix_;
  double frozen_spread_ = 0;  // zero if no stencils are frozen
};

}  // namespace terrace
