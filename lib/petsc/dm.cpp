#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscfe.h>

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "petsc/adaptors.hpp"

namespace terrace {
namespace {

bool has_type(DM dm, DMType type) {
  PetscBool same = PETSC_FALSE;
  check(PetscObjectTypeCompare(object_of(dm), type, &same));
  return same == PETSC_TRUE;
}

PetscInt local_size(DM dm) {
  Handle<Vec> vector;
  PetscInt size = 0;
  check(DMCreateGlobalVector(dm, vector.out()));
  check(VecGetLocalSize(vector, &size));
  return size;
}

/// A DMDA, of any size and with unknowns at vertices or in cells, is covered like any other nodes.
/// They are placed at their grid indices: the operator sees a mapped grid in those terms, too.
class StructuredGrid final : public Discretisation {
 public:
  explicit StructuredGrid(DM dm) { check(DMDAGetLocalInfo(dm, &grid_)); }

  std::optional<CoarseSpace> coarsen(const Settings& /*settings*/) const override { return {}; }

  std::optional<std::vector<Point>> positions() const override {
    std::vector<Point> points;
    points.reserve(rows());
    for (PetscInt z = grid_.zs; z < grid_.zs + grid_.zm; ++z) {
      for (PetscInt y = grid_.ys; y < grid_.ys + grid_.ym; ++y) {
        for (PetscInt x = grid_.xs; x < grid_.xs + grid_.xm; ++x) {
          const Point point{static_cast<double>(x), static_cast<double>(y), static_cast<double>(z)};
          for (int c = 0; c < grid_.dof; ++c) points.push_back(point);
        }
      }
    }
    return points;
  }

  std::optional<std::vector<int>> components() const override {
    std::vector<int> result(rows());
    for (int i = 0; i < result.size(); ++i) result[i] = static_cast<int>(i % grid_.dof);
    return result;
  }

 private:
  [[nodiscard]] PetscInt rows() const { return grid_.xm * grid_.ym * grid_.zm * grid_.dof; }

