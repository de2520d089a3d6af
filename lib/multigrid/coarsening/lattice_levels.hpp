#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "multigrid/coarsening/lattice_spaces.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "multigrid/system.hpp"

namespace terrace {

/// Whether one stencil for each class of lattice point serves a whole macro cell: whether the cells
/// are affine and the coefficient is constant on each. Collective.
[[nodiscard]] bool has_constant_stencils(const Mesh& mesh, const CellFunctions& coefficient);

/// Numbers such that the cells of a batch can share one evaluation of their functions.
[[nodiscard]] std::vector<int> batch_kinds(const CellFunctions& functions);

/// The stencils of one level, weight by weight.
struct StoredWeights {
  LatticePattern pattern;
  std::shared_ptr<LaneArray<double>> values;
};

/// The operator -div(k grad u) on every level of some lattice spaces. Where the stencils vary
/// within a macro cell they are stored, and those of coarser levels are Galerkin products. If they
/// vary little, the cycle may take constant ones instead, which it applies several times as fast.
class LatticeLevels : public MatrixFreeLevels {
 public:
  /// `coarse_meshes` and `problem` continue the hierarchy below the macro mesh. Collective.
  LatticeLevels(std::shared_ptr<const LatticeSpaces> spaces, const CellFunctions& coefficient,
                std::vector<Mesh> coarse_meshes, Rediscretisation problem, bool may_freeze);

  /// The true operator on the finest level.
  [[nodiscard]] const LatticeMatrix& matrix() const { return matrix_; }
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
  void add_constant_levels(LaneArray<double> metric);
  void add_galerkin_levels(StoredWeights weights);
  template <class T>
  void append(const Plan& plan, FieldScales scales, std::vector<Level<T>>& levels) const;

  std::shared_ptr<const LatticeSpaces> spaces_;
  LatticeMatrix matrix_;
  std::vector<LatticeMatrix> matrices_;
  std::optional<double> frozen_spread_;
  System coarse_{.own = true};
};

}  // namespace terrace
