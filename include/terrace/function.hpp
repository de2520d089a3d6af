#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "terrace/base.hpp"

namespace terrace {

struct Field;

/// A scalar or vector function of position, evaluated at many points at once.
class TERRACE_API Function {
 public:
  /// Fills values[(point * components + component) * jet_size(order) + k] with the value (k = 0),
  /// then the derivatives x, y, z (order >= 1), then xx, xy, xz, yy, yz, zz (order 2).
  using Evaluator =
      std::function<void(std::span<const Point> points, int order, std::span<double> values)>;

  [[nodiscard]] static constexpr int jet_size(int order) {
    return (order + 1) * (order + 2) * (order + 3) / 6;
  }

  Function(double constant = 0);  // NOLINT(google-explicit-constructor)
  /// A scalar function without derivatives.
  explicit Function(std::function<double(const Point&)> scalar);
  /// A function whose evaluator supplies derivatives up to `max_order`.
  Function(int components, int max_order, Evaluator evaluator);

  /// A copy of a finite element function, as the data of a problem: a material, say, or a wind. It
  /// lives on the problem's mesh or on a refinement of it. Collective.
  explicit Function(const Field& field);

  /// A formula in x, y, z and pi, with commas between components, such as "-y, x*sin(pi*z)".
  /// It has exact derivatives up to second order. Throws InputError, naming the place, if the
  /// text is no formula.
  [[nodiscard]] static Function parse(std::string_view formula);

  /// A function with these components everywhere, such as a tensor or a force.
  [[nodiscard]] static Function of_constants(const std::vector<double>& components);

  [[nodiscard]] int components() const { return components_; }
  [[nodiscard]] int max_order() const { return max_order_; }
  /// The value of a scalar function that is known not to depend on position.
  [[nodiscard]] std::optional<double> constant() const { return constant_; }
  /// Whether it is known not to depend on position, whatever its number of components.
  [[nodiscard]] bool uniform() const { return constant_ || uniform_; }

  /// Null unless the function was made from one.
  [[nodiscard]] const Field* field() const { return field_.get(); }

  /// See Evaluator. Throws InputError if the function has no derivatives of this order.
  void evaluate(std::span<const Point> points, int order, std::span<double> values) const;

 private:
  int components_ = 1;
  int max_order_ = 0;
  std::optional<double> constant_;
  Evaluator evaluator_;
  std::shared_ptr<const Field> field_;
  bool uniform_ = false;
};

}  // namespace terrace
