#include <algorithm>

#include "core/error.hpp"
#include "fem/cochain_weights.hpp"
#include "fem/embedding.hpp"
#include "transfer/commuting.hpp"

namespace terrace {
namespace {

/// For each cell, ghosts included, the integrals of the source u that a PatchFunctional needs: of
/// u ^ z, u . s and du . dy, for each basis function in the place of z, s and dy.
class SourceIntegrals {
 public:
  SourceIntegrals(const Request& request, const Patches& patches, const FormSpace& forms)
      : forms_(forms) {
    FormSpace plain = forms;
    plain.rotated = false;
    elements_ = {&FormElement::of({forms.n, forms.n - forms.k}), &FormElement::of(plain)};
    if (forms.k < forms.n) elements_.push_back(&FormElement::of(forms.derivatives()));
    for (const FormElement* element : elements_) tests_.resize(tests_.size() + element->size());
    request.for_each_cell(
        [&](int cell, const CellGeometry& geometry) { integrate(request.source, cell, geometry); });
    patches.extend(columns_);
    patches.extend(entries_);
  }

  void add_row(const PatchFunctional& functional, double factor, PetscInt row,
               MatrixBuilder& builder) {
    sums_.reset(1);
    const auto& [patch, z, s, dy] = functional;
    for (int c = 0; c < patch.size(); ++c) {
      weights_.assign(tests_.size(), 0.0);
      if (z.rows() > 0) std::ranges::copy(z.row(c), weights_.begin());
      const auto end = std::ranges::copy(s.row(c), weights_.begin() + elements_[0]->size()).out;
      if (dy.rows() > 0) std::ranges::copy(dy.row(c), end);
      const double* entries = entries_[patch.members[c].cell].data();
      for (const PetscInt column : columns_[patch.members[c].cell]) {
        sums_.column(column)[0] +=
            std::transform_reduce(weights_.begin(), weights_.end(), entries, 0.0);
        entries += weights_.size();
      }
    }
    sums_.add_to(builder, {&row, 1}, {&factor, 1});
  }

 private:
  void integrate(Source& source, int cell, const CellGeometry& geometry) {
    const VertexOrder order = ascending_order(geometry);
    const Jacobian jacobian = ascending_simplex(geometry).jacobian({});
    std::array<Jacobian, 3> maps;
    for (int e = 0; e < elements_.size(); ++e)
      maps[e] = elements_[e]->space().push_forward(jacobian);
    for (Point& column : maps[0].columns) column = wedge_matrix(forms_) * column;
    sums_.reset(static_cast<int>(tests_.size()));
    const auto wanted = forms_.k < forms_.n ? CellBasis::with_gradients : CellBasis::values_only;
    source.integrate(cell, geometry, interior(geometry), test_degree(source, forms_), wanted,
                     [&](const Sample& sample) {
                       for (int q = 0; q < sample.size(); ++q) {
                         Point point{};
                         for (int i = 0; i < forms_.n; ++i)
                           point[i] = barycentric(sample.points[q])[order[i + 1]];
                         std::span<Point> rest = tests_;
                         for (int e = 0; e < elements_.size(); ++e) {
                           elements_[e]->evaluate(point, maps[e], rest);
                           rest = rest.subspan(elements_[e]->size());
                         }
                         add_point(sample, q);
                       }
                     });
    columns_.append(sums_.columns());
    weights_.clear();
    for (int k = 0; k < sums_.columns().size(); ++k) {
      for (int i = 0; i < sums_.rows(); ++i) weights_.push_back(sums_(i, k));
    }
    entries_.append(weights_);
  }

  void add_point(const Sample& sample, int q) {
    const int of_values = elements_[0]->size() + elements_[1]->size();
    for (int j = 0; j < sample.columns.size(); ++j) {
      if (sample.columns[j] < 0) continue;
      const std::span<double> column = sums_.column(sample.columns[j]);
      const Point u = sample.weights[q] * forms_.form(&sample.values[sample.index(q, j)]);
      for (int i = 0; i < of_values; ++i) column[i] += dot(u, tests_[i]);
      if (forms_.k == forms_.n) continue;
      const Point du = sample.weights[q] * forms_.derivative(&sample.gradients[sample.index(q, j)]);
      for (int i = of_values; i < column.size(); ++i) column[i] += dot(du, tests_[i]);
    }
  }

