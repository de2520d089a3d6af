// The spaces of the matrix-free levels, and the prolongations between them.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "forms/conditions.hpp"
#include "lattice/lattice_weights.hpp"

namespace terrace {

/// An element on the macro mesh refined `depth` times.
struct LatticeLevelPlan {
  Element element;
  int depth;
};

/// The levels of an equation's field, or of its pressure, finest first.
///
/// A scalar field lowers its degree, and once that is one, halves the lattice. A flow steps to the
/// quadratic Taylor-Hood pair, and keeps that. A velocity of degree two or less takes that step
/// with the first halving.
[[nodiscard]] std::vector<LatticeLevelPlan> plan_lattices(const Mesh& mesh, int depth,
                                                          const Equation& equation,
                                                          bool of_pressure = false);

/// The spaces of some levels on a refined macro mesh, without any fine mesh.
class LatticeSpaces {
 public:
  /// Each has a member for each part of the mesh.
  struct Level {
    /// Without the Dirichlet unknowns.
    LatticeLayouts layouts;
    /// From the next level; empty on the last, whose lattice is one element.
    std::vector<LatticeWeights> prolongations;

    /// For a mesh of one part; and of any other, for its rows and its depth.
    [[nodiscard]] const std::shared_ptr<const LatticeLayout>& layout() const {
      return layouts.front();
    }
  };

  using MacroMeshes = std::vector<std::shared_ptr<const MacroMesh>>;

  /// `meshes` are those of MacroMesh::divide, and `dirichlet` lies on them. Collective.
  LatticeSpaces(MacroMeshes meshes, std::span<const LatticeLevelPlan> plans,
                std::span<const FacetData> dirichlet);

  [[nodiscard]] const MacroMeshes& meshes() const { return meshes_; }
  /// This and finest() belong to the first part.
  [[nodiscard]] const MacroMesh& mesh() const { return *meshes_.front(); }
  /// Finest first.
  [[nodiscard]] std::span<const Level> levels() const { return levels_; }
  [[nodiscard]] const std::shared_ptr<const LatticeLayout>& finest() const {
    return levels_.front().layout();
  }

  /// The unknowns that the finest level leaves out. Collective.
  [[nodiscard]] LatticeLayouts dirichlet_layouts() const;
  /// The last Dirichlet condition that touches an entity of the macro mesh, or -1.
  [[nodiscard]] int condition(int dimension, int entity) const {
    return conditions_[dimension][entity];
  }

  /// The last level as an ordinary space on the macro mesh, with the same rows. Collective.
  [[nodiscard]] Space coarsest_space() const;

 private:
  MacroMeshes meshes_;
  std::array<std::vector<int>, 4> conditions_;
  std::vector<Level> levels_;
};

/// How many of a mesh's refinements to leave to the lattice: as many as keep its scratch space in
/// the second-level cache and enough macro cells to fill the lanes. With `stored` stencils the
/// lattice is smaller. Collective.
[[nodiscard]] int lattice_depth(const Mesh& mesh, int refinements, const Element& element,
                                bool stored);

}  // namespace terrace
