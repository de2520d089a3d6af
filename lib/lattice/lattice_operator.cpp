#include "lattice/lattice_operator.hpp"

#include "core/error.hpp"

namespace terrace {
namespace {

std::string describe_lattices(const LatticeSum& matrix) {
  std::string result;
  for (const LatticeMatrix& part : matrix) {
    result += text(result.empty() ? "" : ", ", part.stencil->stored ? "stored" : "constant",
                   " stencils on lattices of ", part.rows.layout->lattice().size(), " unknowns");
    const MacroMesh& cells = part.rows.layout->mesh();
    if (matrix.size() == 1) break;
    result += text(" (", cells.reference().name, ": ",
                   global_sum<GlobalIndex>(cells.mesh().comm(), cells.cell_count()), " cells)");
  }
  return result;
}

template <class T>
class LatticeOperator final : public Operator<T> {
 public:
  LatticeOperator(const LatticeSum& matrix, double scale)
      : layout_(matrix.front().rows.layout),
        description_(describe_lattices(matrix)),
        product_(lattice_product<T>(matrix, scale)),
        inverse_row_sums_(layout_->local_size()) {
    product_.run({.start = Start::zero, .y = inverse_row_sums_.data(), .row_sums = true});
    for (T& entry : inverse_row_sums_) entry = 1 / entry;
    outer_inverse_row_sums_ = product_.outer_array(inverse_row_sums_.data());
  }

  [[nodiscard]] MPI_Comm comm() const override { return layout_->comm(); }
  [[nodiscard]] int local_size() const override { return layout_->local_size(); }
  [[nodiscard]] std::span<const T> inverse_row_sums() const override { return inverse_row_sums_; }
  [[nodiscard]] std::string description() const override {
    return text("matrix-free, ", description_, ", ", vector_lanes<T>(), " cells at a time");
  }

  void apply(const T* x, T* y) override { product_.run({.start = Start::zero, .x = x, .y = y}); }

  void residual(const T* b, const T* x, T* r) override {
    product_.run({.start = Start::rhs, .alpha = -1, .x = x, .y = r, .b = b});
  }

  void relax(RelaxationStep step, const T* b, const T* x, const T* previous, T* next) override {
    product_.run({.start = Start::relaxation,
                  .alpha = static_cast<T>(-step.damping),
                  .x = x,
                  .y = next,
                  .b = b,
                  .previous = previous,
                  .momentum = static_cast<T>(step.momentum),
                  .scale = inverse_row_sums_.data(),
                  .outer_scale = outer_inverse_row_sums_.data(),
                  .scale_repeats = true});
  }

 private:
  using Start = typename Update<T>::Start;

  std::shared_ptr<const LatticeLayout> layout_;
  std::string description_;
  LatticeProduct<T> product_;
  Buffer<T> inverse_row_sums_;
  Buffer<T> outer_inverse_row_sums_;
};

}  // namespace

template <class T>
LatticeProduct<T> lattice_product(const LatticeSum& matrix, double scale) {
  std::vector<typename LatticeProduct<T>::Part> parts;
  for (const auto& [rows, columns, stencil, data] : matrix) {
    parts.push_back({rows, columns, stencil});
    auto& scaled = parts.back().data;
    if constexpr (std::is_same_v<T, double>) {
      if (scale == 1) scaled = data;
    }
    if (data && !scaled) scaled = std::make_shared<LaneArray<T>>(*data, scale);
  }
  return LatticeProduct<T>(std::move(parts));
}

template <class T>
LatticeProduct<T> LatticeMatrix::product(double scale) const {
  return lattice_product<T>({*this}, scale);
}

template <class T>
std::shared_ptr<Operator<T>> lattice_operator(const LatticeSum& matrix, double scale) {
  return std::make_shared<LatticeOperator<T>>(matrix, scale);
}

template LatticeProduct<float> lattice_product(const LatticeSum&, double);
template LatticeProduct<double> lattice_product(const LatticeSum&, double);
template LatticeProduct<float> LatticeMatrix::product(double) const;
template LatticeProduct<double> LatticeMatrix::product(double) const;
template std::shared_ptr<Operator<float>> lattice_operator(const LatticeSum&, double);
template std::shared_ptr<Operator<double>> lattice_operator(const LatticeSum&, double);

}  // namespace terrace
