#include <gtest/gtest.h>

#include <cmath>

#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "forms/assembly.hpp"
#include "forms/integrals.hpp"
#include "support/complexes.hpp"
#include "support/corners.hpp"
#include "support/dense.hpp"
#include "support/meshes.hpp"
#include "terrace/adapt.hpp"
#include "terrace/stability.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

using test::dense;

/// The mass matrix with a weight for each level of refinement.
DenseMatrix weighted_mass(const Space& space, const std::function<double(int level)>& weight) {
  const std::vector<int> levels = refinement_levels(space.mesh());
  FormIntegrals integrals(space.mesh(), {{Integrand::values}}, space.element(), space.element());
  MatrixBuilder builder(space.mesh().comm(), space.data().rows, space.data().rows);
  for (int cell = 0; cell < levels.size(); ++cell) {
    DenseMatrix block = integrals.matrix(cell, space.mesh().data().geometry(cell));
    for (double& entry : block.entries()) entry *= weight(levels[cell]);
    builder.add(space.cell_unknowns(cell), space.cell_unknowns(cell), block.entries());
  }
  return dense(builder.finish());
}

/// The norm of an operator, given the Gram matrices of the two spaces.
double operator_norm(const DenseMatrix& p, const DenseMatrix& from, const DenseMatrix& to) {
  return std::sqrt(test::product_spectrum(to, p * inverse(from) * transpose(p)).back());
}

/// The Gram matrix of the graph norm; `next` holds the derivatives.
DenseMatrix graph_gram(const Space& space, const std::string& next) {
  const Space derivatives(space.mesh(), Element(next));
  const DenseMatrix d = dense(test::derivative_matrix(space, derivatives));
  return test::sum(dense(mass_matrix(space)), transpose(d) * dense(mass_matrix(derivatives)) * d);
}

/// The graph norm of an operator on the space of the mesh refined `times` times.
double graph_norm(const Space& space, const std::string& next, const char* method, int times = 1) {
  const Space fine(space.mesh().refined(times), space.element());
  return operator_norm(dense(transfer_matrix(fine, space, {method})), graph_gram(fine, next),
                       graph_gram(space, next));
}

TEST(L2Projection, DecaysAcrossTheLevelsOfARedGreenMesh) {
  for (const auto& [cell, name] : {std::pair(CellType::triangle, "p1"),
                                   {CellType::triangle, "p2"},
                                   {CellType::tetrahedron, "p1"}}) {
    constexpr int depth = 6;
    const Space space(test::refined_towards(Mesh::box(PETSC_COMM_SELF, cell, 1), {}, depth),
                      Element(name));
    const double q = patch_constants(cell, space.element().family().degree).q;
    const DenseMatrix inverse_mass = inverse(dense(mass_matrix(space)));
    // From functions with the weight `in` to their projections with the weight `out`.
    const auto norm = [&](const std::function<double(int)>& in,
                          const std::function<double(int)>& out) {
      return std::sqrt(
          test::product_spectrum(weighted_mass(space, out),
                                 inverse_mass * weighted_mass(space, in) * inverse_mass)
              .back());
    };
    for (const int k : {1, depth}) {
      for (int i = 1; i <= depth; ++i) {
        EXPECT_LE(
            norm([&](int level) { return level == k; }, [&](int level) { return level == i; }),
            std::min(1.0, 2 * std::pow(q, std::abs(i - k) - 1)) + 1e-9);
      }
    }
    const double weighted = norm([](int level) { return std::pow(4, -level); },
                                 [](int level) { return std::pow(4, level); });
    EXPECT_GT(weighted, 1);
    EXPECT_LE(weighted, 4 / (1 - 2 * q) - 0.5 + q / (2 - q));
  }
}

