// What a way of storing an equation must offer: an assembled matrix, or stencils on lattices. All
// that is the same for both is in DiscreteSystem. Every call is collective.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "fem/macro_functions.hpp"
#include "forms/equation.hpp"
#include "forms/parts.hpp"

namespace terrace {

class SlipWalls;

/// The three sets of scalar unknowns that an equation has.
enum class Rows {
  free,  ///< Of a component of the field, without those that Dirichlet data hold.
  held,  ///< Those others. Their vectors may have further rows, which count as zero.
  pressure
};

/// A vector of some unknowns of one block. The blocks of an equation are the components of its
/// field, and then the pressure. The pieces of one block add up to a finite element function.
struct Piece {
  int block;
  Rows rows;
  Handle<Vec> values;
};
using Pieces = std::vector<Piece>;

/// For each block, the coefficients on one cell; none for a block that has no piece.
using BlockValues = std::vector<std::vector<double>>;

/// A cell of the fine mesh, or a facet of it, with the coefficients of some functions there.
struct FineCell {
  /// Where it lies in Backend::mesh.
  CellFacet origin;
  const CellGeometry& geometry;
  int facet;
  const BlockValues& coefficients;
};

class Backend {
 public:
  Backend(Mesh resolved_on, Equation posed)
      : mesh(std::move(resolved_on)),
        equation(std::move(posed)),
        conditions(facet_conditions(mesh, equation)) {}
  virtual ~Backend() = default;

  [[nodiscard]] const Element& element(Rows rows) const {
    return rows == Rows::pressure ? equation.pressure.value().element : equation.element;
  }

  /// Each cell of `mesh`, as a place to visit.
  [[nodiscard]] std::vector<CellFacet> all_cells() const {
    std::vector<CellFacet> cells(mesh.local_cells());
    for (int cell = 0; cell < cells.size(); ++cell) cells[cell] = {cell, -1};
    return cells;
  }

  /// The load of a source and of scalar Neumann data, and of Dirichlet data that hold no unknowns.
  [[nodiscard]] virtual Handle<Vec> load(Rows rows, const Term& source,
                                         const FacetConditions& data = {}) const = 0;
  /// The held unknowns that interpolate scalar data, given on the facets of `conditions.dirichlet`.
  [[nodiscard]] virtual Handle<Vec> interpolate(std::span<const FacetData> dirichlet) const = 0;
  /// y -= K x, where K is the matrix of all unknowns, and x or y has held ones only.
  virtual void subtract_product(const Pieces& x, const Pieces& y) const = 0;
  [[nodiscard]] virtual RowParts parts_of(Rows rows, const MeshParts& parts) const = 0;

  /// Visits the fine facets within some of `mesh`, or for a negative facet the fine cells within
  /// its cell. It needs no fine mesh.
  virtual void visit(const Pieces& functions, std::span<const CellFacet> places,
                     const std::function<void(const FineCell&)>& visitor) const = 0;
  /// The functions, to be read one cell of `mesh` at a time. Their vectors must outlive the result.
  [[nodiscard]] virtual std::unique_ptr<MacroFunctions> by_cells(const Pieces& functions) const = 0;
  /// It may have to be built.
  [[nodiscard]] virtual Mesh fine_mesh() const = 0;
  /// The function of one block in a space on the fine mesh that has all unknowns of its element.
  [[nodiscard]] virtual Handle<Vec> coefficients_in(const Space& space,
                                                    const Pieces& function) const = 0;

  /// The fine mesh, or the macro mesh of lattices.
  const Mesh mesh;
  const Equation equation;
  const FacetConditions conditions;
  /// That of the free unknowns and the pressure, one block after the other on each rank. It carries
  /// its multigrid levels.
  Handle<Mat> matrix;
  /// The projection that this matrix includes; null without slip walls.
  std::shared_ptr<const SlipWalls> walls;
};

}  // namespace terrace
