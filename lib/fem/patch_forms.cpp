#include "fem/patch_forms.hpp"

#include <algorithm>
#include <bit>

#include "core/algorithms.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {
namespace {

std::vector<DenseMatrix> component_products(const FormElement& element) {
  std::vector<DenseMatrix> parts;
  const int components = element.space().components();
  for (int pair = 0; pair < components * components; ++pair) {
    Jacobian pick;
    pick.columns = {};
    pick.columns[pair % components][pair / components] = 1;
    parts.push_back(reference_products(element, element, pick));
  }
  return parts;
}

/// The L2 products on a cell, from those of the reference cell.
DenseMatrix products_on(const Jacobian& jacobian, const FormSpace& space,
                        std::span<const DenseMatrix> parts) {
  if (parts.empty()) return {};
  const Jacobian map = space.push_forward(jacobian);
  const int components = space.components();
  DenseMatrix sum(parts[0].rows(), parts[0].rows());
  for (int pair = 0; pair < parts.size(); ++pair) {
    const double factor = std::abs(jacobian.determinant()) *
                          dot(map.columns[pair / components], map.columns[pair % components]);
    std::ranges::transform(sum.entries(), parts[pair].entries(), sum.entries().begin(),
                           [&](double old, double part) { return old + factor * part; });
  }
  return sum;
}

void add_product(const DenseMatrix& matrix, double factor, std::span<const double> u,
                 std::span<double> load) {
  for (int i = 0; i < matrix.rows(); ++i) {
    load[i] += factor * std::inner_product(u.begin(), u.end(), matrix.row(i).begin(), 0.0);
  }
}

}  // namespace

DenseMatrix reference_products(const FormElement& a, const FormElement& b, const Jacobian& mixing) {
  const Quadrature& rule =
      quadrature(simplex_type(a.space().n), a.space().degree + b.space().degree);
  DenseMatrix products(a.size(), b.size());
  std::vector<Point> left(a.size());
  std::vector<Point> right(b.size());
  for (int q = 0; q < rule.size(); ++q) {
    a.evaluate(rule.points[q], {}, left);
    b.evaluate(rule.points[q], mixing, right);
    for (int i = 0; i < a.size(); ++i) {
      for (int j = 0; j < b.size(); ++j) products(i, j) += rule.weights[q] * dot(left[i], right[j]);
    }
  }
  return products;
}

FormMatrices::FormMatrices(const PatchComplex& complex, FormSpace space, FormSpace next)
    : mesh_(complex.mesh()),
      element_(FormElement::of(space)),
      next_(next),
      mass_parts_(component_products(element_)),
      known_(mesh_.cell_count()) {
  if (space.k == space.n) return;
  derivative_ = FormElement::of(next).moments_of(element_.basis(), space);
  transposed_derivative_ = transpose(derivative_);
  for (const DenseMatrix& part : component_products(FormElement::of(next))) {
    stiffness_parts_.push_back(transposed_derivative_ * part * derivative_);
  }
}

const FormMatrices::Matrices& FormMatrices::on(int cell) {
  if (known_[cell] == nullptr) {
    const Jacobian jacobian = mesh_.geometry(cell).jacobian({});
    store_.emplace_back(cell, Matrices{products_on(jacobian, element_.space(), mass_parts_),
                                       products_on(jacobian, next_, stiffness_parts_)});
    known_[cell] = &store_.back().second;
  }
  return *known_[cell];
}

void FormMatrices::forget() {
  for (const auto& [cell, matrices] : store_) known_[cell] = nullptr;
  store_.clear();
}

void FormMatrices::add_mass(const Patch& patch, double factor, const DenseMatrix& u,
                            DenseMatrix& load) {
  for (int c = 0; c < patch.size(); ++c) {
    add_product(on(patch.members[c].cell).mass, factor, u.row(c), load.row(c));
  }
}

void FormMatrices::add_stiffness(const Patch& patch, double factor, const DenseMatrix& u,
                                 DenseMatrix& load) {
  for (int c = 0; c < patch.size(); ++c) {
    add_product(on(patch.members[c].cell).stiffness, factor, u.row(c), load.row(c));
  }
}

void PatchSolver::pose(const Patch& patch, FormMatrices& forms, Admitted admitted) {
  patch_ = &patch;
  forms_ = &forms;
  factorise(number_unknowns(admitted));
}

bool PatchSolver::admits(Admitted admitted, const Patch::Member& member,
                         const FormElement::Unknown& unknown) const {
  const CornerSet common = unknown.corners & member.centre;
  switch (admitted) {
    case Admitted::interior:
      return common != 0 && !complex_.on_boundary(complex_.entity(member.cell, unknown.corners));
    case Admitted::bubbles:
      if (unknown.corners != member.centre) return common != unknown.corners;
      return unknown.index > 0 || unknown.site.dimension > forms_->element().space().k;
    case Admitted::beyond:
      return common == member.centre && common != unknown.corners;
    default:
      return true;
  }
}

