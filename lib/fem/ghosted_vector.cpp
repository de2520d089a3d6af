#include "fem/ghosted_vector.hpp"

#include <algorithm>

#include "core/algorithms.hpp"
#include "core/error.hpp"
#include "core/vec.hpp"
#include "fem/space_data.hpp"

namespace terrace {

GhostedVector::GhostedVector(const Space& space)
    : comm_(space.mesh().comm()), first_(space.data().rows.first()), owned_(space.local_size()) {
  for (const PetscInt row : space.data().unknowns) {
    if (row >= 0 && (row < first_ || row >= first_ + owned_)) ghost_rows_.push_back(row);
  }
  sort_unique(ghost_rows_);
  halo_ = std::make_shared<Halo<double>>(comm_, space.data().rows, ghost_rows_);
  values_.resize(owned_ + ghost_rows_.size());
}

std::size_t GhostedVector::ghost_index(PetscInt row) const {
  return owned_ + (std::ranges::lower_bound(ghost_rows_, row) - ghost_rows_.begin());
}

void GhostedVector::add(std::span<const PetscInt> rows, std::span<const double> values) {
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i] >= 0) values_[index(rows[i])] += values[i];
  }
}

void GhostedVector::load(Vec vector) {
  const ReadEntries entries(vector);
  if (global_any(comm_, entries.size() != owned_)) {
    throw InputError("a vector's rows differ from the unknowns of its space");
  }
  std::ranges::copy(entries, values_.begin());
  halo_->update(values_.data(), values_.data() + owned_);
}

std::span<double> GhostedVector::accumulate() {
  halo_->accumulate(values_.data() + owned_, values_.data());
  std::fill(values_.begin() + owned_, values_.end(), 0.0);
  return std::span(values_).first(owned_);
}

Handle<Vec> GhostedVector::assemble() {
  Handle<Vec> vector = create_vector(comm_, owned_);
  std::ranges::copy(accumulate(), WriteEntries(vector).begin());
  return vector;
}

}  // namespace terrace
