#include "fem/custom_element.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/coverage.hpp"
#include "mesh/intersection.hpp"
#include "mesh/lagrange_basis.hpp"
#include "mesh/simplex.hpp"
#include "transfer/continuation.hpp"
#include "transfer/linear_moments.hpp"
#include "transfer/overlap.hpp"

namespace terrace {
namespace {

/// Each cell is labelled with its unknowns, and after them with its number among all ranks' cells.
NearbyCells overlapping_cells(const SpaceData& source, const MeshData& target, bool by_zero,
                              double margin) {
  const MeshData& mesh = source.mesh.data();
  const RowRanges numbers(mesh.comm, mesh.cell_count());
  std::vector<PetscInt> labels;
  labels.reserve(source.unknowns.size() + mesh.cell_count());
  auto unknowns = source.unknowns.begin();
  for (int cell = 0; cell < mesh.cell_count(); ++cell, unknowns += source.stride) {
    labels.insert(labels.end(), unknowns, unknowns + source.stride);
    labels.push_back(numbers.first() + cell);
  }
  NearbyCells cells(mesh, target, labels, source.stride + 1, margin);
  require_overlap(cells, mesh, target, by_zero);
  return cells;
}

Element element_on(const NearbyCells& cells, const Space& source) {
  std::vector<PetscInt> copies;
  for (int cell = source.mesh().local_cells(); cell < cells.mesh().cell_count(); ++cell) {
    copies.push_back(cells.labels(cell).back());
  }
  return with_copied_cells(source, copies);
}

/// Carries points, counted from `origin`, to a cell's reference cell.
void pull_back_all(const CellGeometry& cell, const Point& origin, std::span<const Point> offsets,
                   std::vector<Point>& points) {
  points.resize(offsets.size());
  const Jacobian gradients = cell.jacobian({}).inverse_transpose();
  const Point shift = origin - cell.vertex(0);
  for (std::size_t q = 0; q < offsets.size(); ++q) {
    points[q] = cell.affine() ? gradients.transposed_times(shift + offsets[q])
                              : pull_back(cell, origin + offsets[q]);
  }
}

/// Where two parallelograms or parallelepipeds have parallel edges, as the cells of grids do, they
/// share a box of the target's reference cell. Its rule has a hundredth of the points.
std::optional<Box> shared_box(const CellGeometry& target, const CellGeometry& source) {
  const bool boxes =
      target.type() == CellType::quadrilateral || target.type() == CellType::hexahedron;
  if (!boxes || source.type() != target.type() || !target.affine() || !source.affine()) return {};
  const int dimension = target.reference().dimension;
  const Jacobian gradients = target.jacobian({}).inverse_transpose();
  const Jacobian edges = source.jacobian({});
  const Point origin = gradients.transposed_times(source.vertex(0) - target.vertex(0));
  Point across{};
  for (int d = 0; d < dimension; ++d) {
    const Point edge = gradients.transposed_times(edges.columns[d]);
    const auto counts = [&](double part) { return std::abs(part) > resolution(target); };
    if (std::ranges::count_if(edge, counts) != 1) return {};
    across += edge;
  }
  Box box;
  for (Point corner : {origin, origin + across}) {
    for (double& coordinate : corner) coordinate = std::clamp(coordinate, 0.0, 1.0);
    box.add(corner);
  }
  return box;
}

/// Cells are cut exactly where they can be. On the part of a target cell that is left uncovered,
/// the source is replaced by the linear interpolant of its values at the cell's vertices.
class UnrelatedOverlap : public Overlap {
 public:
  UnrelatedOverlap(Space source, Mesh target, bool by_zero, double margin)
      : source_(std::move(source)),
        target_(std::move(target)),
        cells_(overlapping_cells(source_.data(), target_.data(), by_zero, margin)),
        continuation_(cells_, target_.data(), by_zero),
        element_(element_on(cells_, source_)),
        intersection_(cells_),
        by_zero_(by_zero),
        simplicial_(is_simplicial(cells_.mesh()) && is_simplicial(target_.data())) {}

  [[nodiscard]] const Element& element() const override { return element_; }

