#include "fem/custom_element.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "fem/families.hpp"
#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// Its unknowns all count as the cell's own, since the caller's numbering says which are shared.
FiniteElement without_basis(CellType cell, int size, int degree, bool has_basis) {
  if (size < 1 || degree < 0 || !has_basis) {
    throw InputError(text("an element needs a basis, a positive size and a degree; got size ", size,
                          " and degree ", degree));
  }
  const ReferenceCell& reference = reference_cell(cell);
  FiniteElement element{cell, degree};
  element.sites.assign(size, {reference.dimension, 0});
  element.nodes.assign(size, reference.centre());
  return element;
}

std::shared_ptr<const ElementFamily> custom_family(FiniteElement element) {
  auto family = std::make_shared<ElementFamily>();
  *family = {"custom", -1, Continuity::unknown, false};
  family->make = [element = std::move(element)](CellType type) {
    return type == element.cell ? std::optional(element) : std::nullopt;
  };
  return family;
}

/// The basis of a cell as polynomials, which are known by their values at Lagrange nodes.
class SampledBasis {
 public:
  explicit SampledBasis(const FiniteElement& element)
      : element_(element),
        lagrange_(lagrange_family(std::max(element.degree, 1)).on(element.cell)) {}

  /// The number of samples of a cell.
  [[nodiscard]] std::size_t size() const { return lagrange_.nodes.size() * element_.size(); }

  /// Appends the samples of one of this rank's cells.
  void sample(const CellGeometry& cell, std::vector<double>& samples) const {
    samples.resize(samples.size() + size());
    const std::span<double> added = std::span(samples).last(size());
    element_.evaluate_on_cell(cell.index(), lagrange_.nodes, added);
    if (reproduces(cell.index(), added)) return;
    throw InputError(text("the basis on the cell near ", to_string(cell.centre()),
                          " is no polynomial of degree ", element_.degree,
                          " in the reference coordinates, and so cannot be sent to another rank; "
                          "give the element a higher degree, or use nested meshes"));
  }

  void evaluate(std::span<const double> samples, std::span<const Point> points,
                std::span<double> values) const {
    const std::size_t functions = element_.size();
    std::vector<double> weights(lagrange_.size());
    std::ranges::fill(values, 0);
    for (std::size_t q = 0; q < points.size(); ++q) {
      lagrange_.evaluate(points[q], weights, {});
      for (std::size_t n = 0; n < weights.size(); ++n) {
        for (std::size_t i = 0; i < functions; ++i) {
          values[q * functions + i] += weights[n] * samples[n * functions + i];
        }
      }
    }
  }

 private:
  /// Whether the polynomials agree with the basis at a point that lies in every reference cell, and
  /// on no line of symmetry.
  [[nodiscard]] bool reproduces(int cell, std::span<const double> samples) const {
    Point point{0.1237, 0.2819, 0.4073};
    std::fill(point.begin() + reference_cell(element_.cell).dimension, point.end(), 0);
    std::vector<double> exact(element_.size());
    std::vector<double> found(element_.size());
    element_.evaluate_on_cell(cell, {&point, 1}, exact);
    evaluate(samples, {&point, 1}, found);
    for (std::size_t i = 0; i < exact.size(); ++i) {
      double largest = 0;
      for (std::size_t k = i; k < samples.size(); k += exact.size()) {
        largest = std::max(largest, std::abs(samples[k]));
      }
      if (!(std::abs(found[i] - exact[i]) <= 1e-6 * largest)) return false;
    }
    return true;
  }

  FiniteElement element_;
  FiniteElement lagrange_;
};

