// Vectorised integration of a LatticeForm on macro cells whose geometry or coefficient varies.
#pragma once

#include <algorithm>
#include <limits>

#include "forms/coefficients.hpp"
#include "lattice/lane_array.hpp"
#include "lattice/lattice_form.hpp"

namespace terrace {

/// The least and the largest of some values.
struct Range {
  double least = std::numeric_limits<double>::infinity();
  double largest = -least;

  void include(const Range& other) {
    least = std::min(least, other.least);
    largest = std::max(largest, other.largest);
  }
};

/// One term of a linear map between the weights of two stencils.
struct WeightTerm {
  int from;
  int to;
  double factor;
};

/// Adds the terms on every macro cell.
void add_terms(std::vector<WeightTerm> terms, const LaneArray<double>& from, LaneArray<double>& to);

/// Encloses the eigenvalues of a symmetric matrix, by their mean and variance.
[[nodiscard]] Range eigenvalue_bounds(const std::array<Point, 3>& matrix, int dimension);

/// Integrates a form on any macro cells, with one in each vector lane. The coefficient is evaluated
/// in bulk, and fastest if the cells of a batch have the same function.
class FormIntegrator {
 public:
  /// If there are `multipliers`, each macro cell has the coefficient times its own.
  FormIntegrator(const MacroMesh& mesh, const LatticeForm& form, CellFunctions coefficient,
                 std::span<const double> multipliers = {});

  /// Adds the form's weights on the cells of a batch to those of batch `target` of `weights`.
  /// Throws InputError for a bad value of the coefficient; does not communicate.
  void add(int batch, LaneArray<double>& weights, int target);

  /// For each macro cell, the values of a scalar coefficient that add() has met; or the eigenvalues
  /// of a tensor, relative to that at the cell's centre.
  [[nodiscard]] const std::vector<Range>& coefficient_ranges() const { return ranges_; }

  /// Some micro cells of one part, on the macro cells of one pass.
  struct Chunk {
    const LatticeForm* form;
    const LatticeForm::Part* part;
    int first_cell;
    int cells;
    int dimension;
    /// Coordinates, relative to the first vertex: [node][axis][lane]. For affine cells the nodes
    /// are the ends of the reference axes, and there are no shape functions.
    int node_count;
    const double* nodes;
    const double* origins;
    /// For each of the part's points and each node, the shape function and its gradient.
    const std::array<double, 4>* shapes;
    /// CellFunctions::width of the coefficient, whose values lie as [point][component][lane].
    int width;
  };

 private:
  void load_nodes(const MacroMesh::Batch& batch, int first_lane, Chunk& chunk);
  void tabulate_shapes(const CellGeometry& cell);
  void evaluate_coefficient(const MacroMesh::Batch& batch, int first_lane, const Chunk& chunk);

  void widen_ranges(const int* cells, int lanes);

  const MacroMesh& mesh_;
  const LatticeForm& form_;
  CellFunctions coefficient_;
  std::span<const double> multipliers_;
  std::vector<std::vector<std::array<double, 4>>> shapes_;  // by part
  std::vector<double> nodes_, origins_;
  std::vector<Point> points_, lane_points_;
  std::vector<double> values_, given_;
  std::vector<double> work_;
  std::vector<Range> ranges_;
};

}  // namespace terrace
