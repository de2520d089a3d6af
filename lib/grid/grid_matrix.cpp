#include "grid/grid_matrix.hpp"

#include <cmath>

#include "core/vec.hpp"

namespace terrace::grid {
namespace {

constexpr int most_slots = offset_count * most_components;

void note_offset(int offset, Offsets& offsets) {
  if (offset != centre) offsets.set(offset).set(opposite(offset));
}

/// Makes the findings of all ranks one.
void combine(MPI_Comm comm, Pattern& found) {
  std::array<double, 7> greatest{found.compact ? 0.0 : 1.0, found.regular ? 0.0 : 1.0,
                                 -found.least_diagonal, found.greatest_diagonal};
  std::ranges::copy(found.periodic, greatest.begin() + 4);
  MPI_Allreduce(MPI_IN_PLACE, greatest.data(), greatest.size(), MPI_DOUBLE, MPI_MAX, comm);
  found.compact = greatest[0] == 0;
  found.regular = greatest[1] == 0;
  found.least_diagonal = -greatest[2];
  found.greatest_diagonal = greatest[3];
  for (int axis = 0; axis < 3; ++axis) found.periodic[axis] = greatest[4 + axis] != 0;
  found.offsets = global_reduce(comm, static_cast<int>(found.offsets.to_ulong()), MPI_BOR);
  found.free_rows = global_sum(comm, found.free_rows);
}

}  // namespace

GridMatrix::Neighbours::Neighbours(const Shape& shape) : shape_(shape) {
  // A neighbour that loses its bucket to another is still found, by the slow way.
  constexpr int attempts = 32;
  std::pair<int, std::uint32_t> best{most_slots * most_components, 0};
  for (std::uint32_t k = 0; k < attempts && best.first > 0; ++k) {
    multiplier_ = (2 * k + 1) * 0x9e3779b1U;
    best = std::min(best, {fill(), multiplier_});
  }
  multiplier_ = best.second;
  fill();
}

/// Returns the number of collisions.
int GridMatrix::Neighbours::fill() {
  const Numbering numbering(shape_);
  const int components = shape_.components;
  buckets_.assign(components << hash_bits, {});
  int collisions = 0;
  for (int slot = 0; slot < offset_count * components; ++slot) {
    const Index step = step_of(slot / components);
    if (std::any_of(step.begin() + shape_.dimension, step.end(), std::identity())) continue;
    for (int row = 0; row < components; ++row) {
      const Key difference = numbering.key(step, slot % components - row);
      Bucket& bucket = buckets_[(row << hash_bits) + table(row).hash(difference)];
      collisions += static_cast<int>(bucket.slot >= 0);
      bucket = {difference, slot};
    }
  }
  return collisions;
}

int GridMatrix::Neighbours::slot_between(Key from, Key to, Axes& wrapped) const {
  const Numbering numbering(shape_);
  const Index start = numbering.point(from);
  Index step = numbering.point(to);
  for (int axis = 0; axis < 3; ++axis) {
    step[axis] -= start[axis];
    if (std::abs(step[axis]) <= 1) continue;
    if (std::abs(step[axis]) != shape_.size[axis] - 1) return -1;
    step[axis] = step[axis] > 0 ? -1 : 1;
    wrapped[axis] = true;
  }
  return offset_of(step) * shape_.components + numbering.component(to);
}

GridMatrix::GridMatrix(Mat aij, RowPoints points, double negligible)
    : comm_(comm_of(aij)),
      shape_(points.shape),
      negligible_(negligible),
      rows_(static_cast<int>(points.keys.size())),
      keys_(std::move(points.keys)),
      neighbours_(shape_) {
  const MatrixBlocks a(aij);
  ghosts_.assign(a.ghosts().begin(), a.ghosts().end());
  keys_.reserve(rows_ + ghosts_.size());
  fetch_ghost_keys();
  pattern_ = scan(a);
  shape_.periodic = pattern_.periodic;
  for (const int row : border_.rows) keys_[row] |= fixed_mark;
  fetch_ghost_keys();
}

void GridMatrix::fetch_ghost_keys() {
  const auto keys = fetch<Key>(comm_, RowRanges(comm_, rows_), ghosts_,
                               [&](PetscInt row, auto& answers) { answers.push_back(keys_[row]); });
  keys_.resize(rows_);
  keys_.insert(keys_.end(), keys.begin(), keys.end());
}

bool GridMatrix::rescan(Mat aij) {
  const MatrixBlocks a(aij);
  if (global_any(comm_, a.size() != rows_ || !std::ranges::equal(a.ghosts(), ghosts_)))
    return false;
  const Pattern old = std::exchange(pattern_, scan(a));
  bool same = pattern_.compact && pattern_.regular && (pattern_.offsets & ~old.offsets).none() &&
              pattern_.free_rows == old.free_rows;
  for (int axis = 0; axis < 3; ++axis) same = same && pattern_.periodic[axis] <= old.periodic[axis];
  for (const int row : border_.rows) same = same && (keys_[row] & fixed_mark) != 0;
  pattern_.offsets = old.offsets;
  pattern_.periodic = old.periodic;
  return !global_any(comm_, !same);
}

/// The entries of a row that the hash table does not know.
void GridMatrix::scan_unusual(const MatrixBlocks& a, int row, Pattern& found) const {
  const Key key = keys_[row] & ~fixed_mark;
  const Neighbours::Table table = neighbours_.table(Numbering(shape_).component(key));
  a.for_each_entry(row, [&](PetscInt column, double value) {
    const Key other = keys_[column] & ~fixed_mark;
    if (value == 0 || table.slot(other - key) >= 0) return;
    const int slot = neighbours_.slot_between(key, other, found.periodic);
    found.compact = found.compact && slot >= 0;
    if (slot >= 0) note_offset(slot / shape_.components, found.offsets);
  });
}

Pattern GridMatrix::scan(const MatrixBlocks& a) {
  const Numbering numbering(shape_);
  const Key* keys = keys_.data();
  Pattern found{.least_diagonal = HUGE_VAL, .greatest_diagonal = -HUGE_VAL};
  std::array<bool, 1 + most_slots> used{};  // After the first, which stands for any other entry.
  border_.rows.clear();
  border_.diagonal.clear();
  for (int row = 0; row < rows_ && found.compact && found.regular; ++row) {
    const Key key = keys[row] & ~fixed_mark;
    const Neighbours::Table table = neighbours_.table(numbering.component(key));
    double norm = 0;
    double diagonal = 0;
    a.for_each_entry(row, [&](PetscInt column, double value) {
      norm += std::abs(value);
      diagonal = column == row ? value : diagonal;
      if (value != 0) used[1 + table.slot((keys[column] & ~fixed_mark) - key)] = true;
    });
    if (std::exchange(used[0], false)) scan_unusual(a, row, found);
    found.regular = std::isfinite(norm) && diagonal != 0;
    if (norm < (1 + negligible_) * std::abs(diagonal)) {
      border_.rows.push_back(row);
      border_.diagonal.push_back(diagonal);
    } else {
      found.least_diagonal = std::min(found.least_diagonal, diagonal);
      found.greatest_diagonal = std::max(found.greatest_diagonal, diagonal);
    }
  }
  for (int slot = 0; slot < most_slots; ++slot) {
    if (used[1 + slot]) note_offset(slot / shape_.components, found.offsets);
  }
  found.free_rows = rows_ - std::ssize(border_.rows);
  combine(comm_, found);
  return found;
}

/// The second pass. A scalar matrix keeps a row's sums in registers.
///
/// It tests symmetry by adding up the entries with pseudo-random factors that are opposite for an
/// entry and its transpose.
template <class T, bool Scalar>
class GridMatrix::Reader {
 public:
  Reader(GridMatrix& matrix, const MatrixBlocks& a, double scale,
         std::span<const double> row_factors, const Stencil<T>& stencil)
      : matrix_(matrix),
        a_(a),
        scale_(scale),
        row_factors_(row_factors),
        components_(stencil.components()) {
    for (int slot = 0; slot < offset_count * components_; ++slot) {
      array_[slot] = stencil.array_of_weights(slot / components_, slot % components_);
    }
  }

