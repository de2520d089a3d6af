#pragma once

#include <deque>
#include <vector>

#include "core/envelope.hpp"
#include "fem/differential_forms.hpp"
#include "mesh/patch_complex.hpp"

// Local problems for differential forms on a patch of cells, as the cochain projections pose them.
// A form on a patch is a matrix with a row for each cell and a column for each unknown of a cell. A
// linear functional of such forms, called a load, has the same layout, and is the sum of what its
// rows give.
namespace terrace {

/// One space of a complex on the cells of a PatchComplex.
class FormMatrices {
 public:
  /// `next` holds the derivatives; it is ignored for forms of the highest degree.
  FormMatrices(const PatchComplex& complex, FormSpace space, FormSpace next);

  [[nodiscard]] const FormElement& element() const { return element_; }
  [[nodiscard]] DenseMatrix zeros(const Patch& patch) const {
    return {patch.size(), element_.size()};
  }

  /// d u, in the next space.
  [[nodiscard]] DenseMatrix derivative(const DenseMatrix& u) const {
    return u * transposed_derivative_;
  }
  /// The load v -> l(d v), for a load l on the next space.
  [[nodiscard]] DenseMatrix after_derivative(const DenseMatrix& load) const {
    return load * derivative_;
  }
  /// Adds the load v -> factor (u, v).
  void add_mass(const Patch& patch, double factor, const DenseMatrix& u, DenseMatrix& load);
  /// Adds the load v -> factor (d u, d v).
  void add_stiffness(const Patch& patch, double factor, const DenseMatrix& u, DenseMatrix& load);

  struct Matrices {
    DenseMatrix mass;
    DenseMatrix stiffness;
  };
  /// The matrices of one cell, which are cached until forget().
  [[nodiscard]] const Matrices& on(int cell);
  void forget();

 private:
  const MeshData& mesh_;
  const FormElement& element_;
  FormSpace next_;
  DenseMatrix derivative_, transposed_derivative_;
  // The reference cell's integrals for each pair of components.
  std::vector<DenseMatrix> mass_parts_, stiffness_parts_;
  std::vector<const Matrices*> known_;
  std::deque<std::pair<int, Matrices>> store_;
};

/// Entry (i, j) is the integral over the reference simplex of a_i . b_j, with the components of b
/// mixed by a matrix.
[[nodiscard]] DenseMatrix reference_products(const FormElement& a, const FormElement& b,
                                             const Jacobian& mixing);

/// Which forms on a patch around the simplex f a problem admits.
enum class Admitted {
  all,
  interior,  ///< No trace on the boundary of the patch, the domain's boundary included.
  bubbles,   ///< No trace on the boundary of f, and no integral over f.
  beyond     ///< Only the unknowns of entities that contain f and more.
};

/// Finds the form y of least L2 norm with (d y, d v) = load(v) for all admitted v.
///
/// Cells are joined only through the stars of f's vertices. The patch of a simplex in an
/// unstructured mesh often touches itself elsewhere too, and would not be contractible then.
class PatchSolver {
 public:
  explicit PatchSolver(const PatchComplex& complex)
      : complex_(complex), entities_(complex.entity_count()) {}

  /// The patch and the forms must last until the next call.
  void pose(const Patch& patch, FormMatrices& forms, Admitted admitted);
  /// Sets `defect` to the largest entry of the residual, which is round-off if there is a solution.
  [[nodiscard]] DenseMatrix solve(const DenseMatrix& load, double* defect = nullptr);

 private:
  /// Where a patch touches itself, an entity splits into copies with unknowns of their own. Each
  /// copy lies in the stars of some of f's vertices, and is stored under the first of them.
  struct Copies {
    std::array<std::uint8_t, 4> stars{};
    std::array<int, 4> first_unknown{-1, -1, -1, -1};
  };

  [[nodiscard]] bool admits(Admitted admitted, const Patch::Member& member,
                            const FormElement::Unknown& unknown) const;
  [[nodiscard]] int number_unknowns(Admitted admitted);
  void factorise(int size);

  const PatchComplex& complex_;
  const Patch* patch_ = nullptr;
  FormMatrices* forms_ = nullptr;
  std::vector<Copies> entities_;  // blank between calls
  std::vector<int> unknowns_;     // cell after cell; -1 where not admitted
  std::vector<int> first_columns_;
  EnvelopeMatrix matrix_;
  double shift_ = 0;
  bool factorised_ = false;
  std::vector<double> residual_;
};

}  // namespace terrace
