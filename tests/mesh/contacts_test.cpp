#include "mesh/contacts.hpp"

#include <gmock/gmock.h>

#include <numbers>

#include "core/parallel.hpp"

namespace terrace {
namespace {

using testing::HasSubstr;

/// Deals the cells out to the ranks in turn, so that neighbours lie on different ones.
Mesh dealt_out(const MeshArrays& whole) {
  MeshArrays part{whole.vertices};
  part.vertex_numbers.resize(whole.vertices.size());
  std::iota(part.vertex_numbers.begin(), part.vertex_numbers.end(), 0);
  auto vertex = whole.cell_vertices.begin();
  for (int cell = 0; cell < whole.cell_types.size(); ++cell) {
    const int count = reference_cell(whole.cell_types[cell]).vertex_count();
    if (cell % rank_count(PETSC_COMM_WORLD) == rank_of(PETSC_COMM_WORLD)) {
      part.cell_types.push_back(whole.cell_types[cell]);
      part.cell_vertices.insert(part.cell_vertices.end(), vertex, vertex + count);
    }
    vertex += count;
  }
  return Mesh::from_parts(PETSC_COMM_WORLD, part);
}

std::string contact_in(const MeshArrays& whole) {
  return describe_unmatched_contact(dealt_out(whole).data()).value_or("none");
}

TEST(ParallelContacts, AHangingNodeIsFoundAtAnyScaleAndByEveryEntry) {
  for (const double scale : {1e-9, 1e9, 1.0}) {
    MeshArrays mesh{{{0, 0}, {1, 0}, {1, 2}, {0, 2}, {2, 0}, {2, 1}, {1, 1}, {2, 2}},
                    std::vector(3, CellType::quadrilateral),
                    {0, 1, 2, 3, 1, 4, 5, 6, 2, 7, 5, 6}};
    for (Point& vertex : mesh.vertices) vertex = scale * vertex;
    EXPECT_THAT(contact_in(mesh), HasSubstr(scale == 1 ? "at (1, 0.5, 0)" : "cells touch"));
    testing::internal::CaptureStderr();
    static_cast<void>(Mesh::distribute(PETSC_COMM_WORLD, mesh));
    static_cast<void>(dealt_out(mesh));
    const auto notices = std::ranges::count(testing::internal::GetCapturedStderr(), '\n');
    EXPECT_EQ(notices, rank_of(PETSC_COMM_WORLD) == 0 ? 2 : 0);
  }
}

TEST(ParallelContacts, AHangingNodeOnACurveIsFoundOnEitherSideOfItsEdge) {
  for (const double x : {0.8, 1.2}) {
    const MeshArrays plane{{{0, 0}, {1, 0}, {1, 2}, {0, 2}, {2, 0}, {2, 1}, {x, 1}, {2, 2}},
                           std::vector(3, CellType::quadrilateral),
                           {0, 1, 2, 3, 1, 4, 5, 6, 2, 7, 5, 6}};
    EXPECT_THAT(contact_in(plane), HasSubstr("cells touch"));
    MeshArrays solid{plane.vertices, std::vector(3, CellType::hexahedron)};
    for (const Point& vertex : plane.vertices) solid.vertices.push_back({vertex[0], vertex[1], 1});
    for (int i = 0; i < 24; ++i) {
      solid.cell_vertices.push_back(plane.cell_vertices[i / 8 * 4 + i % 4] + (i % 8 < 4 ? 0 : 8));
    }
    EXPECT_THAT(contact_in(solid), HasSubstr("cells touch"));
  }
  EXPECT_EQ(contact_in({{{0, 0}, {2, 0}, {1, 0.1}}, {CellType::triangle}, {0, 1, 2}}), "none");
}

TEST(ParallelContacts, AQuadrilateralAgainstTwoTrianglesIsFoundHoweverItIsWarped) {
  using enum CellType;
  for (const double warp : {-0.2, 0.0, 0.2}) {
    const MeshArrays mesh{
        {{0, 0, 0}, {1, 0, 0}, {1, 1, warp}, {0, 1, 0}, {0.5, 0.5, 1}, {0.5, 0.5, -1}},
        {pyramid, tetrahedron, tetrahedron},
        {0, 1, 2, 3, 4, 0, 1, 2, 5, 0, 2, 3, 5}};
    EXPECT_THAT(contact_in(mesh), HasSubstr("cells touch without matching"));
  }
}

TEST(ParallelContacts, ASharpNotchIsNoneButASlitIs) {
  const auto notch = [](double opening) {
    return MeshArrays{{{0, 0}, {1, opening}, {0, 1}, {-1, 0}, {0, -1}, {1, -opening}},
                      std::vector(4, CellType::triangle),
                      {0, 1, 2, 0, 2, 3, 0, 4, 3, 0, 4, 5}};
  };
  EXPECT_EQ(contact_in(notch(0.001)), "none");
  EXPECT_THAT(contact_in(notch(0)), HasSubstr("two nodes lie at (1, "));
}

TEST(ParallelContacts, ACoarseDiskInAFineRingIsFound) {
  for (const auto& [coarse, fine] : {std::pair{8, 16}, {6, 96}, {7, 100}, {100, 7}}) {
    MeshArrays mesh{{{0, 0}}};
    const auto add_circle = [&](int count, double radius) {
      for (int i = 0; i < count; ++i) {
        const double angle = 2 * std::numbers::pi * i / count;
        mesh.vertices.push_back({radius * std::cos(angle), radius * std::sin(angle)});
      }
    };
    add_circle(coarse, 1 - 1e-12);
    add_circle(fine, 1);
    add_circle(fine, 2);
    for (int i = 0; i < coarse; ++i) {
      mesh.cell_types.push_back(CellType::triangle);
      mesh.cell_vertices.insert(mesh.cell_vertices.end(), {0, 1 + i, 1 + (i + 1) % coarse});
    }
    for (int i = 0; i < fine; ++i) {
      const int a = 1 + coarse + i;
      const int b = 1 + coarse + (i + 1) % fine;
      mesh.cell_types.push_back(CellType::quadrilateral);
      mesh.cell_vertices.insert(mesh.cell_vertices.end(), {a, b, b + fine, a + fine});
    }
    EXPECT_THAT(contact_in(mesh), HasSubstr("cells touch without matching"));
  }
}

TEST(ParallelContacts, ConformingMeshesHaveNone) {
  using enum CellType;
  for (const CellType type : {interval, triangle, quadrilateral, tetrahedron, hexahedron, prism}) {
    EXPECT_FALSE(describe_unmatched_contact(Mesh::box(PETSC_COMM_WORLD, type, 5).data()));
  }
}

}  // namespace
}  // namespace terrace
