#include "lattice/lattice_integrals.hpp"

#include <algorithm>

#include "mesh/lagrange_basis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lattice/lattice_integrals.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace terrace::HWY_NAMESPACE {
namespace integrals {

namespace hn = hwy::HWY_NAMESPACE;
using Chunk = FormIntegrator::Chunk;
constexpr hn::CappedTag<double, batch_width> tag;
constexpr std::ptrdiff_t n = hn::MaxLanes(tag);
using V = hn::Vec<decltype(tag)>;

struct Vector {
  V axis[3];
};

HWY_INLINE void add_node(const Chunk& chunk, int node, double weight, Vector& sum) {
  for (int d = 0; d < 3; ++d) {
    const V coordinate = hn::LoadU(tag, chunk.nodes + (node * 3 + d) * n);
    sum.axis[d] = hn::MulAdd(hn::Set(tag, weight), coordinate, sum.axis[d]);
  }
}

HWY_INLINE V dot(const Vector& a, const Vector& b) {
  return hn::MulAdd(a.axis[0], b.axis[0],
                    hn::MulAdd(a.axis[1], b.axis[1], hn::Mul(a.axis[2], b.axis[2])));
}

HWY_INLINE Vector cross(const Vector& a, const Vector& b) {
  Vector result;
  for (int d = 0; d < 3; ++d) {
    const int next = (d + 1) % 3;
    const int last = (d + 2) % 3;
    result.axis[d] = hn::MulSub(a.axis[next], b.axis[last], hn::Mul(a.axis[last], b.axis[next]));
  }
  return result;
}

HWY_INLINE int points_per_cell(const Chunk& chunk) {
  return chunk.part->integrands.columns() / chunk.form->factor_count;
}

/// The images of the chunk's quadrature points, as [point][lane].
void map_chunk(const Chunk& chunk, Point* images) {
  const int count = points_per_cell(chunk);
  for (int p = chunk.first_cell * count; p < (chunk.first_cell + chunk.cells) * count; ++p) {
    Vector x;
    for (int d = 0; d < 3; ++d) x.axis[d] = hn::LoadU(tag, chunk.origins + d * n);
    for (int node = 0; node < chunk.node_count; ++node) {
      add_node(chunk, node,
               chunk.shapes != nullptr ? chunk.shapes[p * chunk.node_count + node][0]
                                       : chunk.part->points[p][node],
               x);
    }
    hn::StoreInterleaved3(x.axis[0], x.axis[1], x.axis[2], tag, images->data());
    images += n;
  }
}

HWY_INLINE void factors_at(const Chunk& chunk, int point, V (&factors)[6]) {
  Vector columns[3];
  for (int d = 0; d < 3; ++d) {
    for (int i = 0; i < 3; ++i) {
      columns[d].axis[i] = hn::Set(tag, d == i && d >= chunk.dimension ? 1.0 : 0.0);
    }
    if (d >= chunk.dimension) continue;
    if (chunk.shapes == nullptr) add_node(chunk, d, 1, columns[d]);
    for (int node = 1; chunk.shapes != nullptr && node < chunk.node_count; ++node) {
      add_node(chunk, node, chunk.shapes[point * chunk.node_count + node][1 + d], columns[d]);
    }
  }
  // The rows of J^-1, times det J.
  const Vector rows[3]{cross(columns[1], columns[2]), cross(columns[2], columns[0]),
                       cross(columns[0], columns[1])};
  factors[0] = hn::Abs(dot(rows[0], columns[0]));
  if (chunk.form->integrand == Integrand::values) return;
  if (const int axis = chunk.form->axis; chunk.form->integrand == Integrand::pressure_gradient) {
    const V sign = hn::CopySign(hn::Set(tag, 1.0), dot(rows[0], columns[0]));
    for (int i = 0; i < chunk.dimension; ++i) factors[i] = hn::Mul(sign, rows[i].axis[axis]);
    return;
  }
  const V inverse = hn::Div(hn::Set(tag, 1.0), factors[0]);
  for (int i = 0, f = 0; i < chunk.dimension; ++i) {
    for (int j = i; j < chunk.dimension; ++j)
      factors[f++] = hn::Mul(inverse, dot(rows[i], rows[j]));
  }
}

/// Adds `count` entries of a micro cell at once, whose sums are independent.
template <int count>
HWY_INLINE void add_entries(const DenseMatrix& integrands, int first, const double* data,
                            const int* indices, double* weights) {
  V sums[count];
  for (int e = 0; e < count; ++e) sums[e] = hn::Zero(tag);
  const double* rows = integrands.row(first).data();
  const int width = integrands.columns();
  for (int k = 0; k < width; ++k) {
    const V value = hn::LoadU(tag, data + k * n);
#pragma GCC unroll 8
    for (int e = 0; e < count; ++e)
      sums[e] = hn::MulAdd(hn::Set(tag, rows[e * width + k]), value, sums[e]);
  }
#pragma GCC unroll 8
  for (int e = 0; e < count; ++e) {
    double* weight = weights + indices[first + e] * n;
    hn::Store(hn::Add(hn::Load(tag, weight), sums[e]), tag, weight);
  }
}

/// `values` holds the coefficient as [point][lane]; `work` has room for one micro cell's factors.
void integrate_chunk(const Chunk& chunk, const double* values, double* work, double* weights) {
  const DenseMatrix& integrands = chunk.part->integrands;
  const int count = points_per_cell(chunk);
  V factors[6];
  factors_at(chunk, 0, factors);
  for (int cell = chunk.first_cell; cell < chunk.first_cell + chunk.cells; ++cell) {
    double* next = work;
    for (int q = 0; q < count; ++q, values += n) {
      if (chunk.shapes != nullptr) factors_at(chunk, cell * count + q, factors);
      for (int f = 0; f < chunk.form->factor_count; ++f, next += n) {
        hn::StoreU(hn::Mul(hn::LoadU(tag, values), factors[f]), tag, next);
      }
    }
    const int* indices = &chunk.part->weights[static_cast<std::size_t>(cell) * integrands.rows()];
    int e = 0;
    for (; e + 8 <= integrands.rows(); e += 8)
      add_entries<8>(integrands, e, work, indices, weights);
    for (; e + 2 <= integrands.rows(); e += 2)
      add_entries<2>(integrands, e, work, indices, weights);
    if (e < integrands.rows()) add_entries<1>(integrands, e, work, indices, weights);
  }
}

/// Widens each lane's range to hold its values, which lie as [point][lane].
void widen_cell_ranges(std::span<const double> values, const int* cells, Range* ranges) {
  V least = hn::LoadU(tag, values.data());
  V largest = least;
  for (std::size_t i = n; i < values.size(); i += n) {
    least = hn::Min(least, hn::LoadU(tag, &values[i]));
    largest = hn::Max(largest, hn::LoadU(tag, &values[i]));
  }
  std::array<std::array<double, n>, 2> ends;
  hn::StoreU(least, tag, ends[0].data());
  hn::StoreU(largest, tag, ends[1].data());
  for (int k = 0; k < n; ++k) ranges[cells[k]].include({ends[0][k], ends[1][k]});
}

void combine_weights(std::span<const WeightTerm> terms, const double* from, double* to) {
  for (const WeightTerm& term : terms) {
    double* sum = to + term.to * n;
    const V value = hn::Load(tag, from + term.from * n);
    hn::Store(hn::MulAdd(hn::Set(tag, term.factor), value, hn::Load(tag, sum)), tag, sum);
  }
}

}  // namespace integrals

