#include "core/error.hpp"
#include "fem/ghosted_vector.hpp"
#include "transfer/averaging.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

/// Refuses a source that lacks the derivatives that the target's functionals take, and returns
/// their order.
int checked_order(const Request& request) {
  const MeshData& mesh = request.target.mesh().data();
  const FiniteElement& element = request.target.element().family().on(mesh.types.front());
  request.require(element.functionals != nullptr,
                  "an element given by its basis has no functionals; use local");
  const int order =
      element.functionals({element.cell, reference_cell(element.cell).vertices}).order;
  request.require(order <= request.source.traits().derivatives,
                  text("it needs derivatives of order ", order, "; use local"));
  return order;
}

/// Applies the target's functionals, each on one cell of a rank alone. That is enough if the source
/// has one value at each node, and costs one search for each row.
Handle<Mat> nodal_values(const Request& request) {
  const SpaceData& space = request.target.data();
  const MeshData& mesh = space.mesh.data();
  GhostedVector ranks(request.target);      // how many have each row
  std::vector<std::pair<int, int>> visits;  // cell and function
  for (std::size_t i = 0; i < space.unknowns.size(); ++i) {
    if (space.unknowns[i] < 0 || std::exchange(ranks[space.unknowns[i]], 1) != 0) continue;
    visits.emplace_back(i / space.stride, i % space.stride);
  }
  ranks.load(ranks.assemble());

  MatrixBuilder builder = request.builder();
  Functionals value{{Point{}}, 0, {1, 1}};
  value.weights(0, 0) = 1;
  Moments moments;
  collectively(mesh.comm, [&] {
    for (const auto& [cell, function] : visits) {
      const FiniteElement& element = space.element_of(cell);
      const auto [dimension, entity] = element.sites[function];
      moments.reset(1);
      if (dimension > 0 ||
          !request.source.add_vertex_value(mesh.vertices_of(cell)[entity], moments)) {
        value.points[0] = element.nodes[function];
        request.source.apply(cell, mesh.geometry(cell), value, moments);
      }
      const PetscInt row = space.unknowns_of(cell)[function];
      const double share = 1 / ranks[row];
      moments.add_to(builder, {&row, 1}, {&share, 1});
    }
  });
  return request.finish(builder);
}

}  // namespace

Handle<Mat> restricted_interpolation(const Request& request) {
  checked_order(request);
  CellShares shares(request.target, request.options);
  MatrixBuilder builder = request.builder();
  Moments moments;
  request.for_each_cell([&](int cell, const CellGeometry& geometry) {
    request.source.apply(cell, geometry,
                         request.target.data().element_of(cell).functionals(geometry), moments);
    moments.add_to(builder, request.target.cell_unknowns(cell), shares.of(cell));
  });
  return request.finish(builder);
}

Handle<Mat> interpolation(const Request& request) {
  const Source::Traits& source = request.source.traits();
  const int order = checked_order(request);
  request.require(source.continuity == Continuity::continuous,
                  "the source has two values on a facet; use restricted_interpolation");
  request.require(order == 0 || source.function || source.space->element().family().smooth,
                  "the source has two gradients on a facet; use restricted_interpolation");
  // With one value everywhere, the cells around an unknown agree, and so does their average.
  return is_nodal(request.target) ? nodal_values(request) : restricted_interpolation(request);
}

}  // namespace terrace