  FormSpace forms_;
  std::vector<const FormElement*> elements_;
  Lists<PetscInt> columns_;
  Lists<double> entries_;  // column after column
  std::vector<Point> tests_;
  std::vector<double> weights_;
  Moments sums_;
};

/// The rows of each cell, in the order in which the cell with ascending vertices has them.
Lists<PetscInt> ascending_rows(const Space& space, const FormElement& element) {
  Lists<PetscInt> rows;
  std::vector<PetscInt> list(element.size());
  for (int cell = 0; cell < space.mesh().local_cells(); ++cell) {
    const VertexOrder order = ascending_order(space.mesh().data().geometry(cell));
    std::ranges::transform(
        element.unknowns(), list.begin(), [&](const FormElement::Unknown& unknown) {
          CornerSet corners = 0;
          for (int i = 0; i < order.size(); ++i) corners |= (unknown.corners >> i & 1) << order[i];
          return space.cell_unknowns(cell)[element.first(corners) + unknown.index];
        });
    rows.append(list);
  }
  return rows;
}

/// The corrections of all entities of one dimension: p += forms^T (of_source u - of_space p).
struct Stage {
  Handle<Mat> of_source, of_space, forms;
};

class CochainBuilder {
 public:
  CochainBuilder(const Request& request, const FormSpace& forms)
      : request_(request),
        mesh_(request.target.mesh().data()),
        forms_(forms),
        patches_(mesh_),
        complex_(patches_),
        integrals_(request, patches_, forms),
        weights_(complex_, forms) {}

  /// The coefficients of the Whitney forms, in a space that has one unknown for each.
  Handle<Mat> lowest_order(const Space& space) {
    const FormElement& element = FormElement::of(forms_.whitney());
    const Lists<PetscInt> rows = ascending_rows(space, element);
    const bool densities = space.element().family().continuity == Continuity::none;
    const double measure = reference_cell(mesh_.types.front()).measure;
    MatrixBuilder builder(mesh_.comm, space.data().rows, request_.source.traits().columns);
    for_each_entity(forms_.k, [&](int cell, CornerSet corners) {
      integrals_.add_row(weights_.whitney_coefficient(cell, corners),
                         densities ? 1 / (measure * complex_.determinant(cell)) : 1,
                         rows[cell][element.first(corners)], builder);
    });
    return builder.finish();
  }

  std::vector<Stage> stages(const Space& moments) {
    const FormElement& element = FormElement::of(forms_);
    Lists<PetscInt> rows = ascending_rows(moments, element);
    patches_.extend(rows);
    const RowRanges& owners = moments.data().rows;
    std::vector<Stage> result;
    for (int m = forms_.k; m <= forms_.n; ++m) {
      if (element.count(m) <= (m == forms_.k ? 1 : 0)) continue;
      MatrixBuilder of_source(mesh_.comm, owners, request_.source.traits().columns);
      MatrixBuilder of_space(mesh_.comm, owners, owners);
      MatrixBuilder forms(mesh_.comm, owners, owners);
      Moments form_entries;
      for_each_entity(m, [&](int cell, CornerSet corners) {
        for (const auto& [index, functional, load, form] : weights_.corrections(cell, corners)) {
          const PetscInt row = rows[cell][element.first(corners) + index];
          integrals_.add_row(functional, 1, row, of_source);
          form_entries.reset(1);
          for (int c = 0; c < functional.patch.size(); ++c) {
            const std::span<const PetscInt> unknowns = rows[functional.patch.members[c].cell];
            of_space.add({&row, 1}, unknowns, load.row(c));
            for (int i = 0; i < unknowns.size(); ++i)
              form_entries.column(unknowns[i])[0] = form(c, i);
          }
          form_entries.add_to(forms, {&row, 1});
        }
      });
      result.push_back({of_source.finish(), of_space.finish(), forms.finish()});
    }
    return result;
  }

