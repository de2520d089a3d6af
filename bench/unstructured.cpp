// Terrace on a caller's matrices from unstructured meshes, with rows numbered for locality.
//   bench_unstructured [-case bracket|nested|newton|sweep] [-repeats N] [-draws N] [-seed N]
//                      [-peers 0] [-terrace_options " -ksp_view ..."]
// Gmsh takes some minutes to make the meshes, once.
#include <algorithm>
#include <cmath>
#include <random>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "gmsh_meshes.hpp"
#include "mesh/point.hpp"
#include "multigrid/system.hpp"
#include "peers.hpp"
#include "program.hpp"
#include "support/simplex_system.hpp"
#include "terrace/io.hpp"
#include "terrace/poisson.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace::bench {
namespace {

using test::GridSystem;
using test::Simplex;
using test::SimplexElement;
using test::SimplexProblem;

int repeats() { return integer_option("-repeats", 2); }

/// None with -peers 0, which is for profiling.
std::vector<Peer> algebraic_peers(bool thorough = false) {
  return integer_option("-peers", 1) == 0 ? std::vector<Peer>() : standard_peers(thorough);
}

Peer terrace_peer(const char* name, const std::function<void(PC)>& describe) {
  return {name, {option("-terrace_options", "")}, false, [=](PC pc) {
            use_terrace(pc);
            check(PCSetFromOptions(pc));
            describe(pc);
          }};
}

Peer terrace_with_points(const GridSystem& system) {
  return terrace_peer("Terrace", [&](PC pc) { test::set_coordinates(pc, system); });
}

/// The first of `ours` is the one that the ratios refer to.
Comparison race(const std::string& name, const GridSystem& system, const std::vector<Peer>& ours,
                bool thorough = false) {
  std::vector<Timing> timings;
  timings.reserve(ours.size());
  for (const Peer& peer : ours)
    timings.push_back(time_peer(peer, system.matrix, system.rhs, repeats()));
  time_peers(algebraic_peers(thorough), system.matrix, system.rhs, repeats(), timings);
  PetscInt size = 0;
  check(MatGetSize(system.matrix, &size, nullptr));
  return compare(PETSC_COMM_WORLD, text(name, ", ", size, " unknowns"), timings, 1e-5);
}

void attach_rigid_motions(const GridSystem& system) {
  Handle<MatNullSpace> motions;
  std::ranges::copy(system.coordinates, WriteEntries(system.solution).begin());
  check(MatNullSpaceCreateRigidBody(system.solution, motions.out()));
  check(MatSetNearNullSpace(system.matrix, motions));
}

MeshArrays bracket(double h) { return gmsh_bracket(PETSC_COMM_SELF, h).local_arrays(); }

bool run_bracket() {
  const std::vector<std::tuple<const char*, double, SimplexProblem>> cases{
      {"P1", 0.024, {}},
      {"P2", 0.04, {.element = SimplexElement::p2}},
      {"Crouzeix-Raviart", 0.04, {.element = SimplexElement::crouzeix_raviart}},
      {"P1 elasticity", 0.04, {.poisson_ratio = 0.3, .held = [](Point x) { return x[2] < 1e-9; }}}};
  bool agree = true;
  for (const auto& [name, h, problem] : cases) {
    const GridSystem system = test::simplex_system(bracket(h), problem);
    if (problem.poisson_ratio) attach_rigid_motions(system);
    agree &= race(text(name, ", h = ", h), system,
                  {terrace_with_points(system), terrace_peer("without points", [](PC) {})})
                 .agree;
  }
  return agree;
}

bool run_nested() {
  check(PetscOptionsSetValue(nullptr, "-source_pc_terrace_kernel", "assembled"));
  const Mesh coarse = read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/solvers/data/bracket.msh");
  const PoissonSystem source({coarse, 4}, {}, "source_");
  GridSystem system{.rhs = Handle<Vec>(source.rhs()), .dimension = 3};
  check(MatDuplicate(source.matrix(), MAT_COPY_VALUES, system.matrix.out()));
  check(MatCreateVecs(system.matrix, system.solution.out(), nullptr));
  const std::vector<Point> nodes = attached_system(source.matrix())->primal->positions().value();
  for (const Point& x : nodes)
    system.coordinates.insert(system.coordinates.end(), x.begin(), x.end());
  const Space space =
      space_from_nodes(source.field(system.solution).space.mesh(), Element("p1"), nodes);
  return race("P1 refined 4 times, with its meshes", system,
              {terrace_peer("Terrace", [&](PC pc) { set_space(pc, space); }),
               terrace_peer("with points", [&](PC pc) { test::set_coordinates(pc, system); })})
      .agree;
}

/// The linear systems of Newton's method for -div((1 + u^2) grad u) = f, from u = 0.
std::vector<GridSystem> newton_steps(const MeshArrays& mesh, double load, int count) {
  std::vector<double> u(mesh.vertices.size());
  const auto mean = [&](const Simplex& cell) {
    return std::accumulate(cell.vertices.begin(), cell.vertices.end(), 0.0,
                           [&](double sum, int v) { return sum + u[v] / 4; });
  };
  const SimplexProblem frozen{.conductivity = [&](const Simplex& cell) {
    return (1 + std::pow(mean(cell), 2)) * Point{1, 1, 1};
  }};
  SimplexProblem linearised = frozen;
  linearised.wind = [&](const Simplex& cell) {
    Point gradient{};
    for (int v = 0; v < 4; ++v) gradient += u[cell.vertices[v]] * cell.gradients[v];
    return 2 * mean(cell) * gradient;
  };
  std::vector<GridSystem> steps;
  while (steps.size() < count) {
    const test::SimplexSystem step = test::simplex_system(mesh, linearised);
    std::ranges::transform(step.nodes, WriteEntries(step.solution).begin(),
                           [&](int v) { return -u[v]; });
    check(VecScale(step.rhs, load));
    check(MatMultAdd(test::simplex_system(mesh, frozen).matrix, step.solution, step.rhs, step.rhs));
    test::solve(step);
    for (auto v = step.nodes.begin(); const double change : ReadEntries(step.solution))
      u[*v++] += change;
    steps.push_back(step);
  }
  return steps;
}

/// One solver takes all the steps, in one matrix whose values change, as under SNES.
Timing time_steps(const Peer& peer, const std::vector<GridSystem>& steps) {
  PetscOptions options = nullptr;
  Handle<Mat> matrix;
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(PetscOptionsCreate(&options));
  check(PetscOptionsInsertString(options, peer.settings.front().c_str()));
  check(PetscOptionsPush(options));
  check(MatDuplicate(steps.front().matrix, MAT_COPY_VALUES, matrix.out()));
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, matrix, matrix));
  check(KSPSetType(ksp, KSPFGMRES));
  check(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 60));
  check(KSPSetFromOptions(ksp));
  check(KSPGetPC(ksp, &pc));
  if (peer.prepare) peer.prepare(pc);
  Timing total{
      .name = peer.name, .algebraic_multigrid = peer.algebraic_multigrid, .converged = true};
  for (const GridSystem& step : steps) {
    check(MatCopy(step.matrix, matrix, SAME_NONZERO_PATTERN));
    const double start = MPI_Wtime();
    check(KSPSetUp(ksp));
    check(PCSetUp(pc));
    const double ready = MPI_Wtime();
    check(KSPSolve(ksp, step.rhs, step.solution));
    total.setup_seconds += ready - start;
    total.solve_seconds += MPI_Wtime() - ready;
    PetscInt iterations = 0;
    double load = 0;
    double energy = 0;
    Handle<Vec> residual;
    check(KSPGetIterationNumber(ksp, &iterations));
    check(VecDot(step.rhs, step.solution, &energy));
    check(VecDuplicate(step.rhs, residual.out()));
    check(MatResidual(matrix, step.rhs, step.solution, residual));
    check(VecNorm(step.rhs, NORM_2, &load));
    check(VecNorm(residual, NORM_2, &total.residual));
    total.residual /= load;
    total.converged &= total.residual <= 2e-8;
    total.iterations += static_cast<int>(iterations);
    total.energy += energy;
  }
  check(PetscOptionsPop());
  ksp = {};
  check(PetscOptionsDestroy(&options));
  return total;
}

