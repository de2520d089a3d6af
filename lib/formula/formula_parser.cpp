#include <algorithm>
#include <charconv>
#include <numbers>

#include "core/error.hpp"
#include "formula/formula.hpp"

namespace terrace::formula {
namespace {

struct Builtin {
  std::string_view name;
  Operation operation;
  int arguments = 1;
};

constexpr auto builtins = [] {
  using enum Operation;
  // clang-format off
  return std::to_array<Builtin>({
      {"x", x, 0}, {"y", y, 0}, {"z", z, 0},
      {"abs", abs}, {"sqrt", sqrt}, {"cbrt", cbrt}, {"floor", floor}, {"exp", exp}, {"log", log},
      {"ln", log}, {"erf", erf}, {"sin", sin}, {"cos", cos}, {"tan", tan}, {"asin", asin},
      {"acos", acos}, {"atan", atan}, {"sinh", sinh}, {"cosh", cosh}, {"tanh", tanh},
      {"asinh", asinh}, {"acosh", acosh}, {"atanh", atanh}, {"atan2", atan2, 2}, {"pow", power, 2}});
  // clang-format on
}();

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }

/// Recursive descent, with one function for each level of precedence, loosest first.
class Parser {
 public:
  Parser(std::string_view formula, Graph& graph) : formula_(formula), graph_(graph) {}

  std::vector<int> components() {
    if (formula_.size() > max_length) fail(text("it has more than ", max_length, " characters"));
    std::vector<int> nodes = list();
    if (peek() == ')') fail("this ')' closes nothing");
    if (at_ < formula_.size()) fail("expected an operator; a product is written as in 2*x");
    return nodes;
  }

 private:
  using enum Operation;
  using Rule = int (Parser::*)();

  std::vector<int> list() {
    std::vector<int> nodes{nested(&Parser::conditional)};
    while (accept(",")) nodes.push_back(nested(&Parser::conditional));
    return nodes;
  }

  int conditional() {
    const int condition = disjunction();
    if (!accept("?")) return condition;
    const int if_true = nested(&Parser::conditional);
    expect(":");
    return graph_.add(select, condition, if_true, nested(&Parser::conditional));
  }

  int disjunction() {
    int left = conjunction();
    while (accept("||")) {
      const int right = truth(conjunction());
      left = graph_.add(select, left, graph_.constant(1), right);
    }
    return left;
  }

  int conjunction() {
    int left = comparison();
    while (accept("&&")) {
      const int right = truth(comparison());
      left = graph_.add(select, left, right, graph_.constant(0));
    }
    return left;
  }

  int comparison() {
    int left = sum();
    if (accept("<=")) {
      left = graph_.add(less_equal, left, sum());
    } else if (accept(">=")) {
      left = graph_.add(less_equal, sum(), left);
    } else if (accept("<")) {
      left = graph_.add(less, left, sum());
    } else if (accept(">")) {
      left = graph_.add(less, sum(), left);
    } else if (accept("==")) {
      left = graph_.add(equal, left, sum());
    } else if (accept("!=")) {
      left = graph_.add(not_equal, left, sum());
    }
    // C would take 0 < x < 1 as (0 < x) < 1, which nobody means.
    if (peek() == '<' || peek() == '>') fail("join comparisons with &&, as in 0 < x && x < 1");
    return left;
  }

  int sum() {
    int left = product();
    while (peek() == '+' || peek() == '-') {
      const Operation operation = formula_[at_++] == '+' ? add : subtract;
      left = graph_.add(operation, left, product());
    }
    return left;
  }

  int product() {
    int left = factor();
    while (peek() == '*' || peek() == '/') {
      const Operation operation = formula_[at_++] == '*' ? multiply : divide;
      left = graph_.add(operation, left, factor());
    }
    return left;
  }

  /// A power binds more tightly than a sign before it, and groups from the right.
  int factor() {
    if (accept("-")) return graph_.add(negate, nested(&Parser::factor));
    if (accept("+")) return nested(&Parser::factor);
    if (accept("!")) return graph_.add(equal, nested(&Parser::factor), graph_.constant(0));
    const int base = primary();
    if (accept("^") || accept("**")) return graph_.add(power, base, nested(&Parser::factor));
    return base;
  }

