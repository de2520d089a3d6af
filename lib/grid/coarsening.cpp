#include "grid/coarsening.hpp"

namespace terrace::grid {
namespace {

/// The layout itself if it is worth keeping, else one on fewer ranks.
std::shared_ptr<const Layout> gathered(std::shared_ptr<const Layout> layout, int fewest_unknowns) {
  const Shape& shape = layout->shape();
  const int active = layout->active_ranks();
  const GlobalIndex worthwhile = std::max<GlobalIndex>(shape.unknowns() / fewest_unknowns, 1);
  if (active <= worthwhile && can_be_halved(shape, layout->boxes())) return layout;
  const auto ranks = static_cast<int>(layout->boxes().size());
  const auto kept = static_cast<int>(std::min<GlobalIndex>(active, worthwhile));
  return std::make_shared<Layout>(layout->comm(), shape, even_boxes(shape, ranks, kept));
}

}  // namespace

template <class T>
Coarsening<T>::Coarsening(const Stencil<T>& fine, const KeptPlanes& kept, int fewest_unknowns,
                          Scratch<T>& scratch)
    : offsets_(fine.offsets()), symmetric_(fine.symmetric()), fine_ghosts_(fine.layout(), 1) {
  // The first axis is the slowest to halve, so it comes last, when the fewest points are left.
  std::shared_ptr<const Layout> halved = fine.shared_layout();
  for (int axis = 2; axis >= 0; --axis) {
    if (kept[axis].empty()) continue;
    steps_.push_back({{Halving(halved, axis, kept[axis])}});
    halved = steps_.back().interpolation.halving.shared_coarse();
  }
  coarse_ = gathered(halved, fewest_unknowns);
  from_coarse_.emplace(*coarse_, *halved, 1);
  if (coarse_ != halved) to_coarse_.emplace(*halved, *coarse_, 0);

  const auto arrays_of = [&](const Halving& halving) {
    return (halving.shared_coarse() == coarse_ ? 2 : 3) * halving.coarse().size();
  };
  std::ptrdiff_t size = 0;
  for (const Step& step : steps_) size += arrays_of(step.interpolation.halving);
  memory_ = Buffer<T>(size);
  int turn = 0;
  for (T* next = memory_.data(); Step & step : steps_) {
    const Halving& halving = step.interpolation.halving;
    offsets_ = halving.coarse_offsets(offsets_);
    step.interpolation.arrays = std::exchange(next, next + arrays_of(halving));
    if (halving.shared_coarse() == coarse_) break;
    step.vector = next - halving.coarse().size();
    step.stencil.emplace(halving.shared_coarse(), offsets_, symmetric_, scratch.turns[turn]);
    turn = 1 - turn;
  }
  coarse_storage_ = std::exchange(scratch.turns[turn], std::make_shared<Storage<T>>());
}

template <class T>
Stencil<T> Coarsening<T>::coarse_stencil() const {
  return {coarse_, offsets_, symmetric_, coarse_storage_};
}

template <class T>
void Coarsening<T>::take_values(Stencil<T>& fine, Stencil<T>& coarse) {
  const HalvingKernels<T>& kernels = halving_kernels<T>();
  Stencil<T>* from = &fine;
  for (Step& step : steps_) {
    Stencil<T>& to = step.stencil ? *step.stencil : coarse;
    from->with_ghost_norms([&] { kernels.find_weights(*from, step.interpolation); });
    to.begin_values();
    kernels.galerkin(*from, step.interpolation, to);
    to.end_values();
    from = &to;
  }
  if (!to_coarse_) return;
  coarse.begin_values();
  for (int k = 1; k < coarse.array_count(); ++k) to_coarse_->run(from->array(k), coarse.array(k));
  coarse.end_values();
}

template <class T>
void Coarsening<T>::restrict_to(const T* fine, T* coarse) {
  fine_ghosts_.run(fine, const_cast<T*>(fine));
  for (Step& step : steps_) {
    T* result = step.stencil ? step.vector : coarse;
    halving_kernels<T>().restrict_to(step.interpolation, fine, result);
    fine = result;
  }
  if (to_coarse_) to_coarse_->run(fine, coarse);
}

template <class T>
void Coarsening<T>::prolong_add(const T* coarse, T* fine) {
  T* from = to_coarse_ ? steps_.back().vector : const_cast<T*>(coarse);
  from_coarse_->run(coarse, from);
  for (std::size_t k = steps_.size(); k-- > 0;) {
    T* to = k == 0 ? fine : steps_[k - 1].vector;
    halving_kernels<T>().prolong(steps_[k].interpolation, from, to, k == 0);
    from = to;
  }
}

template class Coarsening<float>;
template class Coarsening<double>;

}  // namespace terrace::grid
