// The smoothed projection (Arnold, Falk and Winther, "Finite element exterior calculus, homological
// techniques, and applications"; Christiansen and Winther, "Smoothed projections in finite element
// exterior calculus"). With the canonical projection I and the mean R of the pull-backs under a
// mollifier's shifts, A = I R commutes with d and is bounded in L2. The projection is A, followed
// by the inverse of A on the target space.
#include "core/error.hpp"
#include "transfer/applied_matrix.hpp"
#include "transfer/commuting.hpp"
#include "transfer/mollifier.hpp"

namespace terrace {
namespace {

/// Beyond this degree, A is too nearly singular on the target space.
constexpr int highest_smoothed_degree = 6;

/// The matrix of A. The moments of a pull-back are those on the shifted entity.
Handle<Mat> mean_moments(const Source::Traits& from, const Space& moments, const FormSpace& forms,
                         const Mollifier& mollifier, const TransferOptions& options) {
  const std::unique_ptr<Source> source =
      from.space ? space_source(*from.space, moments, options, from.axis, Mollifier::margin)
                 : function_source(from.function.value(), moments, options);
  const FormElement& element = FormElement::of(forms);
  return moment_matrix(*source, moments, forms,
                       [&](int cell, const CellGeometry& geometry, Site site, Moments& result) {
                         const int count = mollifier.shifts(cell, entity_at(geometry, site));
                         for (int shift = 0; shift < count; ++shift) {
                           add_entity_moments(*source, element, cell,
                                              mollifier.shifted(cell, shift), site, 1.0 / count,
                                              result);
                         }
                       });
}

}  // namespace

Handle<Mat> smoothed_projection(const Request& request) {
  const FormSpace forms = target_forms(request);
  request.require(forms.degree <= highest_smoothed_degree,
                  text("it covers degrees up to ", highest_smoothed_degree));
  request.require(!request.target.mesh().data().periodic(),
                  "its shifts would leave a periodic mesh through the seams");
  const Source::Traits& from = request.source.traits();
  const Space moments(request.target.mesh(), moment_element(forms));
  const Mollifier mollifier(moments.mesh(),
                            from.space ? std::optional(from.space->mesh()) : std::nullopt);
  const Handle<Mat> of_source = mean_moments(from, moments, forms, mollifier, request.options);
  // The higher the degree, the farther A is from the identity.
  const Inverse inverse = unsymmetric_inverse_of(
      mean_moments({.space = moments}, moments, forms, mollifier, request.options),
      forms.degree <= 3 ? PCILU : PCLU);
  const Handle<Vec> means = moments.create_vector();
  return in_target_basis(
      request, moments,
      [=](Vec x, Vec y) {
        check(MatMult(of_source, x, means));
        inverse.apply(means, y);
      },
      [=](Vec y, Vec x) {
        inverse.apply_transpose(y, means);
        check(MatMultTranspose(of_source, means, x));
      });
}

}  // namespace terrace