  void integrate(int cell, const CellGeometry& geometry, Site site, Degree degree,
                 const PieceVisitor& visit) override {
    const CellType type = entity_at(geometry, site).type;
    if (site.dimension == 0 || !intersection_.compute(geometry, site)) {
      const int parts = site.dimension == 0 ? 1 : intersection_.suitable_subdivisions(geometry);
      place_rule(geometry, site, composite_quadrature(type, degree.each_direction, parts), rest_);
      apply_rule(cell, geometry, rest_, visit);
      return;
    }
    // The uncovered part has no rule of its own: it is the whole, less the parts.
    const bool uncovered = intersection_.uncovered() > 0;
    if (uncovered) {
      place_rule(geometry, site, quadrature(type, degree.total + geometry_degree(geometry)), rest_);
    }
    for (const Intersection::Part& part : intersection_.parts()) {
      const CellGeometry source = cells_.mesh().geometry(part.source);
      if (const std::optional<Box> box =
              type == geometry.type() ? shared_box(geometry, source) : std::nullopt) {
        fill_box(*box, geometry, degree.each_direction);
      } else {
        // Through a map that is not affine no rule is exact, and this one is good to six digits.
        const int bent = std::min(degree.total + 2, degree.each_direction + 4);
        fill_simplices(intersection_.simplices(part), site.dimension,
                       source.affine() && geometry.affine() ? degree.total : bent);
      }
      pull_back_all(geometry, geometry.vertex(0), offsets_, target_points_);
      pull_back_all(source, geometry.vertex(0), offsets_, source_points_);
      visit({source, unknowns_of(part.source), target_points_, source_points_, weights_});
      if (!uncovered) continue;
      rest_.points.insert(rest_.points.end(), target_points_.begin(), target_points_.end());
      for (const double weight : weights_) rest_.weights.push_back(-weight);
    }
    if (uncovered) visit_rest(cell, geometry, site, visit);
  }

  void apply_rule(int cell, const CellGeometry& geometry, const Quadrature& rule,
                  const PieceVisitor& visit) override {
    probes_.clear();
    order_.clear();
    for (int q = 0; q < rule.size(); ++q) {
      probes_.push_back(continuation_.at(cell, geometry, geometry.map(rule.points[q])));
      order_.emplace_back(probes_.back().cell, q);
    }
    std::ranges::sort(order_);
    for (auto next = order_.begin(); next != order_.end();) {
      const int source = next->first;
      clear_piece();
      for (; next != order_.end() && next->first == source; ++next) {
        const int q = next->second;
        add_terms(probes_[q], rule.points[q], rule.weights[q]);
        indices_.resize(weights_.size(), q);
      }
      visit_piece(source, geometry, visit);
    }
  }

  bool add_linear_moments(int cell, const CellGeometry& geometry, Moments& moments) override {
    if (!simplicial_) return false;
    if (!linear_) linear_.emplace(cells_);
    const LinearMoments::Block uncovered = linear_->add(geometry, moments);
    const double measure = LinearMoments::measure_of(uncovered);
    if (by_zero_ || measure < resolution(geometry) * geometry.measure()) return true;
    const std::span<const int> vertices = target_.data().vertices_of(cell);
    for (int j = 0; j < vertices.size(); ++j) {
      const auto row = std::bit_cast<std::array<double, 4>>(uncovered[j]);
      add_value(vertices[j], std::span(row).first(vertices.size()), moments);
    }
    return true;
  }

  bool add_vertex_value(int vertex, Moments& moments) override {
    constexpr double one = 1;
    return add_value(vertex, {&one, 1}, moments);
  }

 private:
  [[nodiscard]] const FiniteElement& element_of(int source) const {
    return source_.element().family().on(cells_.mesh().cell_types[source]);
  }
  [[nodiscard]] std::span<const PetscInt> unknowns_of(int source) const {
    return cells_.labels(source).first(element_of(source).size());
  }

  /// Adds the value of a Lagrange source at a vertex to each row, times that row's factor.
  bool add_value(int vertex, std::span<const double> factors, Moments& moments) {
    const std::optional<Probe> probe = continuation_.at_vertex(vertex);
    if (!probe) return false;
    const std::span<const PetscInt> unknowns = unknowns_of(probe->cell);
    values_.resize(unknowns.size());
    for (const auto& [point, weight] : probe->terms()) {
      element_of(probe->cell).evaluate(point, values_, {});
      for (int k = 0; k < unknowns.size(); ++k) {
        const std::span<double> column = moments.column(unknowns[k]);
        for (int i = 0; i < factors.size(); ++i) column[i] += factors[i] * weight * values_[k];
      }
    }
    return true;
  }

