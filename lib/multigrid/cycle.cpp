#include "multigrid/cycle.hpp"

#include <algorithm>

#include "core/log.hpp"

namespace terrace {
namespace {

template <class Work>
void logged(const char* name, const Work& work) {
  const LogEvent event(name);
  work();
}

}  // namespace

template <class T>
Cycle<T>::Cycle(CycleType type, std::vector<Level<T>> levels,
                std::unique_ptr<CoarseSolver<T>> coarse)
    : type_(type), levels_(std::move(levels)), coarse_(std::move(coarse)) {
  for (const Level<T>& level : levels_) {
    const int size = level.matrix->local_size();
    vectors_.push_back({Buffer<T>(size), Buffer<T>(size), Buffer<T>(size)});
  }
  vectors_.push_back({Buffer<T>(coarse_->local_size()), Buffer<T>(coarse_->local_size())});
}

template <class T>
const T* Cycle<T>::run(int depth) {
  if (type_ == CycleType::full) {
    full_multigrid(depth);
  } else {
    visit(depth, type_, true);
  }
  return vectors_[depth].x.data();
}

template <class T>
bool Cycle<T>::symmetric() const {
  const bool mirrored = type_ == CycleType::v || type_ == CycleType::w || levels_.empty();
  return mirrored && coarse_->symmetric() && std::ranges::all_of(levels_, [](const auto& level) {
           return level.smoother->symmetric();
         });
}

template <class T>
void Cycle<T>::visit(std::size_t depth, CycleType type, bool from_zero) {
  Vectors& here = vectors_[depth];
  if (depth == levels_.size()) {
    logged("TerraceCoarse", [&] { coarse_->solve(here.b.data(), here.x.data()); });
    return;
  }
  const Level<T>& level = levels_[depth];
  Vectors& below = vectors_[depth + 1];
  const T* b = here.b.data();

  logged("TerraceSmooth",
         [&] { level.smoother->smooth(Pass::before, from_zero, b, here.x, here.work); });
  logged("TerraceResidual", [&] { level.matrix->residual(b, here.x.data(), here.work.data()); });
  logged("TerraceRestrict", [&] { level.transfer->restrict_to(here.work.data(), below.b.data()); });
  visit(depth + 1, type, true);
  if (depth + 1 < levels_.size() && (type != CycleType::v || levels_[depth + 1].visited_twice)) {
    visit(depth + 1, type == CycleType::w ? CycleType::w : CycleType::v, false);
  }
  logged("TerraceProlong", [&] { level.transfer->prolong_add(below.x.data(), here.x.data()); });
  logged("TerraceSmooth",
         [&] { level.smoother->smooth(Pass::after, false, b, here.x, here.work); });
}

template <class T>
void Cycle<T>::full_multigrid(std::size_t depth) {
  if (depth < levels_.size()) {
    LevelTransfer<T>& transfer = *levels_[depth].transfer;
    Vectors& here = vectors_[depth];
    Vectors& below = vectors_[depth + 1];
    logged("TerraceRestrict", [&] { transfer.restrict_to(here.b.data(), below.b.data()); });
    full_multigrid(depth + 1);
    std::ranges::fill(here.x, T{0});
    logged("TerraceProlong", [&] { transfer.prolong_add(below.x.data(), here.x.data()); });
  }
  visit(depth, CycleType::v, false);
}

template class Cycle<float>;
template class Cycle<double>;

}  // namespace terrace
