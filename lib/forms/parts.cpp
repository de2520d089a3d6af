#include "forms/parts.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "core/disjoint_sets.hpp"
#include "core/error.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"
#include "mesh/entities.hpp"

namespace terrace {
namespace {

/// For each cell, the least global number of a cell in its part.
std::vector<GlobalIndex> first_cells(const MeshData& mesh, int dimension,
                                     std::span<const CellFacet> walls, GlobalIndex offset) {
  constexpr int unseen = -1;
  constexpr int wall = -2;
  const Entities joints(mesh, dimension);
  std::vector<int> cell_at(joints.size(), unseen);
  for (const CellFacet facet : walls) cell_at[joints.of(facet)] = wall;
  DisjointSets sets(mesh.cell_count());
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    for (int i = 0; i < mesh.reference(cell).entities[dimension].size(); ++i) {
      int& other = cell_at[joints.of(cell, i)];
      if (other == unseen) other = cell;
      if (other != wall) sets.join(other, cell);
    }
  }
  std::vector<GlobalIndex> least(mesh.cell_count());
  std::iota(least.begin(), least.end(), offset);
  // Each round carries the least numbers one rank further.
  std::vector<GlobalIndex> offers(joints.size(), std::numeric_limits<GlobalIndex>::max());
  for (bool changed = true; global_any(mesh.comm, std::exchange(changed, false));) {
    for (const Entities::Link& link : joints.links()) {
      if (cell_at[link.entity] >= 0) offers[link.entity] = least[sets.find(cell_at[link.entity])];
    }
    joints.combine(offers, [](GlobalIndex a, GlobalIndex b) { return std::min(a, b); });
    for (const Entities::Link& link : joints.links()) {
      if (cell_at[link.entity] < 0) continue;
      GlobalIndex& own = least[sets.find(cell_at[link.entity])];
      changed |= offers[link.entity] < own;
      own = std::min(own, offers[link.entity]);
    }
  }
  for (int cell = 0; cell < mesh.cell_count(); ++cell) least[cell] = least[sets.find(cell)];
  return least;
}

/// The projection off the constants of many parts, which keeps one vector for all of them.
struct ConstantRemoval {
  RowParts rows;
  Handle<Vec> constant;
  /// Minus one over the square of the constant's norm on each floating part, and zero elsewhere.
  std::vector<double> factors;

  static PetscErrorCode apply(MatNullSpace /*space*/, Vec x, void* context) {
    const auto& self = *static_cast<const ConstantRemoval*>(context);
    try {
      std::vector<double> shifts = self.rows.sums(x, self.constant);
      std::ranges::transform(shifts, self.factors, shifts.begin(), std::multiplies());
      self.rows.add(x, shifts, self.constant);
    } catch (const std::exception& error) {
      SETERRQ(comm_of(x), PETSC_ERR_LIB, "%s", error.what());
    }
    return petsc_success;
  }
};

}  // namespace

MeshParts connected_parts(const Mesh& mesh, const Element& element,
                          std::span<const CellFacet> walls) {
  const GlobalIndex offset = sum_before(mesh.comm(), mesh.local_cells());
  const std::vector<GlobalIndex> firsts =
      element.family().continuity == Continuity::continuous
          ? first_cells(mesh.data(), 0, {}, offset)
          : first_cells(mesh.data(), mesh.dimension() - 1, walls, offset);
  std::vector<GlobalIndex> own;
  for (int cell = 0; cell < firsts.size(); ++cell) {
    if (firsts[cell] == offset + cell) own.push_back(firsts[cell]);
  }
  std::vector<GlobalIndex> all(global_sum(mesh.comm(), std::ssize(own)));
  std::ranges::copy(own, all.begin() + sum_before(mesh.comm(), std::ssize(own)));
  reduce_each<GlobalIndex>(mesh.comm(), all, MPI_SUM);
  MeshParts parts{mesh, static_cast<int>(all.size())};
  for (const GlobalIndex first : firsts) {
    parts.of_cell.push_back(static_cast<int>(std::ranges::lower_bound(all, first) - all.begin()));
  }
  return parts;
}

MeshParts MeshParts::on(const Mesh& refined) const {
  if (&refined.data() == &mesh.data()) return *this;
  const Nesting& nesting = refined.data().nesting.value();
  const MeshParts parents = on(nesting.parent);
  MeshParts parts{refined, count, nesting.parent_cells};
  for (int& part : parts.of_cell) part = parents.of_cell[part];
  return parts;
}

