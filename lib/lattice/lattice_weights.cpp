#include "lattice/lattice_weights.hpp"

#include <map>

#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "forms/integrals.hpp"
#include "lattice/lattice_facets.hpp"
#include "lattice/lattice_pyramids.hpp"
#include "sparse/sparse_rows.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

/// Moves a term's constant integrals into the columns of `combinations` from `first` on. What is
/// left is a form whose weights, from `first` on, are the term's factors at the cell's centre.
void keep_factors_only(LatticeForm& form, const Point& centre, int first,
                       DenseMatrix& combinations) {
  const DenseMatrix integrals = form.constant_integrals();
  for (int w = 0; w < integrals.rows(); ++w)
    std::ranges::copy(integrals.row(w), &combinations(w, first));
  form.parts = {{DenseMatrix(form.factor_count, form.factor_count), {centre}, {}}};
  for (int f = 0; f < form.factor_count; ++f) {
    form.parts[0].integrands(f, f) = 1;
    form.parts[0].weights.push_back(first + f);
  }
}

/// The largest degree that a cell's Jacobian adds to an integrand.
int largest_geometry_degree(const MeshData& mesh) {
  int degree = 0;
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    degree = std::max(degree, geometry_degree(mesh.geometry(cell)));
  }
  return global_max(mesh.comm, degree);
}

