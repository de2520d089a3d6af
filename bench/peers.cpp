#include "peers.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "multigrid/coarsening/algebraic.hpp"
#include "multigrid/policy/symmetry.hpp"

namespace terrace::bench {
namespace {

constexpr double tolerance = 1e-8;

double synchronised_time(MPI_Comm comm) {
  MPI_Barrier(comm);
  return MPI_Wtime();
}

/// Lowers the iteration limit to stop a run that has passed its deadline.
PetscErrorCode watch_clock(KSP ksp, PetscInt iteration, PetscReal /*norm*/, void* deadline) {
  if (iteration % 32 != 31) return PetscErrorCode{};
  const bool late = global_any(comm_of(ksp), MPI_Wtime() > *static_cast<double*>(deadline));
  return KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT,
                          late ? iteration : PETSC_DEFAULT);
}

/// Runs under whatever options are in the database.
Timing run(const Peer& peer, Mat matrix, Vec rhs, double most_seconds) {
  MPI_Comm comm = comm_of(matrix);
  Handle<KSP> ksp;
  Handle<Vec> solution;
  Handle<Vec> residual;
  PC pc = nullptr;
  check(MatCreateVecs(matrix, solution.out(), residual.out()));
  check(KSPCreate(comm, ksp.out()));
  check(KSPSetOperators(ksp, matrix, matrix));
  check(KSPSetType(ksp, is_symmetric(matrix) ? KSPCG : KSPGMRES));
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, tolerance, 0, PETSC_DEFAULT, 100000));
  check(KSPSetFromOptions(ksp));
  check(KSPGetPC(ksp, &pc));
  if (peer.prepare) peer.prepare(pc);

  const double start = synchronised_time(comm);
  double deadline = start + most_seconds;
  check(KSPMonitorSet(ksp, watch_clock, &deadline, nullptr));
  check(KSPSetUp(ksp));
  const double ready = synchronised_time(comm);
  check(KSPSolve(ksp, rhs, solution));
  Timing timing{.name = peer.name,
                .algebraic_multigrid = peer.algebraic_multigrid,
                .setup_seconds = global_max(comm, ready - start),
                .solve_seconds = global_max(comm, MPI_Wtime() - ready)};

  PetscInt iterations = 0;
  double rhs_norm = 0;
  check(KSPGetIterationNumber(ksp, &iterations));
  check(MatResidual(matrix, rhs, solution, residual));
  check(VecNorm(residual, NORM_2, &timing.residual));
  check(VecNorm(rhs, NORM_2, &rhs_norm));
  check(VecDot(rhs, solution, &timing.energy));
  timing.iterations = static_cast<int>(iterations);
  timing.residual /= rhs_norm;
  // A peer is not failed for the drift of its recurrence from the true residual.
  timing.converged = timing.residual <= 2 * tolerance;
  return timing;
}

}  // namespace

std::vector<Peer> standard_peers(bool thorough) {
  std::vector<Peer> peers;
  const auto add = [&](const char* name, const std::string& best, const std::string& change) {
    peers.push_back({name, {best}, true});
    if (thorough) peers.back().settings.push_back(text(best, " ", change));
  };
  if (has_package("hypre")) {
    std::string tuned;
    for (const auto& [name, value] : tuned_hypre_options()) tuned += text(" -", name, " ", value);
    add("hypre", tuned, "-pc_hypre_boomeramg_agg_nl 0");
  }
  add("GAMG", "-pc_type gamg -pc_gamg_esteig_ksp_type cg -mg_levels_pc_type jacobi",
      "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 "
      "-mg_levels_pc_type sor");
  if (has_package("ml")) {
    add("ML", "-pc_type ml -mg_levels_ksp_max_it 1", "-pc_ml_Threshold 0.02");
  }
  return peers;
}

Timing time_peer(const Peer& peer, Mat matrix, Vec rhs, int repeats, double most_seconds) {
  std::vector<Timing> runs;
  for (const std::string& setting : peer.settings) {
    PetscOptions options = nullptr;
    check(PetscOptionsCreate(&options));
    check(PetscOptionsInsertString(options, setting.c_str()));
    check(PetscOptionsPush(options));
    for (int k = 0; k < repeats; ++k) {
      runs.push_back(run(peer, matrix, rhs, most_seconds));
      if (!runs.back().converged) break;
    }
    check(PetscOptionsPop());
    check(PetscOptionsDestroy(&options));
  }
  return std::ranges::min(runs, {},
                          [](const Timing& t) { return std::pair(!t.converged, t.seconds()); });
}

void time_peers(std::span<const Peer> peers, Mat matrix, Vec rhs, int repeats,
                std::vector<Timing>& timings) {
  // The same run differs by up to a quarter from one time to the next.
  constexpr double clearly_slower = 1.3;
  const std::size_t first = timings.size();
  double best = 60;
  for (const Peer& peer : peers) {
    const Timing& timing = timings.emplace_back(time_peer(peer, matrix, rhs, 1, 2 * best));
    if (timing.converged && peer.algebraic_multigrid) best = std::min(best, timing.seconds());
  }
  for (std::size_t k = 0; k < peers.size() && repeats > 1; ++k) {
    Timing& timing = timings[first + k];
    if (!timing.converged || timing.seconds() > clearly_slower * best) continue;
    const Timing again = time_peer(peers[k], matrix, rhs, repeats - 1, 2 * best);
    if (again.converged && again.seconds() < timing.seconds()) timing = again;
  }
}

Timing timing_of(const SolveReport& report, double earlier_seconds) {
  return {.name = "Terrace",
          .converged = report.converged,
          .iterations = report.iterations,
          .residual = report.residual,
          .energy = report.energy,
          .setup_seconds = earlier_seconds + report.setup_seconds,
          .solve_seconds = report.solve_seconds};
}

Comparison compare(MPI_Comm comm, const std::string& title, std::span<const Timing> timings,
                   double agreement) {
  const Timing& ours = timings.front();
  Comparison result{.agree = ours.converged};
  double best = std::numeric_limits<double>::infinity();
  check(PetscPrintf(comm, "\n%s\n  %-22s %10s %9s %9s %9s %7s %9s %14s\n", title.c_str(), "solver",
                    "iterations", "set-up s", "solve s", "total s", "ratio", "residual", "energy"));
  for (const Timing& t : timings) {
    const bool agrees = std::abs(t.energy - ours.energy) <= agreement * std::abs(ours.energy);
    const char* remark = agrees ? "" : "  DISAGREES";
    check(PetscPrintf(comm, "  %-22s %10d %9.3f %9.3f %9.3f %7.2f %9.1e %14.7e%s\n", t.name.c_str(),
                      t.iterations, t.setup_seconds, t.solve_seconds, t.seconds(),
                      t.seconds() / ours.seconds(), t.residual, t.energy,
                      t.converged ? remark : "  not converged"));
    if (!t.converged) continue;
    result.agree = result.agree && agrees;
    if (t.algebraic_multigrid) best = std::min(best, t.seconds());
  }
  result.speedup = best / ours.seconds();
  if (std::isfinite(best)) {
    check(PetscPrintf(comm, "  %s is %.2f times as fast as the best algebraic multigrid.\n",
                      ours.name.c_str(), result.speedup));
  }
  return result;
}

}  // namespace terrace::bench
