#include <algorithm>
#include <numbers>

#include "formula/formula.hpp"

namespace terrace::formula {
namespace {

/// A node, with the arithmetic that lets the rules below read like a table of derivatives. A term
/// that vanishes identically is dropped, so that d/dy sqrt(x) is 0 and not 0 / 0 where x = 0.
struct Term {
  Graph* graph;
  int node;

  [[nodiscard]] bool is_zero() const { return graph->value_of(node) == 0.0; }
  [[nodiscard]] Term number(double value) const { return {graph, graph->constant(value)}; }
  [[nodiscard]] Term map(Operation operation, int b = -1, int c = -1) const {
    return {graph, graph->add(operation, node, b, c)};
  }

  Term operator-() const { return map(Operation::negate); }
  Term operator+(Term b) const {
    if (is_zero()) return b;
    return b.is_zero() ? *this : map(Operation::add, b.node);
  }
  Term operator-(Term b) const { return b.is_zero() ? *this : map(Operation::subtract, b.node); }
  Term operator*(Term b) const {
    return is_zero() || b.is_zero() ? number(0) : map(Operation::multiply, b.node);
  }
  Term operator/(Term b) const { return is_zero() ? *this : map(Operation::divide, b.node); }
};

/// The derivative of f = operation(a, b, c), given those of its operands.
Term chain_rule(Operation operation, Term f, Term a, Term b, const std::array<Term, 3>& tangents) {
  using enum Operation;
  const auto [da, db, dc] = tangents;
  const Term zero = f.number(0);
  const Term one = f.number(1);
  if (da.is_zero() && db.is_zero() && dc.is_zero()) return zero;
  // clang-format off
  switch (operation) {
    case add: return da + db;
    case subtract: return da - db;
    case multiply: return da * b + a * db;
    case divide: return (da - f * db) / b;
    case power: return b * a.map(power, (b - one).node) * da + f * a.map(log) * db;
    case atan2: return (b * da - a * db) / (a * a + b * b);
    case select: return db.node == dc.node ? db : a.map(select, db.node, dc.node);
    case negate: return -da;
    case abs: return (zero.map(less, a.node) - a.map(less, zero.node)) * da;
    case sqrt: return da / (f + f);
    case cbrt: return da / (f.number(3) * f * f);
    case exp: return f * da;
    case log: return da / a;
    case erf: return f.number(2 * std::numbers::inv_sqrtpi) * (-a * a).map(exp) * da;
    case sin: return a.map(cos) * da;
    case cos: return -a.map(sin) * da;
    case tan: return (one + f * f) * da;
    case asin: return da / (one - a * a).map(sqrt);
    case acos: return -da / (one - a * a).map(sqrt);
    case atan: return da / (one + a * a);
    case sinh: return a.map(cosh) * da;
    case cosh: return a.map(sinh) * da;
    case tanh: return (one - f * f) * da;
    case asinh: return da / (a * a + one).map(sqrt);
    case acosh: return da / (a * a - one).map(sqrt);
    case atanh: return da / (one - a * a);
    case x: case y: case z: case constant:
    case less: case less_equal: case equal: case not_equal: case floor: break;
  }
  // clang-format on
  return zero;
}

}  // namespace

std::vector<int> differentiate(Graph& graph, std::span<const int> nodes, int axis) {
  const int last = std::ranges::max(nodes);
  const int zero = graph.constant(0);
  std::vector<int> tangents;
  const auto tangent = [&](int node) { return Term{&graph, node < 0 ? zero : tangents[node]}; };
  for (int n = 0; n <= last; ++n) {
    const Operation operation = graph.nodes()[n].operation;
    const auto [a, b, c] = graph.nodes()[n].operands;
    if (operation == static_cast<Operation>(axis)) {
      tangents.push_back(graph.constant(1));
      continue;
    }
    const Term derivative = chain_rule(operation, {&graph, n}, {&graph, a}, {&graph, b},
                                       {tangent(a), tangent(b), tangent(c)});
    tangents.push_back(derivative.node);
  }
  std::vector<int> derivatives;
  for (const int node : nodes) derivatives.push_back(tangents[node]);
  return derivatives;
}

}  // namespace terrace::formula
