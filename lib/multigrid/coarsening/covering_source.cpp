#include <cmath>

#include "core/error.hpp"
#include "multigrid/coarsening/covering.hpp"
#include "multigrid/coarsening/relaxed_weights.hpp"
#include "multigrid/coarsening/row_order.hpp"
#include "multigrid/coarsening/source.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/dense_blocks.hpp"

namespace terrace {
namespace {

/// The number of components, if one covering serves them all, and otherwise one. It does if each
/// node has a row for each in turn, and those are all free and about as stiff, or all held.
int shared_components(const FieldLevel& field, const FlatPositions& positions) {
  const int size = positions.dimension;
  const int rows = field.matrix.size();
  const std::vector<double>& scale = field.layout->scale;
  const double contrast = std::exp2(threshold::contrast_exponent / 2);
  bool shared = size > 1 && !field.turn && rows % size == 0;
  for (int i = 0; shared && i < rows; ++i) {
    const int first = i - i % size;
    shared = field.components[i] == i - first && positions.points[i] == positions.points[first] &&
             scale[i] <= contrast * scale[first] && scale[first] <= contrast * scale[i];
  }
  return global_any(field.matrix.comm, !shared) ? 1 : size;
}

/// What a covering is laid over: the field's matrix, or that of the first of its shared components.
class CoveredGraph {
 public:
  CoveredGraph(const FieldLevel& field, int components)
      : matrix(components == 1 ? field.matrix : first_component(field.matrix, components)),
        field_scale_(field.layout->scale) {
    for (auto node = field_scale_.begin(); components > 1 && node != field_scale_.end();
         node += components)
      node_scale_.push_back(*std::max_element(node, node + components));
  }

  [[nodiscard]] const std::vector<double>& scale() const {
    return node_scale_.empty() ? field_scale_ : node_scale_;
  }

  SparseRows matrix;

 private:
  const std::vector<double>& field_scale_;
  std::vector<double> node_scale_;
};

class CoveringSource final : public LevelSource {
 public:
  explicit CoveringSource(double filter) : filter_(filter) {}

  std::variant<Step, Obstacle> step(FieldLevel& fine) override {
    const bool first = nodes_.dimension == 0;
    const FlatPositions* positions = first ? fine.locate() : nullptr;
    if (first && positions == nullptr)
      return Obstacle{"the coarsest mesh does not say where its unknowns lie"};
    if (first) components_ = shared_components(fine, *positions);
    const CoveredGraph graph(fine, components_);
    if (first) {
      auto placed = first_nodes(fine, graph, *positions);
      fine.positions.reset();
      if (const auto* obstacle = std::get_if<Obstacle>(&placed)) return *obstacle;
      nodes_ = std::get<Nodes>(std::move(placed));
      scalar_ =
          !global_any(fine.matrix.comm, std::ranges::any_of(fine.components, std::identity()));
    }
    Covering covering = cover(graph.matrix, graph.scale(), nodes_, filter_);
    Step step{components_ == 1 ? std::move(covering.prolongation)
                               : for_each_component(covering.prolongation, components_),
              "a covering"};
    const double kept = static_cast<double>(step.prolongation.columns.size()) /
                        static_cast<double>(fine.layout->places.size());
    if (!(kept <= threshold::slowest_coarsening))
      return Obstacle{"a covering would be nearly as large: the nodes form many separate parts"};
    if (kept * std::pow(threshold::fastest_coarsening, nodes_.dimension) < 1)
      return Obstacle{"rows that the matrix couples lie far apart; check the coordinates' order"};
    if (is_scattered(fine.matrix))
      fine.layout->arrange(fine.matrix, by_first_column(step.prolongation));
    if (scalar_) relax_weights(fine, step);
    nodes_ = std::move(covering.nodes);
    return step;
  }

 private:
  [[nodiscard]] std::variant<Nodes, Obstacle> first_nodes(const FieldLevel& field,
                                                          const CoveredGraph& graph,
                                                          const FlatPositions& positions) const {
    if (components_ == 1)
      return place_nodes(graph.matrix, graph.scale(), positions, field.components);
    std::vector<Point> points(graph.matrix.size());
    for (std::size_t i = 0; i < points.size(); ++i) points[i] = positions.points[i * components_];
    return place_nodes(graph.matrix, graph.scale(),
                       {positions.dimension, with_ghosts(graph.matrix, std::move(points))}, {});
  }

  void relax_weights(const FieldLevel& fine, Step& step) const {
    const std::vector<int> rows = lopsided_rows(fine.matrix, fine.layout->scale, nodes_);
    const auto count = global_sum<GlobalIndex>(fine.matrix.comm, std::ssize(rows));
    if (count == 0) return;
    step.prolongation = relaxed(step.prolongation, rows, fine.matrix);
    step.origin += text(" with relaxed weights in ", count, " rows");
  }

  double filter_;
  bool scalar_ = true;
  int components_ = 1;  // that share each node of the coverings
  Nodes nodes_;         // of the level that the last step led to
};

}  // namespace

std::unique_ptr<LevelSource> covering_source(const Settings& settings) {
  return std::make_unique<CoveringSource>(settings.filter.value_or(0));
}

}  // namespace terrace