  /// Sets offsets_ and weights_ to a rule on the simplices.
  void fill_simplices(std::span<const Simplex> simplices, int dimension, int degree) {
    const Quadrature& rule = quadrature(simplex_type(dimension), degree);
    const double scale = 1 / reference_cell(simplex_type(dimension)).measure;
    offsets_.clear();
    weights_.clear();
    for (const auto& [vertices, measure] : simplices) {
      AffineMap map{vertices[0], {}};
      for (int d = 0; d < dimension; ++d) map.jacobian.columns[d] = vertices[d + 1] - vertices[0];
      for (int q = 0; q < rule.size(); ++q) {
        offsets_.push_back(map(rule.points[q]));
        weights_.push_back(scale * measure * rule.weights[q]);
      }
    }
  }

  /// Sets offsets_ and weights_ to a rule on a box in an affine cell's reference cell.
  void fill_box(const Box& box, const CellGeometry& cell, int degree) {
    const Quadrature& rule = quadrature(cell.type(), degree);
    AffineMap map{cell.jacobian({}) * box.low, cell.jacobian({})};
    for (int d = 0; d < cell.reference().dimension; ++d) {
      map.jacobian.columns[d] = (box.high[d] - box.low[d]) * map.jacobian.columns[d];
    }
    offsets_.resize(rule.size());
    std::ranges::transform(rule.points, offsets_.begin(), map);
    weights_ = rule.weights;
    for (double& weight : weights_) weight *= std::abs(map.jacobian.determinant());
  }

  void visit_rest(int cell, const CellGeometry& geometry, Site site, const PieceVisitor& visit) {
    if (by_zero_) {
      visit({geometry, {}, rest_.points, rest_.points, rest_.weights});
      return;
    }
    const std::size_t count = geometry.reference().vertex_count();
    const LagrangeBasis hats(geometry.type(), 1, geometry.reference().vertices);
    values_.resize(rest_.size() * count);
    for (int q = 0; q < rest_.size(); ++q) {
      hats.evaluate(rest_.points[q], std::span(values_).subspan(q * count, count), {});
    }
    for (const int vertex : entity_at(geometry, site).vertices) {
      const Probe probe = continuation_.at(cell, geometry, geometry.vertex(vertex));
      clear_piece();
      for (int q = 0; q < rest_.size(); ++q) {
        add_terms(probe, rest_.points[q], rest_.weights[q] * values_[q * count + vertex]);
      }
      visit_piece(probe.cell, geometry, visit);
    }
  }

  void clear_piece() {
    target_points_.clear();
    source_points_.clear();
    weights_.clear();
    indices_.clear();
  }

  void add_terms(const Probe& probe, const Point& target_point, double weight) {
    for (const Probe::Term& term : probe.terms()) {
      target_points_.push_back(target_point);
      source_points_.push_back(term.point);
      weights_.push_back(weight * term.weight);
    }
  }

  void visit_piece(int source, const CellGeometry& target, const PieceVisitor& visit) const {
    visit({source < 0 ? target : cells_.mesh().geometry(source),
           source < 0 ? std::span<const PetscInt>() : unknowns_of(source), target_points_,
           source_points_, weights_, indices_});
  }

  Space source_;
  Mesh target_;
  NearbyCells cells_;
  Continuation continuation_;
  Element element_;  // after the continuation, which fetches further cells
  Intersection intersection_;
  std::optional<LinearMoments> linear_;
  bool by_zero_;
  bool simplicial_;
  Quadrature rest_;  // what the intersections leave to do
  std::vector<Probe> probes_;
  std::vector<std::pair<int, int>> order_;  // source cell and point
  std::vector<Point> offsets_, target_points_, source_points_;
  std::vector<double> weights_, values_;
  std::vector<int> indices_;
};

}  // namespace

std::unique_ptr<Overlap> unrelated_overlap(const Space& source, const Mesh& target,
                                           const TransferOptions& options, double margin) {
  return std::make_unique<UnrelatedOverlap>(source, target, options.extend_by_zero, margin);
}

}  // namespace terrace
