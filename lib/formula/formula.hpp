#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string_view>
#include <tuple>
#include <vector>

#include "terrace/base.hpp"

// Formulas in x, y and z: a parser builds an expression graph, differentiation extends it, and a
// compiler turns it into vector instructions. Function::parse joins the three.
namespace terrace::formula {

/// Deeper parentheses, signs, powers or conditionals are refused, and so is a longer text.
constexpr int max_nesting = 100;
constexpr int max_length = 100'000;

// clang-format off
enum class Operation : std::uint8_t {
  x, y, z, constant,
  add, subtract, multiply, divide, power, atan2,
  less, less_equal, equal, not_equal,  // These give 1 or 0.
  select,                              // a != 0 ? b : c
  negate, abs, sqrt, cbrt, floor, exp, log, erf,
  sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh
};
// clang-format on

/// The meaning of every operation that has operands.
[[nodiscard]] double apply(Operation operation, double a, double b, double c);

struct Node {
  Operation operation;
  /// Earlier nodes, padded with -1.
  std::array<int, 3> operands{-1, -1, -1};
  double value = 0;  ///< Of a constant.
};

/// Expressions in x, y and z, known by their numbers. Constants are folded, and equal expressions
/// are one node, so a function and its derivatives share all that they have in common.
class Graph {
 public:
  [[nodiscard]] int constant(double value);
  [[nodiscard]] int add(Operation operation, int a = -1, int b = -1, int c = -1);

  [[nodiscard]] const std::vector<Node>& nodes() const { return nodes_; }
  [[nodiscard]] std::optional<double> value_of(int node) const;

 private:
  int intern(const Node& node);
  int integer_power(int base, int exponent);

  std::vector<Node> nodes_;
  std::map<std::tuple<Operation, std::array<int, 3>, std::uint64_t>, int> numbers_;
};

/// Adds a formula to the graph and returns its components. Throws InputError, naming the place.
[[nodiscard]] std::vector<int> parse(std::string_view formula, Graph& graph);

/// Forward-mode automatic differentiation: adds the derivatives of these nodes along an axis.
[[nodiscard]] std::vector<int> differentiate(Graph& graph, std::span<const int> nodes, int axis);

/// Some nodes of a graph, compiled to vector instructions over blocks of points.
class Program {
 public:
  Program(const Graph& graph, std::span<const int> outputs);

  /// Fills values[point * outputs + k].
  void run(std::span<const Point> points, std::span<double> values) const;

  /// A node whose operands are slots of the workspace. The first three slots hold x, y and z.
  struct Instruction : Node {
    int result;
  };

 private:
  std::vector<Instruction> instructions_;
  std::vector<int> output_slots_;
  int slots_ = 3;
};

}  // namespace terrace::formula
