// An application with its own meshes, assembly and numbering gives them to Terrace. The meshes
// need not be nested. Try -ksp_view.
#include <cstdio>
#include <terrace/solve.hpp>

namespace {

using terrace::check;

/// This rank's strip of the unit square, cut into n by n quadrilaterals.
terrace::MeshArrays strip(int n) {
  int rank = 0;
  int ranks = 1;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  const int bottom = rank * n / ranks;
  const int top = (rank + 1) * n / ranks;
  terrace::MeshArrays mesh;
  for (int j = bottom; j <= top; ++j) {
    for (int i = 0; i <= n; ++i) {
      const int v = static_cast<int>(mesh.vertices.size());
      mesh.vertices.push_back({1.0 * i / n, 1.0 * j / n, 0});
      mesh.vertex_numbers.push_back(j * (n + 1) + i);
      if (i == n || j == top) continue;
      mesh.cell_types.push_back(terrace::CellType::quadrilateral);
      mesh.cell_vertices.insert(mesh.cell_vertices.end(), {v, v + 1, v + n + 2, v + n + 1});
    }
  }
  return mesh;
}

/// The row of each vertex of each cell. Those on the boundary are removed.
std::vector<PetscInt> number_unknowns(const terrace::MeshArrays& mesh, int n) {
  std::vector<PetscInt> rows;
  for (const int vertex : mesh.cell_vertices) {
    const auto i = static_cast<PetscInt>(mesh.vertex_numbers[vertex] % (n + 1));
    const auto j = static_cast<PetscInt>(mesh.vertex_numbers[vertex] / (n + 1));
    rows.push_back(i % n == 0 || j % n == 0 ? -1 : (j - 1) * (n - 1) + i - 1);
  }
  return rows;
}

terrace::Handle<Mat> assemble(const std::vector<PetscInt>& unknowns, PetscInt size) {
  constexpr std::array<double, 16> cell{4, -1, -2, -1, -1, 4, -1, -2, -2, -1, 4, -1, -1, -2, -1, 4};
  terrace::Handle<Mat> matrix;
  check(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 9, nullptr, 8,
                     nullptr, matrix.out()));
  for (std::size_t k = 0; k < unknowns.size(); k += 4) {
    check(MatSetValues(matrix, 4, &unknowns[k], 4, &unknowns[k], cell.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  check(MatScale(matrix, 1.0 / 6));
  return matrix;
}

void run() {
  constexpr int n = 100;
  const terrace::MeshArrays fine = strip(n);
  const std::vector<PetscInt> unknowns = number_unknowns(fine, n);
  const terrace::Handle<Mat> matrix = assemble(unknowns, (n - 1) * (n - 1));
  terrace::Handle<Vec> rhs;
  terrace::Handle<Vec> solution;
  PetscInt rows = 0;
  check(MatCreateVecs(matrix, solution.out(), rhs.out()));
  check(VecSet(rhs, 1.0 / (n * n)));
  check(VecGetLocalSize(rhs, &rows));

  using terrace::Mesh;
  const terrace::Space space(Mesh::from_parts(PETSC_COMM_WORLD, fine), terrace::Element("q1"),
                             unknowns, rows);
  const std::vector coarse{Mesh::from_parts(PETSC_COMM_WORLD, strip(17)),
                           Mesh::from_parts(PETSC_COMM_WORLD, strip(43))};
  terrace::Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, matrix, matrix));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPGetPC(ksp, &pc));
  terrace::use_terrace(pc);
  check(KSPSetFromOptions(ksp));
  terrace::set_space(pc, space, coarse);
  check(KSPSolve(ksp, rhs, solution));

  double largest = 0;
  check(KSPConvergedReasonView(ksp, nullptr));
  check(VecMax(solution, nullptr, &largest));
  check(PetscPrintf(PETSC_COMM_WORLD, "maximum %.5f\n", largest));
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