  DMDALocalInfo grid_{};
};

/// What to project into a field: a coordinate, or with no axis the number of each component.
struct Probe {
  std::optional<int> axis;
  PetscInt first_component = 0;
};

PetscErrorCode evaluate(PetscInt /*dimension*/, PetscReal /*time*/, const PetscReal* x,
                        PetscInt components, PetscScalar* values, void* context) {
  const auto& [axis, first] = *static_cast<const Probe*>(context);
  for (PetscInt c = 0; c < components; ++c) {
    values[c] = axis ? x[*axis] : static_cast<double>(first + c);
  }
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

class Plex final : public Discretisation {
 public:
  explicit Plex(DM dm) : dm_(dm) {}

  std::optional<CoarseSpace> coarsen(const Settings& /*settings*/) const override {
    DM coarse = nullptr;
    check(DMGetCoarseDM(dm_, &coarse));
    if (coarse == nullptr || !has_elements(dm_) || !has_elements(coarse) ||
        field_count(coarse) != field_count(dm_)) {
      return std::nullopt;
    }
    CoarseSpace space{.discretisation = std::make_shared<Plex>(coarse), .origin = "the coarser DM"};
    check(DMCreateInterpolation(coarse, dm_, space.prolongation.out(), nullptr));
    return space;
  }

  std::optional<std::vector<Point>> positions() const override {
    std::vector<Point> points(local_size(dm_));
    if (!has_elements(dm_)) {
      for_each_row(
          [&](PetscInt row, PetscInt point, int /*place*/) { points[row] = centre(point); });
      return points;
    }
    PetscInt dimension = 0;
    check(DMGetCoordinateDim(dm_, &dimension));
    for (int axis = 0; axis < dimension; ++axis) {
      const Handle<Vec> projected = project(axis);
      const ReadEntries entries(projected);
      for (std::size_t i = 0; i < points.size(); ++i) points[i][axis] = entries[i];
    }
    return points;
  }

  std::optional<std::vector<int>> components() const override {
    std::vector<int> result(local_size(dm_));
    if (!has_elements(dm_)) {
      for_each_row([&](PetscInt row, PetscInt /*point*/, int place) { result[row] = place; });
    } else {
      const Handle<Vec> projected = project(std::nullopt);
      std::ranges::transform(ReadEntries(projected), result.begin(),
                             [](double number) { return static_cast<int>(std::lround(number)); });
    }
    return result;
  }

 private:
  /// For nodal elements, the unknowns of a coordinate function are the positions of the nodes.
  [[nodiscard]] Handle<Vec> project(std::optional<int> axis) const {
    std::vector<Probe> probes;
    PetscInt first = 0;
    for (PetscInt field = 0; field < field_count(dm_); ++field) {
      probes.push_back({axis, first});
      PetscInt components = 0;
      check(PetscFEGetNumComponents(element_of(dm_, field), &components));
      first += components;
    }
    Handle<Vec> result;
    check(DMCreateGlobalVector(dm_, result.out()));
    if (!axis && first == 1) return result;
    std::vector<void*> contexts(probes.size());
    std::ranges::transform(probes, contexts.begin(), [](Probe& probe) { return &probe; });
    std::vector functions(probes.size(), &evaluate);
    check(DMProjectFunction(dm_, 0, functions.data(), contexts.data(), INSERT_VALUES, result));
    return result;
  }

  /// Calls visit(local row, mesh point, place among the point's unknowns).
  template <class Visit>
  void for_each_row(const Visit& visit) const {
    PetscSection section = nullptr;
    PetscInt point = 0;
    PetscInt end = 0;
    check(DMGetGlobalSection(dm_, &section));
    check(PetscSectionGetChart(section, &point, &end));
    const auto first = static_cast<PetscInt>(sum_before(comm_of(dm_), local_size(dm_)));
    for (; point < end; ++point) {
      PetscInt count = 0;
      PetscInt constrained = 0;
      PetscInt offset = 0;
      check(PetscSectionGetDof(section, point, &count));
      check(PetscSectionGetConstraintDof(section, point, &constrained));
      check(PetscSectionGetOffset(section, point, &offset));
      for (int k = 0; k < count - constrained; ++k) visit(offset - first + k, point, k);
    }
  }

  /// The mean of the vertices of a mesh point.
  [[nodiscard]] Point centre(PetscInt point) const {
    DM coordinate_dm = nullptr;
    Vec coordinates = nullptr;
    PetscInt dimension = 0;
    PetscInt size = 0;
    PetscScalar* values = nullptr;
    check(DMGetCoordinateDM(dm_, &coordinate_dm));
    check(DMGetCoordinatesLocalNoncollective(dm_, &coordinates));
    check(DMGetCoordinateDim(dm_, &dimension));
    check(DMPlexVecGetClosure(coordinate_dm, nullptr, coordinates, point, &size, &values));
    Point mean{};
    const double weight = static_cast<double>(dimension) / static_cast<double>(size);
    for (PetscInt k = 0; k < size; ++k) mean[k % dimension] += weight * values[k];
    check(DMPlexVecRestoreClosure(coordinate_dm, nullptr, coordinates, point, &size, &values));
    return mean;
  }

  Handle<DM> dm_;
};

}  // namespace

std::shared_ptr<const Discretisation> from_dm(DM dm, Mat matrix) {
  if (dm == nullptr || !(has_type(dm, DMDA) || has_type(dm, DMPLEX))) return nullptr;
  PetscInt rows = 0;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  if (global_any(comm_of(matrix), rows != local_size(dm))) return nullptr;
  if (has_type(dm, DMDA)) return std::make_shared<StructuredGrid>(dm);
  Vec coordinates = nullptr;
  check(DMGetCoordinatesLocal(dm, &coordinates));
  return coordinates == nullptr ? nullptr : std::make_shared<Plex>(dm);
}

}  // namespace terrace
