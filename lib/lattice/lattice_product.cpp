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
LatticeProduct<T>::Outer::Outer(const LatticeSide& side)
    : blank_size(side.layout->blank_size()), values(side.layout->outer_size()) {
  const LatticeLayout& layout = *side.layout;
  if (!side.exclusive && rank_count(layout.comm()) > 1) {
    halo.emplace(layout.comm(), layout.rows(), layout.ghost_rows());
  }
}

template <class T>
LatticeProduct<T>::LatticeProduct(std::vector<Part> parts)
    : parts_(std::move(parts)), rows_(parts_.front().rows), columns_(parts_.front().columns) {
  for (const Part& part : parts_) {
    const auto entries = part.stencil->combinations.entries();
    combinations_.emplace_back(entries.begin(), entries.end());
  }
}

template <class T>
void LatticeProduct<T>::run(const Update<T>& update) {
  const bool reads_ghosts = columns_.halo && update.reads_x();
  std::ranges::fill(rows_.values, T{0});
  if (reads_ghosts) columns_.halo->begin_update(update.x, columns_.ghosts());
  for (std::size_t p = 0; p < parts_.size(); ++p) {
    const MacroMesh& mesh = parts_[p].rows.layout->mesh();
    const auto [first, last] = mesh.exchanging_batches();
    sweep_part(p, update, 0, first);
    if (reads_ghosts && p == 0) columns_.halo->end_update(columns_.ghosts());
    sweep_part(p, update, first, last);
    if (rows_.halo && p + 1 == parts_.size()) rows_.halo->begin_accumulate(rows_.ghosts());
    sweep_part(p, update, last, mesh.batch_count());
    check(PetscLogFlops(2 * parts_[p].stencil->multiplications() * mesh.cell_count()));
  }
  if (rows_.halo) rows_.halo->end_accumulate(rows_.ghosts(), update.y);
}

template <class T>
void LatticeProduct<T>::sweep_part(std::size_t index, const Update<T>& update, int first_batch,
                                   int last_batch) {
  const auto& [rows, columns, stencil, data] = parts_[index];
  const std::size_t lanes = vector_lanes<T>();
  const std::size_t inputs = lanes * columns.layout->lattice().slot_count();
  const std::size_t outputs = lanes * rows.layout->lattice().slot_count();
  const std::size_t weights = !stencil->stored  ? stencil->combinations.rows()
                              : update.row_sums ? data->count()
                                                : 0;
  T* const scratch = shared_scratch<T>(inputs + outputs + lanes * weights);
  sweep({.input = {columns.layout.get(), columns.exclusive, columns_.values.data(), scratch},
         .output = {rows.layout.get(), rows.exclusive, rows_.values.data(), scratch + inputs},
         .stencil = stencil.get(),
         .data = data.get(),
         .combinations = combinations_[index].data(),
         .weights = scratch + inputs + outputs},
        update, first_batch, last_batch);
}

template <class T>
Buffer<T> LatticeProduct<T>::outer_array(const T* row_values) {
  Buffer<T> outer(rows_.values.size());
  if (rows_.halo) rows_.halo->update(row_values, outer.data() + rows_.blank_size);
  return outer;
}

template class LatticeProduct<float>;
template class LatticeProduct<double>;

}  // namespace terrace
