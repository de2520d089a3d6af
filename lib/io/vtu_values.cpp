#include "io/vtu_values.hpp"

namespace terrace {

namespace {

/// For each unknown of an element, the one at its reflected node; or else the element's size.
std::vector<int> reflected_unknowns(const FiniteElement& element) {
  std::vector<int> images;
  for (const Point& node : element.nodes) {
    const Point image = reflected(element.cell, node);
    const auto is_there = [&](const Point& other) { return norm(other - image) < 1e-12; };
    images.push_back(
        static_cast<int>(std::ranges::find_if(element.nodes, is_there) - element.nodes.begin()));
  }
  return images;
}

}  // namespace

VtuValues::VtuValues(const MacroFunctions& source, const VtuPoints& points, OutputField field)
    : source_(source),
      points_(points),
      field_(std::move(field)),
      family_(source.element(field_.first_block).family()),
      basis_(source.element(field_.first_block)),
      components_(family_.on(source.mesh.data().types.front()).components),
      width_(field_.blocks * components_ == 2 ? 3 : field_.blocks * components_) {
  for (const CellType type : source.mesh.data().types) {
    const FiniteElement& element = family_.on(type);
    stride_ = std::max(stride_, element.size());
    std::vector<int>& images = reflections_[static_cast<int>(type)];
    images = element.size() == 1 ? std::vector{0} : reflected_unknowns(element);
    may_be_turned_ = may_be_turned_ && family_.continuity != Continuity::unknown &&
                     element.parametric() && std::ranges::count(images, element.size()) == 0;
  }
}

std::vector<VtuValues::Weight> VtuValues::weights_on(int cell) {
  const VtuPattern& pattern = points_.pattern(cell);
  const Space* micro = source_.micro_space(cell, field_.first_block);
  const CellGeometry geometry = source_.geometry(cell);
  std::vector<Weight> weights;
  std::vector<bool> is_done(pattern.points.size());
  for (int m = 0; m < pattern.cell_count(); ++m) {
    basis_.evaluate(source_.micro_cell(cell, geometry, m), pattern.kind(m).nodes);
    for (int node = 0; node < pattern.kind(m).nodes.size(); ++node) {
      const int point = pattern.points_of(m)[node];
      if (is_done[point]) continue;
      is_done[point] = true;
      for (int k = 0; k < basis_.size() * components_; ++k) {
        const auto [i, c] = std::div(k, components_);
        const int unknown = micro != nullptr ? static_cast<int>(micro->cell_unknowns(m)[i]) : i;
        const double value = basis_.values(node)[k];
        if (value != 0) weights.push_back({point * width_ + c, unknown, value});
      }
    }
  }
  return weights;
}

void VtuValues::at_points(int cell, std::vector<double>& values) {
  const FiniteElement& element = family_.on(source_.mesh.data().cell_types[cell]);
  const bool is_alike = element.parametric() &&
                        (element.mapping == Mapping::identity || source_.geometry(cell).affine());
  std::vector<Weight> own;
  std::vector<Weight>& weights = is_alike ? parametric_weights_[element.cell] : own;
  if (weights.empty()) weights = weights_on(cell);
  values.assign(points_.pattern(cell).points.size() * width_, 0.0);
  for (int block = 0; block < field_.blocks; ++block) {
    source_.read(cell, field_.first_block + block, coefficients_);
    for (const auto& [entry, unknown, value] : weights) {
      values[entry + block * components_] += value * coefficients_[unknown];
    }
  }
}

void VtuValues::unknowns(int cell, int width, std::span<const char> turned,
                         std::vector<double>& values) {
  const Space* micro = source_.micro_space(cell, field_.first_block);
  const VtuPattern& pattern = points_.pattern(cell);
  values.assign(static_cast<std::size_t>(pattern.cell_count()) * width, 0.0);
  for (int block = 0; block < field_.blocks; ++block) {
    source_.read(cell, field_.first_block + block, coefficients_);
    for (int m = 0; m < pattern.cell_count(); ++m) {
      const PetscInt* unknowns = micro != nullptr ? micro->cell_unknowns(m).data() : nullptr;
      const std::vector<int>& images = reflections_[static_cast<int>(pattern.kind(m).type)];
      for (int i = 0; i < images.size(); ++i) {
        const int function = turned[m] != 0 ? images[i] : i;
        values[m * width + block * stride_ + i] =
            coefficients_[unknowns != nullptr ? unknowns[function] : function];
      }
    }
  }
}

}  // namespace terrace
