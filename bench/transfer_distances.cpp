// Tables 3 and 4 of Dickopf and Krause, "Evaluating local approximations of the L2-orthogonal
// projection between non-nested finite element spaces", on Gmsh's meshes of like sizes.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/error.hpp"
#include "gmsh_meshes.hpp"
#include "mesh/mesh_data.hpp"
#include "program.hpp"
#include "terrace/analysis.hpp"
#include "terrace/transfer.hpp"

namespace terrace::bench {
namespace {

using Table = std::vector<std::vector<OperatorNorms>>;
constexpr std::array methods{"l2",     "pseudo_l2", "clement2", "interpolation",
                             "lumped", "clement1",  "clement0"};

/// Entry [i][j] is the distance of operator j relative to operator i.
Table distances(const Mesh& source, const Mesh& target, std::span<const char* const> names) {
  const Space from(source, Element("p1"));
  const Space to(target, Element("p1"));
  std::vector<Handle<Mat>> transfers;
  for (const char* name : names) {
    transfers.push_back(transfer_matrix(from, to, {.method = name, .extend_by_zero = true}));
  }
  Table table = operator_norms(from, to, transfers);
  for (std::size_t i = 0; i < table.size(); ++i) {
    const OperatorNorms own = std::exchange(table[i][i], {});
    for (OperatorNorms& entry : table[i]) entry = {entry.l2 / own.l2, entry.h1 / own.h1};
  }
  return table;
}

Mesh ball(double h) { return gmsh_mesh(PETSC_COMM_WORLD, "ball", "Sphere(1) = {0, 0, 0, 1};", h); }

/// The same mesh, turned about (1, 1, 1).
Mesh turned(const Mesh& mesh, double degrees) {
  auto data = std::make_shared<MeshData>(mesh.data());
  const Point axis = std::sqrt(1.0 / 3) * Point{1, 1, 1};
  const double angle = degrees * std::numbers::pi / 180;
  for (Point& x : data->vertices) {
    x += std::sin(angle) * cross(axis, x) + (1 - std::cos(angle)) * cross(axis, cross(axis, x));
  }
  return Mesh(data);
}

bool ranked(const char* body, const Table& table) {
  const auto h1 = [&](int i) { return table[0][i].h1; };
  const bool in_order =
      h1(1) < std::min(h1(2), h1(3)) && std::max(h1(2), h1(3)) < std::min({h1(4), h1(5), h1(6)});
  print("%-10s from l2:", body);
  for (int i = 1; i < methods.size(); ++i) print(" %s %.2f", methods[i], h1(i));
  print("; %s\n", in_order ? "the published ranking" : "ANOTHER RANKING");
  return in_order;
}

/// The published distances are in hundredths.
bool table_3(const Mesh& source, const Mesh& target,
             const std::array<std::array<int, 8>, 4>& published) {
  constexpr std::array angles{0.0, 1.0, 2.0, 3.0, 4.0, 9.7, 17.1, 41.3};
  std::array<std::vector<double>, 4> rows;
  for (const double angle : angles) {
    const auto from_l2 =
        distances(turned(source, angle), target, std::array{"l2", "pseudo_l2", "lumped"})[0];
    for (int i = 0; i < 4; ++i) rows[i].push_back(i < 2 ? from_l2[1 + i].h1 : from_l2[i - 1].l2);
  }
  print_line(text("Table 3, ", source.summary().cells, " to ", target.summary().cells,
                  " cells: ours (published)"));
  bool good = true;
  for (int i = 0; i < 4; ++i) {
    print("%s %-10s", i < 2 ? "H1" : "L2", i % 2 == 0 ? "pseudo_l2" : "lumped");
    for (int a = 0; a < angles.size(); ++a) {
      print(" %.2f (.%d)", rows[i][a], published[i][a]);
      good = good && std::abs(rows[i][a] - published[i][a] / 100.0) <= 0.15;
    }
    print_line("");
    good = good && std::ranges::max(rows[i]) - std::ranges::min(rows[i]) <= 0.06;
  }
  return good;
}

bool table_4(const Mesh& source, const Mesh& target) {
  constexpr std::array<std::array<int, 7>, 7> published{{{0, 16, 28, 30, 45, 49, 53},
                                                         {17, 0, 22, 21, 39, 47, 49},
                                                         {32, 23, 0, 22, 23, 26, 31},
                                                         {35, 22, 22, 0, 35, 39, 44},
                                                         {52, 41, 23, 36, 0, 24, 10},
                                                         {55, 48, 26, 39, 24, 0, 29},
                                                         {61, 51, 32, 45, 10, 30, 0}}};
  const Table table = distances(source, target, methods);
  print_line(text("Table 4, ", source.summary().cells, " to ", target.summary().cells,
                  " cells: ours (published)"));
  bool good = true;
  for (int i = 0; i < methods.size(); ++i) {
    print("%-13s", methods[i]);
    for (int j = 0; j < methods.size(); ++j) {
      print(" %.2f (.%02d)", table[i][j].h1, published[i][j]);
      good = good && std::abs(table[i][j].h1 - published[i][j] / 100.0) <= (i == 0 ? 0.06 : 0.10);
    }
    print_line("");
  }
  return ranked("ball", table) && good;
}

bool run() {
  bool good = table_4(ball(0.225), ball(0.068));
  for (const auto& [body, geometry] :
       {std::pair{"cylinder", "Cylinder(1) = {0, 0, 0, 0, 0, 2, 0.8};"},
        {"half_torus", "Torus(1) = {0, 0, 0, 1.2, 0.6, Pi};"}}) {
    good &= ranked(body, distances(gmsh_mesh(PETSC_COMM_WORLD, body, geometry, 0.22),
                                   gmsh_mesh(PETSC_COMM_WORLD, body, geometry, 0.09), methods));
  }
  good &= table_3(ball(0.175), ball(0.123),
                  {{{29, 29, 30, 30, 30, 26, 31, 32},
                    {61, 61, 61, 63, 64, 62, 59, 61},
                    {25, 26, 25, 25, 24, 24, 24, 24},
                    {53, 53, 53, 54, 55, 55, 53, 53}}});
  good &= table_3(ball(0.175), ball(0.075),
                  {{{29, 29, 28, 27, 26, 25, 28, 28},
                    {58, 58, 57, 58, 58, 57, 60, 58},
                    {21, 21, 21, 21, 21, 21, 21, 20},
                    {50, 50, 50, 50, 50, 50, 49, 50}}});
  print_line(good ? "All is within the tolerances." : "NOT all is within the tolerances.");
  return good;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
