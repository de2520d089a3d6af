#include "support/complexes.hpp"

#include "core/error.hpp"
#include "fem/element.hpp"
#include "terrace/de_rham.hpp"

namespace terrace::test {

Function Complex::polynomial(int k, int degree) const {
  std::string formula = text("(0.3 + x - 0.7*y + 0.4*z)^", degree);
  if (k > 0 && k < dimension()) {
    formula += text(", (0.6*x + 0.8*y - z)^", degree);
    if (dimension() == 3) formula += text(", (0.5 - 0.9*x + 0.2*y + z)^", degree);
  }
  return Function::parse(formula);
}

Function Complex::derivative(int k, const Function& form) const {
  // Each component of the derivative, as signed terms 10 (component + 1) + axis + 1.
  using Terms = std::vector<std::vector<int>>;
  const bool flux = Element(elements[1]).family().continuity == Continuity::normal;
  const std::vector<Terms> all = dimension() == 3
                                     ? std::vector<Terms>{{{11}, {12}, {13}},
                                                          {{32, -23}, {13, -31}, {21, -12}},
                                                          {{11, 22, 33}}}
                                 : flux ? std::vector<Terms>{{{12}, {-11}}, {{11, 22}}}
                                        : std::vector<Terms>{{{11}, {12}}, {{21, -12}}};
  const Terms& terms = all[k];
  // The jets of order + 1 hold those of a first derivative at these places.
  constexpr std::array<std::array<int, 4>, 3> shifted{{{1, 4, 5, 6}, {2, 5, 7, 8}, {3, 6, 8, 9}}};
  return {
      static_cast<int>(terms.size()), 1,
      [=](std::span<const Point> points, int order, std::span<double> values) {
        const std::size_t width = Function::jet_size(order + 1);
        std::vector<double> jets(points.size() * form.components() * width);
        form.evaluate(points, order + 1, jets);
        auto value = values.begin();
        for (std::size_t p = 0; p < points.size(); ++p) {
          for (const std::vector<int>& component : terms) {
            for (int j = 0; j < Function::jet_size(order); ++j, ++value) {
              *value = 0;
              for (const int term : component) {
                const std::size_t first = (p * form.components() + std::abs(term) / 10 - 1) * width;
                *value += (term > 0 ? 1 : -1) * jets[first + shifted[std::abs(term) % 10 - 1][j]];
              }
            }
          }
        }
      }};
}

std::vector<Complex> complexes(int highest_in_2d, int highest_in_3d) {
  using enum CellType;
  std::vector<Complex> all;
  for (int r = 1; r <= highest_in_2d; ++r) {
    const std::string p = text("p", r);
    all.push_back({triangle, {p, text("nedelec", r), text("dg", r - 1)}});
    all.push_back({triangle, {p, text("raviart_thomas", r), text("dg", r - 1)}});
    if (r < 2) continue;
    all.push_back({triangle, {p, text("nedelec_second", r - 1), text("dg", r - 2)}});
    all.push_back({triangle, {p, text("bdm", r - 1), text("dg", r - 2)}});
  }
  for (int r = 1; r <= highest_in_3d; ++r) {
    const std::string p = text("p", r);
    all.push_back(
        {tetrahedron, {p, text("nedelec", r), text("raviart_thomas", r), text("dg", r - 1)}});
    if (r < 3) continue;
    all.push_back(
        {tetrahedron, {p, text("nedelec_second", r - 1), text("bdm", r - 2), text("dg", r - 3)}});
  }
  return all;
}

Handle<Mat> derivative_matrix(const Space& from, const Space& to) {
  if (to.element().family().continuity == Continuity::tangential)
    return discrete_gradient(from, to);
  if (from.element().family().continuity == Continuity::normal)
    return discrete_divergence(from, to);
  return discrete_curl(from, to);
}

}  // namespace terrace::test
