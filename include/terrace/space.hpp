#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "terrace/function.hpp"
#include "terrace/mesh.hpp"

namespace terrace {

struct ElementFamily;
struct SpaceData;

/// A finite element, for whichever cell types it exists on.
class TERRACE_API Element {
 public:
  /// Fills values[point * size + i] with basis function i at points of the reference cell: the
  /// unit simplex or the unit square or cube, with its first vertex at the origin.
  using Basis = std::function<void(std::span<const Point> points, std::span<double> values)>;
  /// The same for a basis that differs from cell to cell, by signs, derivative unknowns or physical
  /// coordinates. `cell` is one of this rank's, in the mesh's order. The values are those of the
  /// global basis functions, at the images of the reference points.
  using CellBasis =
      std::function<void(int cell, std::span<const Point> points, std::span<double> values)>;

  /// "p1", "q2", "dg0", "cr", "rannacher_turek" and so on. Throws InputError for other names.
  explicit Element(std::string_view name);
  /// An element known only by its basis values, which is all that a transfer needs. `degree` is
  /// their polynomial degree, in each direction on a quadrilateral or hexahedron.
  Element(CellType cell, int size, int degree, Basis basis);
  /// Such an element exists only on the mesh whose cells `basis` knows. A transfer to an unrelated
  /// mesh sends cells to other ranks as polynomials of this degree in the reference coordinates,
  /// and throws InputError if they are none.
  template <class = void>  // An argument that suits both constructors means the one above.
  Element(CellType cell, int size, int degree, CellBasis basis)
      : Element(by_cells(cell, size, degree, std::move(basis))) {}

  [[nodiscard]] const std::string& name() const;

  /// For the library's own use.
  explicit Element(std::shared_ptr<const ElementFamily> family) : family_(std::move(family)) {}
  [[nodiscard]] const ElementFamily& family() const { return *family_; }

 private:
  static Element by_cells(CellType cell, int size, int degree, CellBasis basis);

  std::shared_ptr<const ElementFamily> family_;
};

/// An element on a mesh, with its unknowns numbered as the rows of a PETSc vector. Immutable;
/// copies are cheap. Construction is collective.
class TERRACE_API Space {
 public:
  /// Throws InputError if the element does not exist on the mesh's cells.
  Space(const Mesh& mesh, const Element& element);
  /// The caller's own numbering. `cell_unknowns` holds, cell after cell, the global row of each
  /// basis function, or a negative number where the unknown was removed. This rank owns
  /// `local_size` rows, which need not be those of its cells.
  Space(const Mesh& mesh, const Element& element, std::span<const PetscInt> cell_unknowns,
        PetscInt local_size);

  [[nodiscard]] const Mesh& mesh() const;
  [[nodiscard]] const Element& element() const;
  [[nodiscard]] PetscInt size() const;
  [[nodiscard]] PetscInt local_size() const;
  /// The global rows of the basis functions of one of this rank's cells.
  [[nodiscard]] std::span<const PetscInt> cell_unknowns(int cell) const;
  /// A zero vector with one entry for each unknown.
  [[nodiscard]] Handle<Vec> create_vector() const;

  /// For the library's own use.
  explicit Space(std::shared_ptr<const SpaceData> data) : data_(std::move(data)) {}
  [[nodiscard]] const SpaceData& data() const { return *data_; }

 private:
  std::shared_ptr<const SpaceData> data_;
};

/// A finite element function: one vector of coefficients for each component.
struct Field {
  Space space;
  std::vector<Handle<Vec>> components;
};

/// Fields from arrays with `components` values for each of this rank's cells, or vertices, in the
/// order of Mesh::local_arrays. The first is constant on each cell, and the second linear.
[[nodiscard]] TERRACE_API Field cell_data(const Mesh& mesh, std::span<const double> values,
                                          int components = 1);
[[nodiscard]] TERRACE_API Field point_data(const Mesh& mesh, std::span<const double> values,
                                           int components = 1);

struct ErrorNorms {
  double l2 = 0;
  double h1 = 0;  ///< The seminorm, summed over the cells; NaN if `exact` has no gradient.
};

/// The norms of field - exact. Collective.
[[nodiscard]] TERRACE_API ErrorNorms error_norms(const Field& field, const Function& exact);

}  // namespace terrace