bool is_constant_on(const Mesh& mesh, const Form& form, const std::function<bool(int)>& counts) {
  bool constant = true;
  for (const Term& term : form) {
    const CellFunctions coefficient(mesh, term);
    for (const CellFacet facet : coefficient.facets())
      constant &= !counts(facet.cell) || coefficient.of(coefficient.choice(facet)).uniform();
    if (term.integrand == Integrand::facet_values) continue;
    for (int cell = 0; cell < mesh.local_cells() && constant; ++cell) {
      constant =
          !counts(cell) || (coefficient.on(cell).uniform() && mesh.data().geometry(cell).affine());
    }
  }
  return !global_any(mesh.comm(), !constant);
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

LatticeMatrix LatticeWeights::transpose(const Layout& rows, const Layout& columns) const {
  LatticeWeights result{{.weight_count = pattern.weight_count}, data, combinations};
  result.pattern.rows.resize(rows->lattice().size());
  for (int i = 0; i < pattern.rows.size(); ++i) {
    for (const auto [j, weight] : pattern.rows[i]) result.pattern.rows[j].push_back({i, weight});
  }
  return result.matrix(rows, columns);
}

LatticeMatrix LatticeWeights::diagonal_matrix(const Layout& layout) const {
  LatticeWeights part{pattern, data, combinations};
  for (int i = 0; i < pattern.rows.size(); ++i) {
    std::erase_if(part.pattern.rows[i], [i](auto entry) { return entry.column != i; });
  }
  return part.matrix(layout, layout);
}

void LatticeWeights::diagonal(const Layout& layout, double* result) const {
  diagonal_matrix(layout).product<double>().run(
      {.start = Update<double>::Start::zero, .y = result, .of_ones = true});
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

Handle<Mat> lattice_shell(const LatticeSum& matrix, std::vector<LatticeWeights> weights) {
  using Start = Update<double>::Start;
  const LatticeLayout& layout = *matrix.front().rows.layout;
  const auto product = std::make_shared<LatticeProduct<double>>(lattice_product<double>(matrix));
  const auto multiply = [product](Vec x, Vec y) {
    product->run({.start = Start::zero, .x = ReadEntries(x).data(), .y = WriteEntries(y).data()});
  };
  Handle<Mat> shell =
      shell_matrix(layout.comm(), layout.local_size(), layout.local_size(), multiply, multiply);
  set_diagonal(shell, [matrix, weights = std::move(weights)](Vec result) {
    LatticeSum diagonal;
    for (std::size_t p = 0; p < matrix.size(); ++p)
      diagonal.push_back(weights[p].diagonal_matrix(matrix[p].rows.layout));
    lattice_product<double>(diagonal).run(
        {.start = Start::zero, .y = WriteEntries(result).data(), .of_ones = true});
  });
  return shell;
}

bool has_constant_stencils(const Mesh& mesh, const Form& form) {
  return is_constant_on(mesh, form, [](int /*cell*/) { return true; });
}

bool has_constant_stencils(const MacroMesh& cells, const Form& form) {
  const std::vector<MacroMesh::Lane> lanes = cells.lanes();
  return cells.reference().type != CellType::pyramid &&
         is_constant_on(cells.mesh(), form, [&](int cell) { return lanes[cell].batch >= 0; });
}

std::vector<int> batch_kinds(const Mesh& mesh, const Form& form) {
  std::vector<int> kinds(mesh.local_cells());
  for (const Term& term : form) {
    if (term.integrand == Integrand::facet_values) continue;
    const CellFunctions coefficient(mesh, term);
    std::map<std::pair<int, int>, int> known;
    for (int cell = 0; cell < kinds.size(); ++cell) {
      const int function = coefficient.on(cell).uniform() ? -1 : coefficient.choice(cell).function;
      kinds[cell] = known.try_emplace({kinds[cell], function}, known.size()).first->second;
    }
  }
  return kinds;
}

std::vector<LatticeWeights> integrate_form(const Form& form, const LatticeLayout& rows,
                                           const LatticeLayout& columns, bool constant,
                                           const Multipliers& multipliers) {
  const MacroMesh& mesh = rows.mesh();
  const MeshData& cells = mesh.mesh().data();
  if (mesh.reference().type == CellType::pyramid) {
    std::vector<LatticeWeights> block;
    collectively(cells.comm, [&] { block.push_back(integrate_on_pyramids(form, rows)); });
    return block;
  }
  const Lattice& test = rows.lattice();
  const Lattice& trial = columns.lattice();
  Variation variation{false, !constant && cells.curved,
                      constant ? 0 : largest_geometry_degree(cells)};
  int factors = 0;
  const auto sides = static_cast<int>(mesh.reference().facets().size());
  for (const Term& term : form)
    factors += term.integrand == Integrand::facet_values
                   ? sides
                   : factor_count(term.integrand, cells.dimension);
  const bool strains = form[0].integrand == Integrand::strains;
  const bool symmetric = &test == &trial && !strains && is_symmetric(form);
  std::vector<LatticeWeights> blocks(strains ? cells.dimension * cells.dimension
                                     : form[0].integrand == Integrand::pressure_gradient
                                         ? cells.dimension
                                         : 1);
  LatticeWeights& shared = blocks[0];
  for (int t = 0, first = 0; t < form.size(); ++t) {
    const CellFunctions coefficient(mesh.mesh(), form[t]);
    const auto own_multipliers = multipliers.empty() ? std::span<const double>() : multipliers[t];
    if (form[t].integrand == Integrand::facet_values) {
      collectively(cells.comm, [&] {
        FacetIntegrator integrator(rows);
        shared.ranges.emplace_back();
        if (constant) return integrator.add_factors(coefficient, own_multipliers, first, shared);
        shared.ranges.back() = integrator.add_weights(coefficient, shared);
      });
      first += sides;
      continue;
    }
    variation.coefficient = !constant && !coefficient.piecewise_constant();
    LatticeForm tables = lattice_form(
        form[t].integrand, test, trial,
        rule_for(form[t].integrand, test.element(), trial.element(), variation), symmetric);
    shared.pattern = tables.pattern;
    if (constant) {
      DenseMatrix& all = shared.combinations
                             ? *shared.combinations
                             : shared.combinations.emplace(tables.pattern.weight_count, factors);
      keep_factors_only(tables, mesh.reference().centre(), first, all);
      first += tables.factor_count;
    }
    collectively(cells.comm, [&] {
      for (LatticeWeights& weights : blocks) {
        const int count = constant ? factors : tables.pattern.weight_count;
        if (t == 0) weights.data = std::make_shared<LaneArray<double>>(mesh.batch_count(), count);
        FormIntegrator integrator(mesh, tables, coefficient, own_multipliers);
        // Beside strains, the other terms treat the components alike.
        const bool reaches = t == 0 || tables.block % (cells.dimension + 1) == 0;
        for (int batch = 0; batch < mesh.batch_count() && reaches; ++batch)
          integrator.add(batch, *weights.data, batch);
        weights.ranges.push_back(integrator.coefficient_ranges());
        ++tables.block;
      }
    });
  }
  for (LatticeWeights& weights : std::span(blocks).subspan(1)) {
    weights.pattern = shared.pattern;
    weights.combinations = shared.combinations;
  }
  return blocks;
}

Handle<Mat> lattice_mass_matrix(const LatticeLayouts& layouts) {
  const Form form{{Integrand::values}};
  std::vector<LatticeWeights> weights;
  LatticeSum matrix;
  for (const auto& layout : layouts) {
    const bool constant = has_constant_stencils(layout->mesh(), form);
    weights.push_back(integrate_form(form, *layout, *layout, constant)[0]);
    matrix.push_back(weights.back().matrix(layout, layout));
  }
  return lattice_shell(matrix, std::move(weights));
}

LatticeWeights prolongation_weights(const Lattice& coarse, const Lattice& fine) {
  // A projection would give the means of a quadratic function differently from the two sides of a
  // macro facet. The true means agree, and keep the flux out of every cell.
  const bool means = fine.space().element().family().continuity == Continuity::facet_means;
  // The same goes for pyramids, whose spaces are not nested.
  const bool interpolates = means || fine.element().cell == CellType::pyramid;
  const Handle<Mat> matrix = transfer_matrix(
      coarse.space(), fine.space(), {interpolates ? "interpolation" : "local", "arithmetic"});
  const SparseRows entries = sparse_rows(matrix);
  LatticeWeights weights;
  weights.pattern.rows.resize(fine.size());
  for (int row = 0; row < fine.size(); ++row) {
    for (PetscInt k = entries.start[row]; k < entries.start[row + 1]; ++k) {
      weights.pattern.weight(row, static_cast<int>(entries.column[k]));
    }
  }
  DenseMatrix& values = weights.combinations.emplace(weights.pattern.weight_count, 1);
  std::copy_n(entries.value.begin(), values.rows(), values.entries().begin());
  return weights;
}

}  // namespace terrace
