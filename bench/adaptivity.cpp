// How the patch and cochain operators and the adaptive solve scale from 20,000 to 200,000 cells,
// and how the patch iteration compares with conjugate gradients. Times are processor times. With
// -full the cochain projection runs on tetrahedra too, which takes a few minutes.
#include "core/error.hpp"
#include "core/parallel.hpp"
#include "forms/assembly.hpp"
#include "program.hpp"
#include "terrace/adapt.hpp"
#include "terrace/io.hpp"
#include "terrace/transfer.hpp"
#include "transfer/applied_matrix.hpp"
#include "transfer/patch_iteration.hpp"

namespace terrace::bench {
namespace {

constexpr double largest_growth = 1.5;

bool report_growth(const std::string& what, double small, double large) {
  print("%-62s %9.4g %9.4g %7.2f\n", what.c_str(), small, large, large / small);
  return large <= largest_growth * small;
}

/// The operator from the same element on an unrelated mesh.
bool scale_operator(const char* method, const char* name, CellType type) {
  const bool plane = type == CellType::triangle;
  std::vector<Cost> per_cell;
  for (const int side : {plane ? 100 : 15, plane ? 316 : 32}) {
    const Space from(Mesh::box(PETSC_COMM_WORLD, type, side * 2 / 3 + 1), Element(name));
    const Space to(Mesh::box(PETSC_COMM_WORLD, type, side), Element(name));
    const Cost cost = cost_of([&] { static_cast<void>(transfer_matrix(from, to, {method})); },
                              per_cell.empty() ? 2 : 1);
    const auto cells = static_cast<double>(to.mesh().summary().cells);
    per_cell.push_back(
        {.processor_seconds = cost.processor_seconds / cells, .bytes = cost.bytes / cells});
  }
  const std::string title = text(method, ", ", name, ", ", reference_cell(type).name, ": ");
  const bool fast =
      report_growth(title + "microseconds a cell", 1e6 * per_cell[0].processor_seconds,
                    1e6 * per_cell[1].processor_seconds);
  return report_growth(title + "bytes a cell", per_cell[0].bytes, per_cell[1].bytes) && fast;
}

/// The time of all steps so far, over the unknowns of the last, at the steps nearest the two sizes.
bool scale_adaptive_solve(const std::string& title, const Mesh& mesh, const char* element,
                          int steps) {
  struct Mark {
    double cells = 1;
    double time = 0;
  };
  std::array<Mark, 2> marks;
  int iterations = 0;
  const double start = processor_seconds();
  static_cast<void>(
      solve_adaptively({mesh}, {.element = Element(element)}, steps, [&](const AdaptiveStep& step) {
        const double cells =
            global_sum<double>(mesh.comm(), step.solution.space.mesh().local_cells());
        iterations = std::max(iterations, step.report.iterations);
        for (double wanted = 2e4; Mark & mark : marks) {
          if (std::abs(std::log(cells / wanted)) < std::abs(std::log(mark.cells / wanted))) {
            mark = {cells, 1e6 * (processor_seconds() - start) /
                               static_cast<double>(step.report.unknowns)};
          }
          wanted *= 10;
        }
      }));
  const bool flat =
      report_growth(text("adaptive, ", element, ", ", title, ": microseconds an unknown"),
                    marks[0].time, marks[1].time);
  print("    at %.0f and %.0f cells; at most %d iterations\n", marks[0].cells, marks[1].cells,
        iterations);
  return flat && iterations <= 20;
}

void compare_mass_solvers(CellType type, int degree, int side) {
  const Space space(Mesh::box(PETSC_COMM_WORLD, type, side), Element(text("p", degree)));
  const Handle<Vec> b = space.create_vector();
  const Handle<Vec> x = space.create_vector();
  check(VecSetRandom(b, nullptr));
  Apply cg;
  std::optional<PatchIteration> patch;
  const double cg_setup =
      cost_of([&] { cg = inverse_of(mass_matrix(space), PCJACOBI); }).processor_seconds;
  const double patch_setup = cost_of([&] { patch.emplace(space); }).processor_seconds;
  const double cg_solve = cost_of([&] { cg(b, x); }, 2).processor_seconds;
  const double patch_solve =
      cost_of([&] { patch->solve(b, x, patch->steps_for(1e-14)); }, 2).processor_seconds;
  print("p%d, %-12s %9.2f %9.2f %9.2f\n", degree, reference_cell(type).name.data(),
        patch_setup / cg_setup, patch_solve / cg_solve,
        (patch_setup + patch_solve) / (cg_setup + cg_solve));
}

bool run() {
  using enum CellType;
  print("%-62s %9s %9s %7s\n", "cells:", "20,000", "200,000", "growth");
  bool met = scale_operator("patch", "p2", triangle);
  met &= scale_operator("patch", "p1", tetrahedron);
  met &= scale_operator("cochain", "raviart_thomas1", triangle);
  met &= scale_operator("cochain", "p2", triangle);
  if (flag("-full")) met &= scale_operator("cochain", "raviart_thomas1", tetrahedron);
  const Mesh l_shape =
      Mesh::distribute(PETSC_COMM_WORLD, {{{0, 0, 0},
                                           {1, 0, 0},
                                           {1, 1, 0},
                                           {0, 1, 0},
                                           {-1, 1, 0},
                                           {-1, 0, 0},
                                           {-1, -1, 0},
                                           {0, -1, 0}},
                                          std::vector(6, triangle),
                                          {0, 1, 2, 0, 2, 3, 0, 3, 4, 0, 4, 5, 0, 5, 6, 0, 6, 7}});
  met &= scale_adaptive_solve("L shape", l_shape, "p1", 16);
  met &= scale_adaptive_solve(
      "bracket", read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/solvers/data/bracket.msh"), "p1",
      5);

  print(
      "\nThe patch iteration's time over that of Jacobi-CG, for a mass "
      "matrix:\n%-16s %9s %9s %9s\n",
      "", "set-up", "solve", "both");
  for (const int degree : {1, 2, 3, 4, 5, 6, 8})
    compare_mass_solvers(triangle, degree, 300 / degree);
  for (const int degree : {1, 2, 3, 4}) compare_mass_solvers(tetrahedron, degree, 36 / degree);
  return met;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
