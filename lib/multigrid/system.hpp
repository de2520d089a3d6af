// The first step of set-up: a matrix, and all that is known of it beyond its entries.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "multigrid/coarsening/discretisation.hpp"
#include "multigrid/level.hpp"

namespace terrace {

struct Plan;
class SlipWalls;

/// The factors S on the fields that bring S K S near one, so that it fits single precision.
struct FieldScales {
  double primal = 1;
  double pressure = 1;
};

/// Levels that store no matrix. Their vectors hold the primal field, and then any pressure.
class MatrixFreeLevels {
 public:
  virtual ~MatrixFreeLevels() = default;

  [[nodiscard]] virtual int count() const = 0;
  /// Set if they are the levels of a structured grid.
  [[nodiscard]] virtual std::optional<int> grid_dimension() const { return std::nullopt; }
  /// This rank's pressures on the finest level.
  [[nodiscard]] virtual int pressure_rows() const { return 0; }
  /// Appends the levels of S K S, finest first. The last transfer comes from the rows of
  /// System::matrix. Collective.
  virtual void build(const Plan& plan, FieldScales scales,
                     std::vector<Level<float>>& levels) const = 0;
  virtual void build(const Plan& plan, FieldScales scales,
                     std::vector<Level<double>>& levels) const = 0;
};

/// The second field of a saddle point [A G; B -C], where B is a multiple of G^T and C is often
/// zero.
struct PressureField {
  /// Marks its rows among this rank's.
  std::vector<char> rows;
  /// May be null.
  std::shared_ptr<const Discretisation> discretisation;
  /// Its mass matrix over the viscosity. Without it, the blocks give an approximation.
  Handle<Mat> mass;
};

/// An elliptic system has one field, the primal one, and a saddle point has two.
struct System {
  /// In a system that is attached to a matrix, null stands for that matrix.
  Handle<Mat> matrix;
  /// The primal field's block is block diagonal with this many equal parts, which follow each
  /// other on each rank.
  int copies = 1;
  /// Of one such part. May be null.
  std::shared_ptr<const Discretisation> primal;
  std::optional<PressureField> pressure;
  /// If set, these levels lie on top, and all of the above describes the assembled one under them.
  std::shared_ptr<const MatrixFreeLevels> matrix_free;
  /// Where the assembled level comes from, for -ksp_view.
  std::string origin = "the given matrix";
  /// Whether Terrace made it, free of Dirichlet rows. It may then have empty rows instead.
  bool own = false;
  /// The root mean square of the cells' stretch, if it is known.
  std::optional<double> stretch;
  /// False if any jump of the coefficient is known to lie between the cells.
  bool may_have_cut_cells = true;
  /// If set, solve() measures the residual times these. They have the rows of the whole system.
  Handle<Vec> weights;
  /// The projection that the primal field's block includes, if any.
  std::shared_ptr<const SlipWalls> walls;
};

/// A matrix carries what is known of it, so that any PC of Terrace that receives it, inside a field
/// split or another solver too, finds its levels.
void attach(Mat matrix, System system);
/// Null if nothing was attached. If the caller has changed the matrix since, the levels follow:
/// assembled ones any change, and matrix-free ones a positive factor. For any other change, those
/// throw InputError when they are built. Collective after a change.
[[nodiscard]] std::shared_ptr<const System> attached_system(Mat matrix);

}  // namespace terrace
