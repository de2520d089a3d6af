#include "lattice/lattice_weights.hpp"

#include <map>

#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "forms/integrals.hpp"

namespace terrace {
namespace {

LatticeForm form_of(const Term& term, const Lattice& rows, const Lattice& columns,
                    Variation variation) {
  return lattice_form(term.integrand, rows, columns,
                      rule_for(term.integrand, rows.element(), columns.element(), variation));
}

int factor_total(const Form& form, int dimension) {
  int total = 0;
  for (const Term& term : form) total += factor_count(factors_of(term.integrand), dimension);
  return total;
}

/// Adds each term to the weights of each axis.
void store_weights(const Form& form, const MacroMesh& mesh, const Lattice& rows,
                   const Lattice& columns, std::span<LatticeWeights> by_axis,
                   std::vector<std::vector<Range>>* ranges, const Multipliers& multipliers) {
  const MeshData& cells = mesh.mesh().data();
  int degree = 0;
  for (int cell = 0; cell < cells.cell_count(); ++cell) {
    degree = std::max(degree, geometry_degree(cells.geometry(cell)));
  }
  degree = global_max(cells.comm, degree);
  for (std::size_t t = 0; t < form.size(); ++t) {
    const Term& term = form[t];
    const CellFunctions coefficient(mesh.mesh(), term);
    LatticeForm tables =
        form_of(term, rows, columns, {!coefficient.piecewise_constant(), cells.curved, degree});
    collectively(cells.comm, [&] {
      for (int axis = 0; axis < by_axis.size(); ++axis) {
        auto& [pattern, data, combinations] = by_axis[axis];
        pattern = tables.pattern;
        if (!data)
          data = std::make_shared<LaneArray<double>>(mesh.batch_count(), pattern.weight_count);
        tables.factors = factors_of(term.integrand, axis);
        FormIntegrator integrator(mesh, tables, coefficient,
                                  multipliers.empty() ? std::span<const double>() : multipliers[t]);
        for (int batch = 0; batch < mesh.batch_count(); ++batch)
          integrator.add(batch, *data, batch);
        if (ranges != nullptr) ranges->push_back(integrator.coefficient_ranges());
      }
    });
  }
}

}  // namespace

LatticeMatrix LatticeWeights::matrix(const Layout& rows, const Layout& columns) const {
  const Lattice& to = rows->lattice();
  const Lattice& from = columns->lattice();
  const auto stencil =
      std::make_shared<Stencil>(combinations ? factored_stencil(pattern, to, from, *combinations)
                                             : stored_stencil(pattern, to, from));
  return {{rows}, {columns}, stencil, data};
}

LatticeWeights LatticeWeights::transposed(const Lattice& columns) const {
  LatticeWeights result{{.weight_count = pattern.weight_count}, data, combinations};
  result.pattern.rows.resize(columns.size());
  for (int i = 0; i < pattern.rows.size(); ++i) {
    for (const auto [j, weight] : pattern.rows[i]) result.pattern.rows[j].push_back({i, weight});
  }
  return result;
}

void LatticeWeights::diagonal(const Layout& layout, Vec result) const {
  LatticeWeights part = *this;
  for (int i = 0; i < pattern.rows.size(); ++i) {
    std::erase_if(part.pattern.rows[i], [i](auto entry) { return entry.column != i; });
  }
  part.matrix(layout, layout)
      .product<double>()
      .run({.start = Update<double>::Start::zero,
            .y = WriteEntries(result).data(),
            .row_sums = true});
}

Handle<Mat> LatticeWeights::assembled(const LatticeLayout& layout) const {
  MatrixBuilder builder(layout.comm(), layout.rows(), layout.rows());
  std::vector<int> places;
  for (int batch = 0; batch < layout.mesh().batch_count(); ++batch) {
    for (int lane = 0; lane < layout.mesh().batches()[batch].size; ++lane) {
      layout.places(batch, lane, places);
      for (int i = 0; i < places.size(); ++i) {
        for (const auto [j, weight] : pattern.rows[i]) {
          double value = combinations ? 0 : (*data)(batch, lane, weight);
          for (int f = 0; combinations && f < combinations->columns(); ++f) {
            value += (*combinations)(weight, f) * (*data)(batch, lane, f);
          }
          builder.add(layout.global_row(places[i]), layout.global_row(places[j]), value);
        }
      }
    }
  }
  return builder.finish();
}

bool has_constant_stencils(const Mesh& mesh, const Form& form) {
  bool constant = true;
  for (const Term& term : form) {
    const CellFunctions coefficient(mesh, term);
    for (int cell = 0; cell < mesh.local_cells() && constant; ++cell) {
      constant = coefficient.on(cell).constant() && mesh.data().geometry(cell).affine();
    }
  }
  return !global_any(mesh.comm(), !constant);
}

std::vector<int> batch_kinds(const Mesh& mesh, const Form& form) {
  std::vector<int> kinds(mesh.local_cells());
  for (const Term& term : form) {
    const CellFunctions coefficient(mesh, term);
    std::map<std::pair<int, int>, int> known;
    for (int cell = 0; cell < kinds.size(); ++cell) {
      const int function = coefficient.on(cell).constant() ? -1 : coefficient.choice(cell);
      kinds[cell] = known.try_emplace({kinds[cell], function}, known.size()).first->second;
    }
  }
  return kinds;
}

std::shared_ptr<LaneArray<double>> constant_factors(const MacroMesh& mesh, const Form& form,
                                                    const Multipliers& multipliers, int axis) {
  const int dimension = mesh.reference().dimension;
  auto result =
      std::make_shared<LaneArray<double>>(mesh.batch_count(), factor_total(form, dimension));
  std::vector<CellFunctions> functions;
  for (const Term& term : form) functions.emplace_back(mesh.mesh(), term);
  for (int cell = 0; const MacroMesh::Lane place : mesh.lanes()) {
    const Jacobian jacobian = mesh.geometry(cell).jacobian(mesh.reference().centre());
    const std::array<Point, 3> rows = jacobian.inverse_transpose().columns;
    for (int t = 0, f = 0; t < form.size(); ++t) {
      const double scale = std::abs(jacobian.determinant()) *
                           functions[t].on(cell).constant().value() *
                           (multipliers.empty() ? 1 : multipliers[t][cell]);
      const auto append = [&](double factor) {
        (*result)(place.batch, place.lane, f++) = scale * factor;
      };
      if (form[t].integrand == Integrand::values) append(1);
      for (int i = 0; i < dimension; ++i) {
        if (form[t].integrand == Integrand::pressure_gradient) append(rows[i][axis]);
        for (int j = i; j < dimension && form[t].integrand == Integrand::gradients; ++j) {
          append(dot(rows[i], rows[j]));
        }
      }
    }
    ++cell;
  }
  return result;
}

LatticeWeights constant_weights(const Form& form, const Lattice& rows, const Lattice& columns) {
  LatticeWeights weights;
  DenseMatrix& all = weights.combinations.emplace();
  for (int first = 0; const Term& term : form) {
    LatticeForm tables = form_of(term, rows, columns, {});
    const DenseMatrix integrals = tables.constant_integrals();
    if (first == 0)
      all.reset(integrals.rows(), factor_total(form, rows.space().mesh().dimension()));
    for (int w = 0; w < all.rows(); ++w) std::ranges::copy(integrals.row(w), &all(w, first));
    first += tables.factor_count;
    weights.pattern = std::move(tables.pattern);
  }
  return weights;
}

std::vector<LatticeWeights> integrate_form(const Form& form, const LatticeLayout& rows,
                                           const LatticeLayout& columns,
                                           std::vector<std::vector<Range>>* ranges,
                                           const Multipliers& multipliers) {
  const MacroMesh& mesh = rows.mesh();
  const bool has_axes = form.front().integrand == Integrand::pressure_gradient;
  std::vector<LatticeWeights> by_axis(has_axes ? mesh.reference().dimension : 1);
  if (!has_constant_stencils(mesh.mesh(), form)) {
    store_weights(form, mesh, rows.lattice(), columns.lattice(), by_axis, ranges, multipliers);
    return by_axis;
  }
  by_axis[0] = constant_weights(form, rows.lattice(), columns.lattice());
  for (int axis = 0; axis < by_axis.size(); ++axis) {
    if (axis > 0) by_axis[axis] = by_axis[0];
    by_axis[axis].data = constant_factors(mesh, form, multipliers, axis);
  }
  for (std::size_t t = 0; t < form.size() && ranges != nullptr; ++t) {
    const CellFunctions coefficient(mesh.mesh(), form[t]);
    for (int cell = 0; Range & range : ranges->emplace_back(mesh.mesh().local_cells())) {
      range.least = range.largest = coefficient.on(cell++).constant().value();
    }
  }
  return by_axis;
}

}  // namespace terrace
