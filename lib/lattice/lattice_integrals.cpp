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

HWY_INLINE Vector tensor_times(const double* tensor, const Vector& v) {
  Vector result;
  for (int i = 0; i < 3; ++i) {
    Vector row;
    for (int j = 0; j < 3; ++j) row.axis[j] = hn::LoadU(tag, tensor + Tensor::index[i][j] * n);
    result.axis[i] = dot(row, v);
  }
  return result;
}

/// A coefficient with several components is part of the factors; a scalar is left out.
HWY_INLINE void factors_at(const Chunk& chunk, int point, const double* coefficient,
                           V (&factors)[9]) {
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
  const V sign = hn::CopySign(hn::Set(tag, 1.0), dot(rows[0], columns[0]));
  if (chunk.form->integrand == Integrand::pressure_gradient) {
    for (int i = 0; i < chunk.dimension; ++i)
      factors[i] = hn::Mul(sign, rows[i].axis[chunk.form->block]);
    return;
  }
  if (chunk.form->integrand == Integrand::convection) {
    Vector wind;
    for (int d = 0; d < 3; ++d)
      wind.axis[d] = d < chunk.dimension ? hn::LoadU(tag, coefficient + d * n) : hn::Zero(tag);
    for (int i = 0; i < chunk.dimension; ++i) factors[i] = hn::Mul(sign, dot(rows[i], wind));
    return;
  }
  const V inverse = hn::Div(hn::Set(tag, 1.0), factors[0]);
  if (chunk.form->integrand == Integrand::strains) {
    const auto [test, trial] = std::div(chunk.form->block, chunk.dimension);
    for (int i = 0, f = 0; i < chunk.dimension; ++i) {
      for (int j = 0; j < chunk.dimension; ++j) {
        const V metric = test == trial ? dot(rows[i], rows[j]) : hn::Zero(tag);
        factors[f++] =
            hn::Mul(inverse, hn::MulAdd(rows[i].axis[trial], rows[j].axis[test], metric));
      }
    }
    return;
  }
  for (int i = 0, f = 0; i < chunk.dimension; ++i) {
    const Vector flux = chunk.width == 1 ? rows[i] : tensor_times(coefficient, rows[i]);
    for (int j = i; j < chunk.dimension; ++j) factors[f++] = hn::Mul(inverse, dot(flux, rows[j]));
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

/// `values` holds the coefficient; `work` has room for one micro cell's factors.
void integrate_chunk(const Chunk& chunk, const double* values, double* work, double* weights) {
  const DenseMatrix& integrands = chunk.part->integrands;
  const int count = points_per_cell(chunk);
  V factors[9];
  factors_at(chunk, 0, values, factors);
  for (int cell = chunk.first_cell; cell < chunk.first_cell + chunk.cells; ++cell) {
    double* next = work;
    for (int q = 0; q < count; ++q, values += chunk.width * n) {
      if (chunk.shapes != nullptr || chunk.width > 1)
        factors_at(chunk, cell * count + q, values, factors);
      const V scalar = chunk.width == 1 ? hn::LoadU(tag, values) : hn::Set(tag, 1.0);
      for (int f = 0; f < chunk.form->factor_count; ++f, next += n) {
        hn::StoreU(hn::Mul(scalar, factors[f]), tag, next);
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
    Chunk chunk{
        .form = &form_, .dimension = mesh_.reference().dimension, .width = coefficient_.width()};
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
        widen_ranges(&cells.cells[lane], weights.lanes());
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
  const std::size_t lanes = vector_lanes<double>();
  const std::size_t width = chunk.width;
  const std::span cells = std::span(batch.cells).subspan(first_lane, lanes);
  const auto choice = [&](int cell) { return coefficient_.choice(cell); };
  const auto is_uniform = [&](int cell) { return coefficient_.on(cell).uniform(); };
  const bool uniform = std::ranges::all_of(cells, is_uniform);
  if (!uniform) HWY_DYNAMIC_DISPATCH(map_chunk)(chunk, points_.data());
  if (!uniform && width == 1 && std::ranges::count(cells, choice(cells[0]), choice) == lanes)
    return coefficient_.evaluate(choice(cells[0]), points_, values_);
  values_.resize(points_.size() * width);
  for (std::size_t k = 0; k < lanes; ++k) {
    const bool once = is_uniform(cells[k]);
    lane_points_.clear();
    if (once) lane_points_.push_back({origins_[k], origins_[lanes + k], origins_[2 * lanes + k]});
    for (std::size_t i = k; i < points_.size() && !once; i += lanes)
      lane_points_.push_back(points_[i]);
    coefficient_.evaluate(choice(cells[k]), lane_points_, given_);
    const double* given = given_.data();
    for (std::size_t i = k; i < values_.size(); given += once ? 0 : width) {
      for (std::size_t c = 0; c < width; ++c, i += lanes) values_[i] = given[c];
    }
  }
}

void FormIntegrator::widen_ranges(const int* cells, int lanes) {
  if (coefficient_.width() == 1)
    HWY_DYNAMIC_DISPATCH(widen_cell_ranges)(values_, cells, ranges_.data());
  for (int k = 0; k < lanes && coefficient_.width() == Tensor::size; ++k) {
    Range& range = ranges_[cells[k]];
    range.include({1, 1});
    if (coefficient_.on(cells[k]).uniform()) continue;
    const Jacobian map = coefficient_.isotropic_map(cells[k], mesh_.geometry(cells[k]));
    const std::array rows{map.transposed_times({1, 0, 0}), map.transposed_times({0, 1, 0}),
                          map.transposed_times({0, 0, 1})};
    for (std::size_t i = k; i < values_.size();) {
      Tensor tensor;
      for (int c = 0; c < Tensor::size; ++c, i += lanes) tensor.entries[c] = values_[i];
      range.include(eigenvalue_bounds(
          {map * (tensor * rows[0]), map * (tensor * rows[1]), map * (tensor * rows[2])},
          mesh_.reference().dimension));
    }
  }
}

Range eigenvalue_bounds(const std::array<Point, 3>& matrix, int dimension) {
  double mean = 0;
  double mean_square = 0;
  for (int i = 0; i < dimension; ++i) {
    mean += matrix[i][i] / dimension;
    for (int j = 0; j < dimension; ++j) mean_square += matrix[i][j] * matrix[i][j] / dimension;
  }
  const double reach = std::sqrt(std::max(0.0, (dimension - 1) * (mean_square - mean * mean)));
  return {std::max(mean - reach, 0.0), mean + reach};
}

}  // namespace terrace
#endif
