#include "multigrid/coarsening/generations.hpp"

#include <algorithm>
#include <unordered_map>

#include "core/error.hpp"
#include "core/inquiry.hpp"
#include "core/matrix_builder.hpp"
#include "fem/space_data.hpp"
#include "mesh/forest.hpp"

namespace terrace {
namespace {

/// The row of each of this rank's vertices in a space of linear elements.
std::vector<PetscInt> vertex_rows(const Space& space) {
  const MeshData& mesh = space.mesh().data();
  std::vector<PetscInt> rows(mesh.vertices.size());
  for (std::size_t i = 0; i < mesh.cell_vertices.size(); ++i) {
    rows[mesh.cell_vertices[i]] = space.data().unknowns[i];
  }
  return rows;
}

/// The rows of vertices on any rank, by their numbers; negative if they have none. Each is looked
/// up on the rank that its number selects.
std::vector<PetscInt> find_rows(const Space& space, const std::vector<GlobalIndex>& numbers) {
  const MeshData& mesh = space.mesh().data();
  const auto keeper = [ranks = rank_count(mesh.comm)](GlobalIndex number) {
    return number % ranks;
  };
  struct Entry {
    GlobalIndex number;
    PetscInt row;
  };
  ByRank<Entry> entries(rank_count(mesh.comm));
  const std::vector<PetscInt> rows = vertex_rows(space);
  for (std::size_t v = 0; v < rows.size(); ++v) {
    entries[keeper(mesh.vertex_numbers[v])].push_back({mesh.vertex_numbers[v], rows[v]});
  }
  std::unordered_map<GlobalIndex, PetscInt> directory(rows.size());
  for (const auto& letters : exchange(mesh.comm, std::move(entries))) {
    for (const Entry& entry : letters) directory.emplace(entry.number, entry.row);
  }
  return ask(mesh.comm, numbers, keeper, [&](GlobalIndex number) { return directory.at(number); });
}

/// A row of the prolongation. Its vertex lies in one cell of the coarse level.
struct Ancestry {
  std::array<MatrixBuilder::Entry, 4> entries{};
  int size = 0;

  void add_half(const Ancestry& parent) {
    for (const auto [column, value] : std::span(parent.entries).first(parent.size)) {
      int place = 0;
      while (place < size && entries[place].column != column) ++place;
      if (place == size) entries.at(size++) = {column, 0};
      entries[place].value += value / 2;
    }
  }
};

/// `coarse_rows` has the coarse unknown of each row that is in no generation, and else -1.
Handle<Mat> prolongation(const SpaceData& fine, const Generations& generations,
                         std::span<const PetscInt> coarse_rows, const RowRanges& columns) {
  MPI_Comm comm = fine.mesh.comm();
  std::vector<Ancestry> weights(coarse_rows.size());
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (coarse_rows[i] >= 0) weights[i] = {{{{coarse_rows[i], 1.0}}}, 1};
  }
  for (const std::vector<int>& rows : generations.rows) {
    std::vector<PetscInt> parents;
    std::vector<int> children;
    for (const int row : rows) {
      for (const PetscInt parent : generations.parents[row]) {
        if (parent < 0) continue;
        parents.push_back(parent);
        children.push_back(row);
      }
    }
    const std::vector<Ancestry> inherited = ask(
        comm, parents, [&](PetscInt row) { return fine.rows.owner(row); },
        [&](PetscInt row) { return weights[row - fine.rows.first()]; });
    for (std::size_t i = 0; i < children.size(); ++i) weights[children[i]].add_half(inherited[i]);
  }
  MatrixBuilder builder(comm, fine.rows, columns);
  for (int i = 0; i < weights.size(); ++i) {
    for (const auto [column, value] : std::span(weights[i].entries).first(weights[i].size)) {
      builder.add(fine.rows.first() + i, column, value);
    }
  }
  return builder.finish();
}

/// The vertex of each of this rank's rows.
std::vector<const Forest::Vertex*> row_vertices(const Space& space) {
  const RowRanges& owners = space.data().rows;
  const std::vector<PetscInt> rows = vertex_rows(space);
  std::vector<const Forest::Vertex*> vertices(owners.local_size());
  for (std::size_t v = 0; v < rows.size(); ++v) {
    if (!owners.owns(rows[v])) continue;
    vertices[rows[v] - owners.first()] = &space.mesh().data().forest->vertices[v];
  }
  return vertices;
}

/// The youngest generation of the coarse space, given the unknowns of each. It must have some.
int last_coarse_generation(std::span<const GlobalIndex> counts, PetscInt coarse_size) {
  int last = 0;
  GlobalIndex size = counts[0];
  while (last + 1 < counts.size() && (size == 0 || size + counts[last + 1] <= coarse_size)) {
    size += counts[++last];
  }
  return last;
}

}  // namespace

std::optional<CoarseSpace> coarsen_adaptive(const Space& fine, const Space& root,
                                            std::shared_ptr<const Discretisation> below,
                                            PetscInt coarse_size) {
  MPI_Comm comm = fine.mesh().comm();
  const std::vector<const Forest::Vertex*> vertices = row_vertices(fine);
  if (global_any(comm, std::ranges::count(vertices, nullptr) > 0)) return std::nullopt;
  int youngest = 0;
  for (const Forest::Vertex* vertex : vertices) youngest = std::max(youngest, vertex->generation);
  std::vector<GlobalIndex> counts(global_max(comm, youngest) + 1);
  for (const Forest::Vertex* vertex : vertices) ++counts[vertex->generation];
  for (GlobalIndex& count : counts) count = global_sum(comm, count);
  const int last = last_coarse_generation(counts, coarse_size);
  if (last > 0 && last + 1 == counts.size()) return std::nullopt;

  auto generations = std::make_shared<Generations>();
  generations->rows.resize(counts.size() - last - 1);
  std::vector<GlobalIndex> old_numbers;
  std::vector<GlobalIndex> parent_numbers;
  for (int i = 0; i < vertices.size(); ++i) {
    const auto& [position, number, parents, generation] = *vertices[i];
    if (generation <= last) {
      old_numbers.push_back(number);
    } else {
      generations->rows[generation - last - 1].push_back(i);
      parent_numbers.insert(parent_numbers.end(), parents.begin(), parents.end());
    }
  }
  const RowRanges columns = last == 0 ? root.data().rows : RowRanges(comm, std::ssize(old_numbers));
  std::vector<PetscInt> old_rows(old_numbers.size());
  std::iota(old_rows.begin(), old_rows.end(), columns.first());
  if (last == 0) old_rows = find_rows(root, old_numbers);
  const std::vector<PetscInt> parent_rows = find_rows(fine, parent_numbers);

  std::vector<PetscInt> coarse_rows(vertices.size(), -1);
  generations->parents.assign(vertices.size(), {-1, -1});
  for (std::size_t i = 0, old = 0, parent = 0; i < vertices.size(); ++i) {
    if (vertices[i]->generation <= last) {
      coarse_rows[i] = old_rows[old++];
    } else {
      for (PetscInt& row : generations->parents[i]) row = parent_rows[parent++];
    }
  }
  CoarseSpace result;
  result.prolongation = sparse_rows(prolongation(fine.data(), *generations, coarse_rows, columns));
  result.prolongation.comm = fine.mesh().comm();  // PETSc's copy may have ended with the matrix.
  if (last == 0) result.discretisation = std::move(below);
  result.origin = last == 0 ? "p1 on the mesh before local refinement"
                            : text("p1 on the first ", last, " levels of local refinement");
  if (!generations->rows.empty()) result.generations = std::move(generations);
  return result;
}

}  // namespace terrace
