#include "support/spaces.hpp"

#include <random>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "fem/cell_basis.hpp"
#include "fem/space_data.hpp"
#include "mesh/reference_cell.hpp"

namespace terrace::test {

std::string ElementCase::name() const { return text(element, "_", reference_cell(cell).name); }

std::vector<ElementCase> scalar_elements() {
  using enum CellType;
  std::vector<ElementCase> cases;
  const auto add = [&](CellType cell, std::initializer_list<const char*> elements) {
    for (const char* element : elements) cases.push_back({cell, element});
  };
  add(interval, {"p1", "p3", "dg1"});
  add(triangle, {"p1", "p2", "p4", "cr", "dg0", "dg1", "dg2"});
  add(quadrilateral, {"q1", "q2", "q3", "rannacher_turek", "dg1", "dg2"});
  add(tetrahedron, {"p1", "p2", "p4", "cr", "dg1"});
  add(hexahedron, {"q1", "q2", "q3", "rannacher_turek", "dg1"});
  add(prism, {"p1", "p2"});
  return cases;
}

Space as_custom(const Space& space, bool signs) {
  const MeshData& mesh = space.mesh().data();
  const auto evaluate = [space, signs, basis = std::make_shared<CellBasis>(space.element())](
                            int cell, std::span<const Point> points, std::span<double> values) {
    if (cell < 0 || cell >= space.mesh().local_cells()) throw Error("asked about a foreign cell");
    basis->evaluate(space.mesh().data().geometry(cell), points);
    const std::span<const PetscInt> rows = space.cell_unknowns(cell);
    for (std::size_t k = 0; k < values.size(); ++k) {
      values[k] = (signs && rows[k % rows.size()] % 2 != 0 ? -1 : 1) * basis->values()[k];
    }
  };
  const FiniteElement& element = space.element().family().on(mesh.types.front());
  return {space.mesh(), Element(element.cell, element.size(), element.degree, evaluate),
          space.data().unknowns, space.local_size()};
}

Handle<Vec> random_vector(MPI_Comm comm, PetscInt local_size, unsigned seed) {
  Handle<Vec> vector = create_vector(comm, local_size);
  std::mt19937 random(seed + 1000 * rank_of(comm));
  for (double& entry : WriteEntries(vector))
    entry = std::uniform_real_distribution(-1.0, 1.0)(random);
  return vector;
}

Handle<Vec> product(Mat matrix, Vec vector) {
  Handle<Vec> result;
  check(MatCreateVecs(matrix, nullptr, result.out()));
  check(MatMult(matrix, vector, result));
  return result;
}

double distance(Vec a, Vec b) {
  Handle<Vec> difference;
  check(VecDuplicate(a, difference.out()));
  check(VecWAXPY(difference, -1, a, b));
  double largest = 0;
  check(VecNorm(difference, NORM_INFINITY, &largest));
  return largest;
}

double nonzeros(Mat matrix) {
  MatInfo info;
  check(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  return info.nz_used;
}

}  // namespace terrace::test