 private:
  /// Visits each entity of a dimension once over all ranks. The cells follow a space-filling curve,
  /// so few of the weights that they share need be kept, and memory does not grow with the mesh.
  void for_each_entity(int dimension, const std::function<void(int cell, CornerSet)>& visit) {
    constexpr int cells_between_purges = 4096;
    const Entities entities(mesh_, dimension);
    const std::vector<SubEntity>& local = reference_cell(mesh_.types.front()).entities[dimension];
    collectively(mesh_.comm, [&] {
      std::vector<Point> centres(mesh_.cell_count());
      for (int cell = 0; cell < centres.size(); ++cell)
        centres[cell] = mesh_.geometry(cell).centre();
      std::vector<char> done(entities.size());
      for (int count = 0; const int cell : space_filling_order(centres)) {
        if (++count % cells_between_purges == 0) weights_.forget();
        const VertexOrder order = ascending_order(mesh_.geometry(cell));
        for (int e = 0; e < local.size(); ++e) {
          const int entity = entities.of(cell, e);
          if (!entities.owned(entity) || std::exchange(done[entity], 1) != 0) continue;
          CornerSet corners = 0;
          for (int i = 0; i < order.size(); ++i)
            corners |= (corner_set(local[e]) >> order[i] & 1) << i;
          visit(cell, corners);
        }
      }
    });
  }

  const Request& request_;
  const MeshData& mesh_;
  FormSpace forms_;
  Patches patches_;
  PatchComplex complex_;
  SourceIntegrals integrals_;
  CochainWeights weights_;
};

}  // namespace

// At higher order the product of the stages would couple thousands of unknowns in each row.
Handle<Mat> cochain_projection(const Request& request) {
  const FormSpace forms = target_forms(request);
  request.require(forms.k == forms.n || request.source.traits().derivatives > 0,
                  "it needs the derivative of the source");
  CochainBuilder builder(request, forms);
  if (forms == forms.whitney()) return request.filtered(builder.lowest_order(request.target));

  const Space whitney(request.target.mesh(), moment_element(forms.whitney()));
  const Space moments(request.target.mesh(), moment_element(forms));
  const Handle<Mat> lowest = builder.lowest_order(whitney);
  const Handle<Mat> embedding = embedding_matrix(whitney, moments);
  const std::vector<Stage> stages = builder.stages(moments);
  const Handle<Vec> coefficients = whitney.create_vector();
  const Handle<Vec> errors = moments.create_vector();
  const auto apply = [=](Vec u, Vec p) {
    check(MatMult(lowest, u, coefficients));
    check(MatMult(embedding, coefficients, p));
    for (const Stage& stage : stages) {
      check(MatMult(stage.of_space, p, errors));
      check(VecScale(errors, -1));
      check(MatMultAdd(stage.of_source, u, errors, errors));
      check(MatMultTransposeAdd(stage.forms, errors, p, p));
    }
  };
  const auto apply_transpose = [=](Vec p, Vec u) {
    check(VecZeroEntries(u));
    for (auto stage = stages.rbegin(); stage != stages.rend(); ++stage) {
      check(MatMult(stage->forms, p, errors));
      check(MatMultTransposeAdd(stage->of_source, errors, u, u));
      check(VecScale(errors, -1));
      check(MatMultTransposeAdd(stage->of_space, errors, p, p));
    }
    check(MatMultTranspose(embedding, p, coefficients));
    check(MatMultTransposeAdd(lowest, coefficients, u, u));
  };
  return in_target_basis(request, moments, apply, apply_transpose);
}

Handle<Mat> modified_clement(const Request& request) {
  request.require(request.target.element().family().is_lagrange(),
                  "the target must be a Lagrange space; try cochain");
  return cochain_projection(request);
}

}  // namespace terrace
