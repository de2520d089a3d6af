#pragma once

#include <optional>

#include "multigrid/coarsening/nodes.hpp"
#include "multigrid/saddle_system.hpp"
#include "multigrid/survey.hpp"
#include "sparse/row_layout.hpp"

// The assembled levels of a saddle point system. Every function is collective.
namespace terrace {

/// [A G; G^T -C] in double precision and in the caller's units. An unknown is left out of the
/// level if A, or the mass matrix, has no diagonal entry for it.
struct SaddleBlocks {
  /// One of the equal diagonal blocks of A.
  SparseRows viscous;
  int copies = 1;
  SparseRows gradient;
  std::optional<SparseRows> stabilisation;
  SparseRows mass;
  std::shared_ptr<const Discretisation> velocity;
  std::shared_ptr<const Discretisation> pressure;
  /// In place of those two, once coverings have begun.
  std::optional<Nodes> velocity_nodes;
  std::optional<Nodes> pressure_nodes;
  std::string origin;
  RowLayout velocity_layout;
  RowLayout pressure_layout;

  [[nodiscard]] MPI_Comm comm() const { return viscous.comm; }
  [[nodiscard]] GlobalIndex unknowns() const {
    return GlobalIndex{copies} * viscous.columns.size() + mass.columns.size();
  }
  /// Sets the layouts, once the matrices are there.
  void place_rows();
  /// The layout of whole vectors.
  [[nodiscard]] RowLayout layout() const;
  /// The whole matrix.
  [[nodiscard]] SparseRows joined() const;
  /// G^T D^-1 G + weight C, where D holds the absolute row sums of A as its sliced kernel sees
  /// them.
  [[nodiscard]] SparseRows diagonal_schur_complement(double weight) const;

  /// G^T D^-1 G, once it was asked for.
  mutable std::optional<SparseRows> pressure_laplacian;
};

/// The blocks of a caller's matrix, and how the two are related.
struct SplitMatrix {
  SaddleBlocks blocks;
  /// The matrix's row for each row of the blocks.
  std::vector<int> rows;
  /// The matrix's momentum and continuity rows, times these, are those of the blocks.
  double momentum_factor = 1;
  double continuity_factor = 1;
};

/// Fixed rows and their columns are left out. Throws InputError if this is no saddle point.
[[nodiscard]] SplitMatrix split(const SparseRows& matrix, const Survey& found,
                                const SaddleSystem& system);

struct SaddleCoarsening {
  SaddleBlocks blocks;
  SparseRows velocity_prolongation;
  SparseRows pressure_prolongation;
};

/// The next level of each field's discretisation, or nothing if the velocity has none.
[[nodiscard]] std::optional<SaddleCoarsening> coarsen(const SaddleBlocks& fine,
                                                      const Settings& settings);

/// A covering of each field, or nothing if one of them cannot be covered.
[[nodiscard]] std::optional<SaddleCoarsening> cover(SaddleBlocks& fine);

template <class T>
[[nodiscard]] std::shared_ptr<SaddleOperator<T>> sliced_saddle_operator(const SaddleBlocks& blocks);

template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> sliced_saddle_transfer(
    const SaddleBlocks& fine, const SaddleCoarsening& coarse);

}  // namespace terrace
