// A level that has a matrix, in double precision and in the caller's units, as set-up works on it.
// Every function that is not const is collective, and so are those that return a matrix or layout.
#pragma once

#include <optional>
#include <string>

#include "multigrid/coarsening/discretisation.hpp"
#include "multigrid/coarsening/nodes.hpp"
#include "multigrid/policy/plan.hpp"
#include "sparse/galerkin.hpp"
#include "sparse/row_layout.hpp"

namespace terrace {

/// The unknowns of one field on one level.
struct FieldLevel {
  /// The field's own block; for a pressure, the diagonal_schur_complement.
  SparseRows matrix;
  /// The same, if it came as a PETSc matrix.
  Handle<Mat> original;
  /// It leaves out Dirichlet rows, and coarse functions that have no energy.
  std::shared_ptr<RowLayout> layout;
  /// May be null.
  std::shared_ptr<const Discretisation> discretisation;
  int block_size = 1;
  /// For each row, the component of a vector field that it holds.
  std::vector<int> components;
  /// Where rows hold other directions than those, their values from the components'.
  std::optional<SparseRows> turn;
  /// On a coarse level, the size of the first level's terms in each diagonal entry. Its rounding
  /// error is in proportion to that.
  std::vector<double> diagonal_terms;
  /// What locate() found.
  std::optional<FlatPositions> positions;

  /// From the next coarser level. Its rows are empty where the layout leaves rows out.
  SparseRows prolongation;
  std::optional<GalerkinProduct> galerkin;
  /// See CoarseSpace.
  std::shared_ptr<const Generations> generations;

  /// Null if the discretisation knows no positions. Throws InputError if they do not fit.
  const FlatPositions* locate();
  /// Throws InputError unless the matrix has so many rows on every rank.
  void require_rows(std::size_t rows) const;
};

/// What a saddle point [A G; G^T -C] has beyond A.
struct Constraint {
  /// The pressure Laplacian's factor in a coarse level's stabilisation. With less, a coarse level
  /// overcorrects where the domain is only a few cells thick.
  static constexpr double laplacian_weight = 1.5;

  FieldLevel pressure;
  /// Whether the pressures are only a few Lagrange multipliers, which are never coarsened.
  bool multipliers = false;
  SparseRows gradient;
  std::optional<SparseRows> stabilisation;
  /// The pressure mass matrix over the viscosity, if it is known.
  std::optional<SparseRows> mass;
  /// It keeps the pattern of the next level's gradient.
  std::optional<GalerkinProduct> gradient_product;
};

struct AssembledLevel {
  FieldLevel primal;
  /// See System.
  int copies = 1;
  std::optional<Constraint> constraint;
  /// What a trial has asked for: rows that its smoother solves for exactly, and see Level.
  std::optional<std::vector<int>> patch;
  bool visited_twice = false;
  /// Whether its eigenvalues lie too far from the real axis for a polynomial of high degree.
  bool convective = false;
  /// For -ksp_view.
  std::string origin;
  /// The degree of Chebyshev smoothing that suits an elliptic level.
  int smooth_steps = 0;
  /// Of the first level.
  Convection convection = Convection::bearable;

  [[nodiscard]] MPI_Comm comm() const { return primal.matrix.comm; }
  /// On all ranks: those of the matrix, and those of them that the layouts keep.
  [[nodiscard]] GlobalIndex rows() const;
  [[nodiscard]] GlobalIndex unknowns() const;
  /// The layout of whole vectors: each copy of the primal field in turn, and then the pressure.
  [[nodiscard]] std::shared_ptr<const RowLayout> layout() const;
  /// The whole matrix, in that order of the fields.
  [[nodiscard]] SparseRows matrix() const;
};

/// The D of the field's Operator, in the caller's units. It is zero for rows that are left out.
[[nodiscard]] std::vector<double> absolute_row_sums(const FieldLevel& field);
/// G^T diag(weights) G, where the weights repeat for each copy of the primal field.
[[nodiscard]] SparseRows weighted_laplacian(const SparseRows& gradient,
                                            const std::vector<double>& weights, int copies);
/// G^T D^-1 G + C / laplacian_weight: the Schur complement as oscillatory pressures see it.
[[nodiscard]] SparseRows diagonal_schur_complement(const AssembledLevel& level);

/// The kernels of a level. `spent` may be those of the same level, whose memory they then take.
template <class T>
[[nodiscard]] std::shared_ptr<Operator<T>> level_operator(const AssembledLevel& level,
                                                          Operator<T>* spent = nullptr);
template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> level_transfer(const AssembledLevel& fine,
                                                               const AssembledLevel& coarse);

/// A matrix for PETSc's solvers, which later changes of the caller's do not reach. It is S A S if
/// `scaled`, and has unit rows where the layout has none. Its diagonal is larger by the share
/// `shift`.
[[nodiscard]] Handle<Mat> petsc_matrix(const SparseRows& matrix, const RowLayout& layout,
                                       bool scaled, double shift = 0);
/// The same, unscaled, with the block size and the near null space of the original, which is not
/// shifted.
[[nodiscard]] Handle<Mat> petsc_matrix(const FieldLevel& field, double shift = 0);

}  // namespace terrace
