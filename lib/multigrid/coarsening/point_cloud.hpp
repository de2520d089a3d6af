// A field of which nothing is known but where its unknowns lie.
#pragma once

#include "multigrid/coarsening/discretisation.hpp"

namespace terrace {

class PointCloud final : public Discretisation {
 public:
  /// `components` is set on all ranks or on none.
  explicit PointCloud(std::vector<Point> points, std::optional<std::vector<int>> components = {})
      : points_(std::move(points)), components_(std::move(components)) {}

  [[nodiscard]] std::optional<std::vector<Point>> positions() const override { return points_; }
  [[nodiscard]] std::optional<std::vector<int>> components(int /*rows*/) const override {
    return components_;
  }

 private:
  std::vector<Point> points_;
  std::optional<std::vector<int>> components_;
};

}  // namespace terrace
