#include "multigrid/system.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/petsc_versions.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

constexpr const char* system_key = "TerraceSystem";

/// The levels below a matrix whose equation no longer tells its values.
class GalerkinLevels final : public Discretisation {
 public:
  explicit GalerkinLevels(std::shared_ptr<const Discretisation> levels)
      : levels_(std::move(levels)) {}

  [[nodiscard]] std::optional<CoarseSpace> coarsen(const Settings& settings) const override {
    std::optional<CoarseSpace> coarse = levels_->coarsen(settings);
    if (!coarse) return coarse;
    coarse->matrix = {};
    if (coarse->discretisation)
      coarse->discretisation = std::make_shared<GalerkinLevels>(coarse->discretisation);
    return coarse;
  }
  [[nodiscard]] bool has_meshes() const override { return levels_->has_meshes(); }
  [[nodiscard]] bool has_costly_transfers() const override {
    return levels_->has_costly_transfers();
  }
  [[nodiscard]] std::optional<std::vector<Point>> positions() const override {
    return levels_->positions();
  }
  [[nodiscard]] std::optional<std::vector<int>> components(int rows) const override {
    return levels_->components(rows);
  }
  [[nodiscard]] bool holds_values() const override { return levels_->holds_values(); }
  [[nodiscard]] std::optional<int> smooth_steps() const override { return levels_->smooth_steps(); }

 private:
  std::shared_ptr<const Discretisation> levels_;
};

/// The levels of a multiple of a matrix. Without a positive factor they refuse to be built, so the
/// matrix still serves other preconditioners.
class ScaledLevels final : public MatrixFreeLevels {
 public:
  ScaledLevels(std::shared_ptr<const MatrixFreeLevels> levels, double factor)
      : levels_(std::move(levels)), factor_(factor) {}

  [[nodiscard]] int count() const override { return levels_->count(); }
  [[nodiscard]] int pressure_rows() const override { return levels_->pressure_rows(); }
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<float>>& levels) const override {
    levels_->build(plan, scaled(scales), levels);
  }
  void build(const Plan& plan, FieldScales scales,
             std::vector<Level<double>>& levels) const override {
    levels_->build(plan, scaled(scales), levels);
  }

 private:
  [[nodiscard]] FieldScales scaled(FieldScales scales) const {
    if (factor_ > 0)
      return {std::sqrt(factor_) * scales.primal, std::sqrt(factor_) * scales.pressure};
    throw InputError(
        "the matrix was changed, by MatShift or the like, and its matrix-free levels follow only "
        "MatScale by a positive factor; for a time step set the reaction, or else assemble the "
        "matrix with -pc_terrace_kernel assembled");
  }

  std::shared_ptr<const MatrixFreeLevels> levels_;
  double factor_;
};

Handle<Mat> scaled_copy(Mat matrix, double factor) {
  Handle<Mat> copy;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  check(MatScale(copy, factor));
  return copy;
}

/// A system as it was attached, and as it is after the caller's last change of the matrix.
class Attachment {
 public:
  Attachment(Mat matrix, System system)
      : original_(std::make_shared<const System>(std::move(system))),
        current_(original_),
        state_(state_of(matrix)) {
    if (has_pressure_mass() && !original_->matrix_free)
      check(MatNorm(matrix, NORM_INFINITY, &norm_));
  }

  [[nodiscard]] std::shared_ptr<const System> current(Mat matrix) {
    if (std::exchange(state_, state_of(matrix)) != state_of(matrix))
      current_ = after_change(matrix);
    return current_;
  }

 private:
  [[nodiscard]] bool has_pressure_mass() const {
    return original_->pressure && original_->pressure->mass;
  }

  [[nodiscard]] std::shared_ptr<const System> after_change(Mat matrix) const {
    System system = *original_;
    double factor = 1;
    if (system.matrix_free) {
      factor = shell_factor(matrix).value_or(0);
      if (std::abs(factor - 1) < 1e-10) return original_;
      system.matrix_free = std::make_shared<ScaledLevels>(system.matrix_free, factor);
      if (factor > 0) system.matrix = scaled_copy(system.matrix, factor);
    } else if (norm_ > 0) {
      check(MatNorm(matrix, NORM_INFINITY, &factor));
      factor /= norm_;
    }
    if (has_pressure_mass() && factor > 0)
      system.pressure->mass = scaled_copy(system.pressure->mass, factor);
    if (system.primal) system.primal = std::make_shared<GalerkinLevels>(system.primal);
    return std::make_shared<const System>(std::move(system));
  }

  std::shared_ptr<const System> original_;
  std::shared_ptr<const System> current_;
  PetscObjectState state_;
  double norm_ = 0;  // of an assembled saddle point
};

}  // namespace

void attach(Mat matrix, System system) {
  compose(object_of(matrix), system_key, std::make_shared<Attachment>(matrix, std::move(system)));
}

std::shared_ptr<const System> attached_system(Mat matrix) {
  const auto attachment = composed<Attachment>(object_of(matrix), system_key);
  return attachment ? attachment->current(matrix) : nullptr;
}

}  // namespace terrace