using integrals::combine_weights, integrals::integrate_chunk, integrals::map_chunk,
    integrals::widen_cell_ranges;

}  // namespace terrace::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace {

HWY_EXPORT(combine_weights);
HWY_EXPORT(widen_cell_ranges);
HWY_EXPORT(map_chunk);
HWY_EXPORT(integrate_chunk);

void add_terms(std::vector<WeightTerm> terms, const LaneArray<double>& from,
               LaneArray<double>& to) {
  const auto key = [](const WeightTerm& term) { return std::pair(term.from, term.to); };
  std::ranges::sort(terms, {}, key);
  std::vector<WeightTerm> merged;
  for (const WeightTerm& term : terms) {
    if (merged.empty() || key(merged.back()) != key(term))
      merged.push_back({term.from, term.to, 0});
    merged.back().factor += term.factor;
  }
  for (int batch = 0; batch < from.batches(); ++batch) {
    for (int lane = 0; lane < batch_width; lane += from.lanes()) {
      HWY_DYNAMIC_DISPATCH(combine_weights)(merged, from.first(batch, lane), to.first(batch, lane));
    }
  }
}

FormIntegrator::FormIntegrator(const MacroMesh& mesh, const LatticeForm& form,
                               CellFunctions coefficient, std::span<const double> multipliers)
    : mesh_(mesh),
      form_(form),
      coefficient_(std::move(coefficient)),
      multipliers_(multipliers),
      work_(static_cast<std::size_t>(form.parts.front().integrands.columns()) * batch_width),
      ranges_(mesh.mesh().local_cells()) {}

