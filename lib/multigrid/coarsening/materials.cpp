#include "multigrid/coarsening/materials.hpp"

#include <algorithm>

namespace terrace {
namespace {

constexpr int exponents = 2048;

/// The binary exponents of a row's diagonal entry and of the largest among its neighbours.
struct Jump {
  int own;
  int nearby;
};

std::vector<std::int16_t> diagonal_exponents(std::span<const double> scale) {
  std::vector<std::int16_t> rows(scale.size());
  std::ranges::transform(scale, rows.begin(), diagonal_exponent);
  return rows;
}

std::vector<Jump> find_jumps(const SparseRows& a, const std::vector<std::int16_t>& rows) {
  const std::vector<std::int16_t> exponent = with_ghosts(a, rows);
  const int largest = exponent.empty() ? 0 : std::ranges::max(exponent);
  std::vector<Jump> jumps;
  for (int i = 0; i < a.size(); ++i) {
    if (!is_jump(exponent[i], largest)) continue;
    std::int16_t nearby = 0;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
      nearby = std::max(nearby, exponent[a.column[k]]);
    }
    if (is_jump(exponent[i], nearby)) jumps.push_back({exponent[i], nearby});
  }
  return jumps;
}

std::vector<GlobalIndex> summed(MPI_Comm comm, std::vector<GlobalIndex> counts) {
  MPI_Allreduce(MPI_IN_PLACE, counts.data(), exponents, MPI_INT64_T, MPI_SUM, comm);
  return counts;
}

/// An exponent that parts nearly as many of the jumps as any, and that the fewest rows have.
int best_cut(MPI_Comm comm, std::span<const Jump> jumps,
             const std::vector<GlobalIndex>& population) {
  std::vector<GlobalIndex> parted(exponents);
  for (const auto& [own, nearby] : jumps) {
    for (int cut = own; cut < nearby; ++cut) ++parted[cut];
  }
  parted = summed(comm, std::move(parted));
  const GlobalIndex most = std::ranges::max(parted);
  int best = -1;
  for (int cut = 0; cut + 1 < exponents; ++cut) {
    const auto crowd = [&](int at) { return population[at] + population[at + 1]; };
    if (10 * parted[cut] >= 9 * most && (best < 0 || crowd(cut) < crowd(best))) best = cut;
  }
  return best;
}

}  // namespace

bool straddles_jumps(const SparseRows& prolongation, std::span<const double> fine_scale,
                     const std::vector<double>& coarse_scale) {
  constexpr double least_peak = 0.75;
  // The root of four times a jump: the energies differ somewhat without any.
  constexpr double least_ratio = 1 << (threshold::jump_exponent / 2 + 1);
  const SparseRows& p = prolongation;
  const std::vector<double> coarse = with_ghosts(p, coarse_scale);
  GlobalIndex peaks = 0;
  GlobalIndex straddling = 0;
  for (int i = 0; i < p.size(); ++i) {
    for (PetscInt k = p.start[i]; k < p.start[i + 1]; ++k) {
      if (p.value[k] < least_peak || coarse[p.column[k]] == 0) continue;
      ++peaks;
      straddling += fine_scale[i] > least_ratio * coarse[p.column[k]] ? 1 : 0;
    }
  }
  return global_sum(p.comm, straddling) > threshold::straddling_share * global_sum(p.comm, peaks);
}

std::optional<std::vector<std::uint8_t>> find_materials(const SparseRows& matrix,
                                                        std::span<const double> scale) {
  MPI_Comm comm = matrix.comm;
  const std::vector<std::int16_t> rows = diagonal_exponents(scale);
  std::vector<Jump> jumps = find_jumps(matrix, rows);
  std::vector<std::uint8_t> materials(rows.size());
  const auto count = [&](auto& items) {
    return global_sum(comm, static_cast<GlobalIndex>(items.size()));
  };
  if (count(jumps) == 0) return materials;
  const GlobalIndex size = count(rows);

  std::vector<GlobalIndex> population(exponents);
  for (const int exponent : rows) ++population[exponent];
  population = summed(comm, std::move(population));
  const double stray = std::min<double>(threshold::stray_jump_share * size, threshold::stray_jumps);
  for (int cuts = 0; count(jumps) > stray; ++cuts) {
    if (cuts + 1 == threshold::most_materials) return std::nullopt;
    const int cut = best_cut(comm, jumps, population);
    if (population[cut] + population[cut + 1] > threshold::crowded_cut_share * size)
      return std::nullopt;
    for (std::size_t i = 0; i < rows.size(); ++i) materials[i] += rows[i] > cut ? 1 : 0;
    std::erase_if(jumps, [&](Jump row) { return row.own <= cut && cut < row.nearby; });
  }
  return materials;
}

}  // namespace terrace
