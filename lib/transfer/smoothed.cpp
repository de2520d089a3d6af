#include <algorithm>

#include "core/error.hpp"
#include "mesh/entities.hpp"
#include "transfer/commuting.hpp"

// The mean of the canonical projections of the pull-backs under small shifts of the vertices,
// corrected to a projection. Each shift commutes with d, so a cubature of the mollifier with few
// points commutes as exactly as the mollifier itself. The boundary shifts inward, which takes the
// place of an extension of the source.
namespace terrace {
namespace {

/// How far a vertex shifts, in heights of its cells. It is the same for all spaces, or they would
/// not commute, and so small that up to the highest degree the mean stays close to the identity.
constexpr double reach = 0.01;
constexpr int highest_degree = 6;

/// A vertex shifts within a ball.
struct Ball {
  Point offset;
  double radius;
};

/// For each vertex, the least height of the cells around it.
std::vector<double> least_heights(const MeshData& mesh, const Entities& vertices) {
  std::vector<double> heights(vertices.size(), HUGE_VAL);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const Jacobian gradients = mesh.geometry(cell).jacobian({}).inverse_transpose();
    Point sum{};
    double steepest = 0;
    for (int d = 0; d < mesh.dimension; ++d) {
      sum += gradients.columns[d];
      steepest = std::max(steepest, norm(gradients.columns[d]));
    }
    for (const int v : mesh.vertices_of(cell))
      heights[v] = std::min(heights[v], 1 / std::max(steepest, norm(sum)));
  }
  vertices.combine(heights, [](double a, double b) { return std::min(a, b); });
  return heights;
}

/// For each vertex, a ball of about unit reach that lies inside all the boundary facets at it. Its
/// direction comes from adding, again and again, the inward normal that it agrees with least. Where
/// there is no such direction, as at the tip of a slit, the ball is a point.
std::vector<Ball> inward_balls(const MeshData& mesh, const Entities& vertices) {
  struct Worst {
    double cosine = HUGE_VAL;
    Point normal{};
  };
  const auto worse = [](const Worst& a, const Worst& b) {
    return std::tie(a.cosine, a.normal) < std::tie(b.cosine, b.normal) ? a : b;
  };
  const auto unit = [](const Point& v) { return norm(v) > 0 ? (1 / norm(v)) * v : v; };
  std::vector<std::pair<int, Point>> normals;
  for (const auto [cell, facet] : mesh.boundary) {
    const CellGeometry geometry = mesh.geometry(cell);
    const Point inward =
        -1 * unit(geometry.jacobian({}).inverse_transpose() * facet_normal(geometry.type(), facet));
    for (const int i : geometry.reference().facets()[facet].vertices)
      normals.emplace_back(mesh.vertices_of(cell)[i], inward);
  }
  constexpr int steps = 32;
  std::vector<Point> directions(vertices.size());
  std::vector<Ball> balls(vertices.size(), {{}, 1});
  for (int step = 0; step < steps; ++step) {
    std::vector<Worst> worst(vertices.size());
    for (const auto& [v, normal] : normals)
      worst[v] = worse(worst[v], {dot(unit(directions[v]), normal), normal});
    vertices.combine(worst, worse);
    for (int v = 0; v < vertices.size(); ++v) {
      if (worst[v].cosine == HUGE_VAL) continue;
      if (step == 0) balls[v].radius = 0;
      if (worst[v].cosine / 2 > balls[v].radius)
        balls[v] = {unit(directions[v]), worst[v].cosine / 2};
      directions[v] += worst[v].normal;
    }
  }
  return balls;
}

/// The vertices of a regular simplex on the unit sphere.
std::vector<Point> shift_directions(int dimension) {
  if (dimension == 1) return {{1, 0, 0}, {-1, 0, 0}};
  std::vector<Point> directions = shift_directions(dimension - 1);
  for (Point& direction : directions) {
    direction = std::sqrt(1 - 1.0 / (dimension * dimension)) * direction;
    direction[dimension - 1] = -1.0 / dimension;
  }
  directions.emplace_back()[dimension - 1] = 1;
  return directions;
}

std::vector<Space> shifted_spaces(const Space& space) {
  const MeshData& mesh = space.mesh().data();
  const Entities vertices(mesh, 0);
  const std::vector<double> heights = least_heights(mesh, vertices);
  const std::vector<Ball> balls = inward_balls(mesh, vertices);
  std::vector<Space> spaces;
  for (const Point& direction : shift_directions(mesh.dimension)) {
    auto moved = std::make_shared<MeshData>(mesh);
    moved->curved = false;
    moved->nesting.reset();
    moved->forest.reset();
    for (int v = 0; v < vertices.size(); ++v) {
      moved->vertices[v] += reach * heights[v] * (balls[v].offset + balls[v].radius * direction);
    }
    auto copy = std::make_shared<SpaceData>(space.data());
    copy->mesh = Mesh(std::move(moved));
    spaces.emplace_back(std::move(copy));
  }
  return spaces;
}

Handle<Mat> mean_moments(const Source::Traits& from, std::span<const Space> shifted,
                         const FormSpace& forms, const TransferOptions& options) {
  Handle<Mat> sum;
  for (const Space& space : shifted) {
    const std::unique_ptr<Source> source =
        from.space ? space_source(*from.space, space, options, from.axis)
                   : function_source(from.function.value(), space, options);
    const Handle<Mat> term = moment_matrix(*source, space, forms);
    if (sum == nullptr) {
      sum = term;
    } else {
      check(MatAXPY(sum, 1, term, DIFFERENT_NONZERO_PATTERN));
    }
  }
  check(MatScale(sum, 1.0 / static_cast<double>(shifted.size())));
  return sum;
}

/// Overwrites b with A^-1 b by Neumann's series, where `multiply` applies A or its transpose.
void invert_near_identity(PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat a, Vec b) {
  Handle<Vec> term;
  Handle<Vec> image;
  check(MatCreateVecs(a, term.out(), image.out()));
  check(VecCopy(b, term));
  double first = 0;
  check(VecNorm(b, NORM_INFINITY, &first));
  constexpr int most_terms = 300;
  double size = first;
  for (int count = 0; size > 1e-16 * first; ++count) {
    if (count == most_terms) throw Error("the smoothed projection's correction does not converge");
    check(multiply(a, term, image));
    check(VecAXPY(term, -1, image));
    check(VecAXPY(b, 1, term));
    check(VecNorm(term, NORM_INFINITY, &size));
  }
}

}  // namespace

Handle<Mat> smoothed_projection(const Request& request) {
  const FormSpace forms = target_forms(request);
  request.require(forms.degree <= highest_degree, text("it covers degrees up to ", highest_degree));
  const Space moments(request.target.mesh(), moment_element(forms));
  const std::vector<Space> shifted = shifted_spaces(moments);
  const Handle<Mat> of_source =
      mean_moments(request.source.traits(), shifted, forms, request.options);
  const Handle<Mat> of_space = mean_moments({.space = moments}, shifted, forms, request.options);
  return in_target_basis(
      request, moments,
      [=](Vec x, Vec y) {
        check(MatMult(of_source, x, y));
        invert_near_identity(MatMult, of_space, y);
      },
      [=](Vec y, Vec x) {
        invert_near_identity(MatMultTranspose, of_space, y);
        check(MatMultTranspose(of_source, y, x));
      });
}

}  // namespace terrace
