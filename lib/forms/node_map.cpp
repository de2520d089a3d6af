#include "forms/node_map.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/inquiry.hpp"
#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "forms/descent.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/nearby_cells.hpp"

namespace terrace {
namespace {

/// A node is in the mesh if it is in a fine cell grown by this factor. Nodes on a round boundary
/// lie a little outside its facets.
constexpr double farthest_gauge = 1.5;
/// Cells whose gauges differ by less hold a node equally well.
constexpr double tied_gauge = 1e-8;

struct NodeQuery {
  int node;
  Point point;
};

/// A basis function at a node, summed over the `cells` of one rank that hold the node best.
struct NodeAnswer {
  int node;
  int cells;
  double gauge;
  PointBasis::Entry entry;
};

/// Answers for this rank's cells.
class NodeFinder {
 public:
  explicit NodeFinder(const Backend& backend)
      : mesh_(backend.mesh.data()),
        basis_at_(backend.point_basis()),
        tree_(cell_tree(mesh_, (farthest_gauge - 1) / 4)) {}

  void reply(const NodeQuery& query, std::vector<NodeAnswer>& answers) {
    tree_.find({query.point, query.point}, found_);
    gauges_.clear();
    for (const int cell : found_)
      gauges_.push_back(
          gauge(mesh_.cell_types[cell], pull_back(mesh_.geometry(cell), query.point)));
    if (found_.empty() || !(std::ranges::min(gauges_) <= farthest_gauge)) return;
    const double best = std::max(std::ranges::min(gauges_), 1.0);
    const auto first = std::ssize(answers);
    NodeAnswer shared{query.node, 0, HUGE_VAL, {}};
    for (std::size_t k = 0; k < found_.size(); ++k) {
      // A node that rounding has moved still belongs to the unknowns of all cells around it.
      if (gauges_[k] > best + 10 * PointBasis::node_tolerance) continue;
      const bool holds = gauges_[k] <= best + tied_gauge;
      basis_at_(found_[k], query.point, basis_);
      shared.cells += int{holds};
      shared.gauge = std::min(shared.gauge, std::max(basis_.gauge, 1.0));
      for (PointBasis::Entry entry : basis_.entries) {
        if (!holds || std::abs(entry.value) < 1e-13) entry.value = 0;
        if (entry.value != 0 || entry.at_node) merge(entry, first, answers);
      }
    }
    for (NodeAnswer& answer : std::span(answers).subspan(first))
      answer = {shared.node, shared.cells, shared.gauge, answer.entry};
  }

 private:
  static void merge(PointBasis::Entry entry, std::ptrdiff_t first,
                    std::vector<NodeAnswer>& answers) {
    for (NodeAnswer& answer : std::span(answers).subspan(first)) {
      if (answer.entry.rows != entry.rows || answer.entry.row != entry.row) continue;
      answer.entry.value += entry.value;
      answer.entry.at_node |= entry.at_node;
      return;
    }
    answers.push_back({.entry = entry});
  }

  const MeshData& mesh_;
  Backend::BasisAt basis_at_;
  BoxTree tree_;
  std::vector<int> found_;
  std::vector<double> gauges_;
  PointBasis basis_;
};

/// Each node goes to the ranks whose boxes hold it.
ByRank<NodeQuery> queries_by_rank(const MeshData& mesh, std::span<const Point> nodes) {
  Box own;
  for (int cell = 0; cell < mesh.cell_count(); ++cell) own.add(bounding_box(mesh, cell));
  std::vector<Box> boxes(rank_count(mesh.comm));
  MPI_Allgather(&own, sizeof(Box), MPI_BYTE, boxes.data(), sizeof(Box), MPI_BYTE, mesh.comm);
  ByRank<NodeQuery> queries(boxes.size());
  for (std::size_t rank = 0; rank < boxes.size(); ++rank) {
    const auto& [low, high] = boxes[rank];
    const double reach = (farthest_gauge - 1) / 4 * norm(high - low);
    for (int node = 0; node < nodes.size() && !boxes[rank].empty(); ++node) {
      bool inside = true;
      for (int d = 0; d < 3; ++d)
        inside &= nodes[node][d] >= low[d] - reach && nodes[node][d] <= high[d] + reach;
      if (inside) queries[rank].push_back({node, nodes[node]});
    }
  }
  return queries;
}

class NodeMatrices {
 public:
  NodeMatrices(std::shared_ptr<const DiscreteSystem> system, std::span<const Point> nodes)
      : system_(std::move(system)),
        comm_(system_->backend->mesh.comm()),
        components_(system_->backend->equation.components),
        nodes_(comm_, std::ssize(nodes)) {
    const Backend& backend = *system_->backend;
    NodeFinder finder(backend);
    build(nodes, inquire<NodeAnswer>(comm_, queries_by_rank(backend.mesh.data(), nodes),
                                     [&](const NodeQuery& query, std::vector<NodeAnswer>& answers) {
                                       finder.reply(query, answers);
                                     }));
  }

