#include "lattice/lattice_form.hpp"

#include <algorithm>
#include <numeric>

namespace terrace {
namespace {

/// A part with its points, and the basis on one of its cells, in the macro cell's coordinates.
LatticeForm::Part start_part(const Lattice& lattice, const Lattice::Shape& shape,
                             const Quadrature& rule, CellBasis& basis, MappedRule& mapped) {
  const ReferenceCell& reference = reference_cell(lattice.element().cell);
  std::vector<Point> corners;
  for (const Point& vertex : reference.vertices) corners.push_back(shape.jacobian * vertex);
  const CellGeometry cell(reference.type, corners);
  basis.evaluate(cell, rule.points);
  mapped.map(cell, rule);
  LatticeForm::Part part;
  part.points.reserve(shape.origins.size() * rule.size());
  for (const Point& origin : shape.origins) {
    for (const Point& point : mapped.points) part.points.push_back(origin + point);
  }
  return part;
}

/// What multiplies each entry of the upper triangle of a symmetric G in a . G b.
void metric_integrands(const Point& a, const Point& b, int dimension, double* integrands) {
  for (int i = 0; i < dimension; ++i) {
    for (int j = i; j < dimension; ++j) *integrands++ = a[i] * b[j] + (i != j ? a[j] * b[i] : 0);
  }
}

/// Numbers the weights as the kernel meets them, so that stored ones stream through memory.
void sort_weights(const Lattice& lattice, LatticeForm& form) {
  std::vector<int> rows(lattice.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::sort(rows, {}, [&](int row) { return lattice.sweep_position(row); });
  std::vector<int> numbers(form.pattern.weight_count, -1);
  int next = 0;
  for (const int row : rows) {
    for (LatticePattern::Entry& entry : form.pattern.rows[row]) {
      if (numbers[entry.weight] < 0) numbers[entry.weight] = next++;
      entry.weight = numbers[entry.weight];
    }
  }
  for (LatticeForm::Part& part : form.parts) {
    for (int& weight : part.weights) weight = numbers[weight];
  }
}

/// The form whose entry (i, j) has integrand(basis, q, i, factor) times the column function j.
template <class Integrand>
LatticeForm mixed_form(const Lattice& rows, const Lattice& columns, const Quadrature& rule,
                       Factors factors, const Integrand& integrand) {
  LatticeForm form{factors, factor_count(factors, rows.space().mesh().dimension()), {}, {}};
  form.pattern.rows.resize(rows.size());
  CellBasis test(rows.space().element(), CellBasis::with_gradients);
  CellBasis trial(columns.space().element());
  MappedRule mapped;
  for (std::size_t s = 0; s < rows.shapes().size(); ++s) {
    const Lattice::Shape& shape = rows.shapes()[s];
    start_part(columns, shape, rule, trial, mapped);
    LatticeForm::Part& part = form.parts.emplace_back(start_part(rows, shape, rule, test, mapped));
    const int width = trial.size();
    part.integrands.reset(test.size() * width, rule.size() * form.factor_count);
    for (int entry = 0; entry < part.integrands.rows(); ++entry) {
      for (int k = 0; k < part.integrands.columns(); ++k) {
        const int q = k / form.factor_count;
        part.integrands(entry, k) = mapped.weights[q] * trial.values(q)[entry % width] *
                                    integrand(test, q, entry / width, k % form.factor_count);
      }
    }
    for (std::size_t k = 0; k < shape.unknowns.size(); ++k) {
      for (const int column :
           std::span(columns.shapes()[s].unknowns).subspan(k / test.size() * width, width)) {
        part.weights.push_back(form.pattern.weight(shape.unknowns[k], column));
      }
    }
  }
  sort_weights(rows, form);
  return form;
}

}  // namespace

DenseMatrix LatticeForm::constant_integrals() const {
  DenseMatrix values(pattern.weight_count, factor_count);
  for (const Part& part : parts) {
    DenseMatrix sums(part.integrands.rows(), factor_count);
    for (int e = 0; e < sums.rows(); ++e) {
      for (int k = 0; k < part.integrands.columns(); ++k) {
        sums(e, k % factor_count) += part.integrands(e, k);
      }
    }
    for (auto weight = part.weights.begin(); weight != part.weights.end();) {
      for (int e = 0; e < sums.rows(); ++e, ++weight) {
        for (int f = 0; f < factor_count; ++f) values(*weight, f) += sums(e, f);
      }
    }
  }
  return values;
}

LatticeForm stiffness_form(const Lattice& lattice, const Quadrature& rule) {
  const int dimension = lattice.space().mesh().dimension();
  const int size = lattice.element().size();
  LatticeForm form{Factors::metric, factor_count(Factors::metric, dimension), {}, {}};
  form.pattern.rows.resize(lattice.size());
  CellBasis basis(lattice.space().element(), CellBasis::with_gradients);
  MappedRule mapped;
  for (const Lattice::Shape& shape : lattice.shapes()) {
    LatticeForm::Part& part =
        form.parts.emplace_back(start_part(lattice, shape, rule, basis, mapped));
    part.integrands.reset(size * (size + 1) / 2, rule.size() * form.factor_count);
    for (int q = 0; q < rule.size(); ++q) {
      for (int i = 0, entry = 0; i < size; ++i) {
        for (int j = 0; j <= i; ++j, ++entry) {
          metric_integrands(mapped.weights[q] * basis.gradients(q)[i], basis.gradients(q)[j],
                            dimension, &part.integrands(entry, q * form.factor_count));
        }
      }
    }
    for (auto unknowns = shape.unknowns.begin(); unknowns != shape.unknowns.end();
         unknowns += size) {
      for (int i = 0; i < size; ++i) {
        for (int j = 0; j <= i; ++j) {
          part.weights.push_back(form.pattern.weight(unknowns[i], unknowns[j], true));
        }
      }
    }
  }
  sort_weights(lattice, form);
  return form;
}

LatticeForm mass_form(const Lattice& lattice, const Quadrature& rule) {
  return mixed_form(
      lattice, lattice, rule, Factors::measure,
      [](const CellBasis& basis, int q, int i, int /*factor*/) { return basis.values(q)[i]; });
}

LatticeForm gradient_form(const Lattice& velocity, const Lattice& pressure,
                          const Quadrature& rule) {
  return mixed_form(velocity, pressure, rule, Factors::by_x,
                    [](const CellBasis& basis, int q, int i, int factor) {
                      return -basis.gradients(q)[i][factor];
                    });
}

LatticeForm load_form(const Lattice& lattice, const Quadrature& rule) {
  LatticeForm form;
  form.pattern.rows.resize(lattice.size());
  for (int i = 0; i < lattice.size(); ++i) form.pattern.weight(i, i);
  CellBasis basis(lattice.space().element());
  MappedRule mapped;
  for (const Lattice::Shape& shape : lattice.shapes()) {
    LatticeForm::Part& part =
        form.parts.emplace_back(start_part(lattice, shape, rule, basis, mapped));
    part.integrands.reset(basis.size(), rule.size());
    for (int q = 0; q < rule.size(); ++q) {
      for (int i = 0; i < basis.size(); ++i) {
        part.integrands(i, q) = mapped.weights[q] * basis.values(q)[i];
      }
    }
    part.weights = shape.unknowns;
  }
  return form;
}

}  // namespace terrace
