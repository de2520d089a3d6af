#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscfe.h>

#include <algorithm>
#include <cmath>

#include "core/object_type.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "mesh/point.hpp"
#include "petsc/adaptors.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {
namespace {

PetscInt local_size(DM dm) {
  Handle<Vec> vector;
  PetscInt size = 0;
  check(DMCreateGlobalVector(dm, vector.out()));
  check(VecGetLocalSize(vector, &size));
  return size;
}

/// A DMDA, of any size and with unknowns at vertices or in cells. Where its stencils do not serve,
/// its points are covered like any other nodes. They are placed at their grid indices: the operator
/// sees a mapped grid in those terms, too.
class StructuredGrid final : public Discretisation {
 public:
  explicit StructuredGrid(const DMDALocalInfo& grid) : grid_(grid) {}

  std::optional<GridBox> grid_box() const override {
    const auto index = [](PetscInt x, PetscInt y, PetscInt z) {
      return grid::Index{static_cast<int>(x), static_cast<int>(y), static_cast<int>(z)};
    };
    return GridBox{{.size = index(grid_.mx, grid_.my, grid_.mz)},
                   {index(grid_.xs, grid_.ys, grid_.zs),
                    index(grid_.xs + grid_.xm, grid_.ys + grid_.ym, grid_.zs + grid_.zm)}};
  }

  std::optional<std::vector<Point>> positions() const override {
    std::vector<Point> points;
    points.reserve(static_cast<std::size_t>(grid_.xm) * grid_.ym * grid_.zm);
    for (PetscInt z = grid_.zs; z < grid_.zs + grid_.zm; ++z) {
      for (PetscInt y = grid_.ys; y < grid_.ys + grid_.ym; ++y) {
        for (PetscInt x = grid_.xs; x < grid_.xs + grid_.xm; ++x) {
          points.push_back(
              {static_cast<double>(x), static_cast<double>(y), static_cast<double>(z)});
        }
      }
    }
    return points;
  }

