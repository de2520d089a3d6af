// Each matrix-free kernel against the limits of one core, measured in the same run. A kernel's
// limit is the longer of two times: its multiplications at the arithmetic peak, and its least
// traffic at the bandwidth of arrays as large as its own.
#include <algorithm>
#include <cstdio>

#include "core/machine.hpp"
#include "core/vector_kernels.hpp"
#include "machine_limits.hpp"
#include "multigrid/coarsening/lattice_levels.hpp"
#include "multigrid/policy/plan.hpp"
#include "program.hpp"
#include "terrace/io.hpp"
#include "terrace/poisson.hpp"

namespace terrace::bench {
namespace {

struct Kernel {
  const char* name;
  double bytes;  ///< That it must read or write.
  double footprint;
  std::function<void()> run;
};

void report(const std::string& name, const Kernel& kernel, double unknowns, double peak) {
  PetscLogDouble before = 0;
  PetscLogDouble after = 0;
  check(PetscGetFlops(&before));
  kernel.run();
  check(PetscGetFlops(&after));
  const double seconds = best_seconds(kernel.run);
  const double arithmetic = (after - before) / peak;
  const double memory = kernel.bytes / bandwidth(static_cast<std::size_t>(kernel.footprint));
  std::printf("| %s | %s | %.2f | %.0f | %.0f | %.0f %% of %s |\n", name.c_str(), kernel.name,
              1e9 * seconds / unknowns, 1e-9 * (after - before) / seconds,
              1e-9 * kernel.bytes / seconds, 100 * std::max(arithmetic, memory) / seconds,
              arithmetic > memory ? "peak" : "bandwidth");
}

void measure(const std::string& name, const MeshHierarchy& meshes, const PoissonProblem& problem,
             double peak, bool with_transfers = false) {
  const PoissonSystem system(meshes, problem);
  const auto source =
      std::dynamic_pointer_cast<const LatticeLevels>(attached_system(system.matrix())->matrix_free);
  std::vector<Level<float>> levels;
  source->build({}, {}, levels);
  Operator<float>& matrix = *levels[0].matrix;
  const int size = matrix.local_size();
  std::array<Buffer<float>, 4> vectors;
  for (Buffer<float>& vector : vectors) {
    vector = Buffer<float>(size);
    std::ranges::fill(vector, 1.0F);
  }
  float* b = vectors[0].data();
  float* x = vectors[1].data();
  float* y = vectors[2].data();
  float* coarse = vectors[3].data();
  const LatticeMatrix& top = source->operators().front().front();
  const LaneArray<double>& data = *top.data;
  const double stencils = 4.0 * batch_width * data.batches() * data.count();
  const double fine = 4.0 * size;
  const double below = 4.0 * levels[1].matrix->local_size();
  // Inside a cell, a constant stencil has one scaling for all like rows.
  const LatticeLayout& layout = *top.rows.layout;
  const double inside = 4.0 * layout.mesh().cell_count() * std::ssize(layout.lattice().interior());
  const double scaling = top.stencil->stored ? fine : fine - inside;

  report(name,
         {"smoothing step", 4 * fine + scaling + stencils, 3 * fine + scaling + stencils,
          [&] {
            matrix.relax({0.5, 1}, b, x, y, y);
          }},
         size, peak);
  if (!with_transfers) return;
  report(name,
         {"residual", 3 * fine + stencils, 3 * fine + stencils, [&] { matrix.residual(b, x, y); }},
         size, peak);
  report(name,
         {"restriction", fine + below, fine + below,
          [&] { levels[0].transfer->restrict_to(x, coarse); }},
         size, peak);
  report(name,
         {"prolongation", 2 * fine + below, fine + below,
          [&] { levels[0].transfer->prolong_add(coarse, y); }},
         size, peak);
}

bool run_all() {
  MPI_Comm comm = PETSC_COMM_SELF;
  const double peak = arithmetic_peak();
  std::printf(
      "%s; %s.\nOne core reaches %.0f GFLOP/s in single precision, and %.0f GB/s from memory.\n\n",
      describe_machine(comm).c_str(), describe_vector_unit().c_str(), 1e-9 * peak,
      1e-9 * bandwidth(std::size_t{1} << 30));
  std::printf(
      "| problem | kernel | ns an unknown | GFLOP/s | GB/s | share of its limit "
      "|\n|---|---|---|---|---|---|\n");
  const Mesh bracket = read_mesh(comm, TERRACE_SOURCE_DIR "/solvers/data/bracket.msh");
  const Mesh cube = Mesh::box(comm, CellType::hexahedron, 4);
  measure("P1, 0.9 million", {bracket, 4}, {}, peak);
  measure("P1, 7.5 million", {bracket, 5}, {}, peak, true);
  measure("P1, stored stencils", {bracket, 4}, {.coefficient = {Function::parse("exp(6*x)")}},
          peak);
  measure("P2", {bracket, 3}, {.element = Element("p2")}, peak);
  measure("Crouzeix-Raviart", {bracket, 3}, {.element = Element("cr")}, peak);
  measure("Q1", {cube, 5}, {}, peak);
  measure("Q2", {cube, 4}, {.element = Element("q2")}, peak);
  measure("Rannacher-Turek", {cube, 4}, {.element = Element("rannacher_turek")}, peak);
  return true;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run_all);
}
