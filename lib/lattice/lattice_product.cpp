#include "lattice/lattice_product.hpp"

#include <algorithm>

namespace terrace {
namespace {

/// No product leaves anything in scratch space, so all share one, which then stays in the cache.
template <class T>
T* shared_scratch(std::size_t size) {
  thread_local Buffer<std::byte> scratch;
  if (scratch.size() < size * sizeof(T)) scratch = Buffer<std::byte>(size * sizeof(T));
  return reinterpret_cast<T*>(scratch.data());
}

}  // namespace

template <class T>
LatticeProduct<T>::Side::Side(LatticeSide side)
    : layout(std::move(side.layout)), exclusive(side.exclusive), outer(layout->outer_size()) {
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
  T* const scratch = shared_scratch<T>(columns_.scratch_size() + rows_.scratch_size());
  const Sweep<T> plan{columns_.plan(scratch), rows_.plan(scratch + columns_.scratch_size()),
                      stencil_.get(),         data_.get(),
                      combinations_.data(),   weights_.data()};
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
