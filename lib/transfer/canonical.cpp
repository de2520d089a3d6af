#include "fem/embedding.hpp"
#include "transfer/commuting.hpp"

namespace terrace {

Handle<Mat> canonical_projection(const Request& request) {
  const FormSpace forms = target_forms(request);
  const Continuity continuity = request.source.traits().continuity;
  request.require(forms.k == forms.n || continuity == Continuity::continuous ||
                      continuity == request.target.element().family().continuity,
                  "it takes traces, and those of the source have two values; try smoothed");
  const Space moments(request.target.mesh(), moment_element(forms));
  Handle<Mat> result;
  check(MatMatMult(embedding_matrix(moments, request.target),
                   moment_matrix(request.source, moments, forms), MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                   result.out()));
  check(MatProductClear(result));
  return request.filtered(result);
}

}  // namespace terrace