// An unknown is numbered at the last cell that has it, which keeps the envelope narrow.
int PatchSolver::number_unknowns(Admitted admitted) {
  const std::span<const FormElement::Unknown> local = forms_->element().unknowns();
  const auto for_each_entity = [&](const auto& visit) {
    for (const Patch::Member& member : patch_->members) {
      for (const FormElement::Unknown& unknown : local) {
        if (unknown.index == 0)
          visit(member, entities_[complex_.entity(member.cell, unknown.corners)]);
      }
    }
  };
  for_each_entity([](const Patch::Member& member, Copies& copies) {
    CornerSet joined = member.stars;
    for (CornerSet rest = member.stars; rest != 0; rest &= rest - 1)
      joined |= copies.stars[std::countr_zero(rest)];
    for (CornerSet rest = joined; rest != 0; rest &= rest - 1)
      copies.stars[std::countr_zero(rest)] = joined;
  });
  int count = 0;
  unknowns_.resize(patch_->size() * local.size());
  for (std::size_t place = unknowns_.size(), c = patch_->size(); c-- > 0;) {
    const Patch::Member& member = patch_->members[c];
    for (auto unknown = local.rbegin(); unknown != local.rend(); ++unknown) {
      unknowns_[--place] = -1;
      if (!admits(admitted, member, *unknown)) continue;
      Copies& copies = entities_[complex_.entity(member.cell, unknown->corners)];
      int& first =
          copies.first_unknown[std::countr_zero(copies.stars[std::countr_zero(member.stars)])];
      // An entity's unknowns are met from its last one down, and only its first may be left out.
      const int behind = forms_->element().count(unknown->site.dimension) - 1 - unknown->index;
      if (first < 0) first = count;
      unknowns_[place] = first + behind;
      count = std::max(count, first + behind + 1);
    }
  }
  for (int& unknown : unknowns_) unknown = unknown < 0 ? -1 : count - 1 - unknown;
  for_each_entity([](const Patch::Member&, Copies& copies) { copies = {}; });
  return count;
}

// The matrix is singular, so a little of the mass matrix is added, and solve() takes it out again.
void PatchSolver::factorise(int size) {
  constexpr double relative_shift = 1e-8;
  const int width = forms_->element().size();
  first_columns_.assign(size, size);
  double mass_trace = 0;
  double stiffness_trace = 0;
  for (int c = 0; c < patch_->size(); ++c) {
    const auto rows = std::span(unknowns_).subspan(static_cast<std::size_t>(c) * width, width);
    const auto& [mass, stiffness] = forms_->on(patch_->members[c].cell);
    int least = size;
    for (int i = 0; i < width; ++i) {
      mass_trace += mass(i, i);
      stiffness_trace += stiffness(i, i);
      if (rows[i] >= 0) least = std::min(least, rows[i]);
    }
    for (const int row : rows) {
      if (row >= 0) first_columns_[row] = std::min(first_columns_[row], least);
    }
  }
  shift_ = relative_shift * stiffness_trace / mass_trace;
  matrix_.reset(first_columns_);
  for (int c = 0; c < patch_->size(); ++c) {
    const int* rows = &unknowns_[static_cast<std::size_t>(c) * width];
    const auto& [mass, stiffness] = forms_->on(patch_->members[c].cell);
    for (int i = 0; i < width; ++i) {
      for (int j = 0; j <= i && rows[i] >= 0; ++j) {
        if (rows[j] < 0) continue;
        matrix_(std::max(rows[i], rows[j]), std::min(rows[i], rows[j])) +=
            stiffness(i, j) + shift_ * mass(i, j);
      }
    }
  }
  factorised_ = matrix_.factorise();
}

DenseMatrix PatchSolver::solve(const DenseMatrix& load, double* defect) {
  const auto assemble = [&](const DenseMatrix& parts) {
    residual_.assign(first_columns_.size(), 0.0);
    for (std::size_t i = 0; i < unknowns_.size(); ++i) {
      if (unknowns_[i] >= 0) residual_[unknowns_[i]] += parts.entries()[i];
    }
    return max_norm(residual_);
  };
  DenseMatrix solution = forms_->zeros(*patch_);
  DenseMatrix step = solution;
  DenseMatrix left_over;
  double size = assemble(load);
  // Iterated Tikhonov regularisation. Each step gains about seven digits on well-shaped cells.
  for (double before = HUGE_VAL, target = 1e-13 * size;
       factorised_ && size > target && size < 0.9 * before;) {
    matrix_.solve(residual_);
    for (std::size_t i = 0; i < unknowns_.size(); ++i) {
      if (unknowns_[i] >= 0) solution.entries()[i] += step.entries()[i] = residual_[unknowns_[i]];
    }
    left_over.reset(step.rows(), step.columns());
    forms_->add_mass(*patch_, shift_, step, left_over);
    before = std::exchange(size, assemble(left_over));
  }
  if (defect != nullptr) *defect = size;
  return solution;
}

}  // namespace terrace
