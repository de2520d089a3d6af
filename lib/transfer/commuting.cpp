#include "transfer/commuting.hpp"

#include "core/error.hpp"
#include "fem/embedding.hpp"
#include "transfer/applied_matrix.hpp"

namespace terrace {

void add_entity_moments(Source& source, const FormElement& element, int cell,
                        const CellGeometry& geometry, Site site, double weight, Moments& result) {
  const FormSpace& forms = element.space();
  const int m = site.dimension;
  const CornerSet corners = corner_set(entity_at(geometry, site));
  std::vector<int> ascending;
  for (const int corner : ascending_order(geometry)) {
    if ((corners >> corner & 1) != 0) ascending.push_back(corner);
  }
  Jacobian tangents;
  for (int i = 0; i < m; ++i)
    tangents.columns[i] = geometry.vertex(ascending[i + 1]) - geometry.vertex(ascending[0]);
  const double scale = weight / spanned_measure(tangents, m);
  std::vector<Point> weights;
  std::vector<double> tests;
  source.integrate(cell, geometry, site, test_degree(source, forms), CellBasis::values_only,
                   [&](const Sample& sample) {
                     tests.clear();
                     for (const Point& point : sample.points) {
                       Point within{};
                       for (int i = 0; i < m; ++i) within[i] = barycentric(point)[ascending[i + 1]];
                       element.moment_weights(m, tangents, within, weights);
                       for (const Point& form : weights) {
                         const Point field = scale * forms.field(form);
                         tests.insert(tests.end(), field.begin(),
                                      field.begin() + forms.components());
                       }
                     }
                     result.add(sample, tests);
                   });
}

FormSpace target_forms(const Request& request) {
  const Mesh& mesh = request.target.mesh();
  require_simplices(mesh.data(), text("the transfer ", request.options.method));
  const std::optional<FormSpace> forms = form_space(request.target.element(), mesh.dimension());
  request.require(
      forms.has_value(),
      "the target must be a Lagrange, Nedelec, Raviart-Thomas, BDM or discontinuous space");
  return forms.value();
}

int test_degree(const Source& source, const FormSpace& forms) {
  return forms.degree + (source.traits().function ? 3 : 0);
}

Handle<Mat> moment_matrix(Source& source, const Space& moments, const FormSpace& forms,
                          const EntityMoments& add) {
  const MeshData& mesh = moments.mesh().data();
  const FormElement& element = FormElement::of(forms);
  const RowRanges& owners = moments.data().rows;
  MatrixBuilder builder(mesh.comm, owners, source.traits().columns);
  collectively(mesh.comm, [&] {
    std::vector<char> done(owners.local_size());
    Moments found;
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      const CellGeometry geometry = mesh.geometry(cell);
      for (const auto& [site, corners, index] : element.unknowns()) {
        const auto rows = moments.cell_unknowns(cell).subspan(element.first(corners),
                                                              element.count(site.dimension));
        if (!owners.owns(rows[0]) || std::exchange(done[rows[0] - owners.first()], 1) != 0)
          continue;
        found.reset(element.count(site.dimension));
        if (add) {
          add(cell, geometry, site, found);
        } else {
          add_entity_moments(source, element, cell, geometry, site, 1, found);
        }
        found.add_to(builder, rows);
      }
    }
  });
  return builder.finish();
}

Handle<Mat> in_target_basis(const Request& request, const Space& moments, Apply apply,
                            Apply apply_transpose) {
  const Handle<Mat> change = embedding_matrix(moments, request.target);
  const Handle<Vec> between = moments.create_vector();
  return applied_matrix(
      request.builder().finish(),
      [=, apply = std::move(apply)](Vec x, Vec y) {
        apply(x, between);
        check(MatMult(change, between, y));
      },
      [=, apply_transpose = std::move(apply_transpose)](Vec y, Vec x) {
        check(MatMultTranspose(change, y, between));
        apply_transpose(between, x);
      });
}

}  // namespace terrace
