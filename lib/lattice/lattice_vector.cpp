#include "lattice/lattice_vector.hpp"

namespace terrace {

LatticeVector::LatticeVector(const LatticeLayout& layout, Vec vector)
    : layout_(layout),
      own_(vector),
      outer_(layout.outer_size()),
      halo_(layout.comm(), layout.rows(), layout.ghost_rows()) {}

void LatticeVector::fetch_ghosts() {
  halo_.update(own_.data(), outer_.data() + layout_.blank_size());
}

void LatticeVector::send_ghosts() {
  halo_.accumulate(outer_.data() + layout_.blank_size(), own_.data());
  std::ranges::fill(outer_, 0.0);
}

template <class Visit>
void LatticeVector::for_each_unknown(int batch, int lane, Visit visit) {
  if (const auto [start, stride] = layout_.interior(batch, lane); start >= 0) {
    const std::span<const int> interior = layout_.lattice().interior();
    for (int i = 0; i < interior.size(); ++i) visit(interior[i], own_[start + i * stride]);
  }
  const int* unknowns = layout_.unknowns(batch).data();
  const int* starts = layout_.starts(batch) + lane;
  for (const LatticeLayout::Run& run : layout_.runs()) {
    if (*starts >= 0 || ~*starts >= layout_.blank_size()) {
      double* entries = *starts >= 0 ? &own_[*starts] : &outer_[~*starts];
      for (int i = 0; i < run.size; ++i) visit(unknowns[i], entries[i]);
    }
    unknowns += run.size;
    starts += batch_width;
  }
}

void LatticeVector::add_to(int batch, int lane, std::span<double> values) {
  for_each_unknown(batch, lane, [&](int unknown, double entry) { values[unknown] += entry; });
}

void LatticeVector::add_from(int batch, int lane, const double* values, int stride, double scale) {
  for_each_unknown(batch, lane, [&](std::size_t unknown, double& entry) {
    entry += scale * values[unknown * stride];
  });
}

}  // namespace terrace
