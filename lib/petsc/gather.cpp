#include "petsc/gather.hpp"

#include "core/error.hpp"
#include "core/object_type.hpp"
#include "core/shell_matrix.hpp"
#include "multigrid/coarsening/point_cloud.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {
namespace {

using Marks = std::vector<char>;

/// Empty unless the matrix is square and stores its entries.
std::optional<std::vector<double>> diagonal_of(Mat matrix) {
  PetscBool assembled = PETSC_FALSE;
  PetscBool able = PETSC_FALSE;
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatAssembled(matrix, &assembled));
  check(MatHasOperation(matrix, MATOP_GET_DIAGONAL, &able));
  check(MatGetLocalSize(matrix, &rows, &columns));
  if (global_any(comm_of(matrix), rows != columns) || able == PETSC_FALSE ||
      !stores_entries(matrix) || (assembled == PETSC_FALSE && !is_one_of(matrix, MATNEST))) {
    return std::nullopt;
  }
  return diagonal_entries(matrix);
}

GlobalIndex count(MPI_Comm comm, const Marks& marks, char value) {
  return global_sum<GlobalIndex>(comm, std::ranges::count(marks, value));
}

Marks marks_of(MPI_Comm comm, const NamedRows& field, std::size_t size) {
  const GlobalIndex first = sum_before(comm, static_cast<GlobalIndex>(size));
  Marks marks(size, 0);
  collectively(comm, [&] {
    PetscInt length = 0;
    const PetscInt* indices = nullptr;
    check(ISGetLocalSize(field.rows, &length));
    check(ISGetIndices(field.rows, &indices));
    const std::vector<PetscInt> rows(indices, indices + length);
    check(ISRestoreIndices(field.rows, &indices));
    for (const PetscInt row : rows) {
      if (row < first || row - first >= size) {
        throw InputError(text("the field '", field.name, "' lists row ", row,
                              " on a rank that does not own it"));
      }
      marks[row - first] = 1;
    }
  });
  return marks;
}

std::vector<NamedRows> fields_of(DM dm) {
  PetscInt size = 0;
  char** names = nullptr;
  IS* sets = nullptr;
  std::vector<NamedRows> fields;
  if (is_one_of(dm, DMSTAG)) return fields;
  if (is_one_of(dm, DMPLEX)) {
    check(DMGetNumFields(dm, &size));
    if (size < 2) return fields;
  }
  check(DMCreateFieldDecomposition(dm, &size, &names, &sets, nullptr));
  for (PetscInt f = 0; f < size; ++f) {
    fields.push_back({names[f] == nullptr ? "" : names[f], Handle(sets[f])});
    check(PetscFree(names[f]));
    check(ISDestroy(&sets[f]));
  }
  check(PetscFree(names));
  check(PetscFree(sets));
  return fields;
}

std::vector<NamedRows> fields_of(Mat nest) {
  PetscInt size = 0;
  check(MatNestGetSize(nest, &size, nullptr));
  std::vector<IS> sets(size);
  check(MatNestGetISs(nest, sets.data(), nullptr));
  std::vector<NamedRows> fields(size);
  for (PetscInt f = 0; f < size; ++f) fields[f].rows = Handle(sets[f]);
  return fields;
}

bool looks_like_pressure(MPI_Comm comm, const NamedRows& field, const Marks& marks,
                         const std::vector<double>& diagonal) {
  std::array<GlobalIndex, 2> signs{};  // outside the field and in it
  GlobalIndex zeros = 0;
  for (std::size_t i = 0; i < marks.size(); ++i) {
    signs.at(marks[i]) += diagonal[i] > 0 ? 1 : diagonal[i] < 0 ? -1 : 0;
    zeros += marks[i] != 0 && diagonal[i] == 0 ? 1 : 0;
  }
  const GlobalIndex size = count(comm, marks, 1);
  const GlobalIndex others = count(comm, marks, 0);
  if (size == 0 || size > others) return false;
  return 2 * global_sum(comm, zeros) > size || field.name == "p" || field.name == "pressure" ||
         global_sum(comm, signs[0]) * global_sum(comm, signs[1]) < 0;
}

