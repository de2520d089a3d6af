// -Laplace u = 1 on the unit cube with Q2 elements, by deal.II's matrix-free multigrid as its
// documentation advises: sum factorisation at a compile-time degree, a single-precision V-cycle
// inside double-precision CG, and Chebyshev smoothing around the diagonal.
//
//   dealii_poisson REFINEMENTS DEGREE...
//
// It prints one JSON object for each smoothing degree. The clock starts at the one coarse cell.
#include <deal.II/base/mpi.h>
#include <deal.II/base/timer.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/mapping_q1.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/matrix_free/operators.h>
#include <deal.II/multigrid/mg_coarse.h>
#include <deal.II/multigrid/mg_matrix.h>
#include <deal.II/multigrid/mg_smoother.h>
#include <deal.II/multigrid/mg_transfer_matrix_free.h>
#include <deal.II/multigrid/multigrid.h>

#include <cstdio>
#include <string>

namespace {

using namespace dealii;

template <class T>
using Values = LinearAlgebra::distributed::Vector<T>;
template <class T>
using Laplacian = MatrixFreeOperators::LaplaceOperator<3, 2, 3, 1, Values<T>>;
using Chebyshev = PreconditionChebyshev<Laplacian<float>, Values<float>>;

template <class T>
std::shared_ptr<MatrixFree<3, T>> cell_data(const DoFHandler<3>& dofs, const IndexSet& boundary,
                                            unsigned level = numbers::invalid_unsigned_int) {
  AffineConstraints<double> constraints;
  constraints.add_lines(boundary);
  constraints.close();
  typename MatrixFree<3, T>::AdditionalData options;
  options.tasks_parallel_scheme = MatrixFree<3, T>::AdditionalData::none;
  options.mapping_update_flags = update_gradients | update_JxW_values;
  options.mg_level = level;
  auto data = std::make_shared<MatrixFree<3, T>>();
  data->reinit(MappingQ1<3>(), dofs, constraints, QGauss<1>(3), options);
  return data;
}

Values<double> unit_load(const MatrixFree<3, double>& data) {
  Values<double> load;
  data.initialize_dof_vector(load);
  FEEvaluation<3, 2> basis(data);
  for (unsigned batch = 0; batch < data.n_cell_batches(); ++batch) {
    basis.reinit(batch);
    for (unsigned q = 0; q < basis.n_q_points; ++q)
      basis.submit_value(make_vectorized_array(1.0), q);
    basis.integrate_scatter(EvaluationFlags::values, load);
  }
  load.compress(VectorOperation::add);
  return load;
}

struct Problem {
  explicit Problem(unsigned refinements) : levels(0, refinements) {
    GridGenerator::hyper_cube(mesh);
    mesh.refine_global(refinements);
    dofs.distribute_dofs(element);
    dofs.distribute_mg_dofs();
    const IndexSet boundary = DoFTools::extract_boundary_dofs(dofs);
    unknowns = dofs.n_dofs() - boundary.n_elements();
    matrix.initialize(cell_data<double>(dofs, boundary));
    load = unit_load(*matrix.get_matrix_free());
    constrained.initialize(dofs);
    constrained.make_zero_boundary_constraints(dofs, {0});
    for (unsigned level = 0; level <= refinements; ++level) {
      levels[level].initialize(
          cell_data<float>(dofs, constrained.get_boundary_indices(level), level), constrained,
          level);
      levels[level].compute_diagonal();
    }
    transfer.initialize_constraints(constrained);
    transfer.build(dofs);
  }

  Triangulation<3> mesh{Triangulation<3>::limit_level_difference_at_vertices};
  FE_Q<3> element{2};
  DoFHandler<3> dofs{mesh};
  MGConstrainedDoFs constrained;
  Laplacian<double> matrix;
  MGLevelObject<Laplacian<float>> levels;
  MGTransferMatrixFree<3, float> transfer;
  Values<double> load;
  std::size_t unknowns = 0;
};

void solve(Problem& problem, unsigned degree, double setup_seconds) {
  const Timer timer;
  MGLevelObject<Chebyshev::AdditionalData> options(0, problem.levels.max_level());
  for (unsigned level = 0; level <= options.max_level(); ++level) {
    options[level].degree = degree;
    options[level].smoothing_range = 3.0 * degree;
    options[level].eig_cg_n_iterations = 10;
    options[level].preconditioner = problem.levels[level].get_matrix_diagonal_inverse();
  }
  mg::SmootherRelaxation<Chebyshev, Values<float>> smoother;
  smoother.initialize(problem.levels, options);
  MGCoarseGridApplySmoother<Values<float>> coarse(smoother);  // on one free unknown
  const mg::Matrix<Values<float>> matrices(problem.levels);
  Multigrid<Values<float>> cycle(matrices, coarse, problem.transfer, smoother, smoother);
  const PreconditionMG<3, Values<float>, MGTransferMatrixFree<3, float>> preconditioner(
      problem.dofs, cycle, problem.transfer);

  Values<double> solution;
  solution.reinit(problem.load);
  SolverControl control(100, 1e-8 * problem.load.l2_norm());
  SolverCG<Values<double>>(control).solve(problem.matrix, solution, problem.load, preconditioner);
  std::printf(R"({"unknowns": %zu, "degree": %u, "iterations": %u, "energy": %.12g, )"
              R"("setup_seconds": %g, "solve_seconds": %g, "lanes": %u})"
              "\n",
              problem.unknowns, degree, control.last_step(), problem.load * solution, setup_seconds,
              timer.wall_time(), static_cast<unsigned>(VectorizedArray<double>::size()));
}

}  // namespace

int main(int argc, char** argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  if (argc < 3) return 2;
  const Timer timer;
  Problem problem(std::stoi(argv[1]));
  const double setup_seconds = timer.wall_time();
  for (int i = 2; i < argc; ++i) solve(problem, std::stoi(argv[i]), setup_seconds);
}
