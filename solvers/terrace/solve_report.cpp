#include "solve_report.hpp"

#include <sys/resource.h>

#include <fstream>

namespace terrace::program {
namespace {

std::int64_t peak_kibibytes() {
  // getrusage also counts the program that started this one, so it is the second choice.
  std::ifstream status("/proc/self/status");
  std::int64_t peak = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:" && status >> peak) return peak;
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

}  // namespace

Report solve_report(const SolveReport& solved, double assembly_seconds) {
  Report::Rows levels;
  for (const GlobalIndex unknowns : solved.hierarchy.unknowns) {
    levels.emplace_back().add("unknowns", unknowns);
  }
  std::array<double, 2> seconds{assembly_seconds + solved.setup_seconds, solved.solve_seconds};
  MPI_Allreduce(MPI_IN_PLACE, seconds.data(), 2, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD);
  Report report;
  report.add("unknowns", solved.unknowns)
      .add("levels", levels)
      .add("kernel", solved.hierarchy.matrix_free ? "matrix_free" : "assembled")
      .add("iterations", solved.iterations)
      .add("converged", solved.converged)
      .add("residual", solved.residual)
      .add("energy", solved.energy)
      .add("setup_seconds", seconds[0])
      .add("solve_seconds", seconds[1]);
  if (!solved.converged) {
    report.set_failure("the solve did not converge in " + std::to_string(solved.iterations) +
                       " iterations (" + solved.reason + "), so no output was written; " +
                       "-ksp_monitor and -ksp_view show what it did");
  }
  return report;
}

void add_peak_memory(Report& report) {
  std::int64_t bytes = peak_kibibytes() << 10;
  MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_INT64_T, MPI_MAX, PETSC_COMM_WORLD);
  report.add("peak_bytes", bytes);
}

}  // namespace terrace::program
