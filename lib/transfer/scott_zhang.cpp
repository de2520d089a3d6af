#include "fem/cell_integrals.hpp"
#include "mesh/entities.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

/// A facet's claim to serve the nodes of an entity in its closure. The least claim wins: a boundary
/// facet before any other, and then the lowest vertex numbers, whatever the partition.
struct Claim {
  int inner = 2;
  std::array<GlobalIndex, 4> vertices{};
  int rank = 0;
  CellFacet facet{};

  auto operator<=>(const Claim&) const = default;
};

Claim claim_of(const MeshData& mesh, CellFacet facet, bool on_boundary, int rank) {
  Claim claim{on_boundary ? 0 : 1, {-1, -1, -1, -1}, rank, facet};
  std::ranges::transform(
      mesh.reference(facet.cell).facets()[facet.facet].vertices, claim.vertices.begin(),
      [&](int i) { return mesh.vertex_numbers[mesh.vertices_of(facet.cell)[i]]; });
  std::ranges::sort(claim.vertices);
  return claim;
}

/// The winning claims for the entities of one dimension.
class Winners {
 public:
  Winners(const MeshData& mesh, int dimension)
      : rank_(rank_of(mesh.comm)), entities_(mesh, dimension), claims_(entities_.size()) {
    const auto enter = [&](CellFacet facet, bool on_boundary) {
      const Claim claim = claim_of(mesh, facet, on_boundary, rank_);
      const ReferenceCell& cell = mesh.reference(facet.cell);
      for (int e = 0; e < cell.entities[dimension].size(); ++e) {
        Claim& best = claims_[entities_.of(facet.cell, e)];
        if (claim < best && cell.on_facet({dimension, e}, facet.facet)) best = claim;
      }
    };
    for (const CellFacet facet : mesh.boundary) enter(facet, true);
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      for (int f = 0; f < mesh.reference(cell).facets().size(); ++f) enter({cell, f}, false);
    }
    entities_.combine(claims_, [](const Claim& a, const Claim& b) { return std::min(a, b); });
  }

  [[nodiscard]] bool serves(CellFacet facet, int entity) const {
    const Claim& claim = claims_[entities_.of(facet.cell, entity)];
    return claim.rank == rank_ && claim.facet == facet;
  }

 private:
  int rank_;
  Entities entities_;
  std::vector<Claim> claims_;
};

/// The L2 projection onto the basis functions that live on a facet, or on the cell.
class TraceProjection {
 public:
  explicit TraceProjection(const Request& request)
      : source_(request.source), basis_(request.target.element()) {}

  /// `functions` are those that live there, and `rows` says where the coefficient of each goes.
  void add(int cell, const CellGeometry& geometry, Site site, int degree,
           std::span<const int> functions, std::span<const PetscInt> rows, MatrixBuilder& builder) {
    const int size = static_cast<int>(functions.size());
    mass_.reset(size, size);
    moments_.reset(size);
    source_.integrate(cell, geometry, site, degree, CellBasis::values_only,
                      [&](const Sample& sample) {
                        basis_.evaluate(geometry, sample.points);
                        tests_.clear();
                        for (int q = 0; q < sample.size(); ++q) {
                          for (const int function : functions)
                            tests_.push_back(basis_.values(q)[function]);
                          const std::span<const double> values = std::span(tests_).last(size);
                          for (int i = 0; i < size; ++i) {
                            for (int j = 0; j < size; ++j)
                              mass_(i, j) += sample.weights[q] * values[i] * values[j];
                          }
                        }
                        moments_.add(sample, tests_);
                      });
    moments_.copy_to(block_);
    solve_mass(mass_, block_, geometry);
    builder.add(rows, moments_.columns(), block_.entries());
  }

 private:
  Source& source_;
  CellBasis basis_;
  DenseMatrix mass_, block_;
  Moments moments_;
  std::vector<double> tests_;
};

}  // namespace

Handle<Mat> scott_zhang(const Request& request) {
  const Space& target = request.target;
  const MeshData& mesh = target.mesh().data();
  request.require(target.element().family().is_lagrange(),
                  "it exists for Lagrange elements only; use local");
  request.require(request.source.traits().continuity == Continuity::continuous,
                  "it takes traces on facets, where the source has two values; use local");
  std::vector<Winners> winners;
  const int dimensions = target.element().family().degree == 1 ? 1 : mesh.dimension;
  winners.reserve(dimensions);
  for (int d = 0; d < dimensions; ++d) winners.emplace_back(mesh, d);

  MatrixBuilder builder = request.builder();
  TraceProjection projection(request);
  std::vector<int> functions;
  std::vector<PetscInt> rows;
  request.for_each_cell([&](int cell, const CellGeometry& geometry) {
    const FiniteElement& element = target.data().element_of(cell);
    const int facets = static_cast<int>(geometry.reference().facets().size());
    for (int facet = 0; facet <= facets; ++facet) {
      const bool whole = facet == facets;  // the cell itself comes last
      functions.clear();
      rows.clear();
      for (int i = 0; i < element.size(); ++i) {
        const auto [dimension, entity] = element.sites[i];
        if (!whole && !geometry.reference().on_facet(element.sites[i], facet)) continue;
        const bool served =
            whole ? dimension == mesh.dimension : winners[dimension].serves({cell, facet}, entity);
        functions.push_back(i);
        rows.push_back(served ? target.cell_unknowns(cell)[i] : -1);
      }
      if (std::ranges::max(rows) < 0) continue;
      const Site site = whole ? interior(geometry) : Site{mesh.dimension - 1, facet};
      projection.add(cell, geometry, site, element.degree, functions, rows, builder);
    }
  });
  return request.finish(builder);
}

}  // namespace terrace
