// A caller's Taylor-Hood matrix on the unrefined bracket, with a point for each row: steady,
// against a field split with the pressure mass matrix, and as a time step, against PETSc's own
// Schur split.
//
//   bench_flow [-h_thousandths 70] [-repeats 2]
#include <algorithm>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "field_split.hpp"
#include "gmsh_meshes.hpp"
#include "multigrid/coarsening/algebraic.hpp"
#include "multigrid/system.hpp"
#include "program.hpp"
#include "terrace/stokes.hpp"

namespace terrace::bench {
namespace {

/// A system that carries nothing of Terrace's.
struct CallersFlow {
  Handle<Mat> matrix;
  Handle<Vec> rhs;
  PressureField pressure;
  std::vector<double> points;
};

/// The order that reverse Cuthill-McKee gives the rows of one diagonal block.
std::vector<PetscInt> local_order(Mat matrix, PetscInt first, PetscInt size, Handle<IS>& order) {
  Handle<IS> rows;
  Handle<Mat> block;
  const PetscInt* indices = nullptr;
  check(ISCreateStride(PETSC_COMM_SELF, size, first, 1, rows.out()));
  check(MatCreateSubMatrix(matrix, rows, rows, MAT_INITIAL_MATRIX, block.out()));
  check(MatGetOrdering(block, MATORDERINGRCM, order.out(), rows.out()));
  check(ISGetIndices(order, &indices));
  std::vector<PetscInt> result(indices, indices + size);
  check(ISRestoreIndices(order, &indices));
  return result;
}

/// Each field is numbered for locality, and the velocity's components alternate.
CallersFlow callers_flow(const Mesh& mesh, double reaction) {
  const StokesSystem source({mesh},
                            {.source = Function::parse("y, sin(z), x^2"), .reaction = {reaction}});
  const std::shared_ptr<const System> known = attached_system(source.matrix());
  const PressureField& pressure = known->pressure.value();
  const std::vector<Point> nodes = known->primal->positions().value();
  const std::vector<Point> vertices = pressure.discretisation->positions().value();
  const auto size = static_cast<PetscInt>(nodes.size());
  CallersFlow flow{.pressure = {pressure.rows}};
  Handle<IS> order;
  std::vector<PetscInt> rows;
  const auto add = [&](PetscInt row, const Point& x) {
    rows.push_back(row);
    flow.points.insert(flow.points.end(), x.begin(), x.end());
  };
  for (const PetscInt i : local_order(source.matrix(), 0, size, order)) {
    for (const int c : {0, 1, 2}) add(c * size + i, nodes[i]);
  }
  for (const PetscInt i : local_order(pressure.mass, 0, std::ssize(vertices), order))
    add(3 * size + i, vertices[i]);
  check(MatPermute(pressure.mass, order, order, flow.pressure.mass.out()));
  check(ISCreateGeneral(PETSC_COMM_SELF, std::ssize(rows), rows.data(), PETSC_COPY_VALUES,
                        order.out()));
  check(MatPermute(source.matrix(), order, order, flow.matrix.out()));
  check(MatCreateVecs(flow.matrix, nullptr, flow.rhs.out()));
  const ReadEntries load(source.rhs());
  std::ranges::transform(rows, WriteEntries(flow.rhs).begin(),
                         [&](PetscInt row) { return load[row]; });
  return flow;
}

Peer terrace_peer(CallersFlow& flow) {
  return {"Terrace",
          {"-ksp_type fgmres -pc_type shell " + option("-terrace", "")},
          false,
          [&flow](PC pc) {
            use_terrace(pc);
            check(PCSetFromOptions(pc));
            check(PCSetCoordinates(pc, 3, std::ssize(flow.points) / 3, flow.points.data()));
          }};
}

/// The Schur complement is approximated by B diag(A)^-1 B^T, and hypre takes both blocks.
Peer schur_split(const CallersFlow& flow) {
  std::string hypre;
  for (const auto& [name, value] : tuned_hypre_options()) hypre += text(" -", name, " ", value);
  Peer peer = field_split({"selfp", {hypre}}, flow.matrix, {flow.pressure.rows});
  peer.settings.front() +=
      " -pc_fieldsplit_schur_precondition selfp" + with_prefix("fieldsplit_p_", hypre);
  return peer;
}

/// The second set-up, with new values in the same pattern, over the first.
double cost_of_new_values(CallersFlow& flow) {
  Handle<PC> pc;
  check(PCCreate(PETSC_COMM_SELF, pc.out()));
  check(PCSetOperators(pc, flow.matrix, flow.matrix));
  terrace_peer(flow).prepare(pc);
  std::array<double, 2> seconds{};
  for (double& time : seconds) {
    check(MatScale(flow.matrix, -1));
    time = -MPI_Wtime();
    check(PCSetUp(pc));
    time += MPI_Wtime();
  }
  return seconds[1] / seconds[0];
}

bool compare_flow(const Mesh& mesh, double reaction) {
  const int repeats = integer_option("-repeats", 3);
  CallersFlow flow = callers_flow(mesh, reaction);
  std::vector<Peer> peers{terrace_peer(flow)};
  if (reaction > 0) peers.push_back(schur_split(flow));
  for (const Peer& peer : standard_peers()) {
    if (reaction == 0) peers.push_back(field_split(peer, flow.matrix, flow.pressure));
  }
  if (integer_option("-peers", 1) == 0) peers.resize(1);
  std::vector<Timing> timings;
  time_peers(peers, flow.matrix, flow.rhs, repeats, timings);
  const std::string title = text(reaction == 0 ? "Steady flow, " : "A time step, ",
                                 flow.pressure.rows.size(), " unknowns");
  // In a time step the velocity is tiny beside the pressure, so the residual says less of the
  // energy.
  const bool agree = compare(PETSC_COMM_SELF, title, timings, reaction == 0 ? 1e-5 : 1e-2).agree;
  check(PetscPrintf(PETSC_COMM_SELF, "  New values cost %.2f of the first set-up.\n",
                    cost_of_new_values(flow)));
  return agree;
}

bool run() {
  if (rank_count(PETSC_COMM_WORLD) > 1) throw InputError("this benchmark runs on one rank");
  const Mesh mesh = gmsh_bracket(PETSC_COMM_WORLD, integer_option("-h_thousandths", 70) / 1000.0);
  const bool steady = compare_flow(mesh, 0);
  return compare_flow(mesh, 1e5) && steady;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
