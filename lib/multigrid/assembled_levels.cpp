#include "multigrid/assembled_levels.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "multigrid/coarsening/covering.hpp"
#include "multigrid/coarsening/materials.hpp"
#include "multigrid/coarsening/row_order.hpp"

namespace terrace {
namespace {

/// A level that cannot be coarsened is still factorised up to this size.
constexpr PetscInt largest_direct_size = 2000;
/// A covering whose cells hold more than this many nodes along each axis is not worth having.
constexpr double fastest_coarsening = 6;
/// Given meshes bear more than coverings before algebraic multigrid is the faster.
constexpr AnisotropyLimit mesh_limit{.ratio = 10, .percentage = 10};
constexpr int steps_for_unknown_element = 4;
constexpr int demanding_steps = 6;
constexpr int steps_for_coverings = 3;
/// Lower coverings cost little, and thin or jumping regions need more there.
constexpr int steps_for_lower_coverings = 6;
/// P without the rows that the layout leaves out.
SparseRows within(const RowLayout& layout, const SparseRows& p) {
  if (layout.size() == p.size()) return p;
  return filtered(p, [&](int i, PetscInt /*entry*/) { return layout.place[i] >= 0; });
}

/// The scales of a coarse level. A function is left out if it has no energy beyond rounding error:
/// it misses every fine node, or lies in the null space.
std::vector<double> coarse_scales(const AssembledLevel& fine, const SparseRows& coarse) {
  const SparseRows& r = fine.galerkin->restriction();
  std::vector<double> diagonal = survey(coarse).diagonal;
  for (int i = 0; i < coarse.size(); ++i) {
    double uncancelled = 0;
    for (PetscInt k = r.start[i]; k < r.start[i + 1]; ++k) {
      uncancelled += std::pow(r.value[k] / fine.layout->scale[r.column[k]], 2);
    }
    if (std::abs(diagonal[i]) <= 1e-13 * uncancelled) diagonal[i] = 0;
  }
  return unit_diagonal_scales(std::move(diagonal));
}

void require_rows(const SparseRows& matrix, std::size_t rows) {
  if (!global_any(matrix.comm, rows != matrix.size())) return;
  throw InputError("the unknowns of the mesh or DM do not match the matrix's rows on every rank");
}

bool has_one_sign(const TopLevel& top) {
  std::array<int, 2> signs{};
  for (const double entry : top.found.diagonal) ++signs[entry < 0 ? 0 : 1];
  for (const int i : top.found.fixed) --signs[top.found.diagonal[i] < 0 ? 0 : 1];
  return !global_any(top.rows.comm, signs[0] > 0) || !global_any(top.rows.comm, signs[1] > 0);
}

/// The rigid motions, if the matrix has one row for each axis at each node; else null.
Handle<MatNullSpace> rigid_motions(Mat matrix, const std::vector<Point>& positions, int dimension) {
  PetscInt size = 1;
  check(MatGetBlockSize(matrix, &size));
  if (size != dimension) return {};
  Handle<Vec> coordinates;
  check(MatCreateVecs(matrix, coordinates.out(), nullptr));
  {
    const WriteEntries entries(coordinates);
    for (std::size_t i = 0; i < entries.size(); ++i) entries[i] = positions[i][i % size];
  }
  Handle<MatNullSpace> motions;
  check(MatNullSpaceCreateRigidBody(coordinates, motions.out()));
  return motions;
}

GlobalIndex total_entries(const SparseRows& a) {
  return global_sum<GlobalIndex>(a.comm, a.entries());
}

/// For a level above coverings. Long rows tell of a higher degree or of several components.
int steps_by_row_length(const SparseRows& a) {
  constexpr GlobalIndex longest_linear = 20;
  return steps_for_coverings + (total_entries(a) > longest_linear * a.columns.size() ? 1 : 0);
}

/// Smoothing counts most on the finer of two levels, so a costly coarse level yields some to it.
void share_smoothing(AssembledLevel& fine, AssembledLevel& coarse) {
  const bool costly = 2 * total_entries(coarse.matrix) > total_entries(fine.matrix);
  coarse.smooth_steps = steps_for_coverings - (costly ? 1 : 0);
  if (costly) fine.smooth_steps += 2;
}

class Coarsener {
 public:
  Coarsener(const TopLevel& top, std::shared_ptr<const Discretisation> discretisation,
            const Settings& settings, int most_levels)
      : settings_(settings),
        most_levels_(most_levels),
        coarse_size_(settings.coarse_size.value_or(default_coarse_size)),
        discretisation_(std::move(discretisation)),
        definite_diagonal_(has_one_sign(top)),
        has_given_near_null_space_(top.near_null_space != nullptr),
        result_{.symmetric = top.symmetric,
                .hints = {.near_null_space = top.near_null_space},
                .couplings = {top.rows, top.scale}} {
    add_level({.matrix = top.rows, .original = top.matrix, .origin = "the given matrix"},
              top.scale);
  }

