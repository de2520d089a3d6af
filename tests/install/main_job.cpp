// main_job MESH OUTPUT: from a mesh file to a picture, through the public headers.
#include <terrace/io.hpp>
#include <terrace/poisson.hpp>
#include <terrace/solve.hpp>

namespace {

bool solve_and_write(const char* mesh, const char* output) {
  using namespace terrace;
  const PoissonSystem system({read_mesh(PETSC_COMM_WORLD, mesh), 2, {}}, {});
  Handle<Vec> solution;
  check(VecDuplicate(system.rhs(), solution.out()));
  const SolveReport report = solve(system.matrix(), system.rhs(), solution);
  const Field u = system.field(solution);
  write_vtu(output, u.space.mesh(), {{"u", u}});
  return report.converged;
}

/// An exception must keep its type on the way out of the shared library.
bool refuses_bad_input() {
  try {
    static_cast<void>(terrace::Function::parse("1 +"));
  } catch (const terrace::InputError&) {
    return true;
  }
  return false;
}

}  // namespace

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  const bool success = argc == 3 && solve_and_write(argv[1], argv[2]) && refuses_bad_input();
  PetscCall(PetscFinalize());
  return success ? 0 : 1;
}
