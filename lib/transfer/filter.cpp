#include "transfer/filter.hpp"

#include <algorithm>

#include "core/algorithms.hpp"
#include "core/error.hpp"
#include "core/vec.hpp"
#include "fem/cell_basis.hpp"
#include "fem/families.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

using Entry = MatrixBuilder::Entry;

/// Where all unknowns are like values, constants survive if the row keeps its sum.
void filter_keeping_sum(MatrixBuilder::Row& row, double tolerance) {
  double largest = 0;
  for (const Entry& entry : row) largest = std::max(largest, std::abs(entry.value));
  const auto small = [&](const Entry& entry) {
    return std::abs(entry.value) < tolerance * largest;
  };
  double dropped = 0;
  double kept = 0;
  for (const Entry& entry : row) {
    dropped += small(entry) ? entry.value : 0;
    kept += small(entry) ? 0 : std::abs(entry.value);
  }
  if (std::erase_if(row, small) == 0) return;
  for (Entry& entry : row) entry.value += dropped * std::abs(entry.value) / kept;
}

/// The largest value of each basis function at the Lagrange nodes of a cell, as a mean over its
/// cells; one for a row that no cell has.
Handle<Vec> function_heights(const Space& space) {
  const MeshData& mesh = space.mesh().data();
  GhostedVector sums(space);
  GhostedVector counts = sums;
  collectively(mesh.comm, [&] {
    CellBasis basis(space.element());
    std::array<std::vector<Point>, cell_type_count> nodes;
    for (const CellType type : mesh.types) {
      nodes[static_cast<int>(type)] =
          lagrange_points(type, space.element().family().on(type).degree);
    }
    std::vector<double> heights;
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      basis.evaluate(mesh.geometry(cell), nodes[static_cast<int>(mesh.cell_types[cell])]);
      heights.assign(basis.size(), 0);
      for (std::size_t k = 0; k < basis.values().size(); ++k) {
        double& height = heights[k / basis.components() % basis.size()];
        height = std::max(height, std::abs(basis.values()[k]));
      }
      sums.add(space.cell_unknowns(cell), heights);
      std::ranges::fill(heights, 1);
      counts.add(space.cell_unknowns(cell), heights);
    }
  });
  Handle<Vec> means = sums.assemble();
  const std::span<const double> cells = counts.accumulate();
  for (std::size_t i = 0; double& mean : WriteEntries(means)) {
    mean = mean > 0 ? mean / cells[i] : 1;
    ++i;
  }
  return means;
}

/// The filter for any element. It works with the basis functions scaled to height one.
class ScaledFilter {
 public:
  /// Collective.
  ScaledFilter(std::span<const MatrixBuilder::Row> rows, const Space& source, double tolerance)
      : tolerance_(tolerance) {
    for (const MatrixBuilder::Row& row : rows) {
      for (const Entry& entry : row) indices_.push_back(entry.column);
    }
    sort_unique(indices_);
    columns_.resize(indices_.size());
    Halo<double> halo(source.mesh().comm(), source.data().rows, indices_);
    std::vector<double> values(indices_.size());
    halo.update(ReadEntries(function_heights(source)).data(), values.data());
    for (std::size_t k = 0; k < values.size(); ++k) columns_[k].height = values[k];

    const int components = source.data().components();
    for (int c = 0; c < components && tolerance > round_off_tolerance; ++c) {
      std::string formula;
      for (int k = 0; k < components; ++k) formula += text(k == 0 ? "" : ", ", k == c ? 1 : 0);
      const Field constant = project(Function::parse(formula), source);
      halo.update(ReadEntries(constant.components[0]).data(), values.data());
      for (std::size_t k = 0; k < values.size(); ++k) {
        const double scaled = values[k] * columns_[k].height;
        columns_[k].constants[c] = std::abs(scaled) < 10 * round_off_tolerance ? 0 : scaled;
      }
    }
  }

  void filter(MatrixBuilder::Row& row) const {
    double largest = 0;
    for (const Entry& entry : row) largest = std::max(largest, size(entry));
    if (largest == 0) return;
    const auto small = [&](const Entry& entry) { return size(entry) < tolerance_ * largest; };
    if (std::ranges::none_of(row, small)) return;
    const std::optional<Point> multipliers = restoring_multipliers(row, largest);
    std::erase_if(row, [&](const Entry& entry) {
      return small(entry) && (multipliers || column(entry).constants == Point{} ||
                              size(entry) < round_off_tolerance * largest);
    });
    for (Entry& entry : row) {
      entry.value +=
          std::abs(entry.value) * dot(column(entry).constants, multipliers.value_or(Point{}));
    }
  }

 private:
  struct Column {
    double height = 1;
    /// The scaled function's coefficient in the constant 1, or in the unit vector of each axis.
    Point constants{};
  };

  [[nodiscard]] const Column& column(const Entry& entry) const {
    return columns_[std::ranges::lower_bound(indices_, entry.column) - indices_.begin()];
  }
  [[nodiscard]] double size(const Entry& entry) const {
    return std::abs(entry.value) / column(entry).height;
  }

  /// The Lagrange multipliers of the least change to the large entries that makes up for what the
  /// small ones gave to the constants. Empty if that change would far exceed the small entries.
  [[nodiscard]] std::optional<Point> restoring_multipliers(const MatrixBuilder::Row& row,
                                                           double largest) const {
    Jacobian gram;  // the identity, times so little that it only fills the directions left empty
    for (Point& direction : gram.columns) direction = 1e-12 * direction;
    Point lost{};
    double dropped = 0;
    for (const Entry& entry : row) {
      const Point& constants = column(entry).constants;
      const double share = size(entry) / largest;
      if (share < tolerance_) {
        lost += std::copysign(share, entry.value) * constants;
        dropped += share;
      } else {
        for (int c = 0; c < 3; ++c) gram.columns[c] += share * constants[c] * constants;
      }
    }
    const Point multipliers = gram.inverse_transpose() * lost;
    constexpr double most_amplification = 10;
    const bool restores = norm(multipliers) <= most_amplification * dropped &&
                          norm(gram * multipliers - lost) <= 1e-13;
    return restores ? std::optional(multipliers) : std::nullopt;
  }

  double tolerance_;
  std::vector<PetscInt> indices_;  // of the columns, ascending
  std::vector<Column> columns_;
};

}  // namespace

void filter_rows(std::span<MatrixBuilder::Row> rows, const Space& source, double tolerance) {
  if (source.element().family().partition_of_unity) {
    for (MatrixBuilder::Row& row : rows) filter_keeping_sum(row, tolerance);
    return;
  }
  const ScaledFilter scaled(rows, source, tolerance);
  for (MatrixBuilder::Row& row : rows) scaled.filter(row);
}

}  // namespace terrace
