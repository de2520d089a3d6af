#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "terrace/solve.hpp"

// The solvers that Terrace is measured against. Every function is collective.
namespace terrace::bench {

/// A preconditioner for CG, or for GMRES if the matrix is not symmetric.
struct Peer {
  std::string name;
  /// Sets of PETSc options. Each is timed, and the fastest that converges counts.
  std::vector<std::string> settings;
  bool algebraic_multigrid = false;
  /// Tells the PC what options cannot. It runs after they were read, and is not timed.
  std::function<void(PC)> prepare;
};

/// Tuned hypre, GAMG and ML, as far as this PETSc has them. Each
/// has one setting that suits large 3D problems; `thorough` adds those that may win elsewhere.
[[nodiscard]] std::vector<Peer> standard_peers(bool thorough = false);

struct Timing {
  std::string name;
  bool algebraic_multigrid = false;
  bool converged = false;
  int iterations = 0;
  double residual = 0;  ///< True and relative.
  double energy = 0;    ///< b . x
  double setup_seconds = 0;
  double solve_seconds = 0;

  [[nodiscard]] double seconds() const { return setup_seconds + solve_seconds; }
};

/// Solves from a zero guess to a true relative residual of 1e-8, `repeats` times, and keeps the
/// fastest run. A run is stopped, and counts as not converged, after `most_seconds`.
[[nodiscard]] Timing time_peer(const Peer& peer, Mat matrix, Vec rhs, int repeats = 1,
                               double most_seconds = 60);

/// Appends a timing for each peer. Only the best algebraic multigrid counts, so a peer that is
/// clearly slower than that in its first run is not repeated, and one far slower is stopped.
void time_peers(std::span<const Peer> peers, Mat matrix, Vec rhs, int repeats,
                std::vector<Timing>& timings);

/// Terrace's own run, with the time that it took before solve() added to its set-up.
[[nodiscard]] Timing timing_of(const SolveReport& report, double earlier_seconds = 0);

struct Comparison {
  /// The time of the fastest algebraic multigrid that converged, over that of the first solver.
  double speedup = 0;
  /// Whether the first solver converged, and all others that did found its energy.
  bool agree = false;
};

/// Prints a table of times, and of their ratios to the first, which is Terrace's. Energies may
/// differ by the share `agreement`.
Comparison compare(MPI_Comm comm, const std::string& title, std::span<const Timing> timings,
                   double agreement = 1e-6);

}  // namespace terrace::bench
