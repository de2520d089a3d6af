#pragma once

#include "multigrid/coarsening/discretisation.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace {

/// A hierarchy and its cycle, on PETSc's vectors. All calls but summary() are collective.
class Multigrid {
 public:
  virtual ~Multigrid() = default;

  /// x = M^-1 b
  virtual void apply(Vec b, Vec x) = 0;
  /// x = M^-T b. Returns false, having done nothing, if that needs a hierarchy of its own.
  [[nodiscard]] virtual bool apply_transpose(Vec /*b*/, Vec /*x*/) { return false; }
  /// Takes new values of the same matrix in the same pattern, and keeps the transfers. Returns
  /// false if they no longer serve; the hierarchy must then be built anew.
  [[nodiscard]] virtual bool update(Mat matrix) = 0;
  [[nodiscard]] virtual HierarchySummary summary() const = 0;
  [[nodiscard]] virtual bool in_double_precision() const { return false; }
  /// Gives its levels, for the unchanged matrix, to a hierarchy in double precision, and is then
  /// spent. Returns null if they must be built anew.
  [[nodiscard]] virtual std::unique_ptr<Multigrid> widened(Mat /*matrix*/) { return nullptr; }
  /// To an ASCII viewer.
  virtual void view(PetscViewer viewer) const = 0;
};

/// The hierarchy of an elliptic operator: its attached matrix-free levels if it has any, else its
/// entries and `discretisation`, which may be null. Throws InputError if the matrix cannot be
/// used. Collective.
[[nodiscard]] std::unique_ptr<Multigrid> build_multigrid(
    Mat matrix, std::shared_ptr<const Discretisation> discretisation, const Settings& settings);

}  // namespace terrace
