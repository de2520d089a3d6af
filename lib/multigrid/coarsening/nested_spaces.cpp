#include "multigrid/coarsening/nested_spaces.hpp"

#include <cmath>
#include <unordered_set>

#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// A place in SpaceData::unknowns, which names a cell and one of its nodes.
using UnknownPlace = std::int64_t;

/// Where this rank's cells first name each row.
struct FirstPlaces {
  /// -1 for a row that only other ranks' cells have.
  std::vector<UnknownPlace> owned;
  std::vector<UnknownPlace> foreign;
};

FirstPlaces first_places(const SpaceData& space) {
  const PetscInt first = space.rows.first();
  const PetscInt size = space.rows.local_size();
  FirstPlaces places{std::vector<UnknownPlace>(size, -1)};
  std::unordered_set<PetscInt> seen;
  // Backwards, the first place is the last to be written, and no test is needed.
  for (UnknownPlace place = std::ssize(space.unknowns) - 1; place >= 0; --place) {
    const PetscInt row = space.unknowns[place];
    if (row >= first && row - first < size) {
      places.owned[row - first] = place;
    } else if (row >= 0 && seen.insert(row).second) {
      places.foreign.push_back(place);
    }
  }
  return places;
}

template <class Item>
struct Addressed {
  PetscInt row;
  Item item;
};

/// Calls take(local row, item) for the rows in ascending order, with each item that
/// give(place, emit) emits for one of the row's places, on whatever rank that is. Collective.
template <class Item, class Give, class Take>
void for_each_row_item(const SpaceData& space, const Give& give, const Take& take) {
  MPI_Comm comm = space.mesh.comm();
  const FirstPlaces places = first_places(space);
  ByRank<Addressed<Item>> messages(rank_count(comm));
  for (const UnknownPlace place : places.foreign) {
    const PetscInt row = space.unknowns[place];
    give(place, [&](Item item) { messages[space.rows.owner(row)].push_back({row, item}); });
  }
  // A row that this rank's cells lack takes the items of the lowest rank that has it.
  std::vector<Addressed<Item>> received;
  std::unordered_set<PetscInt> served;
  for (const auto& message : exchange(comm, std::move(messages))) {
    for (const auto& [row, item] : message) {
      const PetscInt i = row - space.rows.first();
      if (places.owned[i] < 0 && !served.contains(row)) received.push_back({i, item});
    }
    for (const auto& addressed : message) served.insert(addressed.row);
  }
  std::ranges::stable_sort(received, {}, &Addressed<Item>::row);
  auto next = received.begin();
  for (PetscInt i = 0; i < places.owned.size(); ++i) {
    if (places.owned[i] >= 0) give(places.owned[i], [&](Item item) { take(i, item); });
    for (; next != received.end() && next->row == i; ++next) take(i, next->item);
  }
}

bool has_plain_nodes(const SpaceData& space) {
  return space.mesh.data().types.size() == 1 &&
         space.on_all_cells([](const FiniteElement& element) {
           return element.nodal && element.parametric() && element.mapping == Mapping::identity &&
                  element.components == 1;
         });
}

bool holds_element(const SpaceData& fine, const SpaceData& coarse) {
  const std::vector<CellType>& types = fine.mesh.data().types;
  const ElementFamily& family = fine.element.family();
  return has_plain_nodes(fine) && has_plain_nodes(coarse) && types == coarse.mesh.data().types &&
         coarse.element.family().is_lagrange() && coarse.element.family().degree <= family.degree &&
         (family.is_lagrange() || reference_cell(types.front()).is_simplex());
}

struct BasisValue {
  /// Among those of a cell, or of the space.
  PetscInt function;
  double value;
};

/// For each placement of a fine cell, and each of its nodes, the coarse functions that are not
/// zero.
std::vector<std::vector<BasisValue>> basis_table(const FiniteElement& coarse,
                                                 const FiniteElement& fine,
                                                 std::span<const AffineMap> placements) {
  std::vector<std::vector<BasisValue>> table;
  std::vector<double> values(coarse.size());
  for (const AffineMap& placement : placements) {
    for (const Point& node : fine.nodes) {
      coarse.evaluate(placement(node), values, {});
      std::vector<BasisValue>& entries = table.emplace_back();
      for (int k = 0; k < coarse.size(); ++k) {
        if (std::abs(values[k]) > 1e-12) entries.push_back({k, values[k]});
      }
    }
  }
  return table;
}

}  // namespace

std::optional<SparseRows> embedding(const Space& coarse, const Space& fine) {
  const SpaceData& from = coarse.data();
  const SpaceData& to = fine.data();
  const MeshData& mesh = to.mesh.data();
  const bool same_mesh = &mesh == &from.mesh.data();
  const Nesting* nesting = !same_mesh && mesh.nesting ? &*mesh.nesting : nullptr;
  if (!(same_mesh || (nesting != nullptr && &nesting->parent.data() == &from.mesh.data())) ||
      !holds_element(to, from))
    return std::nullopt;

  const CellType type = mesh.types.front();
  const auto table =
      basis_table(from.element.family().on(type), to.element.family().on(type),
                  nesting == nullptr ? std::vector<AffineMap>(1) : nesting->placements);
  RowArrays arrays;
  arrays.reserve(fine.local_size(), std::size_t{1} * from.stride * fine.local_size());
  const auto end_rows_before = [&](PetscInt row) {
    while (arrays.start.size() <= row) arrays.end_row();
  };
  for_each_row_item<BasisValue>(
      to,
      [&](UnknownPlace place, const auto& emit) {
        const std::size_t cell = place / to.stride;
        const std::size_t parent = nesting == nullptr ? cell : nesting->parent_cells[cell];
        const int placement = nesting == nullptr ? 0 : nesting->cell_placements[cell];
        for (const auto& [k, value] : table[placement * to.stride + place % to.stride]) {
          if (const PetscInt column = from.unknowns[parent * from.stride + k]; column >= 0)
            emit({column, value});
        }
      },
      [&](PetscInt row, BasisValue entry) {
        end_rows_before(row);
        arrays.add(entry.function, entry.value);
      });
  end_rows_before(fine.local_size());
  return sparse_rows(mesh.comm, from.rows, std::move(arrays));
}

std::optional<std::vector<Point>> vertex_positions(const Space& space) {
  const SpaceData& data = space.data();
  const MeshData& mesh = data.mesh.data();
  if (!has_plain_nodes(data)) return std::nullopt;
  const auto& sites = data.element.family().on(mesh.types.front()).sites;
  if (std::ranges::any_of(sites, [](auto site) { return site.dimension > 0; })) return std::nullopt;
  std::vector<Point> positions(space.local_size());
  for_each_row_item<Point>(
      data,
      [&](UnknownPlace place, const auto& emit) {
        const std::size_t cell = place / data.stride;
        const int corner = sites[place % data.stride].entity;
        emit(mesh.vertices[mesh.cell_vertices[cell * mesh.vertex_stride + corner]]);
      },
      [&](PetscInt row, const Point& x) { positions[row] = x; });
  return positions;
}

}  // namespace terrace
