#include "terrace/de_rham.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "core/error.hpp"
#include "fem/cell_basis.hpp"
#include "fem/differential_forms.hpp"
#include "forms/assembly.hpp"
#include "support/complexes.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

using test::distance;
using test::product;

int binomial(int n, int k) { return k == 0 ? 1 : binomial(n - 1, k - 1) * n / k; }

TEST(FormElement, HasTheRightDimensionAndABasisDualToItsMoments) {
  for (int n = 2; n <= 3; ++n) {
    const std::vector<Point> corners{{0.1, 0, 0}, {1, 0.3, 0}, {0.2, -0.9, 0}, {0.3, 0.1, 0.7}};
    const CellGeometry cell(simplex_type(n), std::span(corners).first(n + 1),
                            std::vector<GlobalIndex>{7, 2, 9, 4});
    for (int k = 0; k <= n; ++k) {
      for (int r = 1; r <= 4; ++r) {
        for (const bool trimmed : {true, false}) {
          if (!trimmed && (k == 0 || k == n)) continue;
          SCOPED_TRACE(text("n ", n, " k ", k, " r ", r, " trimmed ", trimmed));
          CellBasis basis(moment_element({n, k, r, trimmed}));
          const Functionals moments = FormElement::of({n, k, r, trimmed}).functionals(cell);
          basis.evaluate(cell, moments.points);
          ASSERT_EQ(basis.size(), trimmed ? binomial(r + k - 1, k) * binomial(n + r, n - k)
                                          : binomial(n + r, n) * binomial(n, k));
          const int width = basis.components();
          DenseMatrix values(moments.weights.columns(), basis.size());
          for (int row = 0; row < values.rows(); ++row) {
            for (int j = 0; j < basis.size(); ++j) {
              values(row, j) = basis.values(row / width)[j * width + row % width];
            }
          }
          DenseMatrix defect = moments.weights * values;
          for (int i = 0; i < basis.size(); ++i) defect(i, i) -= 1;
          EXPECT_LT(
              std::abs(std::ranges::max(defect.entries(), {}, [](double x) { return x * x; })),
              1e-11);
        }
      }
    }
  }
}

class ParallelDeRham : public testing::TestWithParam<test::Complex> {
 protected:
  ParallelDeRham() {
    for (const std::string& name : GetParam().elements) spaces.emplace_back(mesh, Element(name));
  }
  Mesh mesh = test::distorted_box(GetParam().cell, GetParam().dimension() == 2 ? 3 : 1);
  std::vector<Space> spaces;
};
INSTANTIATE_TEST_SUITE_P(All, ParallelDeRham, testing::ValuesIn(test::complexes(4, 3)),
                         [](const auto& info) { return info.param.name(); });

TEST_P(ParallelDeRham, IsAnExactComplex) {
  PetscInt euler = 0;
  for (int k = 0; k < spaces.size(); ++k)
    euler += k % 2 == 0 ? spaces[k].size() : -spaces[k].size();
  EXPECT_EQ(euler, 1);
  for (int k = 0; k + 2 < spaces.size(); ++k) {
    const Handle<Vec> u = test::random_vector(mesh.comm(), spaces[k].local_size());
    const Handle<Vec> du = product(test::derivative_matrix(spaces[k], spaces[k + 1]), u);
    EXPECT_GT(distance(du, spaces[k + 1].create_vector()), 0.1);
    EXPECT_LT(distance(product(test::derivative_matrix(spaces[k + 1], spaces[k + 2]), du),
                       spaces[k + 2].create_vector()),
              1e-10);
  }
}

// Algorithm 1 reproduces a polynomial only if neighbours agree on the unknowns that they share.
TEST_P(ParallelDeRham, HoldsPolynomialsAndTheirDerivatives) {
  for (int k = 0; k + 1 < spaces.size(); ++k) {
    const Function u = GetParam().polynomial(k, spaces[k].element().family().degree);
    const Field field = project(u, spaces[k]);
    EXPECT_LT(error_norms(field, u).l2, 1e-11);
    const Handle<Vec> du =
        product(test::derivative_matrix(spaces[k], spaces[k + 1]), field.components[0]);
    EXPECT_LT(error_norms({spaces[k + 1], {du}}, GetParam().derivative(k, u)).l2, 1e-10);
  }
}

TEST_P(ParallelDeRham, AlgorithmTwoEmbedsNestedSpacesAndCommutes) {
  const Mesh fine = mesh.refined();
  const Space from(fine, spaces[1].element());
  const Space to(fine, spaces[2].element());
  const Handle<Vec> u = test::random_vector(mesh.comm(), spaces[1].local_size());
  const Handle<Vec> prolonged = product(transfer_matrix(spaces[1], from), u);
  const Handle<Vec> du = product(test::derivative_matrix(spaces[1], spaces[2]), u);
  EXPECT_LT(distance(product(test::derivative_matrix(from, to), prolonged),
                     product(transfer_matrix(spaces[2], to), du)),
            1e-10 * distance(du, spaces[2].create_vector()));
  EXPECT_LT(distance(product(transfer_matrix(from, spaces[1]), prolonged), u), 1e-9);
}

TEST(ParallelDerivatives, GiveTheNormOfTheDivergence) {
  const Mesh mesh = test::distorted_box(CellType::triangle, 2);
  const Function u = Function::parse("x + y, 2*y");
  EXPECT_NEAR(divergence_norm(project(u, Space(mesh, Element("bdm1")))).value_or(0), 3, 1e-12);
  EXPECT_FALSE(divergence_norm(project(u, Space(mesh, Element("nedelec1")))).has_value());
}

TEST(ParallelDerivatives, AreRefusedIfTheTargetCannotHoldThem) {
  const Mesh mesh = test::distorted_box(CellType::triangle, 2);
  const auto space = [&](const char* name) { return Space(mesh, Element(name)); };
  EXPECT_THROW(static_cast<void>(discrete_gradient(space("p2"), space("nedelec1"))), InputError);
  EXPECT_THROW(static_cast<void>(discrete_gradient(space("p1"), space("bdm1"))), InputError);
  EXPECT_THROW(static_cast<void>(discrete_divergence(space("nedelec1"), space("dg0"))), InputError);
  EXPECT_THROW(Space(test::distorted_box(CellType::quadrilateral, 2), Element("bdm1")), InputError);
}

}  // namespace
}  // namespace terrace
