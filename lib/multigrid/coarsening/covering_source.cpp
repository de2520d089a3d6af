#include <cmath>

#include "core/error.hpp"
#include "multigrid/coarsening/covering.hpp"
#include "multigrid/coarsening/relaxed_weights.hpp"
#include "multigrid/coarsening/row_order.hpp"
#include "multigrid/coarsening/source.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

class CoveringSource final : public LevelSource {
 public:
  explicit CoveringSource(double filter) : filter_(filter) {}

  std::variant<Step, Obstacle> step(FieldLevel& fine) override {
    if (nodes_.dimension == 0) {
      auto placed = first_nodes(fine);
      if (const auto* obstacle = std::get_if<Obstacle>(&placed)) return *obstacle;
      nodes_ = std::get<Nodes>(std::move(placed));
      scalar_ = !global_any(fine.matrix.comm, std::ranges::any_of(nodes_.rows, &Node::kind));
    }
    Covering covering = cover(fine.matrix, fine.layout->scale, nodes_, filter_);
    const double kept = static_cast<double>(covering.prolongation.columns.size()) /
                        static_cast<double>(fine.layout->places.size());
    if (!(kept <= threshold::slowest_coarsening))
      return Obstacle{"a covering would be nearly as large: the nodes form many separate parts"};
    if (kept * std::pow(threshold::fastest_coarsening, nodes_.dimension) < 1)
      return Obstacle{"rows that the matrix couples lie far apart; check the coordinates' order"};
    if (is_scattered(fine.matrix))
      fine.layout->arrange(fine.matrix, by_first_column(covering.prolongation));
    Step step{std::move(covering.prolongation), "a covering"};
    if (scalar_) relax_weights(fine, step);
    nodes_ = std::move(covering.nodes);
    return step;
  }

 private:
  static std::variant<Nodes, Obstacle> first_nodes(FieldLevel& field) {
    const FlatPositions* positions = field.locate();
    if (positions == nullptr)
      return Obstacle{"the coarsest mesh does not say where its unknowns lie"};
    auto nodes = place_nodes(field.matrix, field.layout->scale, *positions, field.components);
    field.positions.reset();
    return nodes;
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
  Nodes nodes_;  // of the level that the last step led to
};

}  // namespace

std::unique_ptr<LevelSource> covering_source(const Settings& settings) {
  return std::make_unique<CoveringSource>(settings.filter.value_or(0));
}

}  // namespace terrace