/// The samples of these cells, one after the other, from their owners.
std::vector<double> fetch_samples(const MeshData& mesh, const SampledBasis& basis,
                                  std::span<const PetscInt> cells) {
  const RowRanges numbers(mesh.comm, mesh.cell_count());
  ByRank<PetscInt> requests(rank_count(mesh.comm));
  for (const PetscInt cell : cells) requests[numbers.owner(cell)].push_back(cell);
  requests = exchange(mesh.comm, std::move(requests));
  ByRank<double> replies(requests.size());
  collectively(mesh.comm, [&] {
    for (std::size_t rank = 0; rank < requests.size(); ++rank) {
      for (const PetscInt cell : requests[rank]) {
        basis.sample(mesh.geometry(static_cast<int>(cell - numbers.first())), replies[rank]);
      }
    }
  });
  replies = exchange(mesh.comm, std::move(replies));
  std::vector<double> samples;
  std::vector<std::size_t> taken(replies.size());
  for (const PetscInt cell : cells) {
    const int owner = numbers.owner(cell);
    const auto reply =
        std::span(replies[owner]).subspan(basis.size() * taken[owner]++, basis.size());
    samples.insert(samples.end(), reply.begin(), reply.end());
  }
  return samples;
}

/// The mean number of cells that have an unknown.
double cells_per_unknown(const Space& space) {
  const GlobalIndex uses =
      std::ranges::count_if(space.data().unknowns, [](PetscInt row) { return row >= 0; });
  return static_cast<double>(global_sum(space.mesh().comm(), uses)) /
         static_cast<double>(std::max<PetscInt>(space.size(), 1));
}

}  // namespace

Element::Element(CellType cell, int size, int degree, Basis basis) {
  FiniteElement element = without_basis(cell, size, degree, basis != nullptr);
  element.evaluate = [basis = std::move(basis)](const Point& point, std::span<double> values,
                                                std::span<Point> gradients) {
    if (!gradients.empty()) throw InputError("an element given by its values has no gradients");
    basis({&point, 1}, values);
  };
  family_ = custom_family(std::move(element));
}

Element Element::by_cells(CellType cell, int size, int degree, CellBasis basis) {
  FiniteElement element = without_basis(cell, size, degree, basis != nullptr);
  element.evaluate_on_cell = std::move(basis);
  return Element(custom_family(std::move(element)));
}

bool is_custom(const Element& element) {
  return element.family().continuity == Continuity::unknown;
}

Element nearest_known_element(const Space& space) {
  const Mesh& mesh = space.mesh();
  const FiniteElement& element = space.element().family().on(mesh.data().types.front());
  // Bubbles raise an element's degree, but bring too few functions to hold all polynomials of it.
  int degree = std::clamp(element.degree, 1, highest_element_degree);
  while (degree > 1 && lagrange_points(element.cell, degree).size() > element.size()) --degree;
  Element lagrange = lagrange_element(mesh, degree);
  if (degree == 1) return lagrange;
  const double sharing = cells_per_unknown(space);
  if (sharing <= 1) return Element(text("dg", degree));
  // Derivative unknowns gather at the vertices, where many cells share them. A cubic Hermite space
  // has 5/9 of the unknowns of Lagrange's, and Argyris's 9/25.
  constexpr double much_more = 4.0 / 3;
  const bool has_derivatives = sharing > much_more * cells_per_unknown(Space(mesh, lagrange));
  return has_derivatives ? Element("hermite") : lagrange;
}

Element with_copied_cells(const Space& space, std::span<const PetscInt> copies) {
  const MeshData& mesh = space.mesh().data();
  const FiniteElement& element = space.element().family().on(mesh.types.front());
  if (!element.evaluate_on_cell || !global_any(mesh.comm, !copies.empty())) return space.element();
  const auto basis = std::make_shared<const SampledBasis>(element);
  const auto samples = std::make_shared<std::vector<double>>(fetch_samples(mesh, *basis, copies));
  const auto evaluate = [basis, samples, own = element.evaluate_on_cell, count = mesh.cell_count()](
                            int cell, std::span<const Point> points, std::span<double> values) {
    if (cell < count) {
      own(cell, points, values);
    } else {
      basis->evaluate(std::span(*samples).subspan((cell - count) * basis->size(), basis->size()),
                      points, values);
    }
  };
  return {element.cell, element.size(), element.degree, evaluate};
}

}  // namespace terrace