  /// Array k of the stencil starts at arrays + k * length. Entries that it does not store land in
  /// array 0, whose values come later.
  void read(const Run& run, T* arrays, std::ptrdiff_t length) {
    const int components = Scalar ? 1 : components_;
    const Key* keys = matrix_.keys_.data();
    const int component = Numbering(matrix_.shape_).component(keys[run.row]);
    const Neighbours::Table table = matrix_.neighbours_.table(component);
    const double* signs = &sign_table[most_slots - centre * components - component];
    for (int k = 0; k < run.length; ++k) {
      const int row = run.row + k * components;
      const Key key = keys[row];
      const std::uint32_t seed = static_cast<std::uint32_t>(2 * key + 1) * 0x9e3779b1U;
      const double scale = row_factors_.empty() ? scale_ : scale_ * row_factors_[row];
      T* place = arrays + run.address + k;
      std::array<double, Scalar ? 1 : most_components> sums{};
      double norm = 0;
      double skew = 0;
      const auto take = [&](int slot, Key other, double value) {
        place[array_[slot] * length] = static_cast<T>(value);
        sums[slot % components] += value;
        norm += std::abs(value);
        skew += value * signs[slot] * static_cast<std::int32_t>(seed * (2 * other + 1));
      };
      // A call inside this loop would push the sums out of their registers.
      bool unusual = false;
      a_.for_each_entry(row, [&](PetscInt column, double value) {
        const int slot = table.slot(keys[column] - key);
        if (slot >= 0) [[likely]]
          return take(slot, keys[column], scale * value);
        unusual = unusual || value != 0;
      });
      if (unusual) [[unlikely]] {
        for (const auto& [slot, other, value] : unusual_entries(row, table))
          take(slot, other, scale * value);
      }
      for (int column = 0; column < components; ++column) {
        // A sum that is only the rounding error of the assembly is zero.
        const bool vanishes = std::abs(sums[column]) < 2e-15 * norm;
        place[Stencil<T>::array_of_sums(column) * length] =
            static_cast<T>(vanishes ? 0 : sums[column]);
      }
      skew_ += skew;
      squares_ += norm * norm;
    }
  }

