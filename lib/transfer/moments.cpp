#include "transfer/moments.hpp"

namespace terrace {
namespace {

/// Adds the sum over the sample's points of weight * test_i . u to column[i], for one function u.
template <class T>
void add_products(const Sample& sample, int function, std::span<const T> source,
                  std::span<const T> tests, std::span<double> column) {
  const int components = sample.components;
  for (int q = 0; q < sample.size(); ++q) {
    const T* test = &tests[q * column.size() * components];
    for (int c = 0; c < components; ++c) {
      const T weighted = sample.weights[q] * source[sample.index(q, function) + c];
      for (std::size_t i = 0; i < column.size(); ++i) {
        if constexpr (std::is_same_v<T, Point>) {
          column[i] += dot(weighted, test[i * components + c]);
        } else {
          column[i] += weighted * test[i * components + c];
        }
      }
    }
  }
}

}  // namespace

void Moments::reset(int rows) {
  constexpr std::size_t first_slots = 64;
  rows_ = rows;
  columns_.clear();
  squared_norms_.clear();
  slots_.assign(first_slots, -1);
}

int& Moments::slot(PetscInt index) {
  const std::size_t mask = slots_.size() - 1;
  std::size_t place = (static_cast<std::uint64_t>(index) * 0x9e3779b97f4a7c15ULL >> 32) & mask;
  while (slots_[place] >= 0 && columns_[slots_[place]] != index) place = (place + 1) & mask;
  return slots_[place];
}

int Moments::position(PetscInt index) {
  const int next = static_cast<int>(columns_.size());
  if (2 * columns_.size() >= slots_.size()) {
    slots_.assign(4 * slots_.size(), -1);
    for (int k = 0; k < next; ++k) {
      if (columns_[k] >= 0) slot(columns_[k]) = k;
    }
  }
  if (index >= 0) {
    int& known = slot(index);
    if (known >= 0) return known;
    known = next;
  }
  columns_.push_back(index);
  squared_norms_.push_back(0);
  const std::size_t end = columns_.size() * rows_;
  if (entries_.size() < end) entries_.resize(2 * end);
  std::fill_n(&entries_[end - rows_], rows_, 0.0);
  return next;
}

std::span<double> Moments::column(PetscInt index) {
  const std::size_t k = position(index);
  return std::span(entries_).subspan(k * rows_, rows_);
}

void Moments::add(const Sample& sample, std::span<const double> tests) {
  for (int k = 0; k < sample.columns.size(); ++k) {
    const std::size_t place = position(sample.columns[k]);
    add_products(sample, k, sample.values, tests,
                 std::span(entries_).subspan(place * rows_, rows_));
    double square = 0;
    for (int q = 0; q < sample.size(); ++q) {
      for (const double value : sample.values.subspan(sample.index(q, k), sample.components)) {
        square += sample.weights[q] * value * value;
      }
    }
    squared_norms_[place] += square;
  }
}

void Moments::add_gradients(const Sample& sample, std::span<const Point> tests) {
  for (int k = 0; k < sample.columns.size(); ++k) {
    add_products(sample, k, sample.gradients, tests, column(sample.columns[k]));
  }
}

void Moments::scale(double factor) {
  for (double& entry : std::span(entries_).first(columns_.size() * rows_)) entry *= factor;
}

void Moments::copy_to(DenseMatrix& matrix) const {
  matrix.reset(rows_, static_cast<int>(columns_.size()));
  for (int i = 0; i < rows_; ++i) {
    for (int k = 0; k < columns_.size(); ++k) matrix(i, k) = (*this)(i, k);
  }
}

void Moments::add_to(MatrixBuilder& builder, std::span<const PetscInt> rows,
                     std::span<const double> factors) const {
  for (int i = 0; i < rows_; ++i) {
    const double factor = factors.empty() ? 1 : factors[i];
    for (int k = 0; k < columns_.size(); ++k) {
      if ((*this)(i, k) != 0) builder.add(rows[i], columns_[k], factor * (*this)(i, k));
    }
  }
}

}  // namespace terrace
