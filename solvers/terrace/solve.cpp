#include "command.hpp"
#include "inputs.hpp"
#include "solve_report.hpp"
#include "terrace/io.hpp"

namespace terrace::program {
namespace {

Report run_solve(const Options& options) {
  const std::optional<std::string> output = output_path(options, "-output");
  LinearSystem system =
      read_system(PETSC_COMM_WORLD, options.required("-matrix"), options.text("-rhs").value_or(""),
                  options.text("-coordinates").value_or(""));
  Handle<Vec> solution;
  check(MatCreateVecs(system.matrix, solution.out(), nullptr));
  if (!system.rhs) {
    // A right-hand side in the range of the matrix also serves a singular one.
    check(VecDuplicate(solution, system.rhs.out()));
    check(VecSetRandom(solution, nullptr));
    check(MatMult(system.matrix, solution, system.rhs));
  }
  const SolveReport solved = solve(system.matrix, system.rhs, solution, {}, [&](PC pc) {
    if (system.dimension == 0) return;
    const auto nodes = static_cast<PetscInt>(system.coordinates.size() / system.dimension);
    check(PCSetCoordinates(pc, system.dimension, nodes, system.coordinates.data()));
  });

  Report report = solve_report(solved, 0);
  if (output && solved.converged) write_vector(*output, solution);
  return report;
}

}  // namespace

Command solve_command() {
  return {.name = "solve",
          .summary = "solves a linear system from files, to tune the solver",
          .example = "-matrix A.mtx -rhs b.mtx -coordinates x.mtx -ksp_view",
          .options = {{"-matrix", "FILE", "the matrix, in PETSc's binary format or Matrix Market"},
                      {"-rhs", "FILE", "b (the vector after the matrix, or A times a random one)"},
                      {"-coordinates", "FILE", "the node of each row, or of each block of rows"},
                      {"-output", "FILE", "write the solution; as Matrix Market if it is a .mtx"}},
          .run = run_solve,
          .solves = true};
}

}  // namespace terrace::program