struct Pressure {
  Marks rows;
  /// Among the fields; -1 if the diagonal told.
  int field = -1;
};

std::optional<Pressure> find_pressure(MPI_Comm comm, const std::vector<NamedRows>& fields,
                                      const std::vector<double>& diagonal) {
  for (int f = static_cast<int>(fields.size()) - 1; f >= 0; --f) {
    Marks marks = marks_of(comm, fields[f], diagonal.size());
    if (looks_like_pressure(comm, fields[f], marks, diagonal)) return Pressure{std::move(marks), f};
  }
  Marks zeros(diagonal.size());
  std::ranges::transform(diagonal, zeros.begin(), [](double entry) { return entry == 0; });
  const GlobalIndex size = count(comm, zeros, 1);
  if (size == 0 || size > count(comm, zeros, 0)) return std::nullopt;
  return Pressure{std::move(zeros)};
}

/// Whether the pressure block is zero, a few pinned rows aside.
bool is_pure_saddle_point(MPI_Comm comm, const Marks& pressure,
                          const std::vector<double>& diagonal) {
  GlobalIndex balance = 0;
  for (std::size_t i = 0; i < pressure.size(); ++i)
    balance += pressure[i] == 0 ? 0 : diagonal[i] == 0 ? 1 : -1;
  return global_sum(comm, balance) > 0;
}

Handle<Mat> pressure_block(Mat matrix, const Marks& pressure) {
  const auto first = static_cast<PetscInt>(sum_before(comm_of(matrix), std::ssize(pressure)));
  std::vector<PetscInt> rows;
  for (PetscInt i = 0; i < pressure.size(); ++i) {
    if (pressure[i] != 0) rows.push_back(first + i);
  }
  Handle<IS> set;
  Handle<Mat> block;
  check(ISCreateGeneral(comm_of(matrix), static_cast<PetscInt>(rows.size()), rows.data(),
                        PETSC_COPY_VALUES, set.out()));
  check(MatCreateSubMatrix(as_aij(matrix), set, set, MAT_INITIAL_MATRIX, block.out()));
  return block;
}

/// The items of the rows with this mark.
template <class Item>
std::vector<Item> selected(const std::vector<Item>& items, const Marks& marks, char value) {
  std::vector<Item> kept;
  for (std::size_t i = 0; i < marks.size(); ++i) {
    if (marks[i] == value) kept.push_back(items[i]);
  }
  return kept;
}

/// Splits what is known of all rows between the two fields.
void share_points(const Discretisation& all, bool has_components, System& system) {
  PressureField& pressure = system.pressure.value();
  const std::optional<std::vector<Point>> points = all.positions();
  if (!points) return;
  const auto components =
      has_components ? all.components(static_cast<int>(points->size())) : std::nullopt;
  for (const auto& [field, mark] :
       {std::pair(&system.primal, char{0}), {&pressure.discretisation, char{1}}}) {
    if (*field) continue;
    *field = std::make_shared<PointCloud>(
        selected(*points, pressure.rows, mark),
        components ? std::optional(selected(*components, pressure.rows, mark)) : std::nullopt);
  }
}

/// A matrix that only has a size: that of the rows with this mark.
Handle<Mat> stand_in(MPI_Comm comm, const Marks& marks, char value) {
  const auto rows = static_cast<PetscInt>(std::ranges::count(marks, value));
  return shell_matrix(comm, rows, rows, {}, {});
}

std::shared_ptr<const Discretisation> field_levels(DM dm, PetscInt field, Mat matrix) {
  Handle<DM> part;
  check(DMCreateSubDM(dm, 1, &field, nullptr, part.out()));
  return from_dm(part, matrix);
}

