// Every number by which Terrace chooses between methods, with its reason. A weight that belongs to
// one method, such as a smoother's damping, stands with that method.
#pragma once

#include <array>

#include "terrace/base.hpp"

namespace terrace::threshold {

// Reading a matrix.

/// A row is a Dirichlet condition if its other entries sum to less than this share of its diagonal.
/// That takes in the usual penalties, and leaving them out costs less than a solve's tolerance.
inline constexpr double dirichlet_coupling = 1e-9;
/// A matrix is symmetric up to this relative error, which rounding in assembly stays well below.
inline constexpr double asymmetry = 1e-11;
/// Row factors that span more than this come from convection, and not from the units of the rows.
inline constexpr double row_factor_range = 1e9;
/// So many rows are enough to find what a few percent of them share, in a negligible time.
inline constexpr int sampled_rows = 300;
/// A property of the rows is common if this percentage of them has it.
inline constexpr int common_percentage = 20;
/// A row that sums to less than minus this share of its diagonal does not annihilate constants.
inline constexpr double negative_row_sum = 0.02;
/// Nodes this close in the unit cube coincide. Each cell computes its own, with its own rounding.
inline constexpr double twin_distance = 1e-11;
/// A coupling with the diagonal's sign tells of an obtuse cell if it exceeds this share of it.
inline constexpr double positive_coupling = 0.05;
/// A coarse function whose energy cancels to this share of its terms lies in the null space.
inline constexpr double vanishing_energy = 1e-14;
/// With less than this share left, it is rounding error in single precision.
inline constexpr double least_single_energy = 1e-8;
/// On a hundred neighbouring rows, a Laplacian with a unit diagonal has no eigenvalue under ten
/// times this.
inline constexpr double local_null_energy = 2e-3;

// Stretch: the length of a cell over its thickness, which is about 2 for a fair one. An anisotropic
// coefficient stretches the cells as the operator sees them, by the root of its ratio.

/// A source of levels gives way if more than `percentage` of the nodes are stretched so much.
struct StretchLimit {
  double stretch;
  int percentage;
};
/// Beyond these, algebraic multigrid is the faster. Given meshes bear more than coverings do.
inline constexpr StretchLimit stretch_for_meshes{10, 10};
inline constexpr StretchLimit stretch_for_coverings{6, 10};
/// Fewer stretched nodes may fit in a patch. If they do not, algebraic multigrid is told of them.
inline constexpr StretchLimit stretch_for_algebraic_hint{6, 3};
/// Matrix-free levels smooth further on the cells beyond each of these, if some cell exceeds it by
/// `stretch_margin`. Fewer regions would spend a high degree on mildly stretched cells.
inline constexpr std::array stretch_for_local_smoothing{7.2, 21.6, 64.8};
inline constexpr double stretch_margin = 1.5;
/// Chebyshev smoothing there gets one degree for so much stretch.
inline constexpr double stretch_per_degree = 2.4;
/// Braess and Sarazin's diagonal cannot smooth a velocity on cells beyond the first. Beyond the
/// second, solving for it costs less than Uzawa's polynomial, or without a matrix beyond the third.
inline constexpr double stretch_for_braess_sarazin = 4;
inline constexpr double stretch_for_uzawa = 16;
inline constexpr double stretch_for_matrix_free_uzawa = 50;

/// Beyond this Peclet number of the finest cells, the artificial viscosity that Uzawa's polynomial
/// needs costs more iterations than a matrix costs time.
inline constexpr double peclet_for_matrix_free_uzawa = 2;
/// The Krylov method copes with a few slivers, so none counts as more in a mesh's typical stretch.
inline constexpr double stretch_of_slivers = 200;
/// The couplings of a row show about three quarters of the stretch of its cells.
inline constexpr double stretch_per_sampled_stretch = 4.0 / 3;

// Jumps.

/// Neighbours whose diagonal entries differ so much lie in different materials. Within one they
/// differ by less, even for quadratic elements.
inline constexpr double jump = 90;
/// With jumps at more of the rows, coverings would hardly coarsen.
inline constexpr int jump_percentage = 25;
/// A coarser mesh misses the jumps if more of its functions reach across one.
inline constexpr double straddling_share = 0.01;

// Components and vertices, as the points and the entries show them.

/// Two directions whose cosine is larger count as the same.
inline constexpr double same_direction = 0.98;
/// A smaller first moment of a row of the gradient, relative to its terms, has cancelled.
inline constexpr double least_gradient_moment = 0.05;
/// A node on a curved edge misses the midpoint of its ends by at most half this share of their
/// distance.
inline constexpr double widest_edge_bend = 0.15;
/// Three quarters or more of the nodes of quadratic elements lie halfway between others, but not
/// beside a Dirichlet boundary. Among those of linear elements, only a few do.
inline constexpr double least_halfway_share = 0.3;
/// Those rows sum to more than this share of their diagonal. Of the others, at most half lie
/// halfway if the degree is three or more.
inline constexpr double inner_row_sum = 0.02;
inline constexpr double least_inner_halfway_share = 0.65;
/// The facet centres of two cells agree on a vertex if they place it within this share of its
/// distance from them. With more disagreements for each row, as all cells along a periodic seam
/// have them, the nodes are not facet centres.
inline constexpr double vertex_miss = 0.01;
inline constexpr double missed_vertex_share = 0.1;
/// With fewer of a mesh's cells in the pattern, as where zero entries were dropped from it, too
/// many facets would lack their vertices.
inline constexpr double least_found_cell_share = 0.6;

// Flows.

/// The rows along jumps of the viscosity are factorised up to this share of all, and this much
/// factorisation_work(), which takes some ten seconds. The alternative may be not to converge.
inline constexpr double interface_share = 0.5;
inline constexpr double interface_work = 3e9;
/// A velocity row whose other entries sum to less than this share of its diagonal needs no coarse
/// level.
inline constexpr double dominated_coupling = 0.05;
/// A viscous coarse function has less than this share of the energy that D gives it; a mass has
/// all.
inline constexpr double viscous_energy_share = 0.25;
/// Rows without a diagonal are Lagrange multipliers if they are so few. A pressure has at least a
/// thirtieth.
inline constexpr double multiplier_share = 0.01;

// Convection.

/// If a stable smoother needs more of the finest diagonal as artificial diffusion, the cycle is too
/// far from the true matrix, and a solve takes a hundred iterations or more.
inline constexpr double bearable_diffusion_share = 0.6;
/// Chebyshev smoothing loses to damped Jacobi if this percentage of the rows has a skew part of
/// this share of the diagonal, which is about half of the cells' Peclet number.
inline constexpr int skew_percentage = 3;
inline constexpr double convective_skew = 0.3;

// Coverings.

/// Rows are those of discontinuous elements if their couplings to others at the same point make up
/// this share of the diagonal. Every penalty that keeps such a method stable gives more.
inline constexpr double least_penalty_share = 0.1;
/// The transfers from unrelated meshes or coarser DMs cost more than a whole solve with coverings.
/// Up to this size nobody would notice, and the caller's meshes are used.
inline constexpr GlobalIndex unknowns_for_costly_meshes = 10'000;
/// A covering's spacing over the distance between nodes. Finer ones cost more than they gain.
inline constexpr double covering_ratio = 2.8;
/// A covering that keeps more of the unknowns is not worth a level. One that coarsens faster along
/// each axis comes from coordinates that do not belong to the rows.
inline constexpr double slowest_coarsening = 0.7;
inline constexpr double fastest_coarsening = 6;
/// Algebraic multigrid does poorly on a covering's matrix, so it starts anew above the coverings
/// unless they have made the problem this many times smaller.
inline constexpr int lasting_coarsening = 50;
/// Rows coupled more weakly, relative to their diagonals, may belong to different coarse functions.
inline constexpr double weakest_coupling = 1e-4;
/// The functions of a covering overlap, so no reaction term weakens their couplings, and a weak one
/// tells of a soft layer between them.
inline constexpr double weakest_coupling_of_coverings = 3e-3;
/// A coupling must be stronger to join rows whose stiffness differs by 2^contrast_exponent, which
/// is more than shapes of cells and kinds of nodes account for.
inline constexpr double weakest_coupling_across_contrast = 0.05;
inline constexpr float contrast_exponent = 5;
/// A row is lopsided if this share of its couplings pulls one way, as where the coefficient grows
/// by a half from one cell to the next. Its weights are then relaxed.
inline constexpr double lopsided_pull = 0.1;
/// A level of more rows than this is searched for lopsided ones only if its sample has some.
inline constexpr GlobalIndex rows_always_searched = 20'000;
/// With fewer rows than this, a rank would spend its time on messages.
inline constexpr GlobalIndex least_rows_per_rank = 500;
/// Between unrelated meshes, smaller entries of a transfer only widen the coarse operators.
inline constexpr double unrelated_filter = 0.05;
/// Up to this variation, the iterations that frozen stencils add cost less than stored ones would.
inline constexpr double frozen_spread = 2.5;

// Structured grids. Strengths and kinds of rows are those of grid/couplings.hpp.

/// Holes cost as much as points. With fewer points than this share, other sources are as fast.
inline constexpr double least_grid_filling = 0.2;
/// Stencils are not scaled row by row, and single precision holds no wider a range with ease.
inline constexpr double grid_diagonal_range = 1e16;
/// A plane is dropped if its strength across is this share of its greatest. Halving an axis divides
/// its strength by four, so one half would balance the axes best; a little less saves levels.
inline constexpr double strong_strength = 0.4;
/// Below this share, smoothing all but stalls along an axis. Cells of 4 to 1 have it.
inline constexpr double weak_strength = 1.0 / 16;
/// An anisotropy of 18 to 1 along a diagonal has this correlation, and doubles the iterations.
inline constexpr double oblique_correlation = 0.8;
/// A row is lopsided if one side pulls nine times as hard. If this share of a plane's rows is, the
/// plane is the surface of something.
inline constexpr double lopsided_row = 0.8;
inline constexpr double surface_share = 0.25;
/// A halving widens the stencils, so it must drop this share of what the best axis does.
inline constexpr double worthwhile_halving = 0.25;
/// Levels that hold more than so many times the finest one's points lose their lead on AMG.
inline constexpr double grid_complexity = 8;
/// A factorisation with this much work for each fine unknown takes about as long as a solve.
inline constexpr double grid_factorisation_work = 30;
/// With fewer rows than this, a rank's product takes less time than its messages.
inline constexpr int least_grid_rows_per_rank = 4000;
/// Levels within all of these took at most ten iterations in every test, and so need no trial: the
/// share of weak rows, that of oblique or negative ones, and the mean skew.
inline constexpr double plain_weak_share = 0.005;
inline constexpr double plain_odd_share = 0.05;
inline constexpr double plain_skew = 0.2;
/// A trial must reduce the error by so much in so many iterations.
struct TrialGoal {
  double reduction;
  int iterations;
};
/// Good levels meet this in four iterations. Those that miss it take 20 or more for a solve.
inline constexpr TrialGoal trial_of_all_levels{3e-6, 9};
/// A trial of the coarser levels alone is cheap, and so can wait for slow modes to show. Giving up
/// the small ones among them costs next to nothing. Giving up the largest too costs as much as some
/// 20 iterations of a solve, so the second trial is lenient.
inline constexpr TrialGoal trial_of_coarser_levels{1e-6, 9};
inline constexpr TrialGoal second_trial_of_coarser_levels{1e-6, 18};
/// A level is sound with at most this share of weak or oblique rows. If the finest ones are, the
/// coarser levels begin with the first that is so many times smaller.
inline constexpr double sound_weak_share = 0.02;
inline constexpr double coarser_level_ratio = 3;
/// Coarse levels are the first to lose thin features, and cost little. Under the second level, one
/// is visited twice whenever the grid has shrunk so much again, up to so many visits in all.
inline constexpr double coarsening_for_second_visit = 3.5;
inline constexpr int most_grid_visits = 16;
/// Smoothing steps. The fewer are for plain levels of which so many would exceed the finest.
inline constexpr int steps_on_grids = 3;
inline constexpr int steps_on_large_plain_grids = 2;
inline constexpr int large_grid_level = 5;

// Trials of assembled levels.

/// A symmetric matrix whose diagonal varies less, and whose sample shows no stretch, needs no
/// trial. A layer that conducts so much better than its surroundings costs some 20 iterations.
inline constexpr double plain_diagonal_range = 200;
/// Good levels meet these an iteration or two early. The first starts from a smooth solution and
/// the second from a rough one; if that is missed too, a solve takes 20 iterations or more.
inline constexpr TrialGoal trial_of_second_level{3e-4, 4};
inline constexpr TrialGoal trial_of_finest_level{1e-4, 6};
/// With more of the error left, it takes 30 or more, and algebraic levels are worth a new set-up.
/// For a vector field or an unsymmetric matrix they cost more, and seldom converge faster.
inline constexpr double tolerable_reduction = 3e-4;
inline constexpr double tolerable_reduction_without_rival = 1e-2;
/// With jumps at more of the rows, the second level averages them out, and tells nothing of the
/// first.
inline constexpr int speckled_percentage = 8;
/// A slow trial is repeated in double precision if the diagonal varies more. The energy of a stiff
/// body's rigid motions then drowns in the rounding of single precision.
inline constexpr double single_precision_range = 1e5;
/// A patch takes the rows around which the squared error exceeds this share of its mean. A random
/// error may happen to vanish in a part of a slow region, which a second round then finds.
inline constexpr double slow_error_share = 0.1;
inline constexpr int most_patch_rounds = 2;
/// An error that fills more of the rows is not local.
inline constexpr double largest_patch_share = 0.3;
/// In the units of factorisation_work(): what a row of a patch costs in ordering and solving, and
/// what algebraic multigrid costs for each unknown.
inline constexpr double patch_work_per_row = 300;
inline constexpr double patch_work_per_unknown = 400;
/// If the second level's trial leaves more, second visits halve the iterations for a smooth load.
inline constexpr double reduction_for_second_visits = 4e-3;
/// Second visits add a bounded share to a cycle only if each level is this much smaller.
inline constexpr double coarsening_for_visit_again = 2.8;

// The last level.

/// The defaults of -pc_terrace_coarse_size. That of a flow must still resolve the gaps it passes.
inline constexpr PetscInt coarse_size = 500;
inline constexpr PetscInt saddle_point_coarse_size = 3000;
/// A level that geometry cannot coarsen is factorised if that costs less than the alternative. For
/// an elliptic level, whose alternative is algebraic multigrid, that holds up to this size.
inline constexpr GlobalIndex elliptic_factorisation_size = 2000;
/// A flow would have to be iterated on, and is factorised up to this much factorisation_work().
inline constexpr double flow_factorisation_work = 6.5e8;
/// Up to this work for each unknown, or in all, PETSc's own factorisation beats that of MUMPS,
/// which factorises faster but solves several times more slowly.
inline constexpr double light_work_per_unknown = 1000;
inline constexpr double light_work = 4e6;

// Smoothing steps, as they solved the benchmark's problems fastest.

inline constexpr int steps_for_unknown_element = 4;
/// Above coverings. One more is taken where rows are longer than those of linear elements.
inline constexpr int steps_above_coverings = 3;
inline constexpr GlobalIndex longest_linear_row = 20;
/// Above a lower element on the same mesh, which leaves only what varies within a cell.
inline constexpr int steps_above_lower_element = 2;
/// Above the linear element under Crouzeix and Raviart's, for each dimension. Their rows are short,
/// so a step costs little beside an iteration.
inline constexpr int steps_above_facet_step_per_dimension = 2;
/// What the linear element leaves of their spectrum widens with the square of the stretch, and so
/// does the reach of a polynomial with its degree.
inline constexpr double steps_above_facet_step_per_stretch = 1.5;
inline constexpr int most_steps_above_facet_step = 32;
/// Lower coverings cost little, and thin or jumping regions need more there.
inline constexpr int steps_on_lower_coverings = 6;
/// An element that takes so many on fair cells is relieved by no coarse space on stretched ones.
inline constexpr int steps_of_demanding_element = 6;

// New values in an old pattern. The old levels serve if the diagonal has changed by a factor that
// single precision can spare, by much the same factor everywhere, and few rows have turned.

inline constexpr double widest_diagonal_factor = 1e12;
inline constexpr double widest_diagonal_spread = 100;
/// The shares of a row's couplings move by 2/3 in all if it loses one of three directions.
inline constexpr double turned_row = 0.5;
inline constexpr int turned_percentage = 3;

}  // namespace terrace::threshold
