#include "lattice/lattice_nodes.hpp"

#include "forms/descent.hpp"
#include "lattice/lattice_facets.hpp"
#include "mesh/cell_shape.hpp"

namespace terrace {
namespace {

/// The global rows of the unknowns of each macro cell, listed when they are first needed.
class MacroRows {
 public:
  explicit MacroRows(const LatticeLayout& layout)
      : layout_(layout), lanes_(layout.mesh().lanes()), places_(lanes_.size()) {}

  PetscInt operator()(int cell, std::size_t unknown) {
    if (places_[cell].empty()) layout_.places(lanes_[cell].batch, lanes_[cell].lane, places_[cell]);
    return layout_.global_row(places_[cell][unknown]);
  }

 private:
  const LatticeLayout& layout_;
  std::vector<MacroMesh::Lane> lanes_;
  std::vector<std::vector<int>> places_;
};

void place_nodes(const LatticeLayout& layout, std::vector<Point>& nodes) {
  const MacroMesh& mesh = layout.mesh();
  const Lattice& lattice = layout.lattice();
  std::vector<int> places;
  for (int batch = 0; batch < mesh.batch_count(); ++batch) {
    for (int lane = 0; lane < mesh.batches()[batch].size; ++lane) {
      const CellGeometry cell = mesh.geometry(mesh.batches()[batch].cells[lane]);
      layout.places(batch, lane, places);
      for (std::size_t i = 0; i < places.size(); ++i) {
        if (places[i] >= 0) nodes[places[i]] = lattice.map(cell, lattice.nodes()[i]);
      }
    }
  }
}

void add_facet_rows(const LatticeLayout& layout, std::span<const CellFacet> facets,
                    FacetRows& result) {
  const ReferenceCell& reference = layout.mesh().reference();
  std::vector<std::vector<int>> by_side(reference.facets().size());
  for (int side = 0; side < by_side.size(); ++side) {
    for (int i = 0; i < layout.lattice().size(); ++i) {
      if (reference.on_facet(layout.lattice().sites()[i], side)) by_side[side].push_back(i);
    }
  }
  const std::vector<MacroMesh::Lane> lanes = layout.mesh().lanes();
  std::vector<int> places;
  for (int k = 0; k < facets.size(); ++k) {
    const auto [batch, lane] = lanes[facets[k].cell];
    if (batch < 0) continue;
    layout.places(batch, lane, places);
    for (const int i : by_side[turned_side(layout.mesh(), facets[k])])
      result.rows.push_back(layout.global_row(places[i]));
    result.facets.resize(result.rows.size(), k);
  }
}

}  // namespace

std::vector<Point> lattice_nodes(const LatticeLayouts& layouts) {
  std::vector<Point> nodes(layouts.front()->local_size());
  for (const auto& layout : layouts) place_nodes(*layout, nodes);
  return nodes;
}

FacetRows lattice_facet_rows(const LatticeLayouts& layouts, std::span<const CellFacet> facets) {
  FacetRows result;
  for (const auto& layout : layouts) add_facet_rows(*layout, facets, result);
  return result;
}

Backend::BasisAt lattice_point_basis(const LatticeLayout& free, const LatticeLayout& held) {
  const Space& micro = free.lattice().space();
  return [&mesh = free.mesh(), &lattice = free.lattice(), &micro,
          descent = Descent(micro.mesh(), free.lattice().depth()),
          basis = CellBasis(micro.element()), free_rows = MacroRows(free),
          held_rows = MacroRows(held)](int cell, const Point& point, PointBasis& result) mutable {
    const CellGeometry macro_cell = mesh.geometry(cell);
    Descent::Place place = descent({0, pull_back(macro_cell, point)});
    // The micro cells of a twisted pyramid lie a little off its map, so the aim is corrected.
    const bool twisted = macro_cell.type() == CellType::pyramid && !macro_cell.affine();
    Point aim = point;
    for (int round = 0; twisted && round < 30; ++round) {
      aim += point - lattice.micro_cell(macro_cell, place.cell).map(place.point);
      place = descent({0, pull_back(macro_cell, aim)});
    }
    result.evaluate(basis, micro.mesh().data().geometry(place.cell), place.point);
    auto unknown = micro.cell_unknowns(place.cell).begin();
    for (PointBasis::Entry& entry : result.entries) {
      entry.row = free_rows(cell, *unknown);
      if (entry.row < 0)
        entry = {Rows::held, held_rows(cell, *unknown), entry.value, entry.at_node};
      ++unknown;
    }
  };
}

}  // namespace terrace
