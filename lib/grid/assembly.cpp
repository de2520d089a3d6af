#include "grid/assembly.hpp"

namespace terrace::grid {
namespace {

/// Calls visit(row, address).
template <class Visit>
void for_each_row(const Layout& layout, const Visit& visit) {
  int row = 0;
  for_each_point(layout.own(), [&](const Index& point) {
    for (int k = 0; k < layout.shape().components; ++k) visit(row++, layout.at()(point, k));
  });
}

/// Small rings reach the same neighbour both ways, so a column may come twice.
void add_to_row(RowArrays& arrays, PetscInt column, double value) {
  const auto place =
      std::find(arrays.column.begin() + arrays.start.back(), arrays.column.end(), column);
  if (place == arrays.column.end()) return arrays.add(column, value);
  arrays.value[place - arrays.column.begin()] += value;
}

/// The entry between two components of one point.
template <class T>
double own_entry(const Stencil<T>& stencil, std::ptrdiff_t point, int row, int column) {
  double entry = stencil.row_sums(row, column)[point];
  for (int offset = 0; offset < offset_count; ++offset) {
    if (stencil.offsets()[offset]) entry -= stencil.weights(offset, row, column)[point];
  }
  return entry;
}

template <class T>
class RowTransfer final : public LevelTransfer<T> {
 public:
  RowTransfer(std::shared_ptr<LevelTransfer<T>> transfer, std::shared_ptr<const Layout> coarse)
      : transfer_(std::move(transfer)), coarse_(std::move(coarse)), vector_(coarse_->size()) {}

  void prolong_add(const T* coarse, T* fine) override {
    for_each_row(*coarse_, [&](int row, std::ptrdiff_t at) { vector_[at] = coarse[row]; });
    transfer_->prolong_add(vector_.data(), fine);
  }
  void restrict_to(const T* fine, T* coarse) override {
    transfer_->restrict_to(fine, vector_.data());
    for_each_row(*coarse_, [&](int row, std::ptrdiff_t at) { coarse[row] = vector_[at]; });
  }

 private:
  std::shared_ptr<LevelTransfer<T>> transfer_;
  std::shared_ptr<const Layout> coarse_;
  Buffer<T> vector_;
};

}  // namespace

template <class T>
SparseRows assembled(const Stencil<T>& stencil) {
  const Layout& layout = stencil.layout();
  const Addressing& at = layout.at();
  const int components = stencil.components();
  RowRanges rows(layout.comm(), layout.own().volume() * components);
  std::vector<double> numbers(layout.size(), -1);
  for_each_row(layout, [&](int row, std::ptrdiff_t place) { numbers[place] = rows.first() + row; });
  Exchange<double>(layout, 1).run(numbers.data(), numbers.data());

  RowArrays arrays;
  const auto add_pair = [&](std::ptrdiff_t point, int row, int column) {
    const double* number = &numbers[point + column * at.field];
    for (int offset = 0; offset < offset_count; ++offset) {
      if (!stencil.offsets()[offset]) continue;
      const double neighbour = number[at.distance(step_of(offset))];
      if (neighbour < 0) continue;
      add_to_row(arrays, static_cast<PetscInt>(neighbour),
                 stencil.weights(offset, row, column)[point]);
    }
    // Between two components, the row sums imply symmetry only up to their rounding.
    double entry = own_entry(stencil, point, row, column);
    if (stencil.symmetric() && row != column)
      entry = (entry + own_entry(stencil, point, column, row)) / 2;
    add_to_row(arrays, static_cast<PetscInt>(*number), entry);
  };
  for_each_point(layout.own(), [&](const Index& point) {
    for (int row = 0; row < components; ++row, arrays.end_row()) {
      for (int column = 0; column < components; ++column) add_pair(at(point), row, column);
    }
  });
  return sparse_rows(layout.comm(), std::move(rows), std::move(arrays));
}

template <class T>
std::unique_ptr<LevelTransfer<T>> from_rows(std::shared_ptr<LevelTransfer<T>> transfer,
                                            std::shared_ptr<const Layout> coarse) {
  return std::make_unique<RowTransfer<T>>(std::move(transfer), std::move(coarse));
}

template SparseRows assembled(const Stencil<float>&);
template SparseRows assembled(const Stencil<double>&);
template std::unique_ptr<LevelTransfer<float>> from_rows(std::shared_ptr<LevelTransfer<float>>,
                                                         std::shared_ptr<const Layout>);
template std::unique_ptr<LevelTransfer<double>> from_rows(std::shared_ptr<LevelTransfer<double>>,
                                                          std::shared_ptr<const Layout>);

}  // namespace terrace::grid
