// Stokes flow in the bracket: one cycle on the whole system against PETSc's field splits.
//
//   bench_stokes [-refine 2] [-repeats 1]
#include "terrace/stokes.hpp"

#include <algorithm>
#include <sstream>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "multigrid/system.hpp"
#include "peers.hpp"
#include "program.hpp"
#include "terrace/io.hpp"

namespace terrace::bench {
namespace {

/// An elliptic peer's options, for the velocity of a field split.
std::string on_velocity(const std::string& options) {
  std::istringstream words(options);
  std::string result;
  for (std::string word; words >> word;)
    result += word[0] == '-' ? " -fieldsplit_u_" + word.substr(1) : " " + word;
  return result;
}

/// Block upper triangular, with one cycle on the velocity and the pressure mass matrix.
Peer field_split(const Peer& velocity, Mat matrix) {
  const auto prepare = [matrix](PC pc) {
    const PressureField pressure = attached_system(matrix)->pressure.value();
    const auto pressures = static_cast<PetscInt>(std::ranges::count(pressure.rows, 1));
    PetscInt first = 0;
    PetscInt last = 0;
    check(MatGetOwnershipRange(matrix, &first, &last));
    Handle<IS> rows;
    check(ISCreateStride(comm_of(matrix), last - pressures - first, first, 1, rows.out()));
    check(PCFieldSplitSetIS(pc, "u", rows));
    check(ISCreateStride(comm_of(matrix), pressures, last - pressures, 1, rows.out()));
    check(PCFieldSplitSetIS(pc, "p", rows));
    Handle<Mat> schur;
    check(MatDuplicate(pressure.mass, MAT_COPY_VALUES, schur.out()));
    check(MatScale(schur, -1));
    check(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, schur));
  };
  return {"field split, " + velocity.name,
          {"-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 60 -pc_type fieldsplit "
           "-pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper "
           "-fieldsplit_u_ksp_type preonly -fieldsplit_p_ksp_type preonly "
           "-fieldsplit_p_pc_type bjacobi" +
           on_velocity(velocity.settings.front())},
          true,
          prepare};
}

/// Terrace pays for all that it does without a matrix. An assembled one is free, as for the peers.
Timing time_terrace(const MeshHierarchy& meshes, const StokesProblem& problem) {
  const double start = MPI_Wtime();
  const StokesSystem system(meshes, problem);
  const bool matrix_free = attached_system(system.matrix())->matrix_free != nullptr;
  const double seconds = matrix_free ? MPI_Wtime() - start : 0;
  Handle<Vec> solution;
  check(VecDuplicate(system.rhs(), solution.out()));
  return timing_of(solve(system.matrix(), system.rhs(), solution), seconds);
}

bool compare_pair(const MeshHierarchy& meshes, const char* element) {
  const StokesProblem problem{.source = Function::parse("y, sin(z), x^2"),
                              .velocity_element = Element(element)};
  const int repeats = integer_option("-repeats", 1);
  std::vector<Timing> runs(repeats);
  std::ranges::generate(runs, [&] { return time_terrace(meshes, problem); });
  std::vector<Timing> timings{std::ranges::min(runs, {}, &Timing::seconds)};
  check(PetscOptionsSetValue(nullptr, "-peer_pc_terrace_kernel", "assembled"));
  const StokesSystem assembled(meshes, problem, "peer_");
  for (const Peer& peer : standard_peers()) {
    if (!peer.algebraic_multigrid) continue;
    timings.push_back(time_peer(field_split(peer, assembled.matrix()), assembled.matrix(),
                                assembled.rhs(), repeats));
  }
  PetscInt size = 0;
  check(VecGetSize(assembled.rhs(), &size));
  // The peers stop on the unweighted residual, which says less about the pressure.
  return compare(PETSC_COMM_WORLD,
                 text("Stokes, ", element, ", the bracket refined ", meshes.refinements, " times, ",
                      size, " unknowns"),
                 timings, 1e-5)
      .agree;
}

bool run() {
  const MeshHierarchy meshes{
      read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/solvers/data/bracket.msh"),
      integer_option("-refine", 2)};
  const bool conforming = compare_pair(meshes, "p2");
  return compare_pair(meshes, "cr") && conforming;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
