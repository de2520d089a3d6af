#include <map>

#include "core/error.hpp"
#include "transfer/averaging.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

/// The matrix X = M^-1 N of one target cell, whose columns are the source functions that meet it.
class CellProjection {
 public:
  CellProjection(const Request& request, bool drop_round_off)
      : source_(request.source), mesh_(request.target.mesh().data()), drop_(drop_round_off) {}

  /// X lasts until the next call; its columns belong to columns().
  const DenseMatrix& on(int cell) {
    const std::optional<Overlap::Repeat> repeat = source_.repeat(cell);
    if (!repeat) return compute(cell);
    DenseMatrix& known = patterns_[repeat->pattern];
    if (known.entries().empty()) {
      // A periodic numbering can merge two of a cell's columns, which spoils it as a pattern.
      if (compute(cell).columns() != repeat->source_unknowns.size()) return result_;
      known = result_;
    }
    columns_ = repeat->source_unknowns;
    return known;
  }
  [[nodiscard]] std::span<const PetscInt> columns() const { return columns_; }

 private:
  const DenseMatrix& compute(int cell) {
    const CellGeometry geometry = mesh_.geometry(cell);
    source_.mass_and_moments(cell, geometry, mass_, moments_);
    columns_ = moments_.columns();
    squared_norms_.resize(mass_.rows());
    for (int i = 0; i < mass_.rows(); ++i) squared_norms_[i] = mass_(i, i);
    if (!solve_on_linear_simplex()) {
      moments_.copy_to(result_);
      solve_mass(mass_, result_, geometry);
    }
    if (drop_) clear_round_off();
    return result_;
  }

  /// The mass matrix of linear elements on a simplex is m (I + 1 1^T), whose inverse is known.
  bool solve_on_linear_simplex() {
    const int size = mass_.rows();
    const double m = mass_(0, 0) / 2;
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) {
        if (!(m > 0) || mass_(i, j) != (i == j ? 2 * m : m)) return false;
      }
    }
    const double scale = 1 / m;
    const double share = 1.0 / (size + 1);
    result_.reset(size, static_cast<int>(columns_.size()));
    for (int k = 0; k < result_.columns(); ++k) {
      double sum = 0;
      for (int i = 0; i < size; ++i) sum += moments_(i, k);
      for (int i = 0; i < size; ++i) result_(i, k) = scale * (moments_(i, k) - share * sum);
    }
    return true;
  }

  /// An entry counts by the norms of its two functions, as derivative unknowns scale with the cell.
  void clear_round_off() {
    constexpr double round_off = 1e-11;
    for (int k = 0; k < result_.columns(); ++k) {
      const double least = round_off * round_off * moments_.squared_norm(k);
      for (int i = 0; i < result_.rows(); ++i) {
        double& entry = result_(i, k);
        if (entry * entry * squared_norms_[i] < least) entry = 0;
      }
    }
  }

  Source& source_;
  const MeshData& mesh_;
  bool drop_;
  std::map<int, DenseMatrix> patterns_;
  std::span<const PetscInt> columns_;
  std::vector<double> squared_norms_;
  Moments moments_;
  DenseMatrix mass_, result_;
};

}  // namespace

void solve_mass(DenseMatrix& mass, DenseMatrix& moments, const CellGeometry& cell) {
  if (solve_positive_definite(mass, moments)) return;
  throw InputError(text("the basis functions are linearly dependent on the cell near ",
                        to_string(cell.centre()), ", or its quadrature rule is too weak"));
}

Handle<Mat> local_projection(const Request& request) {
  const Space& target = request.target;
  // A lumped rule makes each cell take the source's values at its nodes.
  if (request.options.cubature == "lumped" &&
      request.source.traits().continuity == Continuity::continuous) {
    return interpolation(request);
  }
  const bool filtered = request.source.traits().space && request.options.drop_tolerance > 0;
  CellShares shares(target, request.options);
  MatrixBuilder builder = request.builder();
  collectively(request.comm(), [&] {
    CellProjection projection(request, filtered);
    for (int cell = 0; cell < target.mesh().local_cells(); ++cell) {
      const DenseMatrix& block = projection.on(cell);
      const std::span<const PetscInt> rows = target.cell_unknowns(cell);
      const std::span<const double> share = shares.of(cell);
      for (int i = 0; i < block.rows(); ++i) {
        for (int k = 0; k < block.columns(); ++k) {
          if (filtered && block(i, k) == 0) continue;
          builder.add(rows[i], projection.columns()[k], share[i] * block(i, k));
        }
      }
    }
  });
  return request.finish(builder);
}

}  // namespace terrace
