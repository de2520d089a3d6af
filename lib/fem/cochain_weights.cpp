#include "fem/cochain_weights.hpp"

#include <algorithm>
#include <bit>

#include "core/error.hpp"

namespace terrace {
namespace {

/// Loads and coefficients are pure numbers of order one, so this is far above round-off.
constexpr double largest_defect = 1e-8;

void add_scaled(double factor, std::span<const double> from, std::span<double> to) {
  for (std::size_t i = 0; i < to.size(); ++i) to[i] += factor * from[i];
}

/// Adds a multiple of a form on part of a patch, extended by zero.
void add_extended(double factor, const Patch& part, const DenseMatrix& form, const Patch& whole,
                  DenseMatrix& sum) {
  for (int c = 0, place = 0; c < part.size(); ++c) {
    while (whole.members[place].cell != part.members[c].cell) ++place;
    add_scaled(factor, form.row(c), sum.row(place));
  }
}

/// The load that picks one unknown of the simplex at the centre of a patch.
DenseMatrix unit_load(const Patch& patch, const FormMatrices& forms, int dimension, int index) {
  DenseMatrix load = forms.zeros(patch);
  const auto member =
      std::ranges::find(patch.members, (2U << dimension) - 1, &Patch::Member::stars);
  load(static_cast<int>(member - patch.members.begin()),
       forms.element().first(member->centre) + index) = 1;
  return load;
}

}  // namespace

Jacobian wedge_matrix(const FormSpace& space) {
  return space.n == 2 && space.k == 1 ? Jacobian{{Point{0, -1, 0}, Point{1, 0, 0}}} : Jacobian{};
}

CochainWeights::CochainWeights(const PatchComplex& complex, FormSpace space)
    : complex_(complex), n_(space.n), k_(space.k), solver_(complex) {
  space.rotated = false;
  std::vector<FormSpace> chain{space, space.derivatives()};
  while (chain.front().k > 0) chain.insert(chain.begin(), chain.front().previous());
  for (int k = 0; k <= k_; ++k) {
    spaces_.emplace_back(complex, chain[k], chain[k + 1]);
    partners_.emplace_back(complex, FormSpace{n_, n_ - k}, FormSpace{n_, n_ - k + 1});
    wedges_.push_back(transpose(
        reference_products(spaces_[k].element(), partners_[k].element(), wedge_matrix(chain[k]))));
  }
}

void CochainWeights::forget() {
  known_.clear();
  for (FormMatrices& forms : spaces_) forms.forget();
  for (FormMatrices& forms : partners_) forms.forget();
}

void CochainWeights::refuse(int cell, CornerSet corners, std::string_view reason) const {
  constexpr std::array names{"a vertex of ", "an edge of ", "a face of "};
  const int dimension = std::popcount(corners) - 1;
  throw InputError(text("the patch of cells around ", dimension == n_ ? "" : names.at(dimension),
                        describe(complex_.mesh().geometry(cell)), " ", reason,
                        "; refine the mesh there, or use the transfer canonical"));
}

const PatchFunctional& CochainWeights::whitney_coefficient(int cell, CornerSet corners) {
  const int entity = complex_.entity(cell, corners);
  const auto found = known_.find(entity);
  return (found != known_.end() ? found : known_.emplace(entity, compute(cell, corners)).first)
      ->second;
}

DenseMatrix CochainWeights::uniform_density(const Patch& patch) const {
  DenseMatrix z(patch.size(), 1);
  double volume = 0;
  for (int c = 0; c < patch.size(); ++c) {
    z(c, 0) = complex_.determinant(patch.members[c].cell);
    volume += std::abs(z(c, 0));
  }
  for (double& share : z.entries()) share /= volume;
  return z;
}

PatchFunctional CochainWeights::compute(int cell, CornerSet corners) {
  const int k = std::popcount(corners) - 1;
  FormMatrices& space = spaces_[k];
  PatchFunctional result{complex_.extended_star(cell, corners)};
  auto& [patch, z, s, dy] = result;
  constexpr std::string_view unsolvable =
      "is not contractible, or its cells are nearly flat: its local problem has no solution";
  s = space.zeros(patch);
  if (k == 0) {
    z = uniform_density(patch);
  } else {
    if (complex_.encloses_hole(patch))
      refuse(cell, corners, "is not contractible: it encloses a hole in the domain");
    // Commutation asks that dz = (-1)^k g, where g is the alternating sum over the faces.
    DenseMatrix g = partners_[k - 1].zeros(patch);
    double sign = 1;
    for (CornerSet rest = corners; rest != 0; rest &= rest - 1, sign = -sign) {
      const PatchFunctional& face =
          whitney_coefficient(cell, corners ^ 1U << std::countr_zero(rest));
      add_extended(k % 2 == 0 ? sign : -sign, face.patch, face.z, patch, g);
      add_extended(sign, face.patch, face.dy, patch, s);
    }
    DenseMatrix load = partners_[k - 1].zeros(patch);
    partners_[k - 1].add_mass(patch, 1, g, load);
    solver_.pose(patch, partners_[k], Admitted::interior);
    z = solver_.solve(partners_[k].after_derivative(load));
    const DenseMatrix dz = partners_[k].derivative(z);
    const auto agree = [](double a, double b) { return std::abs(a - b) < largest_defect; };
    if (!std::ranges::equal(dz.entries(), g.entries(), agree)) refuse(cell, corners, unsolvable);
  }
  if (k == n_) return result;

  // dy makes up the difference between the integral over the simplex and the other two terms.
  DenseMatrix load = unit_load(patch, space, k, 0);
  const DenseMatrix wedge = z * wedges_[k];
  for (int c = 0; c < patch.size(); ++c) {
    add_scaled(complex_.determinant(patch.members[c].cell) > 0 ? -1 : 1, wedge.row(c), load.row(c));
  }
  space.add_mass(patch, -1, s, load);
  solver_.pose(patch, space, Admitted::all);
  double defect = 0;
  dy = space.derivative(solver_.solve(load, &defect));
  if (!(defect < largest_defect)) refuse(cell, corners, unsolvable);
  return result;
}

// The functional is the adjoint of the projection onto the bubbles that keeps (dv, dt) and (v, dt).
std::vector<CochainWeights::Correction> CochainWeights::corrections(int cell, CornerSet corners) {
  const int m = std::popcount(corners) - 1;
  FormMatrices& space = spaces_[k_];
  const Patch patch = complex_.star(cell, corners);
  std::vector<Correction> all;
  if (k_ > 0) solver_.pose(patch, spaces_[k_ - 1], Admitted::bubbles);
  for (int index = m == k_ ? 1 : 0; index < space.element().count(m); ++index) {
    Correction& added =
        all.emplace_back(Correction{index, {patch, {}, space.zeros(patch)}, space.zeros(patch)});
    if (k_ == 0) continue;
    const FormMatrices& lower = spaces_[k_ - 1];
    added.functional.s =
        lower.derivative(solver_.solve(lower.after_derivative(unit_load(patch, space, m, index))));
    space.add_mass(patch, 1, added.functional.s, added.load);
  }
  if (k_ < n_) solver_.pose(patch, space, Admitted::bubbles);
  for (Correction& correction : all) {
    if (k_ == n_) break;
    DenseMatrix load = unit_load(patch, space, m, correction.index);
    add_scaled(-1, correction.load.entries(), load.entries());
    double defect = 0;
    const DenseMatrix y = solver_.solve(load, &defect);
    if (!(defect < largest_defect)) refuse(cell, corners, "has a local problem with no solution");
    correction.functional.dy = space.derivative(y);
    space.add_stiffness(patch, 1, y, correction.load);
  }
  extend_harmonically(patch, all);
  return all;
}

void CochainWeights::extend_harmonically(const Patch& patch, std::span<Correction> corrections) {
  FormMatrices& space = spaces_[k_];
  if (k_ < n_) solver_.pose(patch, space, Admitted::beyond);
  for (auto& [index, functional, own_load, form] : corrections) {
    form = space.zeros(patch);
    for (int c = 0; c < patch.size(); ++c)
      form(c, space.element().first(patch.members[c].centre) + index) = 1;
    if (k_ == n_) continue;
    DenseMatrix load = space.zeros(patch);
    space.add_stiffness(patch, 1, form, load);
    add_scaled(-1, solver_.solve(load).entries(), form.entries());
  }
  if (k_ == 0) return;
  FormMatrices& lower = spaces_[k_ - 1];
  solver_.pose(patch, lower, Admitted::beyond);
  for (Correction& correction : corrections) {
    DenseMatrix load = space.zeros(patch);
    space.add_mass(patch, 1, correction.form, load);
    add_scaled(-1, lower.derivative(solver_.solve(lower.after_derivative(load))).entries(),
               correction.form.entries());
  }
}

}  // namespace terrace