void FormIntegrator::add(int batch, LaneArray<double>& weights, int target) {
  constexpr int points_in_a_chunk = 128;  // with their lanes, they fit the first-level cache
  const MacroMesh::Batch& cells = mesh_.batches()[batch];
  const int count = form_.parts.front().integrands.columns() / form_.factor_count;
  const int step = std::max(1, points_in_a_chunk / count);
  for (int lane = 0; lane < cells.size; lane += weights.lanes()) {
    Chunk chunk{.form = &form_, .dimension = mesh_.reference().dimension};
    load_nodes(cells, lane, chunk);
    const bool affine = chunk.node_count == chunk.dimension;
    for (std::size_t p = 0; p < form_.parts.size(); ++p) {
      chunk.part = &form_.parts[p];
      chunk.shapes = affine ? nullptr : shapes_[p].data();
      const int total = static_cast<int>(chunk.part->points.size()) / count;
      for (chunk.first_cell = 0; chunk.first_cell < total; chunk.first_cell += step) {
        chunk.cells = std::min(step, total - chunk.first_cell);
        points_.resize(static_cast<std::size_t>(chunk.cells) * count * weights.lanes());
        evaluate_coefficient(cells, lane, chunk);
        HWY_DYNAMIC_DISPATCH(widen_cell_ranges)(values_, &cells.cells[lane], ranges_.data());
        for (std::size_t i = 0; i < values_.size() && !multipliers_.empty(); ++i) {
          values_[i] *= multipliers_[cells.cells[lane + i % weights.lanes()]];
        }
        HWY_DYNAMIC_DISPATCH(integrate_chunk)
        (chunk, values_.data(), work_.data(), weights.first(target, lane));
      }
    }
  }
}

void FormIntegrator::load_nodes(const MacroMesh::Batch& batch, int first_lane, Chunk& chunk) {
  const std::size_t lanes = vector_lanes<double>();
  std::vector<CellGeometry> cells;
  cells.reserve(lanes);
  for (int k = 0; k < lanes; ++k) cells.push_back(mesh_.geometry(batch.cells[first_lane + k]));
  const bool affine = std::ranges::all_of(cells, &CellGeometry::affine);
  if (!affine && shapes_.empty()) tabulate_shapes(cells.front());
  chunk.node_count = affine ? chunk.dimension : static_cast<int>(cells.front().nodes().size());
  nodes_.resize(3 * lanes * chunk.node_count);
  origins_.resize(3 * lanes);
  for (std::size_t k = 0; k < lanes; ++k) {
    for (int node = 0; node < chunk.node_count; ++node) {
      const Point offset = affine ? cells[k].jacobian({}).columns[node]
                                  : cells[k].nodes()[node] - cells[k].vertex(0);
      for (int d = 0; d < 3; ++d) nodes_[(node * 3 + d) * lanes + k] = offset[d];
    }
    for (int d = 0; d < 3; ++d) origins_[d * lanes + k] = cells[k].vertex(0)[d];
  }
  chunk.nodes = nodes_.data();
  chunk.origins = origins_.data();
}

void FormIntegrator::tabulate_shapes(const CellGeometry& cell) {
  const LagrangeBasis& basis = cell.shape_functions();
  std::vector<double> values(basis.size());
  std::vector<Point> gradients(basis.size());
  for (const LatticeForm::Part& part : form_.parts) {
    auto& table = shapes_.emplace_back();
    for (const Point& point : part.points) {
      basis.evaluate(point, values, gradients);
      for (int i = 0; i < basis.size(); ++i) {
        table.push_back({values[i], gradients[i][0], gradients[i][1], gradients[i][2]});
      }
    }
  }
}

void FormIntegrator::evaluate_coefficient(const MacroMesh::Batch& batch, int first_lane,
                                          const Chunk& chunk) {
  if (coefficient_.on(batch.cells[first_lane]).constant()) {
    const int lanes = vector_lanes<double>();
    values_.resize(points_.size());
    for (int k = 0; k < lanes; ++k) {
      const double value = coefficient_.on(batch.cells[first_lane + k]).constant().value();
      for (std::size_t i = k; i < values_.size(); i += lanes) values_[i] = value;
    }
    return;
  }
  HWY_DYNAMIC_DISPATCH(map_chunk)(chunk, points_.data());
  coefficient_.evaluate(coefficient_.choice(batch.cells[first_lane]), points_, values_);
}

}  // namespace terrace
#endif
