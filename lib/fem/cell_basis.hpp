#pragma once

#include <span>
#include <vector>

#include "fem/element.hpp"
#include "mesh/quadrature.hpp"

// Evaluating an element's basis and a quadrature rule on a cell of a mesh.
namespace terrace {

/// Values, and perhaps gradients, as [(point * size + function) * components + component].
struct Tabulation {
  std::vector<double> values;
  std::vector<Point> gradients;
};

/// The global basis functions of one cell at some points, mapped and oriented. One object serves
/// cell after cell, and tabulates the reference basis again only when the points change.
class CellBasis {
 public:
  enum Wanted { values_only, with_gradients };

  explicit CellBasis(Element element, Wanted wanted = values_only)
      : family_(std::move(element)), wanted_(wanted) {}

  void evaluate(const CellGeometry& cell, std::span<const Point> reference_points);

  [[nodiscard]] const FiniteElement& element() const { return *element_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] int components() const { return element_->components; }
  /// At all points, laid out as in Tabulation.
  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] std::span<const Point> gradients() const { return mapped_.gradients; }
  /// All functions at one point, as [function * components + component].
  [[nodiscard]] std::span<const double> values(int point) const {
    return values_.subspan(point * width_, width_);
  }
  [[nodiscard]] std::span<const Point> gradients(int point) const {
    return std::span(mapped_.gradients).subspan(point * width_, width_);
  }

 private:
  struct Cached {
    std::vector<Point> points;
    Tabulation table;
  };

  void tabulate(std::span<const Point> points, Tabulation& table) const;
  const Tabulation& reference_table(CellType cell, std::span<const Point> points);
  void push_forward(const CellGeometry& cell, std::span<const Point> points,
                    const Tabulation& table);
  DenseMatrix physical_transformation(const CellGeometry& cell);
  const DenseMatrix& transformation_on(const CellGeometry& cell);
  void tabulate_linearised(const CellGeometry& cell, std::span<const Point> points);
  void transform(const DenseMatrix& transformation);

  Element family_;
  Wanted wanted_;
  const FiniteElement* element_ = nullptr;
  int size_ = 0;
  std::size_t width_ = 0;
  std::array<Cached, cell_type_count> cache_;
  Tabulation mapped_;
  std::vector<Point> linearised_;
  // A transfer evaluates a cell on piece after piece, so its last transformation is kept.
  std::optional<CellGeometry> last_cell_;
  DenseMatrix last_transformation_;
  std::span<const double> values_;  // the cache's, where mapping leaves them alone
};

/// A quadrature rule carried to a cell or to one of its facets.
struct MappedRule {
  std::vector<Point> points;
  std::vector<double> weights;
  /// Outward unit normals; set for a facet only.
  std::vector<Point> normals;

  void map(const CellGeometry& cell, const Quadrature& rule);
  /// `rule` lies on that facet of the reference cell, as those of facet_quadrature do.
  void map_facet(const CellGeometry& cell, int facet, const Quadrature& rule);
  [[nodiscard]] int size() const { return static_cast<int>(points.size()); }
  [[nodiscard]] double measure() const;
};

/// The degree that the Jacobian's determinant adds to an integrand on this cell.
[[nodiscard]] int geometry_degree(const CellGeometry& cell);

}  // namespace terrace
