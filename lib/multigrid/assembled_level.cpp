#include "multigrid/assembled_level.hpp"

#include <array>

#include "core/error.hpp"
#include "multigrid/policy/diagonal.hpp"
#include "multigrid/saddle_operator.hpp"
#include "sparse/block_rows.hpp"
#include "sparse/sliced_operator.hpp"

namespace terrace {
namespace {

template <class T>
class SlicedCoupling final : public Coupling<T> {
 public:
  // G is a transfer from the pressure to the velocity, but its rows scale like a matrix's.
  SlicedCoupling(const AssembledLevel& level, const Constraint& constraint)
      : velocities_(level.copies * level.primal.layout->size()),
        negated_(constraint.pressure.layout->size()),
        gradient_(sliced_transfer<T>(
            constraint.gradient, local_transpose(constraint.gradient),
            with_inverse_scales(joined_layout(level.comm(), *level.primal.layout, level.copies)),
            *constraint.pressure.layout)) {}

  void subtract_gradient(const T* f, const T* p, T* r) override {
    f == nullptr ? std::fill_n(r, velocities_, T{0}) : std::copy_n(f, velocities_, r);
    std::transform(p, p + negated_.size(), negated_.begin(), std::negate());
    gradient_->prolong_add(negated_.data(), r);
  }
  void divergence(const T* u, T* r) override { gradient_->restrict_to(u, r); }

 private:
  int velocities_;
  Buffer<T> negated_;
  std::unique_ptr<LevelTransfer<T>> gradient_;
};

/// Without a mass matrix, the diagonal of G^T diag(A)^-1 G stands in. D is about twice diag(A).
SparseRows pressure_mass(const Constraint& constraint) {
  if (constraint.mass) return *constraint.mass;
  const SparseRows& schur = constraint.pressure.matrix;
  return scaled(diagonal_matrix(schur.comm, read_diagonal(schur).entries), 2);
}

}  // namespace

void FieldLevel::require_rows(std::size_t rows) const {
  if (!global_any(matrix.comm, rows != matrix.size())) return;
  throw InputError("the unknowns of the mesh or DM do not match the matrix's rows on every rank");
}

const FlatPositions* FieldLevel::locate() {
  if (auto points = discretisation && !positions ? discretisation->positions() : std::nullopt) {
    require_rows(points->size());
    positions = flat_positions(matrix, std::move(*points));
  }
  return positions ? &*positions : nullptr;
}

std::vector<double> absolute_row_sums(const FieldLevel& field) {
  const SparseRows& a = field.matrix;
  const std::vector<double> scale = with_ghosts(a, field.layout->scale);
  std::vector<double> sums(a.size());
  for (int i = 0; i < a.size(); ++i) {
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k)
      sums[i] += std::abs(a.value[k]) * scale[a.column[k]];
    sums[i] = scale[i] == 0 ? 0 : sums[i] / scale[i];
  }
  return sums;
}

SparseRows weighted_laplacian(const SparseRows& gradient, const std::vector<double>& weights,
                              int copies) {
  const SparseRows diagonal = repeated(diagonal_matrix(gradient.comm, weights), copies);
  const SparseRows middle =
      filtered(diagonal, [&](int /*row*/, PetscInt k) { return diagonal.value[k] != 0; });
  return GalerkinProduct(middle, gradient)(middle, false);
}

SparseRows diagonal_schur_complement(const AssembledLevel& level) {
  const Constraint& constraint = level.constraint.value();
  std::vector<double> inverse = absolute_row_sums(level.primal);
  for (double& entry : inverse) entry = entry > 0 ? 1 / entry : 0;
  const SparseRows laplacian = weighted_laplacian(constraint.gradient, inverse, level.copies);
  return constraint.stabilisation
             ? sum(laplacian, 1 / Constraint::laplacian_weight, *constraint.stabilisation)
             : laplacian;
}

