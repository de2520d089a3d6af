// Periodic meshes. The vertices on joined sides keep their own positions, so that every cell has
// its true shape, and their numbers tell which of them are images of one another:
//
//   number = image_count * (a number that all images share) + (the code of this image).
//
// A translation by the periods adds a constant to the code. So images of an edge or a face have the
// same differences between their vertices' numbers, and all that is oriented by those numbers
// agrees across the seam. Edges that differ by more than a translation stay apart, even in a mesh
// that is only one cell wide.
#pragma once

#include <span>
#include <vector>

#include "mesh/mesh_data.hpp"

namespace terrace {

/// A code has one digit in this base for each period.
constexpr GlobalIndex image_base = 11;
constexpr GlobalIndex image_count = image_base * image_base * image_base;
/// The code of a vertex that is not translated.
constexpr GlobalIndex central_image = image_count / 2;

/// The factor in the mesh's vertex numbers: image_count, or one if it is not periodic.
[[nodiscard]] inline GlobalIndex images_of(const MeshData& mesh) {
  return mesh.periodic() ? image_count : 1;
}

/// For each vertex, the first of its images on this rank.
[[nodiscard]] std::vector<int> first_images(const MeshData& mesh);

/// What a translation adds to a vertex's number. It becomes one of the periods if it is independent
/// of them. Throws InputError if it is neither that nor a small whole combination of them.
[[nodiscard]] GlobalIndex image_step(std::vector<Point>& periods, const Point& translation);

/// Once the periods and the vertex numbers are set, takes the facets that they join out of the
/// boundary, and returns them. Collective.
std::vector<CellFacet> remove_joined_facets(MeshData& mesh);

/// Whether some of a group's facets lie on a joined side. Collective.
[[nodiscard]] bool is_joined(const MeshData& mesh, const Group& group);

/// Joins two sets of boundary facets by the translation between them. Throws InputError, with the
/// cause alone, if they do not match. Collective.
void join_sides(MeshData& mesh, std::span<const CellFacet> first,
                std::span<const CellFacet> second);

/// Those of some facets, of a mesh on one rank, that a translation takes onto others of them; and
/// those others.
[[nodiscard]] std::array<std::vector<CellFacet>, 2> sides_apart_by(
    const MeshData& whole, std::span<const CellFacet> candidates, const Point& translation);

}  // namespace terrace
