// Steady flow around a cylinder at a Reynolds number of 20, by Newton's method on Taylor-Hood
// elements. The application assembles its own Jacobian, and tells Terrace only where the unknowns
// lie. The drag coefficient should be 5.5795: Schaefer and Turek, "Benchmark computations of
// laminar flow around a cylinder".
//
//   example_cylinder -mesh solvers/data/cylinder.msh [-refine 2] [-reynolds 20] [-picard]
#include <petscsnes.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <terrace/io.hpp>
#include <terrace/preconditioner.hpp>

namespace {

using terrace::check;
using terrace::Handle;
using Vector = std::array<double, 2>;

constexpr double viscosity = 1e-3;
constexpr double height = 0.41;
constexpr double diameter = 0.1;

/// A cell has two velocities at each of six nodes, and then a pressure at each of three.
constexpr int velocities = 12;
constexpr int size = 15;

struct Cell {
  std::array<Vector, 6> nodes;
  std::array<PetscInt, size> rows;
};

/// Each rank holds its velocities, node by node, and then its pressures.
std::vector<Cell> number_cells(const terrace::Mesh& mesh, PetscInt& local_rows) {
  const terrace::Space quadratic(mesh, terrace::Element("p2"));
  const terrace::Space linear(mesh, terrace::Element("p1"));
  local_rows = 2 * quadratic.local_size() + linear.local_size();
  const std::array vectors{quadratic.create_vector(), linear.create_vector()};
  std::array<const PetscInt*, 2> starts{};
  for (const int field : {0, 1}) check(VecGetOwnershipRanges(vectors[field], &starts[field]));
  const auto owner = [&](int field, PetscInt unknown) {
    int rank = 0;
    while (starts[field][rank + 1] <= unknown) ++rank;
    return rank;
  };
  const terrace::MeshArrays arrays = mesh.local_arrays();
  std::vector<Cell> cells(mesh.local_cells());
  for (int c = 0; c < mesh.local_cells(); ++c) {
    for (int k = 0; k < 3; ++k) {
      const terrace::Point& a = arrays.vertices[arrays.cell_vertices[3 * c + k]];
      const terrace::Point& b = arrays.vertices[arrays.cell_vertices[3 * c + (k + 1) % 3]];
      cells[c].nodes[k] = {a[0], a[1]};
      cells[c].nodes[3 + k] = {(a[0] + b[0]) / 2, (a[1] + b[1]) / 2};
      const PetscInt p = linear.cell_unknowns(c)[k];
      cells[c].rows[velocities + k] = p + 2 * starts[0][owner(1, p) + 1];
    }
    for (int k = 0; k < velocities; ++k) {
      const PetscInt u = quadratic.cell_unknowns(c)[k / 2];
      cells[c].rows[k] = 2 * u + k % 2 + starts[1][owner(0, u)];
    }
  }
  return cells;
}

/// The basis functions at a quadrature point.
struct Basis {
  double weight = 0;
  std::array<double, 3> linear{};
  std::array<double, 6> values{};
  std::array<Vector, 6> gradients{};
};

/// Point q of Radon's rule of degree five.
Basis basis_at(const Cell& cell, int q) {
  const double root = (q < 3 ? -1 : 1) * std::sqrt(15.0);
  const double near = q == 6 ? 1.0 / 3 : (6 + root) / 21;
  const auto& x = cell.nodes;
  const double twice_area =
      (x[1][0] - x[0][0]) * (x[2][1] - x[0][1]) - (x[2][0] - x[0][0]) * (x[1][1] - x[0][1]);
  Basis basis{std::abs(twice_area) / 2 * (q == 6 ? 0.225 : (155 + root) / 1200),
              {near, near, near}};
  basis.linear[q % 3] = 1 - 2 * near;
  const auto slope = [&](int k, int axis) {
    return (axis == 0 ? 1 : -1) * (x[(k + 1) % 3][1 - axis] - x[(k + 2) % 3][1 - axis]) /
           twice_area;
  };
  for (int k = 0; k < 3; ++k) {
    const double own = basis.linear[k];
    const double next = basis.linear[(k + 1) % 3];
    basis.values[k] = own * (2 * own - 1);
    basis.values[3 + k] = 4 * own * next;
    for (const int axis : {0, 1}) {
      basis.gradients[k][axis] = (4 * own - 1) * slope(k, axis);
      basis.gradients[3 + k][axis] = 4 * (own * slope((k + 1) % 3, axis) + next * slope(k, axis));
    }
  }
  return basis;
}

using CellMatrix = std::array<std::array<double, size>, size>;

/// Picard's matrix of a cell at a state, whose product with it is the residual; or else Newton's.
CellMatrix cell_matrix(const Cell& cell, const double* state, bool newton) {
  CellMatrix matrix{};
  for (int q = 0; q < 7; ++q) {
    const auto [weight, linear, values, gradients] = basis_at(cell, q);
    Vector wind{};
    std::array<Vector, 2> shear{};
    for (int k = 0; k < velocities; ++k) {
      wind[k % 2] += state[cell.rows[k]] * values[k / 2];
      for (const int axis : {0, 1})
        shear[k % 2][axis] += state[cell.rows[k]] * gradients[k / 2][axis];
    }
    for (int i = 0; i < velocities; ++i) {
      const Vector& test = gradients[i / 2];
      for (int j = 0; j < velocities; ++j) {
        const Vector& trial = gradients[j / 2];
        const double diffusion = viscosity * (test[0] * trial[0] + test[1] * trial[1]);
        const double convection = values[i / 2] * (wind[0] * trial[0] + wind[1] * trial[1]);
        if (i % 2 == j % 2) matrix[i][j] += weight * (diffusion + convection);
        if (newton) matrix[i][j] += weight * values[i / 2] * values[j / 2] * shear[i % 2][j % 2];
      }
      for (int p = 0; p < 3; ++p)
        matrix[velocities + p][i] = matrix[i][velocities + p] -= weight * linear[p] * test[i % 2];
    }
  }
  return matrix;
}

bool on_cylinder(const double* x) { return std::hypot(x[0] - 0.2, x[1] - 0.2) < 0.5001 * diameter; }

class Flow {
 public:
  Flow(const terrace::Mesh& mesh, double reynolds, bool picard)
      : cells_(number_cells(mesh, rows_)),
        mean_speed_(reynolds * viscosity / diameter),
        picard_(picard) {
    check(MatCreateAIJ(mesh.comm(), rows_, rows_, PETSC_DETERMINE, PETSC_DETERMINE, 80, nullptr, 80,
                       nullptr, jacobian_.out()));
    check(MatSetOption(jacobian_, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    check(MatSetOption(jacobian_, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
    check(MatCreateVecs(jacobian_, solution_.out(), work_.out()));
    check(VecGetOwnershipRange(solution_, &first_, nullptr));
    check(VecScatterCreateToAll(solution_, gather_.out(), state_.out()));
    locate_rows();
  }

  /// Returns the drag coefficient, which the residual gives if the cylinder's rows are not fixed.
  double solve() {
    Handle<SNES> snes;
    KSP ksp = nullptr;
    PC pc = nullptr;
    check(SNESCreate(PETSC_COMM_WORLD, snes.out()));
    check(SNESSetFunction(snes, nullptr, residual, this));
    check(SNESSetJacobian(snes, jacobian_, jacobian_, jacobian, this));
    check(SNESGetKSP(snes, &ksp));
    check(KSPSetType(ksp, KSPFGMRES));
    check(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    check(KSPGetPC(ksp, &pc));
    terrace::use_terrace(pc);
    check(PCSetCoordinates(pc, 2, rows_, points_.data()));
    check(SNESSetFromOptions(snes));
    check(SNESSolve(snes, nullptr, solution_));
    check(SNESConvergedReasonView(snes, nullptr));

    std::vector<double> forces(drag_rows_.size());
    add_cells(solution_, work_, nullptr);
    check(VecGetValues(work_, std::ssize(forces), drag_rows_.data(), forces.data()));
    double drag = 0;
    for (const double force : forces) drag -= force;
    MPI_Allreduce(MPI_IN_PLACE, &drag, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    return 2 * drag / (mean_speed_ * mean_speed_ * diameter);
  }

 private:
  /// For each of this rank's rows, value(the cell, the row's place in it).
  template <class Value>
  std::vector<double> by_row(const Value& value) {
    for (const Cell& cell : cells_) {
      for (int k = 0; k < size; ++k)
        check(VecSetValue(work_, cell.rows[k], value(cell, k), INSERT_VALUES));
    }
    check(VecAssemblyBegin(work_));
    check(VecAssemblyEnd(work_));
    const double* entries = nullptr;
    check(VecGetArrayRead(work_, &entries));
    std::vector<double> result(entries, entries + rows_);
    check(VecRestoreArrayRead(work_, &entries));
    return result;
  }

  void locate_rows() {
    const auto node = [](int k) { return k < velocities ? k / 2 : k - velocities; };
    const auto x = by_row([&](const Cell& cell, int k) { return cell.nodes[node(k)][0]; });
    const auto y = by_row([&](const Cell& cell, int k) { return cell.nodes[node(k)][1]; });
    const auto field =
        by_row([](const Cell& /*cell*/, int k) { return k < velocities ? k % 2 : 2; });
    for (PetscInt i = 0; i < rows_; ++i) {
      points_.insert(points_.end(), {x[i], y[i]});
      const bool inlet = x[i] < 1e-9;
      const bool cylinder = on_cylinder(&points_[2 * i]);
      if (field[i] == 2 || !(inlet || cylinder || y[i] < 1e-9 || y[i] > height - 1e-9)) continue;
      const double profile = 6 * mean_speed_ * y[i] * (height - y[i]) / (height * height);
      fixed_rows_.push_back(first_ + i);
      fixed_values_.push_back(inlet && field[i] == 0 ? profile : 0);
      if (cylinder && field[i] == 0) drag_rows_.push_back(first_ + i);
    }
  }

  /// Assembles either the residual or the matrix.
  void add_cells(Vec x, Vec residual, Mat matrix) {
    const double* state = nullptr;
    check(VecScatterBegin(gather_, x, state_, INSERT_VALUES, SCATTER_FORWARD));
    check(VecScatterEnd(gather_, x, state_, INSERT_VALUES, SCATTER_FORWARD));
    check(VecGetArrayRead(state_, &state));
    check(matrix != nullptr ? MatZeroEntries(matrix) : VecZeroEntries(residual));
    for (const Cell& cell : cells_) {
      const CellMatrix entries = cell_matrix(cell, state, matrix != nullptr && !picard_);
      std::array<double, size> image{};
      for (int i = 0; i < size; ++i) {
        for (int j = 0; j < size; ++j) image[i] += entries[i][j] * state[cell.rows[j]];
      }
      const PetscInt* rows = cell.rows.data();
      check(matrix != nullptr
                ? MatSetValues(matrix, size, rows, size, rows, entries[0].data(), ADD_VALUES)
                : VecSetValues(residual, size, rows, image.data(), ADD_VALUES));
    }
    check(VecRestoreArrayRead(state_, &state));
    check(matrix != nullptr ? MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY)
                            : VecAssemblyBegin(residual));
    check(matrix != nullptr ? MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY)
                            : VecAssemblyEnd(residual));
  }

  static PetscErrorCode residual(SNES /*snes*/, Vec x, Vec f, void* context) {
    Flow& flow = *static_cast<Flow*>(context);
    flow.add_cells(x, f, nullptr);
    const auto count = static_cast<PetscInt>(flow.fixed_rows_.size());
    std::vector<double> misses(count);
    PetscCall(VecGetValues(x, count, flow.fixed_rows_.data(), misses.data()));
    std::ranges::transform(misses, flow.fixed_values_, misses.begin(), std::minus());
    PetscCall(VecSetValues(f, count, flow.fixed_rows_.data(), misses.data(), INSERT_VALUES));
    PetscCall(VecAssemblyBegin(f));
    return VecAssemblyEnd(f);
  }

  static PetscErrorCode jacobian(SNES /*snes*/, Vec x, Mat matrix, Mat /*same*/, void* context) {
    Flow& flow = *static_cast<Flow*>(context);
    flow.add_cells(x, nullptr, matrix);
    return MatZeroRows(matrix, std::ssize(flow.fixed_rows_), flow.fixed_rows_.data(), 1, nullptr,
                       nullptr);
  }

  PetscInt rows_ = 0;
  PetscInt first_ = 0;
  std::vector<Cell> cells_;
  double mean_speed_;
  bool picard_;
  Handle<Mat> jacobian_;
  Handle<Vec> solution_, work_;
  Handle<Vec> state_;  // all of a vector on each rank, which keeps the example short
  Handle<VecScatter> gather_;
  std::vector<double> points_, fixed_values_;
  std::vector<PetscInt> fixed_rows_, drag_rows_;
};

void run() {
  std::array<char, PETSC_MAX_PATH_LEN> path{"solvers/data/cylinder.msh"};
  PetscInt refinements = 2;
  double reynolds = 20;
  PetscBool picard = PETSC_FALSE;
  check(PetscOptionsGetString(nullptr, nullptr, "-mesh", path.data(), path.size(), nullptr));
  check(PetscOptionsGetInt(nullptr, nullptr, "-refine", &refinements, nullptr));
  check(PetscOptionsGetReal(nullptr, nullptr, "-reynolds", &reynolds, nullptr));
  check(PetscOptionsGetBool(nullptr, nullptr, "-picard", &picard, nullptr));
  const terrace::Mesh mesh =
      terrace::read_mesh(PETSC_COMM_WORLD, path.data()).refined(static_cast<int>(refinements));
  const double drag = Flow(mesh, reynolds, picard == PETSC_TRUE).solve();
  check(PetscPrintf(PETSC_COMM_WORLD, "drag coefficient %.5f\n", drag));
}

}  // namespace

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  int status = 0;
  try {
    run();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    status = 1;
  }
  PetscCall(PetscFinalize());
  return status;
}
