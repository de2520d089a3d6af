#include "lattice/lattice_product.hpp"

#include <algorithm>

#include "core/machine.hpp"

namespace terrace {
namespace {

/// In bytes. A step walks four vectors, and the last-level cache is shared: in a virtual machine,
/// with cores that hwloc does not see.
std::size_t largest_cached_vector() {
  return std::clamp(machine().l3_bytes / 16, machine().l2_bytes, 8 * machine().l2_bytes);
}

}  // namespace

template <class T>
LatticeProduct<T>::Side::Side(LatticeSide side)
    : layout(std::move(side.layout)),
      exclusive(side.exclusive),
      outer(layout->outer_size()),
      scratch(static_cast<std::size_t>(layout->lattice().slot_count()) * vector_lanes<T>()) {
  if (!exclusive && rank_count(layout->comm()) > 1) {
    halo.emplace(layout->comm(), layout->rows(), layout->ghost_rows());
  }
}

template <class T>
LatticeProduct<T>::LatticeProduct(LatticeSide rows, LatticeSide columns,
                                  std::shared_ptr<const Stencil> stencil,
                                  std::shared_ptr<const LaneArray<T>> data)
    : rows_(std::move(rows)),
      columns_(std::move(columns)),
      stencil_(std::move(stencil)),
      data_(std::move(data)),
      combinations_(stencil_->combinations.entries().begin(),
                    stencil_->combinations.entries().end()),
      weights_(static_cast<std::size_t>(stencil_->stored ? data_->count()
                                                         : stencil_->combinations.rows()) *
               vector_lanes<T>()) {}

template <class T>
void LatticeProduct<T>::run(const Update<T>& update) {
  const std::size_t rows = std::max(rows_.layout->local_size(), columns_.layout->local_size());
  const bool prefetch = stencil_->stored || rows * sizeof(T) > largest_cached_vector();
  const Sweep<T> plan{columns_.plan(),      rows_.plan(),    stencil_.get(), data_.get(),
                      combinations_.data(), weights_.data(), prefetch};
  const MacroMesh& mesh = rows_.layout->mesh();
  const auto [first, last] = mesh.exchanging_batches();
  const bool reads_ghosts = columns_.halo && !update.row_sums;
  std::ranges::fill(rows_.outer, T{0});

  if (reads_ghosts) columns_.halo->begin_update(update.x, columns_.ghosts());
  sweep(plan, update, 0, first);
  if (reads_ghosts) columns_.halo->end_update(columns_.ghosts());
  sweep(plan, update, first, last);
  if (rows_.halo) rows_.halo->begin_accumulate(rows_.ghosts());
  sweep(plan, update, last, mesh.batch_count());
  if (rows_.halo) rows_.halo->end_accumulate(rows_.ghosts(), update.y);
  check(PetscLogFlops(2 * stencil_->multiplications() * mesh.mesh().local_cells()));
}

template <class T>
Buffer<T> LatticeProduct<T>::outer_array(const T* row_values) {
  Buffer<T> outer(rows_.outer.size());
  if (rows_.halo) rows_.halo->update(row_values, outer.data() + rows_.layout->blank_size());
  return outer;
}

template class LatticeProduct<float>;
template class LatticeProduct<double>;

}  // namespace terrace
