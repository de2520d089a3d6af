#include "multigrid/saddle_blocks.hpp"

#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "multigrid/coarsening/covering.hpp"
#include "sparse/block_rows.hpp"
#include "sparse/galerkin.hpp"
#include "sparse/sliced_operator.hpp"

namespace terrace {
namespace {

RowLayout unit_diagonal_layout(const SparseRows& matrix) {
  std::vector<double> scale = survey(matrix).diagonal;
  for (double& entry : scale) entry = entry > 0 ? 1 / std::sqrt(entry) : 0;
  return {matrix, std::move(scale)};
}

SparseRows galerkin(const SparseRows& left, const SparseRows& matrix, const SparseRows& right) {
  return GalerkinProduct(left, matrix, right)(matrix);
}

SparseRows eliminate_diagonal(const SaddleBlocks& blocks) {
  const SparseRows& viscous = blocks.viscous;
  const std::vector<double> scale = with_ghosts(viscous, blocks.velocity_layout.scale);
  std::vector<double> inverse(blocks.gradient.size());
  for (int i = 0; i < viscous.size(); ++i) {
    double total = 0;
    for (PetscInt k = viscous.start[i]; k < viscous.start[i + 1]; ++k) {
      total += std::abs(viscous.value[k]) * scale[viscous.column[k]];
    }
    for (int c = 0; c < blocks.copies && scale[i] != 0; ++c)
      inverse[c * viscous.size() + i] = scale[i] / total;
  }
  return galerkin(blocks.gradient, diagonal_matrix(viscous.comm, inverse), blocks.gradient);
}

/// One step down for a field; the identity if it has no coarser space.
CoarseSpace coarsen_field(const std::shared_ptr<const Discretisation>& field,
                          const SparseRows& matrix, const Settings& settings,
                          SparseRows& prolongation) {
  const LogEvent event("TerraceCoarsen");
  std::optional<CoarseSpace> coarse = field ? field->coarsen(settings) : std::nullopt;
  if (coarse) prolongation = sparse_rows(coarse->prolongation);
  if (coarse && prolongation.columns.size() > 0) return *coarse;
  prolongation = diagonal_matrix(matrix.comm, std::vector(matrix.size(), 1.0));
  return {.discretisation = field, .origin = "as above"};
}

/// Nothing if the field's positions are unknown or unfit, or the covering would be nearly as large.
std::optional<Covering> cover_field(const Discretisation* field, std::optional<Nodes>& nodes,
                                    const SparseRows& matrix, const RowLayout& layout) {
  if (auto positions = field != nullptr ? field->positions() : std::nullopt) {
    auto placed = place_nodes(matrix, layout.scale, std::move(*positions),
                              field->components(matrix.size()).value_or(std::vector<int>()));
    if (auto* found = std::get_if<Nodes>(&placed)) nodes = std::move(*found);
  }
  if (!nodes) return std::nullopt;
  Covering covering = cover(matrix, layout.scale, *nodes, 0);
  if (!covering.is_much_coarser(layout.places.size())) return std::nullopt;
  return covering;
}

// Two coarse spaces need not form a stable pair. What the coarse velocity lacks is oscillatory, so
// A acts on it like its diagonal; eliminating it leaves a pressure Laplacian, which stabilises.
SaddleCoarsening project(const SaddleBlocks& fine, const SparseRows& to_velocity,
                         const SparseRows& to_pressure, Mat rediscretised = nullptr) {
  // With less, the coarse level overcorrects where the domain is only a few cells thick.
  constexpr double weight = 1.5;
  const SparseRows schur =
      galerkin(to_pressure, fine.diagonal_schur_complement(1 / weight), to_pressure);
  SaddleBlocks blocks{
      .viscous = rediscretised != nullptr ? sparse_rows(rediscretised)
                                          : galerkin(to_velocity, fine.viscous, to_velocity),
      .copies = fine.copies,
      .gradient = galerkin(repeated(to_velocity, fine.copies), fine.gradient, to_pressure),
      .stabilisation = sum(schur, weight - 1, schur),
      .mass = galerkin(to_pressure, fine.mass, to_pressure)};
  blocks.place_rows();
  return {std::move(blocks), to_velocity, to_pressure};
}

template <class T>
class SlicedCoupling final : public Coupling<T> {
 public:
  // G is a transfer from the pressure to the velocity, but its rows scale like a matrix's.
  explicit SlicedCoupling(const SaddleBlocks& blocks)
      : velocities_(blocks.copies * blocks.velocity_layout.size()),
        negated_(blocks.pressure_layout.size()),
        gradient_(sliced_transfer<T>(blocks.gradient, local_transpose(blocks.gradient),
                                     with_inverse_scales(joined_layout(
                                         blocks.comm(), blocks.velocity_layout, blocks.copies)),
                                     blocks.pressure_layout)) {}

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

}  // namespace

void SaddleBlocks::place_rows() {
  velocity_layout = unit_diagonal_layout(viscous);
  pressure_layout = unit_diagonal_layout(mass);
}

RowLayout SaddleBlocks::layout() const {
  return joined_layout(comm(), velocity_layout, copies, pressure_layout);
}

SparseRows SaddleBlocks::joined() const {
  const SparseRows a = repeated(viscous, copies);
  const SparseRows divergence = transposed(gradient);
  std::vector<Block> blocks{{0, 0, &a}, {0, 1, &gradient}, {1, 0, &divergence}};
  if (stabilisation) blocks.push_back({1, 1, &*stabilisation, -1});
  const std::array sizes{a.size(), divergence.size()};
  return join(comm(), sizes, sizes, blocks);
}

SparseRows SaddleBlocks::diagonal_schur_complement(double weight) const {
  if (!pressure_laplacian) pressure_laplacian = eliminate_diagonal(*this);
  return stabilisation ? sum(*pressure_laplacian, weight, *stabilisation) : *pressure_laplacian;
}

std::optional<SaddleCoarsening> coarsen(const SaddleBlocks& fine, const Settings& settings) {
  SparseRows to_velocity;
  SparseRows to_pressure;
  const CoarseSpace velocity = coarsen_field(fine.velocity, fine.viscous, settings, to_velocity);
  if (velocity.prolongation == nullptr) return std::nullopt;
  Settings by_products = settings;  // Only the viscous block can be discretised anew.
  by_products.galerkin = true;
  const CoarseSpace pressure = coarsen_field(fine.pressure, fine.mass, by_products, to_pressure);
  if (global_any(fine.comm(), to_velocity.size() != fine.viscous.size() ||
                                  to_pressure.size() != fine.mass.size())) {
    throw InputError("the mesh and its unknowns do not match the rows of the matrix on each rank");
  }
  SaddleCoarsening result = project(fine, to_velocity, to_pressure, velocity.matrix);
  result.blocks.velocity = velocity.discretisation;
  result.blocks.pressure = pressure.discretisation;
  result.blocks.origin = text("velocity: ", velocity.origin, "; pressure: ", pressure.origin);
  return result;
}

std::optional<SaddleCoarsening> cover(SaddleBlocks& fine) {
  std::optional<Covering> velocity =
      cover_field(fine.velocity.get(), fine.velocity_nodes, fine.viscous, fine.velocity_layout);
  if (!velocity) return std::nullopt;
  std::optional<Covering> pressure =
      cover_field(fine.pressure.get(), fine.pressure_nodes, fine.mass, fine.pressure_layout);
  if (!pressure) return std::nullopt;
  SaddleCoarsening result = project(fine, velocity->prolongation, pressure->prolongation);
  result.blocks.velocity_nodes = std::move(velocity->nodes);
  result.blocks.pressure_nodes = std::move(pressure->nodes);
  result.blocks.origin = "a covering of each field";
  return result;
}

template <class T>
std::shared_ptr<SaddleOperator<T>> sliced_saddle_operator(const SaddleBlocks& blocks) {
  const LogEvent event("TerraceSlice");
  return std::make_shared<SaddleOperator<T>>(SaddleParts<T>{
      .viscous = sliced_operator<T>(blocks.viscous, blocks.velocity_layout),
      .copies = blocks.copies,
      .coupling = std::make_unique<SlicedCoupling<T>>(blocks),
      .stabilisation = blocks.stabilisation
                           ? sliced_operator<T>(*blocks.stabilisation, blocks.pressure_layout)
                           : nullptr,
      .mass = sliced_operator<T>(blocks.mass, blocks.pressure_layout)});
}

template <class T>
std::unique_ptr<LevelTransfer<T>> sliced_saddle_transfer(const SaddleBlocks& fine,
                                                         const SaddleCoarsening& coarse) {
  const auto slice = [](const SparseRows& p, const RowLayout& to, const RowLayout& from) {
    return sliced_transfer<T>(p, local_transpose(p), to, from);
  };
  return saddle_transfer<T>(
      {slice(coarse.velocity_prolongation, fine.velocity_layout, coarse.blocks.velocity_layout),
       fine.velocity_layout.size(), coarse.blocks.velocity_layout.size()},
      fine.copies,
      slice(coarse.pressure_prolongation, fine.pressure_layout, coarse.blocks.pressure_layout));
}

template std::shared_ptr<SaddleOperator<float>> sliced_saddle_operator(const SaddleBlocks&);
template std::shared_ptr<SaddleOperator<double>> sliced_saddle_operator(const SaddleBlocks&);
template std::unique_ptr<LevelTransfer<float>> sliced_saddle_transfer(const SaddleBlocks&,
                                                                      const SaddleCoarsening&);
template std::unique_ptr<LevelTransfer<double>> sliced_saddle_transfer(const SaddleBlocks&,
                                                                       const SaddleCoarsening&);

}  // namespace terrace