bool run_newton() {
  const std::vector<GridSystem> steps = newton_steps(bracket(0.04), 100, 7);
  std::vector<Peer> peers = algebraic_peers();
  peers.insert(peers.begin(), terrace_with_points(steps.front()));
  std::vector<Timing> timings;
  for (const Peer& peer : peers) {
    timings.push_back(time_steps(peer, steps));
    for (int k = 1; k < repeats(); ++k)
      timings.back() =
          std::ranges::min(timings.back(), time_steps(peer, steps), {}, &Timing::seconds);
  }
  return compare(PETSC_COMM_WORLD,
                 text("seven Newton steps, h = 0.04, ", steps.front().coordinates.size() / 3,
                      " unknowns"),
                 timings)
      .agree;
}

/// A problem drawn at random: its element, mesh, coefficient and boundary conditions.
class Draw {
 public:
  explicit Draw(unsigned seed) : random_(seed), dimension_(2 + pick(2)) {
    name = text("seed ", seed, ": ", dimension_, "D ");
    draw_element_and_mesh();
    if (problem.element != SimplexElement::discontinuous_p1) draw_coefficient();
    const int sides = pick(3);
    name += std::array{", all held", ", one side held", ", a corner held"}[sides];
    problem.held = [=](Point x) { return sides == 0 || (x[0] == 0 && (sides == 1 || x[1] < 0.2)); };
  }

  std::string name;
  MeshArrays mesh;
  SimplexProblem problem;

