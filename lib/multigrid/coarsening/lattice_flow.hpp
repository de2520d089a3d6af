// The matrix-free levels of a flow. Each is discretised anew. Every call is collective.
#pragma once

#include <memory>
#include <vector>

#include "lattice/velocity_operator.hpp"
#include "multigrid/coarsening/lattice_spaces.hpp"
#include "multigrid/system.hpp"

namespace terrace {

/// An equation with a pressure, on every level but the last of its lattice spaces.
class LatticeFlowLevels final : public MatrixFreeLevels {
 public:
  /// The blocks of [A G; G^T 0], before any projection onto the walls.
  struct Blocks {
    ComponentMatrix viscous;
    /// One for each component.
    std::vector<LatticeMatrix> gradient;
    std::vector<LatticeMatrix> divergence;
    /// What the smoother takes for the Schur complement.
    LatticeMatrix schur;
    /// Whether the viscosity is partly artificial.
    bool stabilised = false;
  };

  /// The two spaces have as many levels. The `slip` facets are the macro mesh's.
  LatticeFlowLevels(const Equation& equation, std::shared_ptr<const LatticeSpaces> velocity,
                    std::shared_ptr<const LatticeSpaces> pressure, std::span<const CellFacet> slip);

  /// A block of the true operator, between two components or the pressure; null if it is zero.
  [[nodiscard]] const LatticeMatrix* block(int row, int column) const;
  /// Those of the finest level; null if there are none.
  [[nodiscard]] const std::shared_ptr<const SlipWalls>& walls() const { return walls_.front(); }
  /// A MATSHELL that multiplies by the true operator in double precision, and has a diagonal.
  [[nodiscard]] Handle<Mat> shell() const;
  /// That of the finest level's stand-in for the Schur complement.
  [[nodiscard]] const Handle<Vec>& schur_diagonal() const { return schur_diagonal_; }

  [[nodiscard]] int count() const override { return static_cast<int>(levels_.size()); }
  [[nodiscard]] int pressure_rows() const override { return pressure_->finest()->local_size(); }
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<float>>& levels) const override;
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<double>>& levels) const override;

 private:
  void add_level(const Equation& equation, std::size_t k);
  template <class T>
  void append(const Plan& plan, FieldScales scales, std::vector<Level<T>>& levels) const;

  std::shared_ptr<const LatticeSpaces> velocity_;
  std::shared_ptr<const LatticeSpaces> pressure_;
  bool symmetric_;
  std::vector<LatticeWeights> weights_;  // of the true viscous block
  Blocks finest_;
  std::vector<Blocks> levels_;
  std::vector<std::shared_ptr<const SlipWalls>> walls_;  // of the last level too
  std::vector<double> wall_diagonal_;                    // see SlipWalls::constrained
  Handle<Mat> wall_gradient_;                            // as a whole saddle point; may be null
  Handle<Vec> schur_diagonal_;
};

}  // namespace terrace