/// The levels of a field of so many rows, which holds a whole number of components of the space.
std::shared_ptr<const Discretisation> levels_of(const GivenSpace& space, GlobalIndex rows) {
  const GlobalIndex components = rows / std::max<GlobalIndex>(space.size, 1);
  return interleaved(space.levels, std::max(static_cast<int>(components), 1));
}

/// The points of all rows, with components that tell the fields apart, and within each field those
/// that its repeating points show. Rows of different fields then share no coarse function.
std::shared_ptr<const Discretisation> points_by_field(const Coordinates& coordinates,
                                                      const std::vector<NamedRows>& fields,
                                                      Mat matrix) {
  MPI_Comm comm = comm_of(matrix);
  std::vector<Point> points = from_coordinates(coordinates, matrix)->positions().value();
  std::vector<int> components(points.size(), -1);
  int count = 0;
  for (const NamedRows& field : fields) {
    const Marks marks = marks_of(comm, field, points.size());
    Coordinates own{3, {}};
    for (const Point& x : selected(points, marks, 1))
      own.values.insert(own.values.end(), x.begin(), x.end());
    const auto rows = static_cast<int>(own.values.size() / 3);
    const std::vector<int> within = from_coordinates(own, stand_in(comm, marks, 1))
                                        ->components(rows)
                                        .value_or(std::vector<int>(rows));
    for (std::size_t i = 0, next = 0; i < marks.size(); ++i) {
      if (marks[i] != 0) components[i] = count + within[next++];
    }
    count += 1 + global_max(comm, within.empty() ? 0 : std::ranges::max(within));
  }
  std::ranges::replace(components, -1, count);
  return std::make_shared<PointCloud>(std::move(points), std::move(components));
}

std::shared_ptr<const Discretisation> elliptic_levels(const Description& given, DM dm, Mat matrix) {
  PetscInt rows = 0;
  check(MatGetSize(matrix, &rows, nullptr));
  if (given.space) return levels_of(*given.space, rows);
  std::shared_ptr<const Discretisation> of_dm = from_dm(dm, matrix);
  if (!of_dm && !given.coordinates) return from_rigid_motions(matrix);
  if (!given.coordinates || (of_dm && of_dm->has_meshes())) return of_dm;
  return given.fields.size() > 1 ? points_by_field(*given.coordinates, given.fields, matrix)
                                 : from_coordinates(*given.coordinates, matrix);
}

/// Whether rows without a diagonal are constraints on the others, rather than mistakes. A mistake
/// is an empty row, or one that its neighbours' rows need in order to sum to zero.
bool are_constraints(Mat matrix, const Marks& marks) {
  const SparseRows a = sparse_rows(matrix);
  const Marks marked = with_ghosts(a, marks);
  GlobalIndex balance = 0;
  bool empty = false;
  for (int i = 0; i < a.size(); ++i) {
    std::array<double, 2> sums{};
    double total = 0;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
      sums[marked[a.column[k]]] += a.value[k];
      total += std::abs(a.value[k]);
    }
    empty = empty || (marks[i] != 0 && total == 0);
    if (marks[i] == 0 && sums[1] != 0)
      balance += std::abs(sums[0] + sums[1]) < 1e-6 * std::abs(sums[1]) ? -1 : 1;
  }
  return !global_any(a.comm, empty) && global_sum(a.comm, balance) >= 0;
}

