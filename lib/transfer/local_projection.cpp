#include "transfer/local_projection.hpp"

#include <algorithm>
#include <map>

#include "core/error.hpp"
#include "fem/cell_integrals.hpp"
#include "transfer/averaging.hpp"

namespace terrace {
namespace {

constexpr double round_off = 1e-11;

/// Overwrites `loads` with M^-1 loads.
void solve_mass(DenseMatrix& mass, DenseMatrix& loads, const CellGeometry& cell) {
  if (solve_positive_definite(mass, loads)) return;
  throw InputError(text("the basis functions are linearly dependent on the cell near ",
                        to_string(cell.centre()), ", or its quadrature rule is too weak"));
}

/// The matrix X = M^-1 N of one target cell, whose columns are the source functions on its pieces.
class CellProjection {
 public:
  CellProjection(const Space& from, const Space& to, Overlap& overlap, bool drop_round_off)
      : to_(to),
        overlap_(overlap),
        source_(from.element()),
        target_(to.element()),
        drop_round_off_(drop_round_off) {
    for (const CellType type : from.mesh().data().types) {
      source_degree_ = std::max(source_degree_, from.element().family().on(type).degree);
      parametric_ = parametric_ && from.element().family().on(type).parametric();
    }
    for (const CellType type : to.mesh().data().types) {
      parametric_ = parametric_ && to.element().family().on(type).parametric();
    }
  }

  /// X lasts until the next call; its columns belong to columns().
  const DenseMatrix& on(int cell) {
    const std::optional<Overlap::Repeat> repeat =
        parametric_ ? overlap_.repeat(cell) : std::nullopt;
    if (!repeat) return compute(cell);
    DenseMatrix& known = patterns_[repeat->pattern];
    if (known.entries().empty()) known = compute(cell);
    columns_.assign(repeat->source_unknowns.begin(), repeat->source_unknowns.end());
    return known;
  }
  [[nodiscard]] std::span<const PetscInt> columns() const { return columns_; }

 private:
  const DenseMatrix& compute(int cell) {
    const CellGeometry geometry = to_.mesh().data().geometry(cell);
    const int degree = to_.data().element_of(cell).degree;
    mass_.reset(0, 0);
    columns_.clear();
    mixed_.clear();
    source_norms_.clear();
    overlap_.for_each_piece(cell, geometry, degree + std::max(degree, source_degree_),
                            [&](const Piece& piece) { integrate(geometry, piece); });
    const int size = mass_.rows();
    result_.reset(size, static_cast<int>(columns_.size()));
    target_norms_.resize(size);
    for (int i = 0; i < size; ++i) {
      target_norms_[i] = mass_(i, i);
      for (int k = 0; k < result_.columns(); ++k) result_(i, k) = mixed_[k * size + i];
    }
    solve_mass(mass_, result_, geometry);
    if (drop_round_off_) clear_round_off();
    return result_;
  }

  void integrate(const CellGeometry& geometry, const Piece& piece) {
    target_.evaluate(geometry, piece.target_points);
    source_.evaluate(piece.source_cell, piece.source_points);
    add_mass(target_, target_, piece.weights, mass_);
    block_.reset(0, 0);
    add_mass(source_, target_, piece.weights, block_);
    columns_.insert(columns_.end(), piece.source_unknowns.begin(), piece.source_unknowns.end());
    mixed_.insert(mixed_.end(), block_.entries().begin(), block_.entries().end());
    const std::size_t first = source_norms_.size();
    source_norms_.resize(columns_.size());
    for (int q = 0; q < piece.weights.size(); ++q) {
      const std::span<const double> values = source_.values(q);
      for (int k = 0; k < values.size(); ++k) {
        source_norms_[first + k / source_.components()] += piece.weights[q] * values[k] * values[k];
      }
    }
  }

  /// An entry counts by the norms of its two functions, as derivative unknowns scale with the cell.
  void clear_round_off() {
    for (int i = 0; i < result_.rows(); ++i) {
      for (int k = 0; k < result_.columns(); ++k) {
        double& entry = result_(i, k);
        if (entry * entry * target_norms_[i] < round_off * round_off * source_norms_[k]) entry = 0;
      }
    }
  }

  const Space& to_;
  Overlap& overlap_;
  CellBasis source_;
  CellBasis target_;
  bool drop_round_off_;
  bool parametric_ = true;
  int source_degree_ = 0;
  std::map<int, DenseMatrix> patterns_;
  std::vector<PetscInt> columns_;
  std::vector<double> mixed_;                        // N, column after column
  std::vector<double> source_norms_, target_norms_;  // squared
  DenseMatrix mass_, block_, result_;
};

}  // namespace

Handle<Vec> local_projection(const Function& function, const Space& space,
                             const TransferOptions& options) {
  const MeshData& mesh = space.mesh().data();
  CellShares shares(space, options);
  GhostedVector result(space);
  collectively(mesh.comm, [&] {
    CellBasis basis(space.element());
    MappedRule mapped;
    std::vector<double> values;
    DenseMatrix mass;
    DenseMatrix load;
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      const CellGeometry geometry = mesh.geometry(cell);
      // One rule for both sides keeps the operator a projection.
      const Quadrature& rule =
          quadrature(geometry.type(), 2 * space.data().element_of(cell).degree + 4);
      mapped.map(geometry, rule);
      basis.evaluate(geometry, rule.points);
      const int components = basis.components();
      evaluate_data(function, components, "function", mapped.points, values);
      mass.reset(0, 0);
      add_mass(basis, basis, mapped.weights, mass);
      load.reset(basis.size(), 1);
      for (int q = 0; q < rule.size(); ++q) {
        for (int k = 0; k < basis.size() * components; ++k) {
          load(k / components, 0) +=
              mapped.weights[q] * values[q * components + k % components] * basis.values(q)[k];
        }
      }
      solve_mass(mass, load, geometry);
      std::ranges::transform(load.entries(), shares.of(cell), load.entries().begin(),
                             std::multiplies<>());
      result.add(space.cell_unknowns(cell), load.entries());
    }
  });
  return result.assemble();
}

Handle<Mat> local_projection(const Space& from, const Space& to, Overlap& overlap,
                             const TransferOptions& options) {
  MPI_Comm comm = to.mesh().comm();
  const bool filtered = options.drop_tolerance > 0;
  CellShares shares(to, options);
  MatrixBuilder builder(comm, to.data().rows, from.data().rows);
  collectively(comm, [&] {
    CellProjection projection(from, to, overlap, filtered);
    for (int cell = 0; cell < to.mesh().local_cells(); ++cell) {
      const DenseMatrix& block = projection.on(cell);
      const std::span<const PetscInt> rows = to.cell_unknowns(cell);
      const std::span<const double> share = shares.of(cell);
      for (int i = 0; i < block.rows(); ++i) {
        for (int k = 0; k < block.columns(); ++k) {
          if (filtered && block(i, k) == 0) continue;
          builder.add(rows[i], projection.columns()[k], share[i] * block(i, k));
        }
      }
    }
  });
  // Entries of one row compare only where all source unknowns scale alike.
  if (filtered && from.element().family().partition_of_unity) {
    filter_rows(builder.gather_rows(), options.drop_tolerance);
  }
  return builder.finish();
}

}  // namespace terrace
