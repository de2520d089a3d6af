#include <gmock/gmock.h>

#include "fem/space_data.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "support/transfers.hpp"

namespace terrace {
namespace {

Space scaled_square(int cells, const char* element, double scale = 1) {
  return {test::mapped(test::box_arrays(CellType::triangle, cells),
                       [=](const Point& x) {
                         return scale * Point{x[0] + 0.3 * x[0] * (1 - x[0]) * x[1], x[1], 0};
                       }),
          Element(element)};
}

TEST(ParallelFilter, ThinsOutEverySourceInAnyUnitsAndKeepsConstants) {
  const TransferOptions filtered{.drop_tolerance = 0.07};
  for (const auto& [source, target] : {std::pair("hermite", "p2"), std::pair("argyris", "hermite"),
                                       std::pair("nedelec2", "nedelec1")}) {
    SCOPED_TRACE(source);
    const Space from = scaled_square(3, source);
    const Space to = scaled_square(4, target);
    const double kept = test::nonzeros(transfer_matrix(from, to, filtered));
    EXPECT_LT(kept, 0.7 * test::nonzeros(transfer_matrix(from, to)));
    const char* constant = from.data().components() == 1 ? "3" : "3, -2";
    EXPECT_LT(test::transfer_error(constant, from, to, filtered), 1e-10);
    const Handle<Mat> tiny =
        transfer_matrix(scaled_square(3, source, 1e-3), scaled_square(4, target, 1e-3), filtered);
    EXPECT_NEAR(test::nonzeros(tiny), kept, 0.01 * kept);
  }
}

TEST(ParallelFilter, TreatsACallersElementAsOurs) {
  const TransferOptions filtered{.drop_tolerance = 0.07};
  const Space from = scaled_square(3, "p2");
  const Space to = scaled_square(4, "p1");
  const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, from.local_size());
  EXPECT_LT(test::distance(test::product(transfer_matrix(from, to, filtered), u),
                           test::product(transfer_matrix(test::as_custom(from), to, filtered), u)),
            1e-10);
  EXPECT_LT(test::transfer_error("3", test::as_custom(from, true), to, filtered), 1e-10);
}

TEST(ParallelFilter, ReachesTheSparseCommutingProjections) {
  const Space from = scaled_square(3, "p3");
  const Space to = scaled_square(4, "p1");
  for (const char* method : {"canonical", "cochain"}) {
    EXPECT_LT(test::nonzeros(transfer_matrix(from, to, {.method = method, .drop_tolerance = 0.2})),
              0.7 * test::nonzeros(transfer_matrix(from, to, {method})));
  }
}

}  // namespace
}  // namespace terrace
