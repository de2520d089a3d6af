// Poisson's equation on refined meshes: Terrace, counted from the coarse mesh on, against peers
// that are handed the assembled matrix.
//
//   bench_poisson [-cases p1,p2,cr,variable,cube] [-repeats 3] [-thorough] [-amg_only]
//   bench_poisson -mesh FILE -refine N [-element NAME]
#include <algorithm>

#include "core/error.hpp"
#include "core/machine.hpp"
#include "core/vector_kernels.hpp"
#include "multigrid/system.hpp"
#include "peers.hpp"
#include "program.hpp"
#include "terrace/io.hpp"
#include "terrace/poisson.hpp"

namespace terrace::bench {
namespace {

struct Case {
  std::string name;
  std::string mesh;  // a file, or empty for the cube
  int refinements;
  std::string element;
  std::string coefficient = "1";
};

std::vector<Case> chosen_cases() {
  if (const std::string mesh = option("-mesh", ""); !mesh.empty()) {
    return {{mesh, mesh, integer_option("-refine", 3), option("-element", "p1")}};
  }
  const std::string bracket = TERRACE_SOURCE_DIR "/solvers/data/bracket.msh";
  std::vector<Case> cases{{"p1", bracket, 4, "p1"},
                          {"p2", bracket, 3, "p2"},
                          {"cr", bracket, 3, "cr"},
                          {"variable", bracket, 4, "p1", "1 + x^2 + sin(3*y)^2"},
                          {"cube", "", 4, "p1"}};
  if (const std::string names = option("-cases", ""); !names.empty()) {
    std::erase_if(cases, [&](const Case& c) {
      return text(",", names, ",").find(text(",", c.name, ",")) == std::string::npos;
    });
  }
  return cases;
}

Timing time_terrace(const MeshHierarchy& meshes, const PoissonProblem& problem, int repeats) {
  std::vector<Timing> runs;
  for (int k = 0; k < repeats; ++k) {
    const double start = MPI_Wtime();
    const PoissonSystem system(meshes, problem);
    Handle<Vec> solution;
    check(VecDuplicate(system.rhs(), solution.out()));
    const double seconds = MPI_Wtime() - start;
    runs.push_back(timing_of(solve(system.matrix(), system.rhs(), solution), seconds));
  }
  return std::ranges::min(runs, {}, &Timing::seconds);
}

/// PETSc's own geometric multigrid, given Terrace's prolongations for nothing.
Peer pcmg(Mat matrix) {
  std::vector<Handle<Mat>> prolongations;
  for (auto level = attached_system(matrix)->primal; const auto coarse = level->coarsen({});) {
    prolongations.insert(prolongations.begin(), to_petsc(coarse->prolongation));
    level = coarse->discretisation;
  }
  const std::string common =
      text("-pc_type mg -pc_mg_galerkin -pc_mg_levels ", prolongations.size() + 1);
  return {.name = "PCMG",
          .settings = {common + " -mg_levels_pc_type jacobi",
                       common + " -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1"},
          .prepare = [prolongations](PC pc) {
            for (int k = 0; k < prolongations.size(); ++k) {
              check(PCMGSetInterpolation(pc, k + 1, prolongations[k]));
            }
          }};
}

bool run(const Case& chosen) {
  MPI_Comm comm = PETSC_COMM_WORLD;
  const int repeats = integer_option("-repeats", 3);
  const MeshHierarchy meshes{chosen.mesh.empty() ? Mesh::box(comm, CellType::tetrahedron, 6)
                                                 : read_mesh(comm, chosen.mesh),
                             chosen.refinements};
  const PoissonProblem problem{.coefficient = {Function::parse(chosen.coefficient)},
                               .element = Element(chosen.element)};
  std::vector timings{time_terrace(meshes, problem, repeats)};

  check(PetscOptionsSetValue(nullptr, "-peer_pc_terrace_kernel", "assembled"));
  const PoissonSystem assembled(meshes, problem, "peer_");
  std::vector<Peer> peers = standard_peers(flag("-thorough"));
  if (!flag("-amg_only")) peers.push_back(pcmg(assembled.matrix()));
  time_peers(peers, assembled.matrix(), assembled.rhs(), repeats, timings);
  PetscInt size = 0;
  check(VecGetSize(assembled.rhs(), &size));
  const std::string title =
      text(chosen.name, ", refined ", chosen.refinements, " times, ", size, " unknowns");
  return compare(comm, title, timings).agree;
}

bool run_all() {
  print_line(text(describe_machine(PETSC_COMM_WORLD), "; ", describe_vector_unit()));
  bool agree = true;
  for (const Case& chosen : chosen_cases()) agree = run(chosen) && agree;
  return agree;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run_all);
}