GlobalIndex AssembledLevel::rows() const {
  return GlobalIndex{copies} * primal.matrix.columns.size() +
         (constraint ? constraint->pressure.matrix.columns.size() : 0);
}

GlobalIndex AssembledLevel::unknowns() const {
  return GlobalIndex{copies} * primal.layout->places.size() +
         (constraint ? constraint->pressure.layout->places.size() : 0);
}

std::shared_ptr<const RowLayout> AssembledLevel::layout() const {
  if (!constraint) return primal.layout;
  return std::make_shared<RowLayout>(
      joined_layout(comm(), *primal.layout, copies, *constraint->pressure.layout));
}

SparseRows AssembledLevel::matrix() const {
  if (!constraint) return primal.matrix;
  return saddle_point_matrix(repeated(primal.matrix, copies), constraint->gradient,
                             constraint->stabilisation ? &*constraint->stabilisation : nullptr);
}

template <class T>
std::shared_ptr<Operator<T>> level_operator(const AssembledLevel& level, Operator<T>* spent) {
  auto primal = sliced_operator<T>(level.primal.matrix, *level.primal.layout, spent);
  if (!level.constraint) return primal;
  const Constraint& constraint = *level.constraint;
  const RowLayout& layout = *constraint.pressure.layout;
  return std::make_shared<SaddleOperator<T>>(
      SaddleParts<T>{.viscous = primal,
                     .copies = level.copies,
                     .coupling = std::make_unique<SlicedCoupling<T>>(level, constraint),
                     .stabilisation = constraint.stabilisation
                                          ? sliced_operator<T>(*constraint.stabilisation, layout)
                                          : nullptr,
                     .mass = sliced_operator<T>(pressure_mass(constraint), layout)});
}

template <class T>
std::unique_ptr<LevelTransfer<T>> level_transfer(const AssembledLevel& fine,
                                                 const AssembledLevel& coarse) {
  const auto slice = [](const FieldLevel& to, const FieldLevel& from) {
    return sliced_transfer<T>(to.prolongation, to.galerkin.value().restriction(), *to.layout,
                              *from.layout);
  };
  if (!fine.constraint) return slice(fine.primal, coarse.primal);
  return saddle_transfer<T>(
      {slice(fine.primal, coarse.primal), fine.primal.layout->size(), coarse.primal.layout->size()},
      fine.copies, slice(fine.constraint->pressure, coarse.constraint.value().pressure));
}

Handle<Mat> petsc_matrix(const SparseRows& matrix, const RowLayout& layout, bool scaled,
                         double shift) {
  const SparseRows& a = matrix;
  const std::vector<double> scale = with_ghosts(a, layout.scale);
  RowArrays arrays;
  for (int i = 0; i < a.size(); arrays.end_row(), ++i) {
    if (scale[i] == 0) arrays.add(a.global_column(i), 1);
    for (PetscInt k = a.start[i]; scale[i] != 0 && k < a.start[i + 1]; ++k) {
      const PetscInt j = a.column[k];
      if (scale[j] == 0) continue;
      const double entry = j == i ? (1 + shift) * a.value[k] : a.value[k];
      arrays.add(a.global_column(j), scaled ? scale[i] * entry * scale[j] : entry);
    }
  }
  return to_petsc(sparse_rows(a.comm, a.columns, std::move(arrays)));
}

Handle<Mat> petsc_matrix(const FieldLevel& field, double shift) {
  return field.original ? duplicate(field.original)
                        : petsc_matrix(field.matrix, *field.layout, false, shift);
}

template std::shared_ptr<Operator<float>> level_operator(const AssembledLevel&, Operator<float>*);
template std::shared_ptr<Operator<double>> level_operator(const AssembledLevel&, Operator<double>*);
template std::unique_ptr<LevelTransfer<float>> level_transfer(const AssembledLevel&,
                                                              const AssembledLevel&);
template std::unique_ptr<LevelTransfer<double>> level_transfer(const AssembledLevel&,
                                                               const AssembledLevel&);

}  // namespace terrace
