#include <petscdmplex.h>
#include <petscsf.h>

#include <algorithm>
#include <map>
#include <optional>
#include <set>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "mesh/periodic.hpp"
#include "terrace/plex.hpp"

namespace terrace {
namespace {

std::optional<CellType> cell_type_of(DMPolytopeType polytope) {
  static const std::map<DMPolytopeType, CellType> types{
      {DM_POLYTOPE_SEGMENT, CellType::interval},
      {DM_POLYTOPE_POINT_PRISM_TENSOR, CellType::interval},
      {DM_POLYTOPE_TRIANGLE, CellType::triangle},
      {DM_POLYTOPE_QUADRILATERAL, CellType::quadrilateral},
      {DM_POLYTOPE_SEG_PRISM_TENSOR, CellType::quadrilateral},
      {DM_POLYTOPE_TETRAHEDRON, CellType::tetrahedron},
      {DM_POLYTOPE_HEXAHEDRON, CellType::hexahedron},
      {DM_POLYTOPE_QUAD_PRISM_TENSOR, CellType::hexahedron},
      {DM_POLYTOPE_TRI_PRISM, CellType::prism},
      {DM_POLYTOPE_TRI_PRISM_TENSOR, CellType::prism},
      {DM_POLYTOPE_PYRAMID, CellType::pyramid}};
  if (polytope == DM_POLYTOPE_FV_GHOST || polytope == DM_POLYTOPE_INTERIOR_GHOST) return {};
  const auto found = types.find(polytope);
  if (found != types.end()) return found->second;
  throw InputError(text("the DMPlex has a cell of the type ", DMPolytopeTypes[polytope]));
}

std::vector<PetscInt> indices_of(IS set) {
  if (set == nullptr) return {};
  PetscInt size = 0;
  const PetscInt* indices = nullptr;
  check(ISGetLocalSize(set, &size));
  check(ISGetIndices(set, &indices));
  std::vector<PetscInt> copy(indices, indices + size);
  check(ISRestoreIndices(set, &indices));
  return copy;
}

class PlexConverter {
 public:
  PlexConverter(DM dm, bool is_periodic) : dm_(dm), comm_(comm_of(dm)), is_periodic_(is_periodic) {
    check(DMPlexGetDepthStratum(dm, 0, &first_vertex_, &end_vertex_));
    check(DMGetCoordinateDim(dm, &dimension_));
    check(DMGetCoordinatesLocal(dm, &coordinates_));
  }

  Mesh convert() && {
    IS numbers = nullptr;
    check(DMPlexGetVertexNumbering(dm_, &numbers));
    // PETSc gives another rank's vertex n the number -(n + 1).
    for (const PetscInt n : indices_of(numbers))
      arrays_.vertex_numbers.push_back(std::max(n, -n - 1));
    collectively(comm_, [&] { copy_cells(); });
    for (const int number : label_values("Cell Sets")) add_cell_group(number);
    for (const int number : label_values("Face Sets")) add_facet_group(number);
    std::vector<Point> periods = is_periodic_ ? open_seams() : std::vector<Point>();
    Mesh open = Mesh::from_parts(comm_, arrays_);
    if (periods.empty()) return open;
    const auto mesh = std::make_shared<MeshData>(open.data());
    mesh->periods = std::move(periods);
    remove_joined_facets(*mesh);
    return Mesh(mesh);
  }

 private:
  /// Takes the vertices' coordinates, unless the DM has others too, as one of higher order does.
  bool copy_straight_vertices() {
    arrays_.vertices.resize(end_vertex_ - first_vertex_);
    const ReadEntries values(coordinates_);
    if (values.size() != arrays_.vertices.size() * dimension_) return false;
    PetscSection section = nullptr;
    check(DMGetCoordinateSection(dm_, &section));
    for (PetscInt vertex = first_vertex_; vertex < end_vertex_; ++vertex) {
      PetscInt offset = 0;
      check(PetscSectionGetOffset(section, vertex, &offset));
      std::copy_n(&values[offset], dimension_, arrays_.vertices[local(vertex)].begin());
    }
    return true;
  }

  [[nodiscard]] std::vector<PetscInt> vertices_of(PetscInt point) const {
    PetscInt size = 0;
    PetscInt* closure = nullptr;
    check(DMPlexGetTransitiveClosure(dm_, point, PETSC_TRUE, &size, &closure));
    std::vector<PetscInt> vertices;
    for (PetscInt i = 0; i < 2 * size; i += 2) {
      if (closure[i] >= first_vertex_ && closure[i] < end_vertex_) vertices.push_back(closure[i]);
    }
    check(DMPlexRestoreTransitiveClosure(dm_, point, PETSC_TRUE, &size, &closure));
    return vertices;
  }

  /// The points that other ranks own.
  [[nodiscard]] std::set<PetscInt> overlap() const {
    PetscSF forest = nullptr;
    PetscInt count = 0;
    const PetscInt* leaves = nullptr;
    check(DMGetPointSF(dm_, &forest));
    check(PetscSFGetGraph(forest, nullptr, &count, &leaves, nullptr));
    std::set<PetscInt> points;
    for (PetscInt i = 0; i < count; ++i) points.insert(leaves != nullptr ? leaves[i] : i);
    return points;
  }

