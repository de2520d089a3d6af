#include "core/error.hpp"
#include "core/log.hpp"
#include "transfer/local_projection.hpp"

namespace terrace {
namespace {

void require_known(const TransferOptions& options) {
  if (options.method != "local") {
    throw InputError(text("unknown transfer '", options.method, "'; choose local"));
  }
  if (!(options.drop_tolerance >= 0 && options.drop_tolerance < 1)) {
    throw InputError(text("the drop tolerance is ", options.drop_tolerance, ", not in [0, 1)"));
  }
}

/// One of a vector function's components.
Function component_of(const Function& function, int component) {
  if (function.components() == 1) return function;
  return {1, function.max_order(),
          [=](std::span<const Point> points, int order, std::span<double> values) {
            const std::size_t jet = Function::jet_size(order);
            std::vector<double> all(values.size() * function.components());
            function.evaluate(points, order, all);
            for (std::size_t p = 0; p < points.size(); ++p) {
              std::copy_n(&all[(p * function.components() + component) * jet], jet,
                          &values[p * jet]);
            }
          }};
}

}  // namespace

Handle<Mat> transfer_matrix(const Space& from, const Space& to, const TransferOptions& options) {
  const LogEvent event("TerraceTransfer");
  require_known(options);
  if (from.mesh().dimension() != to.mesh().dimension() ||
      from.data().components() != to.data().components()) {
    throw InputError("the two spaces differ in dimension, or in their number of components");
  }
  const std::unique_ptr<Overlap> overlap = nested_overlap(from, to.mesh());
  if (!overlap) throw InputError("neither mesh is a refinement of the other");
  return local_projection(from, to, *overlap, options);
}

Field project(const Function& function, const Space& space, const TransferOptions& options) {
  require_known(options);
  if (space.data().components() > 1) return {space, {local_projection(function, space, options)}};
  Field field{space, {}};
  for (int c = 0; c < function.components(); ++c) {
    field.components.push_back(local_projection(component_of(function, c), space, options));
  }
  return field;
}

}  // namespace terrace
