// The spaces of the matrix-free levels, and the prolongations between them.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "forms/conditions.hpp"
#include "lattice/lattice_weights.hpp"

namespace terrace {

/// The spaces of an element on a refined macro mesh and of the levels below it, without any fine
/// mesh. Each step lowers the degree, or once that is one, halves the lattice.
class LatticeSpaces {
 public:
  struct Level {
    /// Without the Dirichlet unknowns.
    std::shared_ptr<const LatticeLayout> layout;
    /// From the next level; empty on the last, whose lattice is one linear element.
    LatticeWeights prolongation;
  };

  /// `dirichlet` lies on the macro mesh. A `lowest_degree` of two keeps all levels quadratic.
  /// Collective.
  LatticeSpaces(std::shared_ptr<const MacroMesh> mesh, int depth, const Element& element,
                std::span<const FacetData> dirichlet, int lowest_degree = 1);

  [[nodiscard]] const MacroMesh& mesh() const { return *mesh_; }
  /// Finest first.
  [[nodiscard]] std::span<const Level> levels() const { return levels_; }
  [[nodiscard]] const std::shared_ptr<const LatticeLayout>& finest() const {
    return levels_.front().layout;
  }

  /// The unknowns that the finest level leaves out. Collective.
  [[nodiscard]] std::shared_ptr<const LatticeLayout> dirichlet_layout() const;
  /// The last Dirichlet condition that touches an entity of the macro mesh, or -1.
  [[nodiscard]] int condition(int dimension, int entity) const {
    return conditions_[dimension][entity];
  }

  /// The last level as an ordinary space on the macro mesh, with the same rows. Collective.
  [[nodiscard]] Space coarsest_space() const;

 private:
  std::shared_ptr<const MacroMesh> mesh_;
  std::shared_ptr<const Lattice> finest_lattice_;
  std::array<std::vector<int>, 4> conditions_;
  std::vector<Level> levels_;
};

/// How many of a mesh's refinements to leave to the lattice: as many as keep its scratch space in
/// the second-level cache and enough macro cells to fill the lanes. With `stored` stencils the
/// lattice is smaller. Collective.
[[nodiscard]] int lattice_depth(const Mesh& mesh, int refinements, const Element& element,
                                bool stored);

}  // namespace terrace