  void copy_cells() {
    if (first_vertex_ == end_vertex_) return;
    if (coordinates_ == nullptr || dimension_ > 3)
      throw InputError("the DMPlex has no coordinates");
    const bool is_straight = copy_straight_vertices();
    const std::set<PetscInt> foreign = overlap();
    PetscInt first = 0;
    PetscInt end = 0;
    check(DMPlexGetHeightStratum(dm_, 0, &first, &end));
    cell_of_point_.assign(end, -1);
    for (PetscInt cell = first; cell < end; ++cell) {
      DMPolytopeType polytope = DM_POLYTOPE_UNKNOWN;
      check(DMPlexGetCellType(dm_, cell, &polytope));
      const std::optional<CellType> type = cell_type_of(polytope);
      if (!type || foreign.contains(cell)) continue;
      std::vector<PetscInt> vertices = vertices_of(cell);
      if (vertices.size() != reference_cell(*type).vertices.size()) {
        throw InputError(text("cell ", cell, " of the DMPlex has ", vertices.size(), " vertices"));
      }
      check(DMPlexInvertCell(polytope, vertices.data()));
      cell_of_point_[cell] = static_cast<int>(arrays_.cell_types.size());
      arrays_.cell_types.push_back(*type);
      for (const PetscInt vertex : vertices) arrays_.cell_vertices.push_back(local(vertex));
      if (is_periodic_) {
        if (!is_straight) throw InputError("a periodic DMPlex must have straight cells");
        add_corner_shifts(cell, vertices);
      } else if (!is_straight) {
        sample_curved_cell(cell, reference_cell(*type), vertices);
      }
    }
  }

  /// A cell at a seam has coordinates of its own, for its vertices in the order of its closure.
  void add_corner_shifts(PetscInt cell, std::span<const PetscInt> vertices) {
    PetscBool is_own = PETSC_FALSE;
    PetscInt count = 0;
    const PetscScalar* array = nullptr;
    PetscScalar* values = nullptr;
    check(DMPlexGetCellCoordinates(dm_, cell, &is_own, &count, &array, &values));
    const std::vector<double> own(values, values + count);
    check(DMPlexRestoreCellCoordinates(dm_, cell, &is_own, &count, &array, &values));
    if (own.size() != vertices.size() * dimension_) {
      throw InputError("a periodic DMPlex must have straight cells");
    }
    const std::vector<PetscInt> closure = vertices_of(cell);
    for (const PetscInt vertex : vertices) {
      Point position{};
      const auto index = std::ranges::find(closure, vertex) - closure.begin();
      std::copy_n(&own[index * dimension_], dimension_, position.begin());
      corner_shifts_.push_back(position - arrays_.vertices[local(vertex)]);
    }
  }

  /// The independent ones among the shifts of all ranks, which are taken from the shortest on.
  [[nodiscard]] std::vector<Point> find_periods() {
    double longest = 0;
    for (const Point& shift : corner_shifts_) longest = std::max(longest, norm(shift));
    longest = global_max(comm_, longest);
    std::vector<Point> distinct;
    for (Point& shift : corner_shifts_) {
      const auto is_same = [&](const Point& other) {
        return norm(other - shift) <= 1e-9 * longest;
      };
      if (is_same(Point{})) {
        shift = {};
      } else if (std::ranges::none_of(distinct, is_same)) {
        distinct.push_back(shift);
      }
    }
    distinct = joined(exchange(comm_, ByRank<Point>(rank_count(comm_), distinct)));
    std::ranges::sort(distinct, {},
                      [](const Point& shift) { return std::pair(norm(shift), shift); });
    std::vector<Point> periods;
    for (const Point& shift : distinct) static_cast<void>(image_step(periods, shift));
    return periods;
  }

  /// Gives each image of a vertex a vertex of its own, and returns the periods.
  std::vector<Point> open_seams() {
    std::vector<Point> periods = find_periods();
    if (periods.empty()) return periods;
    const std::vector<int> originals = arrays_.cell_vertices;
    for (GlobalIndex& number : arrays_.vertex_numbers)
      number = image_count * number + central_image;
    std::map<GlobalIndex, int> images;
    for (std::size_t i = 0; i < originals.size(); ++i) {
      const Point& shift = corner_shifts_[i];
      if (shift == Point{}) continue;
      const GlobalIndex number = arrays_.vertex_numbers[originals[i]] + image_step(periods, shift);
      const auto [image, is_new] = images.emplace(number, arrays_.vertices.size());
      arrays_.cell_vertices[i] = image->second;
      if (!is_new) continue;
      arrays_.vertices.push_back(arrays_.vertices[originals[i]] + shift);
      arrays_.vertex_numbers.push_back(number);
    }
    for (MeshArrays::FacetGroup& group : arrays_.facet_groups) list_images(originals, group);
    return periods;
  }

