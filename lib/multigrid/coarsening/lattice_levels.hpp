// The matrix-free levels of an equation, with or without a pressure.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "multigrid/coarsening/lattice_spaces.hpp"
#include "multigrid/system.hpp"

namespace terrace {

/// An equation on every level but the last of its lattice spaces. Every call is collective.
///
/// With a pressure, or with constant stencils, each level is discretised anew. Where the stencils
/// of a scalar equation vary within a macro cell, coarser levels are Galerkin products. If they
/// vary little, the cycle may take constant ones instead, which it applies several times as fast.
class LatticeLevels final : public MatrixFreeLevels {
 public:
  struct Blocks {
    /// That of one component of the field.
    LatticeMatrix field;
    /// With a pressure: its gradient in each component, their transposes, and the matrix that the
    /// smoother takes for the Schur complement.
    std::vector<LatticeMatrix> gradient;
    std::vector<LatticeMatrix> divergence;
    LatticeMatrix schur;
  };

  /// The spaces of a pressure have as many levels as the field's. Without one they are null.
  LatticeLevels(const Equation& equation, std::shared_ptr<const LatticeSpaces> field,
                std::shared_ptr<const LatticeSpaces> pressure, bool may_freeze);

  /// The true operator on the finest level.
  [[nodiscard]] const Blocks& finest() const { return finest_; }
  /// A MATSHELL that multiplies by it in double precision, and has a diagonal.
  [[nodiscard]] Handle<Mat> shell() const;
  /// The cycle's operators, finest first.
  [[nodiscard]] std::span<const Blocks> blocks() const { return levels_; }
  /// Without a pressure, the matrix of the last level of the spaces.
  [[nodiscard]] const Handle<Mat>& coarse_matrix() const { return coarse_matrix_; }
  /// With one, the diagonal of finest().schur.
  [[nodiscard]] const Handle<Vec>& schur_diagonal() const { return schur_diagonal_; }

  [[nodiscard]] int count() const override { return static_cast<int>(levels_.size()); }
  [[nodiscard]] int pressure_rows() const override {
    return pressure_ ? pressure_->finest()->local_size() : 0;
  }
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<float>>& levels) const override;
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<double>>& levels) const override;

 private:
  void add_scalar_levels(const Form& posed, bool may_freeze);
  void add_saddle_levels(const Equation& equation);
  template <class T>
  void append(const Plan& plan, FieldScales scales, std::vector<Level<T>>& levels) const;

  std::shared_ptr<const LatticeSpaces> field_;
  std::shared_ptr<const LatticeSpaces> pressure_;
  bool constant_;
  LatticeWeights weights_;  // of finest_.field
  Blocks finest_;
  std::vector<double> stretches_;  // of the macro cells, as a scalar operator sees them
  std::vector<Blocks> levels_;
  Handle<Mat> coarse_matrix_;
  Handle<Vec> schur_diagonal_;
  std::string remark_;  // on the finest level, for -ksp_view
};

}  // namespace terrace
