#include <algorithm>
#include <bit>
#include <cmath>

#include "formula/formula.hpp"

namespace terrace::formula {

double apply(Operation operation, double a, double b, double c) {
  using enum Operation;
  // clang-format off
  switch (operation) {
    case add: return a + b;
    case subtract: return a - b;
    case multiply: return a * b;
    case divide: return a / b;
    case power: return std::pow(a, b);
    case atan2: return std::atan2(a, b);
    case less: return a < b ? 1 : 0;
    case less_equal: return a <= b ? 1 : 0;
    case equal: return a == b ? 1 : 0;
    case not_equal: return a != b ? 1 : 0;
    case select: return a != 0 ? b : c;
    case negate: return -a;
    case abs: return std::abs(a);
    case sqrt: return std::sqrt(a);
    case cbrt: return std::cbrt(a);
    case floor: return std::floor(a);
    case exp: return std::exp(a);
    case log: return std::log(a);
    case erf: return std::erf(a);
    case sin: return std::sin(a);
    case cos: return std::cos(a);
    case tan: return std::tan(a);
    case asin: return std::asin(a);
    case acos: return std::acos(a);
    case atan: return std::atan(a);
    case sinh: return std::sinh(a);
    case cosh: return std::cosh(a);
    case tanh: return std::tanh(a);
    case asinh: return std::asinh(a);
    case acosh: return std::acosh(a);
    case atanh: return std::atanh(a);
    case x: case y: case z: case constant: break;
  }
  // clang-format on
  throw Error("a leaf of a formula has no operands");
}

std::optional<double> Graph::value_of(int node) const {
  if (node < 0 || nodes_[node].operation != Operation::constant) return std::nullopt;
  return nodes_[node].value;
}

int Graph::constant(double value) {
  return intern({.operation = Operation::constant, .value = value});
}

int Graph::add(Operation operation, int a, int b, int c) {
  const Node node{operation, {a, b, c}};
  const auto is_known = [&](int operand) { return operand < 0 || value_of(operand).has_value(); };
  const auto value = [&](int operand) { return value_of(operand).value_or(0); };
  if (a >= 0 && std::ranges::all_of(node.operands, is_known)) {
    return constant(apply(operation, value(a), value(b), value(c)));
  }
  if (operation == Operation::select && is_known(a)) return value(a) != 0 ? b : c;
  if (operation == Operation::multiply && value(a) == 1) return b;
  if (operation == Operation::multiply && value(b) == 1) return a;
  if (operation == Operation::power && is_known(b)) {
    // Repeated squaring loses about one ulp for every two units of the exponent.
    constexpr int max_exponent = 16;
    const double exponent = value(b);
    if (exponent == 0.5) return add(Operation::sqrt, a);
    if (exponent == std::floor(exponent) && std::abs(exponent) <= max_exponent) {
      return integer_power(a, static_cast<int>(exponent));
    }
  }
  return intern(node);
}

int Graph::integer_power(int base, int exponent) {
  if (exponent == 0) return constant(1);
  if (exponent < 0) return add(Operation::divide, constant(1), integer_power(base, -exponent));
  const int root = integer_power(base, exponent / 2);
  const int square = add(Operation::multiply, root, root);
  return exponent % 2 == 0 ? square : add(Operation::multiply, square, base);
}

int Graph::intern(const Node& node) {
  const auto [entry, is_new] = numbers_.try_emplace(
      {node.operation, node.operands, std::bit_cast<std::uint64_t>(node.value)}, nodes_.size());
  if (is_new) nodes_.push_back(node);
  return entry->second;
}

}  // namespace terrace::formula