  /// Lists a group's facets anew, as their cells now see them. `originals` are the cells' vertices
  /// in the DM.
  void list_images(std::span<const int> originals, MeshArrays::FacetGroup& group) const {
    std::set<std::array<int, 4>> members;
    for (std::array<int, 4> facet : std::exchange(group.facets, {})) {
      std::ranges::sort(facet);
      members.insert(facet);
    }
    for (std::size_t first = 0; const CellType type : arrays_.cell_types) {
      for (const SubEntity& facet : reference_cell(type).facets()) {
        std::array<int, 4> original{-1, -1, -1, -1};
        std::array<int, 4> image = original;
        for (std::size_t i = 0; i < facet.vertices.size(); ++i) {
          original[i] = originals[first + facet.vertices[i]];
          image[i] = arrays_.cell_vertices[first + facet.vertices[i]];
        }
        std::ranges::sort(original);
        if (members.contains(original)) group.facets.push_back(image);
      }
      first += reference_cell(type).vertices.size();
    }
  }

  /// PETSc's reference cells are ours, stretched from [0, 1] to [-1, 1].
  void sample_curved_cell(PetscInt cell, const ReferenceCell& reference,
                          std::span<const PetscInt> vertices) {
    std::vector<double> sites;
    for (const auto site : reference.second_order_sites) {
      for (int d = 0; d < reference.dimension; ++d)
        sites.push_back(2 * reference.centre(site)[d] - 1);
    }
    const auto count = static_cast<PetscInt>(reference.second_order_sites.size());
    std::vector<double> images(count * dimension_);
    check(DMPlexReferenceToCoordinates(dm_, cell, count, sites.data(), images.data()));
    for (PetscInt s = 0; s < count; ++s) {
      Point& node = s < vertices.size() ? arrays_.vertices[local(vertices[s])]
                                        : arrays_.second_order_nodes.emplace_back();
      std::copy_n(&images[s * dimension_], dimension_, node.begin());
    }
  }

  /// The values that a label has on any rank.
  [[nodiscard]] std::set<int> label_values(const char* label) const {
    Handle<IS> values;
    check(DMGetLabelIdIS(dm_, label, values.out()));
    std::set<int> all;
    for (const auto& of_rank :
         exchange(comm_, ByRank<PetscInt>(rank_count(comm_), indices_of(values)))) {
      all.insert(of_rank.begin(), of_rank.end());
    }
    return all;
  }

  [[nodiscard]] std::vector<PetscInt> labelled(const char* label, int value) const {
    Handle<IS> points;
    check(DMGetStratumIS(dm_, label, value, points.out()));
    return indices_of(points);
  }

  void add_cell_group(int number) {
    arrays_.cell_groups.push_back({number});
    for (const PetscInt point : labelled("Cell Sets", number)) {
      if (point < cell_of_point_.size() && cell_of_point_[point] >= 0) {
        arrays_.cell_groups.back().cells.push_back(cell_of_point_[point]);
      }
    }
  }

  void add_facet_group(int number) {
    arrays_.facet_groups.push_back({number});
    PetscInt first = 0;
    PetscInt end = 0;
    if (!arrays_.cell_types.empty()) check(DMPlexGetHeightStratum(dm_, 1, &first, &end));
    for (const PetscInt point : labelled("Face Sets", number)) {
      if (point < first || point >= end) continue;
      std::vector<PetscInt> vertices = vertices_of(point);
      vertices.resize(4, first_vertex_ - 1);
      std::ranges::transform(vertices, arrays_.facet_groups.back().facets.emplace_back().begin(),
                             [&](PetscInt vertex) { return local(vertex); });
    }
  }

  [[nodiscard]] int local(PetscInt vertex) const {
    return static_cast<int>(vertex - first_vertex_);
  }

  DM dm_;
  MPI_Comm comm_;
  bool is_periodic_;
  PetscInt first_vertex_ = 0;
  PetscInt end_vertex_ = 0;
  PetscInt dimension_ = 0;
  Vec coordinates_ = nullptr;
  std::vector<int> cell_of_point_;
  std::vector<Point> corner_shifts_;  // from the DM's vertices to the corners of periodic cells
  MeshArrays arrays_;
};

}  // namespace

Mesh mesh_from_plex(DM dm) {
  PetscBool is_plex = PETSC_FALSE;
  check(PetscObjectTypeCompare(object_of(dm), DMPLEX, &is_plex));
  if (is_plex == PETSC_FALSE) throw InputError("the DM is no DMPlex; DMConvert may make it one");
  // A periodic DM has periods, or else coordinates for the cells at its seams.
  const PetscReal* periods = nullptr;
  check(DMGetPeriodicity(dm, nullptr, nullptr, &periods));
  if (periods != nullptr) check(DMLocalizeCoordinates(dm));
  PetscBool is_periodic = PETSC_FALSE;
  check(DMGetCoordinatesLocalized(dm, &is_periodic));
  const Mesh mesh = PlexConverter(dm, is_periodic == PETSC_TRUE).convert();
  // The communicator is PETSc's own, and lives only while some object uses it.
  const auto owner =
      std::make_shared<std::pair<Handle<Vec>, Mesh>>(create_vector(mesh.comm(), 0), mesh);
  return Mesh(std::shared_ptr<const MeshData>(owner, &mesh.data()));
}

}  // namespace terrace