 private:
  double uniform(double low, double high) { return low + (high - low) * random_() * 0x1p-32; }
  int pick(int count) { return static_cast<int>(uniform(0, count)); }
  double power_of_ten(double low, double high) {
    return std::pow(10.0, std::round(2 * uniform(low, high)) / 2);
  }
  Point point(double low, double high) {
    return {uniform(low, high), uniform(low, high), dimension_ == 3 ? uniform(low, high) : 0};
  }

  void draw_element_and_mesh() {
    struct Choice {
      const char* name;
      SimplexElement element;
      std::array<int, 2> cells;
    };
    using enum SimplexElement;
    constexpr std::array<Choice, 6> choices{{{"P1", p1, {250, 36}},
                                             {"P1", p1, {320, 42}},
                                             {"P2", p2, {125, 18}},
                                             {"CR", crouzeix_raviart, {160, 19}},
                                             {"DG", discontinuous_p1, {100, 12}},
                                             {"elasticity", p1, {150, 22}}}};
    const Choice& choice = choices.at(pick(choices.size()));
    name += choice.name;
    problem.element = choice.element;
    problem.penalty = 5 * power_of_ten(0, 2);
    if (&choice == &choices.back()) problem.poisson_ratio = uniform(0.2, 0.45);
    mesh = test::shaken_box(dimension_, choice.cells.at(dimension_ - 2), random_());
    const int shape = pick(4);
    const double stretch = std::round(std::pow(10.0, uniform(0.3, 1.3)));
    for (Point& x : mesh.vertices) {
      if (shape == 2) x[1] /= stretch;
      if (shape == 3) x[1] = std::expm1(x[1] * std::log(stretch)) / (stretch - 1);
    }
    if (shape >= 2) name += text(shape == 2 ? ", stretched " : ", graded ", stretch);
  }

  void draw_coefficient() {
    const int kind = pick(problem.poisson_ratio ? 3 : 5);
    const double contrast = power_of_ten(1, 4);
    std::vector<Point> places(30);
    std::ranges::generate(places, [&] { return kind == 1 ? point(-25, 25) : point(0, 1); });
    const double size = uniform(0.03, 0.06) * (dimension_ - 1);
    const double inside = pick(2) == 0 ? contrast : 1 / contrast;
    const auto isotropic = [&](auto value) {
      problem.conductivity = [=](const Simplex& cell) {
        return value(cell.centre) * Point{1, 1, 1};
      };
    };
    if (kind == 1) {
      name += text(", waves of ", contrast);
      isotropic([=](Point x) {
        double sum = 0;
        for (const Point& wave : places) sum += std::cos(dot(wave, x) + 100 * wave[0]);
        return std::pow(contrast, sum / 12);
      });
    } else if (kind == 2) {
      name += text(", balls of ", inside);
      isotropic([=](Point x) {
        return std::ranges::any_of(places, [&](Point c) { return norm(x - c) < size; }) ? inside
                                                                                        : 1;
      });
    } else if (kind == 3) {
      name += text(", tilted layers of ", contrast);
      isotropic([=](Point x) {
        return std::pow(contrast, places.at(static_cast<int>(9 * dot(places[0], x)))[0]);
      });
    } else if (kind == 4) {
      name += text(", an anisotropic strip of ", contrast);
      problem.conductivity = [=](const Simplex& cell) {
        return Point{1, std::abs(cell.centre[0] - places[0][0]) < size / 2 ? contrast : 1, 1};
      };
    }
  }

  std::mt19937 random_;
  int dimension_;
};

bool run_sweep() {
  std::vector<double> ratios;
  bool agree = true;
  for (int k = 0; k < integer_option("-draws", 20); ++k) {
    const Draw draw(integer_option("-seed", 1) + k);
    const GridSystem system = test::simplex_system(draw.mesh, draw.problem);
    if (draw.problem.poisson_ratio) attach_rigid_motions(system);
    // Under a smooth load, rounding would keep the residual of a large contrast above the
    // tolerance.
    check(VecSetRandom(system.solution, nullptr));
    check(MatMult(system.matrix, system.solution, system.rhs));
    const Comparison result = race(draw.name, system, {terrace_with_points(system)}, true);
    agree &= result.agree;
    ratios.push_back(result.speedup);
  }
  std::ranges::sort(ratios);
  print(
      "\nOver %d draws, the best AMG takes at worst %.2f times Terrace's time, and in the median "
      "%.2f times.\n",
      static_cast<int>(ratios.size()), ratios.at(0), ratios[ratios.size() / 2]);
  return agree;
}

bool run_all() {
  if (rank_count(PETSC_COMM_WORLD) > 1) throw InputError("this benchmark runs on one rank");
  const std::string wanted = option("-case", "");
  bool agree = true;
  for (const auto& [name, run] : {std::pair("bracket", &run_bracket),
                                  {"nested", &run_nested},
                                  {"newton", &run_newton},
                                  {"sweep", &run_sweep}}) {
    if (wanted.empty() || wanted == name) agree &= run();
  }
  return agree;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run_all);
}