 private:
  DMDALocalInfo grid_;
};

/// Sets every component to the coordinate on the axis that `context` points to.
PetscErrorCode evaluate_coordinate(PetscInt /*dimension*/, PetscReal /*time*/, const PetscReal* x,
                                   PetscInt components, PetscScalar* values, void* context) {
  std::fill_n(values, components, x[*static_cast<const int*>(context)]);
  return PetscErrorCode{};
}

/// The field's element, or null if it has a discretisation of another kind.
PetscFE element_of(DM dm, PetscInt field) {
  PetscObject object = nullptr;
  PetscClassId kind = 0;
  check(DMGetField(dm, field, nullptr, &object));
  if (object != nullptr) check(PetscObjectGetClassId(object, &kind));
  return object != nullptr && kind == PETSCFE_CLASSID ? reinterpret_cast<PetscFE>(object) : nullptr;
}

PetscInt field_count(DM dm) {
  PetscInt fields = 0;
  check(DMGetNumFields(dm, &fields));
  return fields;
}

bool has_elements(DM dm) {
  for (PetscInt field = 0; field < field_count(dm); ++field) {
    if (element_of(dm, field) == nullptr) return false;
  }
  return field_count(dm) > 0;
}

/// PETSc's interpolations store whole cells, whose zeros would widen each coarser matrix.
SparseRows without_zeros(Mat interpolation) {
  const SparseRows p = sparse_rows(interpolation);
  return filtered(p, [&](int /*row*/, PetscInt k) { return std::abs(p.value[k]) > 1e-12; });
}

/// A row of a DMPlex's matrix.
struct PlexRow {
  PetscInt point = 0;
  /// Counted across the fields.
  int component = 0;
  /// Among the nodes of its field on that mesh point.
  int node = 0;
};

/// The unknowns of a mesh point, the constrained ones included. Without elements, each counts as a
/// component.
void list_unknowns(PetscSection section, PetscInt point, bool by_fields,
                   std::vector<PlexRow>& unknowns) {
  PetscInt fields = 1;
  if (by_fields) check(PetscSectionGetNumFields(section, &fields));
  unknowns.clear();
  for (PetscInt field = 0, first = 0; field < fields; ++field) {
    PetscInt count = 0;
    check(by_fields ? PetscSectionGetFieldDof(section, point, field, &count)
                    : PetscSectionGetDof(section, point, &count));
    PetscInt components = count;
    if (by_fields) check(PetscSectionGetFieldComponents(section, field, &components));
    for (PetscInt k = 0; k < count; ++k) {
      unknowns.push_back(
          {point, static_cast<int>(first + k % components), static_cast<int>(k / components)});
    }
    first += components;
  }
}

std::vector<PlexRow> plex_rows(DM dm) {
  PetscSection local = nullptr;
  PetscSection global = nullptr;
  PetscInt point = 0;
  PetscInt end = 0;
  check(DMGetLocalSection(dm, &local));
  check(DMGetGlobalSection(dm, &global));
  check(PetscSectionGetChart(global, &point, &end));
  std::vector<PlexRow> rows(local_size(dm));
  const auto first = static_cast<PetscInt>(sum_before(comm_of(dm), std::ssize(rows)));
  const bool by_fields = has_elements(dm);
  std::vector<PlexRow> unknowns;
  for (; point < end; ++point) {
    PetscInt row = 0;
    PetscInt count = 0;
    const PetscInt* indices = nullptr;
    check(PetscSectionGetOffset(global, point, &row));
    if (row < 0) continue;  // another rank's
    check(PetscSectionGetConstraintDof(local, point, &count));
    if (count > 0) check(PetscSectionGetConstraintIndices(local, point, &indices));
    const std::span constrained(indices, count);
    list_unknowns(local, point, by_fields, unknowns);
    for (PetscInt k = 0; const PlexRow& unknown : unknowns) {
      if (std::ranges::count(constrained, k++) == 0) rows[row++ - first] = unknown;
    }
  }
  return rows;
}

/// The centres of mesh points: the mean of a point's own coordinates if it has any, as a vertex
/// does, and otherwise that of the centres of its sides.
class PlexCentres {
 public:
  explicit PlexCentres(DM dm) : dm_(dm), coordinates_(local_coordinates(dm)) {
    check(DMGetCoordinateSection(dm, &section_));
    check(DMGetCoordinateDim(dm, &dimension_));
    check(PetscSectionGetChart(section_, &first_, &end_));
  }

  [[nodiscard]] Point operator()(PetscInt point) const {
    PetscInt count = 0;
    Point mean{};
    if (point >= first_ && point < end_) check(PetscSectionGetDof(section_, point, &count));
    if (count > 0) {
      PetscInt offset = 0;
      check(PetscSectionGetOffset(section_, point, &offset));
      for (PetscInt k = 0; k < count; k += dimension_) {
        for (int a = 0; a < dimension_; ++a) mean[a] += coordinates_[offset + k + a];
      }
      return static_cast<double>(dimension_) / static_cast<double>(count) * mean;
    }
    const PetscInt* sides = nullptr;
    check(DMPlexGetConeSize(dm_, point, &count));
    check(DMPlexGetCone(dm_, point, &sides));
    for (const PetscInt side : std::span(sides, count))
      mean += 1 / static_cast<double>(count) * (*this)(side);
    return mean;
  }

 private:
  static Vec local_coordinates(DM dm) {
    Vec coordinates = nullptr;
    check(DMGetCoordinatesLocalNoncollective(dm, &coordinates));
    return coordinates;
  }

  DM dm_;
  ReadEntries coordinates_;
  PetscSection section_ = nullptr;
  PetscInt dimension_ = 0;
  PetscInt first_ = 0;
  PetscInt end_ = 0;
};

class Plex final : public Discretisation {
 public:
  explicit Plex(DM dm) : dm_(dm) {}

  bool has_meshes() const override {
    DM coarse = nullptr;
    check(DMGetCoarseDM(dm_, &coarse));
    return coarse != nullptr && has_elements(dm_) && has_elements(coarse) &&
           field_count(coarse) == field_count(dm_);
  }

  bool has_costly_transfers() const override { return true; }

