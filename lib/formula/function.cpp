#include "terrace/function.hpp"

#include <algorithm>
#include <memory>

#include "core/error.hpp"
#include "formula/formula.hpp"

namespace terrace {
namespace {

constexpr int formula_order = 2;

/// A program for each order of derivatives, with outputs in the order of Function::Evaluator.
std::vector<formula::Program> compile(formula::Graph& graph, const std::vector<int>& components) {
  std::vector<std::vector<int>> jet{components};
  for (int i = 0; i < 3; ++i) jet.push_back(differentiate(graph, components, i));
  for (int i = 0; i < 3; ++i) {
    for (int j = i; j < 3; ++j) jet.push_back(differentiate(graph, jet[1 + i], j));
  }
  std::vector<formula::Program> programs;
  for (int order = 0; order <= formula_order; ++order) {
    std::vector<int> outputs;
    for (int c = 0; c < components.size(); ++c) {
      for (int k = 0; k < Function::jet_size(order); ++k) outputs.push_back(jet[k][c]);
    }
    programs.emplace_back(graph, outputs);
  }
  return programs;
}

}  // namespace

Function::Function(double constant)
    : max_order_(formula_order),
      constant_(constant),
      evaluator_([constant](std::span<const Point> points, int order, std::span<double> values) {
        const int size = jet_size(order);
        std::fill_n(values.begin(), points.size() * size, order == 0 ? constant : 0.0);
        if (order == 0) return;
        for (std::size_t i = 0; i < points.size(); ++i) values[i * size] = constant;
      }) {}

Function::Function(std::function<double(const Point&)> scalar)
    : evaluator_([scalar = std::move(scalar)](std::span<const Point> points, int /*order*/,
                                              std::span<double> values) {
        std::ranges::transform(points, values.begin(), std::cref(scalar));
      }) {}

Function::Function(int components, int max_order, Evaluator evaluator)
    : components_(components), max_order_(max_order), evaluator_(std::move(evaluator)) {
  if (components < 1 || max_order < 0 || !evaluator_) {
    throw InputError("a function needs an evaluator, a component, and an order of 0 or more");
  }
}

Function Function::of_constants(const std::vector<double>& components) {
  if (components.size() == 1) return components[0];
  Function result(static_cast<int>(components.size()), formula_order,
                  [components](std::span<const Point> points, int order, std::span<double> values) {
                    const std::size_t jet = jet_size(order);
                    std::ranges::fill(values, 0.0);
                    for (std::size_t p = 0, i = 0; p < points.size(); ++p) {
                      for (const double value : components) values[jet * i++] = value;
                    }
                  });
  result.uniform_ = true;
  return result;
}

Function Function::parse(std::string_view formula) {
  formula::Graph graph;
  const std::vector<int> components = formula::parse(formula, graph);
  std::vector<double> constants;
  for (const int node : components) {
    if (const std::optional<double> value = graph.value_of(node)) constants.push_back(*value);
  }
  if (constants.size() == components.size()) return of_constants(constants);
  auto programs = std::make_shared<const std::vector<formula::Program>>(compile(graph, components));
  return {static_cast<int>(components.size()), formula_order,
          [programs](std::span<const Point> points, int order, std::span<double> values) {
            (*programs)[order].run(points, values);
          }};
}

void Function::evaluate(std::span<const Point> points, int order, std::span<double> values) const {
  if (order < 0 || order > max_order_) {
    throw InputError(text("derivatives of order ", order, " are needed, but the function has them ",
                          "only to order ", max_order_, "; give it as a formula"));
  }
  const std::size_t size = points.size() * components_ * jet_size(order);
  if (values.size() < size) {
    throw Error(text("a function has ", size, " values to store, but room for ", values.size()));
  }
  evaluator_(points, order, values.first(size));
}

}  // namespace terrace