  AssembledLevels run() && {
    std::optional<Obstacle> obstacle = follow_discretisation();
    if (!obstacle) obstacle = find_convection();
    if (!obstacle && !is_complete()) obstacle = locate_nodes();
    while (!obstacle && !is_complete()) obstacle = add_covering();
    if (obstacle && !is_factorisable()) hand_over(*obstacle);
    return std::move(result_);
  }

 private:
  [[nodiscard]] PetscInt unknowns() const { return result_.levels.back().layout->places.size(); }

  [[nodiscard]] bool is_complete() const {
    return result_.levels.size() >= most_levels_ || unknowns() <= coarse_size_;
  }
  [[nodiscard]] bool is_factorisable() const {
    return unknowns() <= std::max(coarse_size_, largest_direct_size);
  }

  void add_level(AssembledLevel level, std::vector<double> scale) {
    level.layout = std::make_shared<RowLayout>(level.matrix, std::move(scale));
    const auto steps = discretisation_ ? discretisation_->smooth_steps() : std::nullopt;
    PetscInt block_size = result_.levels.empty() ? 1 : result_.levels.back().block_size;
    if (level.original) check(MatGetBlockSize(level.original, &block_size));
    level.block_size = static_cast<int>(block_size);
    level.smooth_steps = steps.value_or(steps_for_unknown_element);
    result_.levels.push_back(std::move(level));
  }

  /// Adds the level under `prolongation`, with the Galerkin matrix unless one is given.
  void descend(const SparseRows& prolongation, const Handle<Mat>& matrix,
               const std::string& origin) {
    AssembledLevel& fine = result_.levels.back();
    fine.prolongation = prolongation;
    fine.galerkin.emplace(fine.matrix, fine.prolongation);
    AssembledLevel coarse{
        .matrix = matrix ? sparse_rows(matrix) : fine.galerkin->first(fine.matrix),
        .original = matrix,
        .origin = origin + (matrix ? ", rediscretised" : ", Galerkin")};
    std::vector<double> scale = coarse_scales(fine, coarse.matrix);
    add_level(std::move(coarse), std::move(scale));
  }

