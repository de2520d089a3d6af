// What a way of storing an equation must offer: an assembled matrix, or stencils on lattices. All
// that is the same for both is in DiscreteSystem. Every call is collective.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "fem/cell_basis.hpp"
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

/// The basis functions of the field on one fine cell, at one point.
struct PointBasis {
  /// A point is a node if it is so close to it in the reference cell. Coordinates that were stored
  /// in single precision still match.
  static constexpr double node_tolerance = 1e-3;

  struct Entry {
    Rows rows;
    PetscInt row;
    double value;
    bool at_node;
  };

  /// Sets all but the rows, from a point of the reference cell.
  void evaluate(CellBasis& basis, const CellGeometry& cell, const Point& place);

  /// The factor by which the cell must grow to contain the point.
  double gauge = 0;
  std::vector<Entry> entries;
};

/// The global rows on the closures of some facets, each with the index of its facet.
struct FacetRows {
  std::vector<PetscInt> rows;
  std::vector<int> facets;
};

class Backend {
 public:
  Backend(Mesh resolved_on, Equation posed, int depth = 0)
      : mesh(std::move(resolved_on)),
        refinements(depth),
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

  /// Takes an equation with other data. Throws InputError unless it holds the same unknowns.
  void pose(Equation posed);
  /// Computes `matrix` and its levels from the equation, into the same Mat if there is one.
  virtual void form_matrix() = 0;
  /// That of the free unknowns of one component.
  [[nodiscard]] virtual Handle<Mat> mass_matrix() const = 0;
  [[nodiscard]] virtual RowRanges row_ranges(Rows rows) const = 0;

  /// The load of a source and of scalar Neumann data, and of Dirichlet data that hold no unknowns.
  [[nodiscard]] virtual Handle<Vec> load(Rows rows, const Term& source,
                                         const FacetConditions& data = {}) const = 0;
  /// The held unknowns that interpolate scalar data, given on the facets of `conditions.dirichlet`.
  [[nodiscard]] virtual Handle<Vec> interpolate(std::span<const FacetData> dirichlet) const = 0;
  /// The free unknowns that interpolate a scalar function, which may be any field.
  [[nodiscard]] virtual Handle<Vec> interpolate_free(const Function& function) const = 0;
  /// Of this rank's free unknowns.
  [[nodiscard]] virtual std::vector<Point> nodes() const = 0;
  /// For a point in or near a cell of `mesh`. Its calls do not communicate.
  using BasisAt = std::function<void(int cell, const Point& point, PointBasis& basis)>;
  [[nodiscard]] virtual BasisAt point_basis() const = 0;
  [[nodiscard]] virtual FacetRows held_rows(std::span<const CellFacet> facets) const = 0;
  /// For each facet, the integral of scalar data times the function of block 0; or with no pieces,
  /// of the data alone.
  [[nodiscard]] virtual std::vector<double> facet_integrals(const FacetData& data,
                                                            const Pieces& function) const = 0;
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
  /// From `mesh` to the fine mesh.
  const int refinements;
  Equation equation;
  FacetConditions conditions;
  /// That of the free unknowns and the pressure, one block after the other on each rank. It carries
  /// its multigrid levels.
  Handle<Mat> matrix;
  /// The projection that this matrix includes; null without slip walls.
  std::shared_ptr<const SlipWalls> walls;

 protected:
  /// Makes `matrix` this one, or gives it this one's values.
  void take_matrix(Handle<Mat> made);
};

}  // namespace terrace
