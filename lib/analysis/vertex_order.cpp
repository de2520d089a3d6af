#include <algorithm>

#include "core/matrix_builder.hpp"
#include "core/object_type.hpp"
#include "fem/space_data.hpp"
#include "terrace/analysis.hpp"

namespace terrace {
namespace {

/// Visits each unknown of this rank with its place in the order of the vertices, if it has one.
template <class Visit>
void for_each_place(const Space& space, Visit visit) {
  const MeshData& mesh = space.mesh().data();
  const RowRanges& rows = space.data().rows;
  const ElementFamily& family = space.element().family();
  std::vector<PetscInt> places(rows.local_size());
  std::iota(places.begin(), places.end(), rows.first());
  if (family.is_lagrange() && family.degree == 1 && mesh.vertex_number_end() == rows.size()) {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      const std::span<const PetscInt> unknowns = space.cell_unknowns(cell);
      for (int i = 0; i < unknowns.size(); ++i) {
        if (!rows.owns(unknowns[i])) continue;
        places[unknowns[i] - rows.first()] =
            static_cast<PetscInt>(mesh.vertex_numbers[mesh.vertices_of(cell)[i]]);
      }
    }
  }
  for (PetscInt i = 0; i < rows.local_size(); ++i) visit(rows.first() + i, places[i]);
}

}  // namespace

Handle<Mat> in_vertex_order(Mat transfer, const Space& from, const Space& to) {
  if (is_one_of(transfer, MATSHELL)) {
    throw InputError(
        "this transfer is dense, and has no matrix to write; pseudo_l2 is sparse and "
        "comes nearest to l2");
  }
  MatrixBuilder left(to.mesh().comm(), to.data().rows, to.data().rows);
  MatrixBuilder right(to.mesh().comm(), from.data().rows, from.data().rows);
  for_each_place(to, [&](PetscInt row, PetscInt place) { left.add(place, row, 1.0); });
  for_each_place(from, [&](PetscInt row, PetscInt place) { right.add(row, place, 1.0); });
  const Handle<Mat> rows = left.finish();
  Handle<Mat> ordered;
  check(MatMatMatMult(rows, transfer, right.finish(), MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                      ordered.out()));
  return ordered;
}

}  // namespace terrace
