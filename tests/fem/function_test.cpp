#include "terrace/function.hpp"

#include <gmock/gmock.h>

#include <cmath>
#include <numbers>
#include <random>

namespace terrace {
namespace {

std::vector<double> evaluate(const std::string& formula, std::vector<Point> points, int order = 0) {
  const Function f = Function::parse(formula);
  std::vector<double> values(points.size() * f.components() * Function::jet_size(order));
  f.evaluate(points, order, values);
  return values;
}

TEST(Formula, FollowsTheUsualPrecedence) {
  const std::vector<std::pair<std::string, double>> cases{{"1 + x * y", 7},
                                                          {"-x^2", -4},
                                                          {"x^y^2", 512},
                                                          {"x**-2", 0.25},
                                                          {"z - y - x", 0},
                                                          {"12 / x / y", 2},
                                                          {"x < y ? z : 0", 5},
                                                          {"x > y ? 1 : y >= 3 ? 2 : 3", 2},
                                                          {"x == 2 || y == 2 && z == 2", 1},
                                                          {"!(x != 2) + (x <= 1)", 1},
                                                          {"min(z, x, y) + max(x, z)", 7},
                                                          {"ceil(y / x) - floor(-y / x)", 4},
                                                          {"sign(x - y) * log10(20 * z)", -2},
                                                          {"atan2(x, x) * 4", std::numbers::pi},
                                                          {".5e1 * abs(-x)", 10}};
  for (const auto& [formula, value] : cases) {
    EXPECT_DOUBLE_EQ(evaluate(formula, {{2, 3, 5}})[0], value) << formula;
  }
}

TEST(Formula, KnowsWhenItIsConstant) {
  EXPECT_EQ(Function::parse("-2 * cos(pi)").constant(), 2.0);
  EXPECT_EQ(Function::parse("1 < 2 ? 3 : x").constant(), 3.0);
  EXPECT_FALSE(Function::parse("x").constant());
  EXPECT_FALSE(Function::parse("1, 1").constant());
  EXPECT_THAT(evaluate("4", {{1, 1, 1}}, 1), testing::ElementsAre(4, 0, 0, 0));
}

TEST(Formula, OrdersComponentsAndDerivatives) {
  EXPECT_THAT(evaluate("x^2 * y * z^3, -y", {{1, 2, 3}}, 2),
              testing::ElementsAre(54, 108, 27, 54, 108, 54, 108, 0, 27, 36, -2, 0, -1, 0, 0, 0, 0,
                                   0, 0, 0));
}

TEST(Formula, DerivativesAgreeWithDifferences) {
  constexpr double h = 1e-5;
  for (const char* formula :
       {"sin(x*y) * cos(x) / tan(x + z)", "asin(x) * acos(x*y) + atan(x*x)", "x^y + y^x + x^2.5",
        "sinh(x) * cosh(x*z) - tanh(x)", "asinh(x) + acosh(2 + x) * atanh(x)", "cbrt(x) * erf(x)",
        "exp(-x) * log(x) * sqrt(x + y)", "atan2(y, x) + atan2(x, z)", "abs(x - 1)^3 + min(x*x, y)",
        "x < 0 ? sqrt(-x) : x^-3"}) {
    const auto jet = evaluate(formula, {{0.4, 0.6, 0.7}}, 2);
    const auto near = evaluate(formula, {{0.4 + h, 0.6, 0.7}, {0.4 - h, 0.6, 0.7}}, 1);
    for (const auto& [of, along_x] : {std::pair{0, 1}, {1, 4}, {2, 5}, {3, 6}}) {
      const double difference = (near[of] - near[4 + of]) / (2 * h);
      EXPECT_NEAR(jet[along_x], difference, 1e-7 * (1 + std::abs(difference))) << formula;
    }
  }
}

TEST(Formula, ASingularityDoesNotSpreadToOtherDerivatives) {
  EXPECT_EQ(evaluate("sqrt(x) + y", {{0, 0, 0}}, 1)[2], 1);
  EXPECT_EQ(evaluate("x^2", {{0, 0, 0}}, 2)[4], 2);
}

TEST(Formula, VectorFunctionsAgreeWithLibmAtEveryScale) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> exponent(-8, 8);
  std::vector<Point> points{{0}, {1e-310}, {1e300}, {-1e300}, {INFINITY}, {NAN}, {-720}, {709}};
  for (int i = 0; i < 5001; ++i) {
    points.push_back({std::pow(10, exponent(random)) * (i % 2 == 0 ? 1 : -1)});
  }
  const auto values = evaluate("sin(x), cos(x), exp(x), log(x)", points);
  for (int i = 0; i < points.size(); ++i) {
    const double x = points[i][0];
    ASSERT_THAT(std::span(values).subspan(4L * i, 4),
                testing::ElementsAre(testing::NanSensitiveDoubleEq(std::sin(x)),
                                     testing::NanSensitiveDoubleEq(std::cos(x)),
                                     testing::NanSensitiveDoubleEq(std::exp(x)),
                                     testing::NanSensitiveDoubleEq(std::log(x))))
        << x;
  }
}

TEST(Formula, MistakesAreNamedWithTheirPlace) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "at its end"},
      {"2x", "character 2: expected an operator"},
      {"1 + sinn(x)", "character 5: unknown name 'sinn'"},
      {"(x", "expected ')'"},
      {"x)", "closes nothing"},
      {"atan2(x)", "two arguments"},
      {"0 < x < 1", "&&"},
      {"1e999", "double precision"},
      {std::string(5000, '(') + "x", "nested more than 100"},
      {std::string(5000, '-') + "x", "nested more than 100"}};
  for (const auto& [formula, message] : cases) {
    EXPECT_THAT([&formula = formula] { return Function::parse(formula); },
                testing::ThrowsMessage<InputError>(testing::HasSubstr(message)));
  }
}

TEST(Function, APlainCallableHasNoDerivatives) {
  const Function f([](const Point& p) { return p[1]; });
  const std::vector<Point> points{{1, 2, 3}};
  std::vector<double> values(4);
  f.evaluate(points, 0, values);
  EXPECT_EQ(values[0], 2);
  EXPECT_THROW(f.evaluate(points, 1, values), InputError);
}

}  // namespace
}  // namespace terrace
