#pragma once

#include "forms/equation.hpp"
#include "multigrid/coarsening/lattice_spaces.hpp"
#include "multigrid/system.hpp"

// The matrix-free levels of an equation with a pressure.
namespace terrace {

/// An equation on every level but the last of a pair of lattice spaces, which have as many
/// levels as each other. Each level is discretised anew. Every call is collective.
class LatticeStokesLevels final : public MatrixFreeLevels {
 public:
  struct Matrices {
    LatticeMatrix viscous;
    /// For each component of the velocity.
    std::vector<LatticeMatrix> gradient;
    std::vector<LatticeMatrix> divergence;
    LatticeMatrix mass;
  };

  LatticeStokesLevels(std::shared_ptr<const LatticeSpaces> velocity,
                      std::shared_ptr<const LatticeSpaces> pressure, const Equation& equation);

  [[nodiscard]] const Matrices& finest() const { return levels_.front(); }
  [[nodiscard]] const Handle<Vec>& mass_diagonal() const { return mass_diagonal_; }
  /// A MATSHELL that multiplies by the finest level in double precision, and has a diagonal.
  [[nodiscard]] Handle<Mat> shell() const;

  [[nodiscard]] int pressure_rows() const override { return pressure_->finest()->local_size(); }
  [[nodiscard]] int count() const override { return static_cast<int>(levels_.size()); }
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<float>>& levels) const override;
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<double>>& levels) const override;

 private:
  template <class T>
  void append(const Plan& plan, FieldScales scales, std::vector<Level<T>>& levels) const;

  std::shared_ptr<const LatticeSpaces> velocity_;
  std::shared_ptr<const LatticeSpaces> pressure_;
  std::vector<Matrices> levels_;
  Handle<Vec> viscous_diagonal_;
  Handle<Vec> mass_diagonal_;
};

}  // namespace terrace
