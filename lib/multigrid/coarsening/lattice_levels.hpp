#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "lattice/lattice_weights.hpp"
#include "multigrid/coarsening/lattice_spaces.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "multigrid/system.hpp"

// The matrix-free levels of a scalar equation.
namespace terrace {

/// A form on every level of some lattice spaces. Where the stencils vary
/// within a macro cell they are stored, and those of coarser levels are Galerkin products. If they
/// vary little, the cycle may take constant ones instead, which it applies several times as fast.
class LatticeLevels : public MatrixFreeLevels {
 public:
  /// `coarse_meshes` and `problem` continue the hierarchy below the macro mesh. Collective.
  LatticeLevels(std::shared_ptr<const LatticeSpaces> spaces, const Form& form,
                std::vector<Mesh> coarse_meshes, Rediscretisation problem, bool may_freeze);

  /// The true operator on the finest level.
  [[nodiscard]] const LatticeMatrix& matrix() const { return matrix_; }
  /// A MATSHELL that multiplies by it in double precision, and has a diagonal. Collective.
  [[nodiscard]] Handle<Mat> shell() const;
  /// The cycle's, for each level of the spaces but the last.
  [[nodiscard]] std::span<const LatticeMatrix> matrices() const { return matrices_; }

  /// The assembled level under them.
  [[nodiscard]] const System& below() const { return coarse_; }

  [[nodiscard]] int count() const override { return static_cast<int>(matrices_.size()); }
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<float>>& levels) const override;
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<double>>& levels) const override;

 private:
  /// For each level that has no matrix yet.
  void add_constant_levels(const Form& form, const std::shared_ptr<LaneArray<double>>& factors);
  void add_galerkin_levels();
  template <class T>
  void append(const Plan& plan, FieldScales scales, std::vector<Level<T>>& levels) const;

  std::shared_ptr<const LatticeSpaces> spaces_;
  LatticeWeights weights_;
  LatticeMatrix matrix_;
  std::vector<LatticeMatrix> matrices_;
  std::optional<double> frozen_spread_;
  System coarse_{.own = true};
};

}  // namespace terrace