std::vector<char> MeshParts::without(std::span<const FacetData> conditions) const {
  std::vector<int> lacking(count, 1);
  for (const FacetData& condition : conditions) {
    for (const CellFacet facet : condition.facets) lacking[of_cell[facet.cell]] = 0;
  }
  reduce_each<int>(mesh.comm(), lacking, MPI_MIN);
  return {lacking.begin(), lacking.end()};
}

std::string MeshParts::place(int part) const {
  if (count == 1) return {};
  const MeshData& data = mesh.data();
  Point low{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  Point high = -1 * low;
  for (int cell = 0; cell < data.cell_count(); ++cell) {
    if (of_cell[cell] != part) continue;
    for (const int vertex : data.vertices_of(cell)) {
      for (int d = 0; d < 3; ++d) {
        low[d] = std::min(low[d], data.vertices[vertex][d]);
        high[d] = std::max(high[d], data.vertices[vertex][d]);
      }
    }
  }
  reduce_each<double>(data.comm, low, MPI_MIN);
  reduce_each<double>(data.comm, high, MPI_MAX);
  std::string groups;
  for (const Group& group : data.groups) {
    const auto inside = [&](int cell) { return of_cell[cell] == part; };
    if (!global_any(data.comm, std::ranges::any_of(group.cells, inside))) continue;
    groups += text(groups.empty() ? " (in the cell group '" : ", '", group.label(), "'");
  }
  return text(" on the part of the mesh between ", to_string(low), " and ", to_string(high), groups,
              groups.empty() ? "" : ")");
}

std::vector<double> RowParts::sums(Vec a, Vec b) const {
  std::vector<double> result(count);
  const ReadEntries left(a);
  const ReadEntries right(b != nullptr ? b : a);
  for (std::size_t i = 0; i < left.size(); ++i) {
    result[(*this)[i]] += b != nullptr ? left[i] * right[i] : left[i];
  }
  reduce_each<double>(comm_of(a), result, MPI_SUM);
  return result;
}

void RowParts::add(Vec y, std::span<const double> factors, Vec x) const {
  const std::optional<ReadEntries> from =
      x != nullptr ? std::optional<ReadEntries>(std::in_place, x) : std::nullopt;
  const WriteEntries to(y);
  for (std::size_t i = 0; i < to.size(); ++i)
    to[i] += factors[(*this)[i]] * (from ? (*from)[i] : 1);
}

RowParts row_parts(const Space& space, const MeshParts& parts) {
  RowParts rows{parts.count, std::vector<int>(parts.count > 1 ? space.local_size() : 0)};
  const RowRanges& own = space.data().rows;
  for (int cell = 0; cell < parts.of_cell.size() && parts.count > 1; ++cell) {
    for (const PetscInt row : space.cell_unknowns(cell)) {
      if (own.owns(row)) rows.of_row[row - own.first()] = parts.of_cell[cell];
    }
  }
  return rows;
}

Handle<MatNullSpace> declare_null_space(Mat matrix, const RowParts& rows,
                                        std::span<const char> floating, Vec constant) {
  // Other preconditioners can make use of vectors, but many of them would fill the memory.
  constexpr int most_vectors = 8;
  const bool as_vectors = std::ranges::count(floating, 1) <= most_vectors;
  const std::vector<double> squares = rows.sums(constant, constant);
  const auto removal = std::make_shared<ConstantRemoval>();
  std::vector<Handle<Vec>> vectors;
  for (int k = 0; k < rows.count; ++k) {
    removal->factors.push_back(floating[k] != 0 ? -1 / squares[k] : 0);
    if (floating[k] == 0 || !as_vectors) continue;
    std::vector<double> scales(rows.count);
    scales[k] = 1 / std::sqrt(squares[k]);
    check(VecDuplicate(constant, vectors.emplace_back().out()));
    rows.add(vectors.back(), scales, constant);
  }
  const std::vector<Vec> basis(vectors.begin(), vectors.end());
  Handle<MatNullSpace> kernel;
  check(MatNullSpaceCreate(comm_of(matrix), PETSC_FALSE, static_cast<PetscInt>(basis.size()),
                           basis.data(), kernel.out()));
  if (!as_vectors) {
    removal->rows = rows;
    removal->constant = Handle(constant);
    check(MatNullSpaceSetFunction(kernel, ConstantRemoval::apply, removal.get()));
    compose(kernel.object(), "TerraceConstants", removal);
  }
  check(MatSetNullSpace(matrix, kernel));
  return kernel;
}

}  // namespace terrace
