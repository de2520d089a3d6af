// The levels of a finite element space: lower elements, the parents of its mesh, and given meshes.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "multigrid/coarsening/discretisation.hpp"
#include "terrace/space.hpp"

namespace terrace {

/// How to pose the fine problem again on another mesh or element. Either part may be unset.
struct Rediscretisation {
  /// The space without its Dirichlet unknowns. By default a coarse space keeps all its unknowns,
  /// and the Galerkin product cuts its functions off at the boundary.
  std::function<Space(const Mesh&, const Element&)> space;
  /// Without it, every level is a Galerkin product.
  std::function<Handle<Mat>(const Space&)> matrix;
};

/// A fine space, with all that its levels are made from.
struct FineSpace {
  Space space;
  std::vector<Mesh> coarse_meshes;
  Rediscretisation problem;
};

/// The levels below a matrix whose rows are the unknowns of `fine`. They step down to the linear
/// Lagrange element on the same mesh, which is the cheapest way for high degrees and nonconforming
/// elements alike; then through the mesh's parents; then through `coarse_meshes`, by size, and
/// their parents. A mesh that is no coarser than the level above it is passed over. With
/// CoarseElement::same they go through the meshes first, and lower the degree on the last.
/// Collective.
[[nodiscard]] std::shared_ptr<const Discretisation> space_levels(
    Space fine, std::vector<Mesh> coarse_meshes = {}, Rediscretisation problem = {});

struct LevelPlan {
  Mesh mesh;
  Element element;
};

/// The meshes and elements of those levels, finest first, for a cycle that has no local smoothing:
/// a locally refined mesh is followed by its root. If they keep the element, they end on the last
/// mesh. Collective.
[[nodiscard]] std::vector<LevelPlan> plan_levels(const FineSpace& fine, CoarseElement choice);

/// The sparse transfer that the settings ask for, with the defaults that suit a cycle. Collective.
[[nodiscard]] SparseRows prolongation(const Space& coarse, const Space& fine,
                                      const Settings& settings);

/// The element of the level below, if that is on the same mesh.
[[nodiscard]] std::optional<Element> lower_element(const Mesh& mesh, const Element& element);

/// The degree of Chebyshev smoothing that solves Poisson's equation fastest with this element.
[[nodiscard]] int default_smooth_steps(const Element& element, int dimension);

}  // namespace terrace