  int primary() {
    if (is_digit(peek()) || peek() == '.') return number();
    if (is_letter(peek())) return name();
    if (!accept("(")) fail("expected a number, a name or '('");
    const int inner = nested(&Parser::conditional);
    if (peek() == ',') fail("write components without parentheses, and decimals with a point");
    expect(")");
    return inner;
  }

  int number() {
    double value = 0;
    const char* first = formula_.data();
    const auto [end, error] = std::from_chars(first + at_, first + formula_.size(), value);
    if (error != std::errc{}) fail("this is no number that double precision can hold");
    at_ = end - first;
    return graph_.constant(value);
  }

  int name() {
    const std::size_t start = at_;
    while (at_ < formula_.size() && (is_letter(formula_[at_]) || is_digit(formula_[at_]))) ++at_;
    const std::string_view word = formula_.substr(start, at_ - start);
    if (word == "pi") return graph_.constant(std::numbers::pi);
    if (word == "e") return graph_.constant(std::numbers::e);
    if (word == "min" || word == "max") return extremum(word == "min");
    if (word == "sign") return sign(arguments(word, 1)[0]);
    if (word == "ceil") {
      return graph_.add(negate, graph_.add(floor, graph_.add(negate, arguments(word, 1)[0])));
    }
    if (word == "log10") {
      const int logarithm = graph_.add(log, arguments(word, 1)[0]);
      return graph_.add(divide, logarithm, graph_.constant(std::numbers::ln10));
    }
    const auto* builtin = std::ranges::find(builtins, word, &Builtin::name);
    if (builtin == builtins.end()) {
      at_ = start;
      fail(text("unknown name '", word.substr(0, shown_length),
                "'; use x, y, z, pi and functions such as sin, exp and sqrt"));
    }
    if (builtin->arguments == 0) return graph_.add(builtin->operation);
    const std::vector<int> nodes = arguments(word, builtin->arguments);
    return graph_.add(builtin->operation, nodes[0], nodes.size() > 1 ? nodes[1] : -1);
  }

  std::vector<int> arguments() {
    expect("(");
    std::vector<int> nodes = list();
    expect(")");
    return nodes;
  }

  std::vector<int> arguments(std::string_view function, int count) {
    std::vector<int> nodes = arguments();
    if (nodes.size() != count) {
      --at_;
      fail(text(function, " takes ", count == 1 ? "one argument" : "two arguments"));
    }
    return nodes;
  }

  int extremum(bool least) {
    const std::vector<int> nodes = arguments();
    int best = nodes[0];
    for (const int node : std::span(nodes).subspan(1)) {
      const int better = least ? graph_.add(less, node, best) : graph_.add(less, best, node);
      best = graph_.add(select, better, node, best);
    }
    return best;
  }

  int sign(int node) {
    const int zero = graph_.constant(0);
    const int positive = graph_.add(less, zero, node);
    return graph_.add(subtract, positive, graph_.add(less, node, zero));
  }

  int truth(int node) { return graph_.add(not_equal, node, graph_.constant(0)); }

  int nested(Rule rule) {
    if (depth_++ > max_nesting) fail(text("it is nested more than ", max_nesting, " deep"));
    const int node = (this->*rule)();
    --depth_;
    return node;
  }

  /// The next character that is not blank.
  char peek() {
    at_ = std::min(formula_.find_first_not_of(" \t\r\n", at_), formula_.size());
    return at_ < formula_.size() ? formula_[at_] : '\0';
  }

  bool accept(std::string_view token) {
    if (peek() != token[0] || !formula_.substr(at_).starts_with(token)) return false;
    at_ += token.size();
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) fail(text("expected '", token, "'"));
  }

  [[noreturn]] void fail(std::string_view cause) const {
    const std::string place = at_ < formula_.size() ? text("character ", at_ + 1) : "its end";
    throw InputError(text("bad formula '", formula_.substr(0, shown_length),
                          formula_.size() > shown_length ? "..." : "", "' at ", place, ": ",
                          cause));
  }

  static constexpr std::size_t shown_length = 120;

  std::string_view formula_;
  Graph& graph_;
  std::size_t at_ = 0;
  int depth_ = 0;
};

}  // namespace

std::vector<int> parse(std::string_view formula, Graph& graph) {
  return Parser(formula, graph).components();
}

}  // namespace terrace::formula
