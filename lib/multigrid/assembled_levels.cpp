#include "multigrid/assembled_levels.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/vec.hpp"
#include "multigrid/covering.hpp"

namespace terrace {
namespace {

/// A level that cannot be coarsened is still factorised up to this size.
constexpr PetscInt largest_direct_size = 2000;
/// A covering with more than this share of its level's unknowns is not worth having.
constexpr double slowest_coarsening = 0.7;
/// Nor is one whose cells hold more than this many nodes along each axis.
constexpr double fastest_coarsening = 6;
constexpr int steps_for_unknown_element = 4;

/// P without the rows that the frame leaves out.
SparseRows within(const Frame& frame, const SparseRows& p) {
  if (frame.size() == p.size()) return p;
  RowArrays arrays;
  for (int i = 0; i < p.size(); ++i) {
    for (PetscInt k = p.start[i]; frame.place[i] >= 0 && k < p.start[i + 1]; ++k) {
      arrays.add(p.global_column(p.column[k]), p.value[k]);
    }
    arrays.end_row();
  }
  return sparse_rows(p.comm, p.columns, std::move(arrays));
}

/// The scales of a coarse level. A function is left out if it has no energy beyond rounding error:
/// it misses every fine node, or lies in the null space.
std::vector<double> coarse_scales(const AssembledLevel& fine, const SparseRows& coarse) {
  const SparseRows& r = fine.galerkin->restriction();
  std::vector<double> diagonal = survey(coarse).diagonal;
  for (int i = 0; i < coarse.size(); ++i) {
    double uncancelled = 0;
    for (PetscInt k = r.start[i]; k < r.start[i + 1]; ++k) {
      uncancelled += std::pow(r.value[k] / fine.frame->scale[r.column[k]], 2);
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

std::vector<int> block_components(const AssembledLevel& level) {
  std::vector<int> components(level.block_size == 1 ? 0 : level.matrix.size());
  for (int i = 0; i < components.size(); ++i) components[i] = i % level.block_size;
  return components;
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

/// Whether a run of rows reads a new cache line of a vector for every few entries, and the vector
/// is too long to stay in cache.
bool is_scattered(const SparseRows& a) {
  constexpr int run = 256;
  constexpr int floats_in_line = 16;
  std::vector<PetscInt> lines;
  if (a.size() * sizeof(float) > machine().l2_bytes && a.size() > 2 * run) {
    for (PetscInt k = a.start[a.size() / 2]; k < a.start[a.size() / 2 + run]; ++k) {
      lines.push_back(a.column[k] / floats_in_line);
    }
  }
  std::ranges::sort(lines);
  const std::size_t repeated = lines.end() - std::unique(lines.begin(), lines.end());
  return global_any(a.comm, 3 * repeated < 2 * lines.size());
}

/// The rows in the order of the first coarse function that each takes from.
std::vector<int> by_first_column(const SparseRows& p) {
  const auto first = [&](int i) { return p.start[i] < p.start[i + 1] ? p.column[p.start[i]] : 0; };
  std::vector<int> next(p.local_columns() + 2);
  for (int i = 0; i < p.size(); ++i) ++next[first(i) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<int> rows(p.size());
  for (int i = 0; i < p.size(); ++i) rows[next[first(i)]++] = i;
  return rows;
}

class Coarsener {
 public:
  Coarsener(const TopLevel& top, const Settings& settings)
      : settings_(settings),
        discretisation_(top.discretisation),
        definite_diagonal_(has_one_sign(top)),
        result_{.near_null_space = top.near_null_space} {
    std::vector<double> scale = unit_diagonal_scales(top.found.diagonal);
    for (const int i : top.found.fixed) scale[i] = 0;
    result_.symmetric = is_symmetric(top.matrix, scale);
    add_level({.matrix = top.rows, .original = top.matrix, .origin = top.origin}, std::move(scale));
  }

  AssembledLevels run(int most_levels) && {
    const PetscInt coarse_size = settings_.coarse_size.value_or(default_coarse_size);
    while (result_.levels.size() < most_levels && unknowns() > coarse_size) {
      if (follow_discretisation()) continue;
      std::optional<Obstacle> obstacle = nodes_ ? std::nullopt : locate_nodes();
      if (!obstacle) obstacle = add_covering();
      if (!obstacle) continue;
      if (unknowns() > std::max(coarse_size, largest_direct_size)) {
        hand_over(*obstacle);
      }
      break;
    }
    return std::move(result_);
  }

 private:
  [[nodiscard]] PetscInt unknowns() const { return result_.levels.back().frame->places.size(); }

  void add_level(AssembledLevel level, std::vector<double> scale) {
    level.frame = std::make_shared<Frame>(level.matrix, std::move(scale));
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
    AssembledLevel coarse{.matrix = matrix ? sparse_rows(matrix) : (*fine.galerkin)(fine.matrix),
                          .original = matrix,
                          .origin = origin + (matrix ? ", rediscretised" : ", Galerkin")};
    std::vector<double> scale = coarse_scales(fine, coarse.matrix);
    add_level(std::move(coarse), std::move(scale));
  }

  bool follow_discretisation() {
    if (!discretisation_) return false;
    std::optional<CoarseSpace> coarse;
    {
      const LogEvent event("TerraceCoarsen");
      coarse = discretisation_->coarsen(settings_);
    }
    if (!coarse) return false;
    const SparseRows prolongation = sparse_rows(coarse->prolongation);
    require_rows(result_.levels.back().matrix, prolongation.size());
    if (prolongation.columns.size() == 0) return false;
    discretisation_ = coarse->discretisation;
    result_.levels.back().generations = coarse->generations;
    descend(within(*result_.levels.back().frame, prolongation),
            settings_.galerkin == true ? Handle<Mat>() : coarse->matrix, coarse->origin);
    return true;
  }

  /// Algebraic multigrid does poorly on a covering's matrix. So unless the coverings have already
  /// made the problem small, it gets the level on which they began.
  void hand_over(const Obstacle& obstacle) {
    result_.algebraic_reason = obstacle.reason;
    if (!nodes_ || unknowns() < result_.levels[covered_level_].frame->places.size() / 50) return;
    result_.levels.resize(covered_level_ + 1);
    result_.levels.back().prolongation = {};
    result_.levels.back().galerkin.reset();
  }

  std::optional<Obstacle> locate_nodes() {
    covered_level_ = result_.levels.size() - 1;
    const auto known = std::exchange(discretisation_, nullptr);
    auto positions = known ? known->positions() : std::nullopt;
    if (!positions) {
      return Obstacle{
          "nothing is known of where the unknowns lie; call PCSetCoordinates or give the solver a "
          "DM to get geometric levels"};
    }
    const AssembledLevel& level = result_.levels.back();
    require_rows(level.matrix, positions->size());
    const std::vector<int> components = known->components().value_or(block_components(level));
    const bool solid = std::ranges::any_of(*positions, [](const Point& x) { return x[2] != 0; });
    result_.planar = !global_any(level.matrix.comm, solid);
    if (result_.levels.size() == 1 && !result_.near_null_space) {
      result_.near_null_space = rigid_motions(level.original, *positions, result_.planar ? 2 : 3);
    }
    if (!result_.symmetric) return Obstacle{"the matrix is not symmetric"};
    if (!definite_diagonal_) return Obstacle{"the diagonal has entries of both signs"};
    auto placed = place_nodes(level.matrix, level.frame->scale, std::move(*positions), components);
    if (const auto* obstacle = std::get_if<Obstacle>(&placed)) return *obstacle;
    nodes_ = std::get<Nodes>(std::move(placed));
    return std::nullopt;
  }

  std::optional<Obstacle> add_covering() {
    AssembledLevel& fine = result_.levels.back();
    Covering covering =
        cover(fine.matrix, fine.frame->scale, nodes_.value(), settings_.filter.value_or(0));
    const auto coarse_unknowns = static_cast<double>(covering.prolongation.columns.size());
    if (coarse_unknowns > slowest_coarsening * unknowns()) {
      return Obstacle{"a covering would be nearly as large: the nodes form many separate parts"};
    }
    if (coarse_unknowns * std::pow(fastest_coarsening, nodes_->dimension) < unknowns()) {
      return Obstacle{"rows that the matrix couples lie far apart; check the coordinates' order"};
    }
    if (is_scattered(fine.matrix)) {
      fine.frame = std::make_shared<Frame>(fine.matrix, fine.frame->scale,
                                           by_first_column(covering.prolongation));
    }
    nodes_ = std::move(covering.nodes);
    descend(covering.prolongation, {}, "a covering");
    return std::nullopt;
  }

  const Settings& settings_;
  std::shared_ptr<const Discretisation> discretisation_;
  std::optional<Nodes> nodes_;  // once coverings have begun
  std::size_t covered_level_ = 0;
  bool definite_diagonal_;
  AssembledLevels result_;
};

}  // namespace

std::vector<double> unit_diagonal_scales(std::vector<double> diagonal) {
  for (double& entry : diagonal) entry = entry == 0 ? 0 : 1 / std::sqrt(std::abs(entry));
  return diagonal;
}

AssembledLevels coarsen(const TopLevel& top, const Settings& settings, int most_levels) {
  return Coarsener(top, settings).run(most_levels);
}

bool update(AssembledLevels& hierarchy, const TopLevel& top) {
  // The frames and transfers were made for the old diagonal. They still serve if it has changed
  // by a factor that single precision can spare, and by much the same factor everywhere.
  constexpr double widest_factor = 1e12;
  constexpr double widest_spread = 100;
  const Frame& frame = *hierarchy.levels.front().frame;
  double least = widest_factor;
  double most = 1 / widest_factor;
  for (int i = 0; i < top.rows.size(); ++i) {
    if (frame.place[i] < 0) continue;
    const double factor = std::abs(top.found.diagonal[i]) * frame.scale[i] * frame.scale[i];
    least = std::min(least, factor);
    most = std::max(most, factor);
  }
  least = global_min(top.rows.comm, least);
  most = global_max(top.rows.comm, most);
  if (most > widest_spread * least || most > widest_factor || least < 1 / widest_factor) {
    return false;
  }

  hierarchy.symmetric = is_symmetric(top.matrix, frame.scale);
  hierarchy.levels.front().matrix = top.rows;
  hierarchy.levels.front().original = top.matrix;
  for (std::size_t depth = 1; depth < hierarchy.levels.size(); ++depth) {
    const AssembledLevel& fine = hierarchy.levels[depth - 1];
    hierarchy.levels[depth].matrix = (*fine.galerkin)(fine.matrix);
  }
  return true;
}

}  // namespace terrace
