#include "petsc/adaptors.hpp"
#include "sparse/dense_blocks.hpp"

namespace terrace {
namespace {

class Interleaved final : public Discretisation {
 public:
  Interleaved(std::shared_ptr<const Discretisation> scalar, int components)
      : scalar_(std::move(scalar)), components_(components) {}

  std::optional<CoarseSpace> coarsen(const Settings& settings) const override {
    const std::optional<CoarseSpace> scalar = scalar_->coarsen(settings);
    // Local smoothing is for scalar fields.
    if (!scalar || scalar->generations) return std::nullopt;
    return CoarseSpace{.prolongation = for_each_component(scalar->prolongation, components_),
                       .discretisation = interleaved(scalar->discretisation, components_),
                       .origin = scalar->origin};
  }

  std::optional<std::vector<Point>> positions() const override {
    const std::optional<std::vector<Point>> nodes = scalar_->positions();
    if (!nodes) return std::nullopt;
    std::vector<Point> rows;
    rows.reserve(nodes->size() * components_);
    for (const Point& x : *nodes) rows.insert(rows.end(), components_, x);
    return rows;
  }

  std::optional<std::vector<int>> components(int rows) const override {
    return cyclic_components(rows, components_);
  }

  std::optional<GridBox> grid_box() const override {
    std::optional<GridBox> box = scalar_->grid_box();
    if (box) box->shape.components *= components_;
    return box;
  }

  bool has_meshes() const override { return scalar_->has_meshes(); }
  bool has_costly_transfers() const override { return scalar_->has_costly_transfers(); }
  bool holds_values() const override { return scalar_->holds_values(); }
  std::optional<int> smooth_steps() const override { return scalar_->smooth_steps(); }

 private:
  std::shared_ptr<const Discretisation> scalar_;
  int components_;
};

}  // namespace

std::shared_ptr<const Discretisation> interleaved(std::shared_ptr<const Discretisation> scalar,
                                                  int components) {
  if (!scalar || components == 1) return scalar;
  return std::make_shared<Interleaved>(std::move(scalar), components);
}

}  // namespace terrace