  [[nodiscard]] bool is_symmetric(MPI_Comm comm) const {
    return std::abs(global_sum(comm, skew_)) <=
           1e-12 * 0x1p31 * std::sqrt(global_sum(comm, squares_));
  }

 private:
  struct Entry {
    int slot;
    Key key;
    double value;
  };

  /// Those that the table does not know, such as across the ends of an axis. The ones in fixed
  /// columns go to the border instead.
  [[gnu::noinline]] std::span<const Entry> unusual_entries(int row, Neighbours::Table table) {
    const std::vector<Key>& keys = matrix_.keys_;
    std::size_t count = 0;
    a_.for_each_entry(row, [&](PetscInt column, double value) {
      if (value == 0 || table.slot(keys[column] - keys[row]) >= 0) return;
      Axes wrapped{};
      if ((keys[column] & fixed_mark) != 0) {
        matrix_.border_.from_free_rows.push_back({row, a_.global_column(column), value});
      } else if (count < unusual_.size()) {  // There are more only if rows share a point.
        const int slot = matrix_.neighbours_.slot_between(keys[row], keys[column], wrapped);
        unusual_[count++] = {slot, keys[column], value};
      }
    });
    return std::span(unusual_).first(count);
  }

  /// The sign of k, at most_slots + k.
  static constexpr auto sign_table = [] {
    std::array<double, 2 * most_slots> signs{};
    for (int k = 0; k < 2 * most_slots; ++k) signs[k] = std::clamp(k - most_slots, -1, 1);
    return signs;
  }();

  GridMatrix& matrix_;
  const MatrixBlocks& a_;
  double scale_;
  std::span<const double> row_factors_;
  int components_;
  std::array<int, most_slots> array_{};
  std::array<Entry, most_slots> unusual_{};
  double skew_ = 0;
  double squares_ = 0;
};

void GridMatrix::read_fixed_rows(const MatrixBlocks& a) {
  border_.from_fixed_rows.clear();
  for (const int row : border_.rows) {
    a.for_each_entry(row, [&](PetscInt column, double value) {
      if (value == 0 || (keys_[column] & fixed_mark) != 0) return;
      border_.from_fixed_rows.push_back({row, a.global_column(column), value});
    });
  }
}

template <class T>
bool GridMatrix::read(Mat aij, double scale, std::span<const double> row_factors,
                      RowPlacement<T>& placement, Stencil<T>& stencil) {
  const MatrixBlocks a(aij);
  read_fixed_rows(a);
  border_.from_free_rows.clear();
  stencil.begin_values();
  const auto guests = static_cast<std::ptrdiff_t>(placement.guest_count());
  const std::span<T> guest_arrays = placement.guest_arrays(stencil.array_count());
  const auto read_with = [&](auto reader) {
    const std::ptrdiff_t length = stencil.layout().size();
    for (const Run& run : placement.own_runs()) reader.read(run, stencil.array(0), length);
    for (const Run& run : placement.guest_runs()) reader.read(run, guest_arrays.data(), guests);
    return reader.is_symmetric(comm_);
  };
  const bool symmetric = shape_.components == 1
                             ? read_with(Reader<T, true>(*this, a, scale, row_factors, stencil))
                             : read_with(Reader<T, false>(*this, a, scale, row_factors, stencil));
  for (int k = 1; k < stencil.array_count(); ++k) {
    placement.send_guests(guest_arrays.data() + k * guests, stencil.array(k));
  }
  stencil.end_values();
  return symmetric;
}

template bool GridMatrix::read(Mat, double, std::span<const double>, RowPlacement<float>&,
                               Stencil<float>&);
template bool GridMatrix::read(Mat, double, std::span<const double>, RowPlacement<double>&,
                               Stencil<double>&);

}  // namespace terrace::grid
