#include <gmock/gmock.h>

#include "fem/space_data.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "support/transfers.hpp"

namespace terrace {
namespace {

TEST(ParallelCellBasis, GivesTheMatricesOfTheElementThatItRepeats) {
  for (const auto& [cell, name] : {test::ElementCase{CellType::triangle, "hermite"},
                                   test::ElementCase{CellType::quadrilateral, "rannacher_turek"}}) {
    const Mesh parent = test::distorted_box(cell, 2);
    const Space ours(parent.refined(), Element(name));
    const Space callers = test::as_custom(ours);
    for (const Mesh& mesh :
         {parent, ours.mesh().refined(), test::distorted_box(cell, 3, 0.15, 2)}) {
      SCOPED_TRACE(name);
      const Space other(mesh, lagrange_element(mesh, 2));
      const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, ours.local_size());
      EXPECT_LT(test::distance(test::product(transfer_matrix(callers, other), u),
                               test::product(transfer_matrix(ours, other), u)),
                1e-9);
      const Handle<Vec> v = test::random_vector(PETSC_COMM_WORLD, other.local_size());
      EXPECT_LT(test::distance(test::product(transfer_matrix(other, callers), v),
                               test::product(transfer_matrix(other, ours), v)),
                1e-9);
    }
  }
}

TEST(ParallelCellBasis, IsRefusedIfItCannotTravel) {
  const Mesh mesh = test::distorted_box(CellType::triangle, 4);
  const Space constants(mesh, Element("dg0"));
  const auto wave = [](int /*cell*/, std::span<const Point> points, std::span<double> values) {
    for (std::size_t q = 0; q < points.size(); ++q) values[q] = std::cos(points[q][0]);
  };
  const Space from(mesh, Element(CellType::triangle, 1, 1, wave), constants.data().unknowns,
                   constants.local_size());
  const Space to(test::distorted_box(CellType::triangle, 3), Element("p1"));
  const std::string message = test::refusal([&] { static_cast<void>(transfer_matrix(from, to)); });
  EXPECT_EQ(message.find("no polynomial of degree 1") != std::string::npos,
            rank_count(PETSC_COMM_WORLD) > 1);
}

}  // namespace
}  // namespace terrace