  std::optional<CoarseSpace> coarsen(const Settings& /*settings*/) const override {
    if (!has_meshes()) return std::nullopt;
    DM coarse = nullptr;
    check(DMGetCoarseDM(dm_, &coarse));
    Handle<Mat> interpolation;
    check(DMCreateInterpolation(coarse, dm_, interpolation.out(), nullptr));
    return CoarseSpace{.prolongation = without_zeros(interpolation),
                       .discretisation = std::make_shared<Plex>(coarse),
                       .origin = "the coarser DM"};
  }

  std::optional<std::vector<Point>> positions() const override {
    const std::vector<PlexRow>& rows = own_rows();
    PetscBool periodic = PETSC_FALSE;
    check(DMGetCoordinatesLocalized(dm_, &periodic));
    const bool off_centre = global_any(comm_of(dm_), std::ranges::any_of(rows, &PlexRow::node));
    if (has_elements(dm_) && (off_centre || periodic == PETSC_TRUE)) return projected_positions();
    std::vector<Point> points(rows.size());
    const PlexCentres centre(dm_);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      points[i] =
          i > 0 && rows[i].point == rows[i - 1].point ? points[i - 1] : centre(rows[i].point);
    }
    return points;
  }

  std::optional<std::vector<int>> components(int rows) const override {
    std::vector<int> result(rows);
    std::ranges::transform(own_rows(), result.begin(), &PlexRow::component);
    return result;
  }

 private:
  /// For nodal elements, the unknowns of a coordinate function are the positions of the nodes.
  [[nodiscard]] std::vector<Point> projected_positions() const {
    PetscInt dimension = 0;
    Handle<Vec> projected;
    check(DMGetCoordinateDim(dm_, &dimension));
    check(DMCreateGlobalVector(dm_, projected.out()));
    std::vector<Point> points(local_size(dm_));
    std::vector functions(field_count(dm_), &evaluate_coordinate);
    for (int axis = 0; axis < dimension; ++axis) {
      std::vector<void*> contexts(functions.size(), &axis);
      check(DMProjectFunction(dm_, 0, functions.data(), contexts.data(), INSERT_VALUES, projected));
      const ReadEntries entries(projected);
      for (std::size_t i = 0; i < points.size(); ++i) points[i][axis] = entries[i];
    }
    return points;
  }

  /// Collective.
  [[nodiscard]] const std::vector<PlexRow>& own_rows() const {
    if (!rows_) rows_ = plex_rows(dm_);
    return *rows_;
  }

  Handle<DM> dm_;
  mutable std::optional<std::vector<PlexRow>> rows_;
};

}  // namespace

std::shared_ptr<const Discretisation> from_dm(DM dm, Mat matrix) {
  if (dm == nullptr || !is_one_of(dm, DMDA, DMPLEX, DMSTAG)) return nullptr;
  PetscInt rows = 0;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  if (global_any(comm_of(matrix), rows != local_size(dm))) return nullptr;
  if (is_one_of(dm, DMSTAG)) return from_staggered_grid(dm);
  if (is_one_of(dm, DMDA)) {
    DMDALocalInfo grid;
    check(DMDAGetLocalInfo(dm, &grid));
    // The solver of a variational inequality shortens the DM's vectors to the free unknowns.
    if (global_any(comm_of(matrix), rows != grid.xm * grid.ym * grid.zm * grid.dof)) return nullptr;
    return interleaved(std::make_shared<StructuredGrid>(grid), static_cast<int>(grid.dof));
  }
  Vec coordinates = nullptr;
  check(DMGetCoordinatesLocal(dm, &coordinates));
  return coordinates == nullptr ? nullptr : std::make_shared<Plex>(dm);
}

DM find_dm(PC pc, Mat matrix) {
  // Inside a field split only the PC has the DM.
  DM dm = nullptr;
  check(PCGetDM(pc, &dm));
  if (from_dm(dm, matrix)) return dm;
  check(MatGetDM(matrix, &dm));
  return from_dm(dm, matrix) ? dm : nullptr;
}

}  // namespace terrace
