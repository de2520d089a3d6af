#include "lattice/velocity_operator.hpp"

#include "core/error.hpp"
#include "lattice/lattice_facets.hpp"

namespace terrace {
namespace {

template <class T>
class VelocityOperator final : public Operator<T> {
 public:
  VelocityOperator(const ComponentMatrix& matrix, std::shared_ptr<const SlipWalls> walls,
                   double scale)
      : matrix_(matrix),
        walls_(std::move(walls)),
        product_(matrix, scale),
        inverse_row_sums_(static_cast<std::size_t>(matrix.components) *
                          matrix.layout().local_size()) {
    product_.run({.start = Start::zero, .y = inverse_row_sums_.data(), .row_sums = true});
    // The components of a node share the largest of their sums, which then commutes with the walls'
    // projection.
    const std::size_t size = matrix.layout().local_size();
    for (std::size_t row = 0; row < size; ++row) {
      T largest = 0;
      for (std::size_t i = row; i < inverse_row_sums_.size(); i += size)
        largest = std::max(largest, inverse_row_sums_[i]);
      for (std::size_t i = row; i < inverse_row_sums_.size(); i += size)
        inverse_row_sums_[i] = 1 / largest;
    }
    outer_inverse_row_sums_ = product_.outer_array(inverse_row_sums_.data());
  }

  [[nodiscard]] MPI_Comm comm() const override { return matrix_.layout().comm(); }
  [[nodiscard]] int local_size() const override {
    return static_cast<int>(inverse_row_sums_.size());
  }
  [[nodiscard]] std::span<const T> inverse_row_sums() const override { return inverse_row_sums_; }
  [[nodiscard]] std::string description() const override {
    return text("matrix-free, ", matrix_.blocks[0].stencil->stored ? "stored" : "constant",
                " stencils", matrix_.blocks.size() > 1 ? " between all components" : "",
                walls_ ? ", projected onto the slip walls" : "");
  }

  void apply(const T* x, T* y) override { run({.start = Start::zero, .x = x, .y = y}); }

  void residual(const T* b, const T* x, T* r) override {
    run({.start = Start::rhs, .alpha = -1, .x = x, .y = r, .b = b});
  }

  void relax(RelaxationStep step, const T* b, const T* x, const T* previous, T* next) override {
    if (matrix_.blocks.size() > 1) return relax_by_residual(step, b, x, previous, next);
    run({.start = Start::relaxation,
         .alpha = static_cast<T>(-step.damping),
         .x = x,
         .y = next,
         .b = b,
         .previous = previous,
         .momentum = static_cast<T>(step.momentum),
         .scale = inverse_row_sums_.data(),
         .outer_scale = outer_inverse_row_sums_.data()});
  }

 private:
  using Start = typename Update<T>::Start;

  void run(const Update<T>& update) {
    product_.run(update);
    if (walls_) walls_->project(update.y);
  }

  /// The kernel relaxes with one block only.
  void relax_by_residual(RelaxationStep step, const T* b, const T* x, const T* previous, T* next) {
    if (residual_.size() == 0) residual_ = Buffer<T>(local_size());
    product_.run({.start = Start::rhs, .alpha = -1, .x = x, .y = residual_.data(), .b = b});
    const auto momentum = static_cast<T>(step.momentum);
    const auto damping = static_cast<T>(step.damping);
    for (std::size_t i = 0; i < residual_.size(); ++i) {
      next[i] = x[i] + momentum * (x[i] - (previous != nullptr ? previous[i] : 0)) +
                damping * inverse_row_sums_[i] * residual_[i];
    }
    if (walls_) walls_->project(next);
  }

  ComponentMatrix matrix_;
  std::shared_ptr<const SlipWalls> walls_;
  ComponentProduct<T> product_;
  Buffer<T> inverse_row_sums_;
  Buffer<T> outer_inverse_row_sums_;
  Buffer<T> residual_;
};

/// The global rows of the basis functions of the micro cells in one macro cell after the other.
class MicroRows {
 public:
  explicit MicroRows(const LatticeLayout& layout) : layout_(layout) {}

  void enter(MacroMesh::Lane cell) { layout_.places(cell.batch, cell.lane, places_); }
  std::span<const PetscInt> of(int micro_cell) {
    rows_.clear();
    for (const PetscInt i : layout_.lattice().space().cell_unknowns(micro_cell))
      rows_.push_back(layout_.global_row(places_[i]));
    return rows_;
  }

 private:
  const LatticeLayout& layout_;
  std::vector<int> places_;
  std::vector<PetscInt> rows_;
};

}  // namespace

template <class T>
ComponentProduct<T>::ComponentProduct(const ComponentMatrix& matrix, double scale)
    : matrix_(matrix) {
  for (const LatticeMatrix& block : matrix.blocks) products_.push_back(block.product<T>(scale));
}

template <class T>
void ComponentProduct<T>::run(const Update<T>& update) {
  const std::size_t size = matrix_.layout().local_size();
  const auto part = [size](auto* vector, int c) {
    return vector == nullptr ? vector : vector + c * size;
  };
  for (int row = 0; row < matrix_.components; ++row) {
    Update<T> block = update;
    block.y = part(update.y, row);
    block.b = part(update.b, row);
    block.previous = part(update.previous, row);
    for (int column = 0; column < matrix_.components; ++column) {
      const int index = matrix_.index(row, column);
      if (index < 0) continue;
      block.x = part(update.x, column);
      products_[index].run(block);
      block.start = Update<T>::Start::keep;
    }
  }
}

template <class T>
std::shared_ptr<Operator<T>> velocity_operator(const ComponentMatrix& matrix,
                                               std::shared_ptr<const SlipWalls> walls,
                                               double scale) {
  return std::make_shared<VelocityOperator<T>>(matrix, std::move(walls), scale);
}

WallFacets wall_facets(const LatticeLayout& velocity, const LatticeLayout& pressure,
                       std::span<const CellFacet> facets) {
  const auto for_each = [&velocity, &pressure, facets](const auto& visit) {
    const std::vector<MacroMesh::Lane> lanes = velocity.mesh().lanes();
    const MicroFacets pieces(velocity);
    MicroRows u(velocity);
    MicroRows p(pressure);
    for (const CellFacet macro : facets) {
      const CellGeometry geometry = velocity.mesh().geometry(macro.cell);
      u.enter(lanes[macro.cell]);
      p.enter(lanes[macro.cell]);
      for (const auto [cell, facet] : pieces.in(macro))
        visit({velocity.lattice().micro_cell(geometry, cell), facet, u.of(cell), p.of(cell)});
    }
  };
  return {velocity.comm(),
          velocity.mesh().reference().dimension,
          velocity.lattice().space().element(),
          pressure.lattice().space().element(),
          velocity.rows(),
          pressure.rows(),
          for_each};
}

template class ComponentProduct<float>;
template class ComponentProduct<double>;
template std::shared_ptr<Operator<float>> velocity_operator(const ComponentMatrix&,
                                                            std::shared_ptr<const SlipWalls>,
                                                            double);
template std::shared_ptr<Operator<double>> velocity_operator(const ComponentMatrix&,
                                                             std::shared_ptr<const SlipWalls>,
                                                             double);

}  // namespace terrace
