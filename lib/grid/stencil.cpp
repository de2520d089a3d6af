#include "grid/stencil.hpp"

#include "grid/stencil_kernels.hpp"

namespace terrace::grid {

template <class T>
Stencil<T>::Stencil(std::shared_ptr<const Layout> layout, Offsets offsets, bool symmetric,
                    std::shared_ptr<Storage<T>> storage)
    : layout_(std::move(layout)),
      offsets_(offsets),
      symmetric_(symmetric),
      array_count_(1 + components()),
      storage_(std::move(storage)),
      ghosts_(*layout_, 2) {
  for (int offset = symmetric ? centre : 0; offset < offset_count; ++offset) {
    if (!offsets[offset]) continue;
    first_array_[offset] = array_count_;
    array_count_ += components();
  }
  const std::size_t size = array_count_ * layout_->size();
  if (storage_->values.size() < size) *storage_ = {Buffer<T>(size)};
}

template <class T>
const T* Stencil<T>::weights(int offset, int row, int column) const {
  if (!offsets_[offset]) return nullptr;
  if (first_array_[offset] != 0) return field(array_of_weights(offset, column), row);
  // The neighbour stores the transposed entry.
  return field(array_of_weights(opposite(offset), row), column) +
         layout_->at().distance(step_of(offset));
}

template <class T>
T* Stencil<T>::stored_weights(int offset, int row, int column) {
  return first_array_[offset] == 0 ? nullptr : field(array_of_weights(offset, column), row);
}

template <class T>
void Stencil<T>::begin_values() {
  if (std::exchange(storage_->zero, false)) return;
  std::fill_n(array(0), array_count_ * layout_->size(), T{});
}

template <class T>
void Stencil<T>::end_values() {
  for (int number = 1; number < array_count_; ++number) ghosts_.run(array(number), array(number));
  stencil_kernels<T>().invert_norms(*this);
}

template class Stencil<float>;
template class Stencil<double>;

}  // namespace terrace::grid
