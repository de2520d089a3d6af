#include "core/envelope.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace terrace {
namespace {

double dot_product(const double* a, const double* b, int count) {
  return std::transform_reduce(a, a + count, b, 0.0);
}

}  // namespace

void EnvelopeMatrix::reset(std::span<const int> first_columns) {
  first_.assign(first_columns.begin(), first_columns.end());
  offsets_.clear();
  std::ptrdiff_t size = 0;
  for (int i = 0; i < first_.size(); ++i) {
    offsets_.push_back(size - first_[i]);
    size += i - first_[i] + 1;
  }
  entries_.assign(size, 0.0);
}

bool EnvelopeMatrix::factorise() {
  EnvelopeMatrix& l = *this;
  for (int i = 0; i < first_.size(); ++i) {
    for (int j = first_[i]; j < i; ++j) {
      const int k = std::max(first_[i], first_[j]);
      l(i, j) = (l(i, j) - dot_product(&l(i, k), &l(j, k), j - k)) * l(j, j);
    }
    const double* row = &l(i, first_[i]);
    const double pivot = l(i, i) - dot_product(row, row, i - first_[i]);
    if (!(pivot > 0)) return false;
    l(i, i) = 1 / std::sqrt(pivot);
  }
  return true;
}

void EnvelopeMatrix::solve(std::span<double> b) const {
  const int size = static_cast<int>(first_.size());
  for (int i = 0; i < size; ++i) {
    const double* row = &entries_[offsets_[i] + first_[i]];
    const int count = i - first_[i];
    b[i] = (b[i] - dot_product(row, &b[first_[i]], count)) * row[count];
  }
  for (int i = size - 1; i >= 0; --i) {
    const double* row = &entries_[offsets_[i] + first_[i]];
    const int count = i - first_[i];
    const double x = b[i] *= row[count];
    for (int k = 0; k < count; ++k) b[first_[i] + k] -= x * row[k];
  }
}

}  // namespace terrace
