// Access to a vector in a lattice layout, one macro cell at a time.
#pragma once

#include <span>
#include <vector>

#include "core/halo.hpp"
#include "core/vec.hpp"
#include "lattice/lattice_layout.hpp"

namespace terrace {

/// A vector in a lattice layout, read and written one macro cell at a time. It serves set-up and
/// output, not the cycle. It holds the vector's entries for as long as it lives.
class LatticeVector {
 public:
  /// Collective.
  LatticeVector(const LatticeLayout& layout, Vec vector);

  /// Makes other ranks' rows readable. Collective.
  void fetch_ghosts();
  /// Sends what was added to other ranks' rows to their owners. Collective.
  void send_ghosts();

  /// values[i] += the entry of the lattice's unknown i in one cell, if it is in the layout.
  void add_to(int batch, int lane, std::span<double> values);
  /// The entry of each unknown i in one cell += scale values[i * stride].
  void add_from(int batch, int lane, const double* values, int stride = 1, double scale = 1);

 private:
  template <class Visit>
  void for_each_unknown(int batch, int lane, Visit visit);

  const LatticeLayout& layout_;
  WriteEntries own_;
  std::vector<double> outer_;
  Halo<double> halo_;
};

}  // namespace terrace