TEST(L2Projection, HasAnH1NormThatLevelsOffTowardsACorner) {
  std::vector<double> norms;
  for (const int depth : {6, 12, 18}) {
    const Mesh mesh =
        test::refined_towards(Mesh::box(PETSC_COMM_SELF, CellType::triangle, 1), {}, depth);
    norms.push_back(graph_norm(Space(mesh, Element("p1")), "nedelec1", "patch"));
  }
  EXPECT_GT(norms[0], 1);
  EXPECT_LT(norms[2], 2);
  EXPECT_NEAR(norms[2], norms[1], 0.02);
  EXPECT_LE(std::abs(norms[2] - norms[1]), std::abs(norms[1] - norms[0]) / 2);
}

/// The nodal values, from the largest cell on, of the projection of the first hat function's
/// square.
std::vector<double> projected_on_geometric_line(double rho, int cells) {
  const Space space(test::geometric_line(rho, cells), Element("p1"));
  const Function u(
      [&](const Point& x) { return std::pow(std::max(0.0, (x[0] - rho) / (1 - rho)), 2); });
  const std::vector<Point> nodes = node_positions(space);
  DenseMatrix mass = dense(mass_matrix(space));
  DenseMatrix load(cells + 1, 1);
  std::vector<double> values(cells + 1);
  const auto vertex_of = [&](int row) {
    return std::lround(std::log(nodes[row][0]) / std::log(rho));
  };
  for (int i = 0; i <= cells; ++i)
    load(i, 0) = vertex_of(i) > 1 ? 0 : (1 - rho) / (vertex_of(i) == 0 ? 4 : 12);
  EXPECT_TRUE(solve_positive_definite(mass, load));
  const Field iterated = project(u, space, {"patch"});
  const ReadEntries entries(iterated.components[0]);
  for (int i = 0; i <= cells; ++i) {
    values[vertex_of(i)] = load(i, 0);
    EXPECT_NEAR(entries[i], load(i, 0), 1e-13 / std::sqrt(nodes[i][0]));  // exact in L2
  }
  return values;
}

TEST(L2Projection, LosesItsStabilityOnALineThatIsGradedTooSteeply) {
  for (const double rho : {0.25, 0.1}) {
    const double z = -(1 + rho - std::sqrt(1 + rho + rho * rho)) / rho;
    const std::vector<double> u = projected_on_geometric_line(rho, 60);
    EXPECT_NEAR(u[0], 6 * (1.0 / 4 + z / 12) / (2 + z), 1e-13);
    for (int k = 1; k < 40; ++k)
      EXPECT_NEAR(u[k] / std::pow(z, k), 6 * (1.0 / 4 - 2.0 / 12) / (2 + z), 1e-11);
    const auto seminorm = [&](const std::vector<double>& v) {
      double sum = 0;
      for (int k = 0; k + 1 < v.size(); ++k)
        sum += std::pow(v[k + 1] - v[k], 2) / ((1 - rho) * std::pow(rho, k));
      return std::sqrt(sum);
    };
    const double growth = seminorm(u) / seminorm(projected_on_geometric_line(rho, 30));
    if (rho == 0.25) {
      EXPECT_NEAR(growth, 1, 1e-4);
    } else {
      EXPECT_NEAR(growth / std::pow(2.1561743724, 15), 1, 1e-3);
    }
  }
}

TEST(CochainProjection, StaysBoundedInTheGraphNorm) {
  for (const auto& [name, next] : {std::pair("p1", "nedelec1"), {"nedelec1", "dg0"}}) {
    const auto norm = [&, name = name, next = next](int cells, int times) {
      return graph_norm(Space(Mesh::box(PETSC_COMM_SELF, CellType::triangle, cells), Element(name)),
                        next, "cochain", times);
    };
    // Neither a finer mesh nor rougher input raises it much.
    EXPECT_LT(norm(6, 1), 1.1 * norm(3, 1));
    EXPECT_LT(norm(1, 4), 1.1 * norm(1, 3));
  }
}

}  // namespace
}  // namespace terrace