  void to_nodes(Vec solution, std::span<double> values) const {
    require_size(values.size());
    std::ranges::fill(values, 0.0);
    const Handle<Vec> image = create_vector(comm_, nodes_.local_size());
    for (const auto& [block, rows, vector] : system_->functions(solution)) {
      if (block >= components_) continue;
      check(MatMult(rows == Rows::free ? from_free_ : from_held_, vector, image));
      for (std::size_t i = block; const double value : ReadEntries(image))
        values[std::exchange(i, i + components_)] += value;
    }
  }

  void from_nodes(std::span<const double> values, Vec solution) const {
    require_size(values.size());
    require_all_unknowns();
    const Handle<Vec> given = create_vector(comm_, nodes_.local_size());
    Pieces pieces;
    for (int c = 0; c < components_; ++c) {
      for (std::size_t i = c; double& value : WriteEntries(given))
        value = values[std::exchange(i, i + components_)];
      pieces.push_back({c, Rows::free, {}});
      check(VecDuplicate(counts_, pieces.back().values.out()));
      check(MatMultTranspose(at_nodes_, given, pieces.back().values));
      check(VecPointwiseDivide(pieces.back().values, pieces.back().values, counts_));
    }
    system_->store(pieces, solution);
  }

 private:
  void build(std::span<const Point> nodes, const ByRank<NodeAnswer>& answers) {
    std::vector<double> best(nodes.size(), HUGE_VAL);
    for (const auto& of_rank : answers) {
      for (const NodeAnswer& answer : of_rank)
        best[answer.node] = std::min(best[answer.node], answer.gauge);
    }
    collectively(comm_, [&] {
      for (std::size_t node = 0; node < nodes.size(); ++node) {
        if (best[node] > farthest_gauge)
          throw InputError(text("the node at ", to_string(nodes[node]), " lies outside the mesh"));
      }
    });
    const auto holds = [&](const NodeAnswer& answer) {
      return answer.gauge <= best[answer.node] + tied_gauge;
    };
    std::vector<int> cells(nodes.size());
    for (const auto& of_rank : answers) {
      for (int last = -1; const NodeAnswer& answer : of_rank) {
        if (std::exchange(last, answer.node) != answer.node && holds(answer))
          cells[answer.node] += answer.cells;
      }
    }
    const RowRanges free = system_->backend->row_ranges(Rows::free);
    MatrixBuilder from_free(comm_, nodes_, free);
    MatrixBuilder from_held(comm_, nodes_, system_->backend->row_ranges(Rows::held));
    MatrixBuilder at_nodes(comm_, nodes_, free);
    for (const auto& of_rank : answers) {
      for (const NodeAnswer& answer : of_rank) {
        const auto [rows, column, value, at_node] = answer.entry;
        const PetscInt row = nodes_.first() + answer.node;
        if (holds(answer))
          (rows == Rows::free ? from_free : from_held).add(row, column, value / cells[answer.node]);
        if (at_node && rows == Rows::free) at_nodes.add(row, column, 1.0);
      }
    }
    from_free_ = from_free.finish();
    from_held_ = from_held.finish();
    at_nodes_ = at_nodes.finish();
    const Handle<Vec> ones = create_vector(comm_, nodes_.local_size());
    check(VecSet(ones, 1));
    counts_ = create_vector(comm_, free.local_size());
    check(MatMultTranspose(at_nodes_, ones, counts_));
  }

  void require_size(std::size_t size) const {
    const std::size_t needed = static_cast<std::size_t>(nodes_.local_size()) * components_;
    collectively(comm_, [&] {
      if (size != needed)
        throw InputError(text("the nodes have ", needed, " values, but the array has ", size));
    });
  }

  void require_all_unknowns() const {
    const Element& element = system_->backend->equation.element;
    if (!element.family().partition_of_unity)
      throw InputError(
          text("the unknowns of the element ", element.name(), " are not values at nodes"));
    const ReadEntries counts(counts_);
    const std::size_t row = std::ranges::find(counts, 0.0) - counts.begin();
    if (!global_any(comm_, row < counts.size())) return;
    const std::vector<Point> points = system_->backend->nodes();
    collectively(comm_, [&] {
      if (row < counts.size())
        throw InputError(text("the system has an unknown at ", to_string(points[row]),
                              ", but no rank gave that node"));
    });
  }

  std::shared_ptr<const DiscreteSystem> system_;
  MPI_Comm comm_;
  int components_;
  RowRanges nodes_;
  // These have a row for each node. The last marks the free unknowns that lie there.
  Handle<Mat> from_free_, from_held_, at_nodes_;
  Handle<Vec> counts_;  // its column sums
};

}  // namespace

NodeMap make_node_map(std::shared_ptr<const DiscreteSystem> system, std::span<const Point> nodes) {
  const auto matrices = std::make_shared<const NodeMatrices>(std::move(system), nodes);
  return {std::bind_front(&NodeMatrices::to_nodes, matrices),
          std::bind_front(&NodeMatrices::from_nodes, matrices)};
}

}  // namespace terrace
