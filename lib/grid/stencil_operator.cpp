#include "grid/stencil_operator.hpp"

#include "core/error.hpp"

namespace terrace::grid {
namespace {

enum class Turn : char { never, early, late };

/// When each block of a component is computed: late if one of its points has another rank's point
/// for a neighbour, and never if it lies in the margin.
std::vector<Turn> turns_of_blocks(const Layout& layout) {
  std::vector<Turn> turns(layout.at().field / block_length, Turn::never);
  const auto mark = [&](const Box& box, Turn turn) {
    for_each_line(box, [&](const Index& point) {
      const std::ptrdiff_t first = layout.at()(point);
      const std::ptrdiff_t last = first + box.extent(0) - 1;
      std::fill(&turns[first / block_length], &turns[last / block_length] + 1, turn);
    });
  };
  const Box& own = layout.own();
  mark(own, Turn::early);
  for (int axis = 0; axis < 3; ++axis) {
    if (!layout.is_split(axis)) continue;
    Box low_face = own;
    Box high_face = own;
    low_face.high[axis] = own.low[axis] + 1;
    high_face.low[axis] = own.high[axis] - 1;
    if (layout.reach().low[axis] < own.low[axis]) mark(low_face, Turn::late);
    if (layout.reach().high[axis] > own.high[axis]) mark(high_face, Turn::late);
  }
  return turns;
}

}  // namespace

template <class T>
StencilOperator<T>::StencilOperator(Stencil<T> stencil)
    : stencil_(std::move(stencil)), ghosts_(stencil_.layout(), 1) {
  // Skipping through memory twice would cost more than the overlap gains.
  constexpr int fewest_early_blocks = 4;
  const std::vector<Turn> turns = turns_of_blocks(stencil_.layout());
  for (std::ptrdiff_t first = 0, end = 0; first < std::ssize(turns); first = end) {
    while (end < std::ssize(turns) && turns[end] == turns[first]) ++end;
    if (turns[first] == Turn::never) continue;
    const bool early = turns[first] == Turn::early && end - first >= fewest_early_blocks;
    (early ? early_ : late_).push_back({first * block_length, end * block_length});
  }
}

template <class T>
std::string StencilOperator<T>::description() const {
  const int ranks = stencil_.layout().active_ranks();
  return text(stencil_.symmetric() ? "symmetric " : "", "stencils of ",
              stencil_.offsets().count() + 1, " points, on ", ranks,
              ranks == 1 ? " rank" : " ranks");
}

template <class T>
void StencilOperator<T>::apply(const T* x, T* y) {
  run({Product<T>::Kind::apply, x, y});
}

template <class T>
void StencilOperator<T>::residual(const T* b, const T* x, T* r) {
  run({Product<T>::Kind::residual, x, r, b});
}

template <class T>
void StencilOperator<T>::relax(RelaxationStep step, const T* b, const T* x, const T* previous,
                               T* next) {
  run({Product<T>::Kind::relax, x, next, b, previous, step});
}

template <class T>
void StencilOperator<T>::run(const Product<T>& product) {
  T* x = const_cast<T*>(product.x);
  const auto multiply = stencil_kernels<T>().multiply;
  ghosts_.begin(x, x);
  multiply(stencil_, early_, product);
  ghosts_.end(x);
  multiply(stencil_, late_, product);
}

template class StencilOperator<float>;
template class StencilOperator<double>;

}  // namespace terrace::grid