/// Looks for a pressure in Pmat, and in Amat if that differs. Notes in `system` where it lies.
std::optional<Pressure> find_saddle_point(Mat amat, Mat pmat, const std::vector<NamedRows>& fields,
                                          System& system) {
  MPI_Comm comm = comm_of(pmat);
  const std::optional<std::vector<double>> of_pmat = diagonal_of(pmat);
  if (!of_pmat) return std::nullopt;
  std::optional<Pressure> pressure = find_pressure(comm, fields, *of_pmat);
  const bool few = pressure && count(comm, pressure->rows, 1) <=
                                   threshold::multiplier_share * count(comm, pressure->rows, 0);
  if (few && pressure->field < 0 && !are_constraints(pmat, pressure->rows)) return std::nullopt;
  if (pressure) system.pressure = {pressure->rows};
  if (amat == pmat || is_one_of(amat, MATCOMPOSITE, MATNORMAL, MATLRC, MATSUBMATRIX) ||
      (pressure && is_pure_saddle_point(comm, pressure->rows, *of_pmat)))
    return pressure;
  const std::optional<std::vector<double>> of_amat = diagonal_of(amat);
  std::optional<Pressure> other = of_amat ? find_pressure(comm, fields, *of_amat) : std::nullopt;
  if (!other || !is_pure_saddle_point(comm, other->rows, *of_amat)) return pressure;
  system.matrix = Handle(amat);
  system.pressure = {.rows = other->rows, .mass = pressure_block(pmat, other->rows)};
  return other;
}

/// Sets the discretisations of a saddle point's two fields. `plex` is null unless those are the
/// fields of that DM.
void describe_fields(const Description& given, DM dm, DM plex, const Pressure& pressure,
                     System& system) {
  MPI_Comm comm = comm_of(system.matrix);
  const Handle<Mat> velocities = stand_in(comm, pressure.rows, 0);
  std::shared_ptr<const Discretisation>& of_pressure = system.pressure.value().discretisation;
  if (given.pressure_space) of_pressure = given.pressure_space->levels;
  if (given.space) {
    system.primal = levels_of(*given.space, count(comm, pressure.rows, 0));
  } else if (plex != nullptr) {
    system.primal = field_levels(plex, 1 - pressure.field, velocities);
    of_pressure = field_levels(plex, pressure.field, stand_in(comm, pressure.rows, 1));
  }
  const bool of_velocity =
      given.coordinates &&
      !global_any(comm,
                  given.coordinates->values.size() != std::ranges::count(pressure.rows, 0) &&
                      given.coordinates->values.size() !=
                          given.coordinates->dimension * std::ranges::count(pressure.rows, 0));
  if (of_velocity) {
    if (!system.primal) system.primal = from_coordinates(*given.coordinates, velocities);
  } else if (given.coordinates && given.fields.size() > 2) {
    // The flow carries further fields, such as a temperature.
    share_points(*points_by_field(*given.coordinates, given.fields, system.matrix), true, system);
  } else if (!system.primal || !of_pressure) {
    // Points that repeat among all rows say nothing of the components.
    const bool of_dm = dm != nullptr && (!given.coordinates || is_one_of(dm, DMPLEX));
    if (const auto all = of_dm               ? from_dm(dm, system.matrix)
                         : given.coordinates ? from_coordinates(*given.coordinates, system.matrix)
                                             : nullptr)
      share_points(*all, of_dm, system);
  }
}

}  // namespace

System gather(PC pc, const Description& description) {
  Mat amat = nullptr;
  Mat pmat = nullptr;
  check(PCGetOperators(pc, &amat, &pmat));
  const std::shared_ptr<const System> attached = attached_system(pmat);
  System system = attached ? *attached : System();
  if (!system.matrix) system.matrix = Handle(pmat);
  if (attached && (system.own || !description.space)) return system;

  DM dm = find_dm(pc, pmat);
  std::vector<NamedRows> fields = description.fields;
  const bool dm_fields = fields.empty() && dm != nullptr;
  if (dm_fields) fields = fields_of(dm);
  if (fields.empty() && is_one_of(pmat, MATNEST)) fields = fields_of(pmat);
  if (const std::optional<Pressure> pressure = find_saddle_point(amat, pmat, fields, system)) {
    const bool two_fields =
        dm_fields && is_one_of(dm, DMPLEX) && fields.size() == 2 && pressure->field >= 0;
    describe_fields(description, dm, two_fields ? dm : nullptr, *pressure, system);
  } else {
    system.primal = elliptic_levels(description, dm, pmat);
  }
  return system;
}

}  // namespace terrace