  /// Descends through the meshes or DMs, as far as they can serve.
  std::optional<Obstacle> follow_discretisation() {
    while (discretisation_ && !is_complete()) {
      const std::optional<CoarseSpace> coarse = coarser_space();
      if (!coarse) break;
      const SparseRows prolongation = sparse_rows(coarse->prolongation);
      AssembledLevel& fine = result_.levels.back();
      require_rows(fine.matrix, prolongation.size());
      if (prolongation.columns.size() == 0) break;
      if (auto obstacle = find_stretching()) return obstacle;
      const bool optional = may_leave_meshes() && !coarse->generations;
      auto finer = std::exchange(discretisation_, coarse->discretisation);
      fine.generations = coarse->generations;
      descend(within(*fine.layout, prolongation),
              settings_.galerkin == true ? Handle<Mat>() : coarse->matrix, coarse->origin);
      if (optional && last_level_straddles_jumps()) {
        rewind_to(result_.levels.size() - 2);
        discretisation_ = std::move(finer);
        meshes_miss_jumps_ = true;
        break;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<CoarseSpace> coarser_space() const {
    const LogEvent event("TerraceCoarsen");
    return discretisation_->coarsen(settings_);
  }

  [[nodiscard]] bool may_leave_meshes() const {
    // These options are about meshes, or bring a smoother that may cope.
    const bool insisted = settings_.transfer != Settings().transfer || settings_.galerkin ||
                          settings_.smoother == SmootherType::petsc;
    return !insisted && !is_factorisable() && discretisation_->holds_values();
  }

  [[nodiscard]] bool last_level_straddles_jumps() const {
    const AssembledLevel& fine = result_.levels.end()[-2];
    return straddles_jumps(fine.prolongation, fine.layout->scale,
                           result_.levels.back().layout->scale);
  }

  std::optional<Obstacle> find_stretching() {
    if (result_.levels.size() > 1 || !may_leave_meshes()) return std::nullopt;
    auto positions = take_positions();
    if (!positions) return std::nullopt;
    const AssembledLevel& level = result_.levels.back();
    return find_anisotropy(level.matrix, level.layout->scale,
                           flat_positions(level.matrix, std::move(*positions)), mesh_limit);
  }

  /// Convection weighs more on each coarser mesh, until Chebyshev smoothing diverges.
  std::optional<Obstacle> find_convection() {
    const AssembledLevel& last = result_.levels.back();
    if (result_.symmetric || result_.levels.size() == 1 || settings_.smoother ||
        !is_often_skew(last.matrix, last.layout->scale))
      return std::nullopt;
    rewind_to(0);
    return Obstacle{"the matrix is far from symmetric on the coarser meshes"};
  }

  /// Those of the last level. Algebraic multigrid learns from them what it can use.
  std::optional<std::vector<Point>> take_positions() {
    auto positions = discretisation_ ? discretisation_->positions() : std::nullopt;
    if (!positions) return std::nullopt;
    const AssembledLevel& level = result_.levels.back();
    require_rows(level.matrix, positions->size());
    AlgebraicHints& hints = result_.hints;
    const bool solid = std::ranges::any_of(*positions, [](const Point& x) { return x[2] != 0; });
    hints.planar = !global_any(level.matrix.comm, solid);
    if (result_.levels.size() == 1 && !hints.near_null_space) {
      hints.near_null_space = rigid_motions(level.original, *positions, hints.planar ? 2 : 3);
    }
    return positions;
  }

  void rewind_to(std::size_t depth) {
    result_.levels.resize(depth + 1);
    result_.levels.back().prolongation = {};
    result_.levels.back().galerkin.reset();
    result_.levels.back().generations = nullptr;
  }

  void hand_over(const Obstacle& obstacle) {
    result_.algebraic_reason = obstacle.reason;
    result_.hints.anisotropic = obstacle.anisotropic;
    discretisation_ = nullptr;
    // Algebraic multigrid does poorly on a covering's matrix. So unless the coverings have already
    // made the problem small, it gets the level on which they began.
    if (nodes_ && unknowns() >= result_.levels[covered_level_].layout->places.size() / 50) {
      rewind_to(covered_level_);
    }
    const AssembledLevel& level = result_.levels.back();
    result_.hints.obtuse = has_positive_couplings(level.matrix, level.layout->scale);
    // Chebyshev smoothing needs a positive spectrum.
    if (result_.symmetric && definite_diagonal_ &&
        !has_option(settings_.coarse_prefix(), "pc_type")) {
      add_algebraic_levels();
    }
    result_.factorised = is_factorisable();
  }

  /// Only the prolongations are taken. The cycle is then the fast one, and new values keep them.
  void add_algebraic_levels() {
    const auto [origin, steps, prolongations] =
        algebraic_transfers(petsc_matrix(result_.levels.back(), false), settings_.coarse_prefix(),
                            result_.hints_for_last());
    // No coarse space relieves an element that needs much smoothing even on good cells.
    const int element_steps = result_.levels.back().smooth_steps;
    const bool demanding = result_.hints.anisotropic && element_steps >= demanding_steps;
    for (const Handle<Mat>& matrix : prolongations) {
      AssembledLevel& fine = result_.levels.back();
      SparseRows prolongation = sparse_rows(matrix);
      if (is_complete() || prolongation.columns.size() == 0) break;
      prolongation.comm = fine.matrix.comm;  // hypre has a communicator of its own
      fine.smooth_steps = demanding ? 4 * element_steps : steps;
      descend(within(*fine.layout, prolongation), {}, "coarsened by " + origin);
    }
  }

  std::optional<Obstacle> locate_nodes() {
    covered_level_ = result_.levels.size() - 1;
    auto positions = take_positions();
    if (!positions) {
      return Obstacle{
          "nothing is known of where the unknowns lie; call PCSetCoordinates or give the solver a "
          "DM to get geometric levels"};
    }
    AssembledLevel& level = result_.levels.back();
    level.smooth_steps =
        discretisation_->smooth_steps().value_or(steps_by_row_length(level.matrix));
    const int rows = level.matrix.size();
    const std::vector<int> components = std::exchange(discretisation_, nullptr)
                                            ->components(rows)
                                            .value_or(cyclic_components(rows, level.block_size));
    if (!result_.symmetric) return Obstacle{"the matrix is not symmetric"};
    if (!definite_diagonal_) return Obstacle{"the diagonal has entries of both signs"};
    if (result_.levels.size() == 1 && has_given_near_null_space_ &&
        !annihilates_constants(level.matrix, level.layout->scale)) {
      return Obstacle{"the near null space is not one of linear fields"};
    }
    auto placed = place_nodes(level.matrix, level.layout->scale, std::move(*positions), components);
    if (const auto* obstacle = std::get_if<Obstacle>(&placed)) return *obstacle;
    nodes_ = std::get<Nodes>(std::move(placed));
    return std::nullopt;
  }

  std::optional<Obstacle> add_covering() {
    AssembledLevel& fine = result_.levels.back();
    Covering covering =
        cover(fine.matrix, fine.layout->scale, nodes_.value(), settings_.filter.value_or(0));
    const auto coarse_unknowns = static_cast<double>(covering.prolongation.columns.size());
    if (!covering.is_much_coarser(unknowns())) {
      return Obstacle{"a covering would be nearly as large: the nodes form many separate parts"};
    }
    if (coarse_unknowns * std::pow(fastest_coarsening, nodes_->dimension) < unknowns()) {
      return Obstacle{"rows that the matrix couples lie far apart; check the coordinates' order"};
    }
    if (is_scattered(fine.matrix)) {
      fine.layout = std::make_shared<RowLayout>(fine.matrix, fine.layout->scale,
                                                by_first_column(covering.prolongation));
    }
    nodes_ = std::move(covering.nodes);
    descend(covering.prolongation, {},
            std::exchange(meshes_miss_jumps_, false)
                ? "a covering, as the given meshes do not follow the jumps of the coefficient"
                : "a covering");
    result_.levels.back().smooth_steps = steps_for_lower_coverings;
    if (result_.levels.size() == covered_level_ + 2)
      share_smoothing(result_.levels[covered_level_], result_.levels.back());
    return std::nullopt;
  }

  const Settings& settings_;
  int most_levels_;
  PetscInt coarse_size_;
  std::shared_ptr<const Discretisation> discretisation_;
  std::optional<Nodes> nodes_;  // once coverings have begun
  std::size_t covered_level_ = 0;
  bool meshes_miss_jumps_ = false;
  bool definite_diagonal_;
  bool has_given_near_null_space_;
  AssembledLevels result_;
};

}  // namespace

Handle<Mat> petsc_matrix(const AssembledLevel& level, bool scaled) {
  if (level.original && !scaled) return level.original;
  const SparseRows& a = level.matrix;
  const std::vector<double> scale = with_ghosts(a, level.layout->scale);
  RowArrays arrays;
  for (int i = 0; i < a.size(); ++i) {
    if (scale[i] == 0) arrays.add(a.global_column(i), 1);
    for (PetscInt k = a.start[i]; scale[i] != 0 && k < a.start[i + 1]; ++k) {
      const PetscInt j = a.column[k];
      if (scale[j] == 0) continue;
      arrays.add(a.global_column(j), scaled ? scale[i] * a.value[k] * scale[j] : a.value[k]);
    }
    arrays.end_row();
  }
  return to_petsc(sparse_rows(a.comm, a.columns, std::move(arrays)));
}

AssembledLevels coarsen(const TopLevel& top, std::shared_ptr<const Discretisation> discretisation,
                        const Settings& settings, int most_levels) {
  return Coarsener(top, std::move(discretisation), settings, most_levels).run();
}

bool update(AssembledLevels& hierarchy, const TopLevel& top) {
  // The layouts and transfers were made for the old diagonal. They still serve if it has changed
  // by a factor that single precision can spare, and by much the same factor everywhere.
  constexpr double widest_factor = 1e12;
  constexpr double widest_spread = 100;
  const RowLayout& layout = *hierarchy.levels.front().layout;
  double least = widest_factor;
  double most = 1 / widest_factor;
  for (int i = 0; i < top.rows.size(); ++i) {
    if (layout.place[i] < 0) continue;
    const double factor = std::abs(top.found.diagonal[i]) * layout.scale[i] * layout.scale[i];
    least = std::min(least, factor);
    most = std::max(most, factor);
  }
  least = global_min(top.rows.comm, least);
  most = global_max(top.rows.comm, most);
  if (most > widest_spread * least || most > widest_factor || least < 1 / widest_factor) {
    return false;
  }

  if (hierarchy.symmetric != top.symmetric || !hierarchy.couplings.resembles(top.rows))
    return false;
  hierarchy.levels.front().matrix = top.rows;
  hierarchy.levels.front().original = top.matrix;
  for (std::size_t depth = 1; depth < hierarchy.levels.size(); ++depth) {
    const AssembledLevel& fine = hierarchy.levels[depth - 1];
    hierarchy.levels[depth].matrix = fine.galerkin->again(fine.matrix);
  }
  return true;
}

}  // namespace terrace
