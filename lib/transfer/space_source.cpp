#include <algorithm>

#include "core/error.hpp"
#include "transfer/source.hpp"

namespace terrace {
namespace {

bool is_parametric(const Space& space) {
  return space.data().on_all_cells(&FiniteElement::parametric);
}

bool is_linear_on_simplices(const Space& space) {
  const std::vector<CellType>& types = space.mesh().data().types;
  const ElementFamily& family = space.element().family();
  return types.size() == 1 && reference_cell(types[0]).is_simplex() && family.is_lagrange() &&
         family.degree == 1;
}

/// The total degree of a basis function, which counts where cells are cut into simplices or turned
/// against each other.
int total_degree(const FiniteElement& element, int degree) {
  const ReferenceCell& cell = reference_cell(element.cell);
  if (cell.is_simplex() || element.mapping == Mapping::physical) return degree;
  return degree * (cell.type == CellType::prism ? 2 : cell.dimension);
}

/// Turns the values or gradients of scalar functions into those of vectors along an axis, or takes
/// that component of vectors.
template <class T>
std::span<const T> along_axis(int axis, int from, int to, std::span<const T> entries,
                              std::vector<T>& result) {
  const std::size_t count = entries.size() / from;
  result.assign(count * to, T{});
  for (std::size_t i = 0; i < count; ++i) {
    result[to == 1 ? i : i * to + axis] = entries[from == 1 ? i : i * from + axis];
  }
  return result;
}

std::unique_ptr<Overlap> overlap_of(const Space& source, const Mesh& target,
                                    const TransferOptions& options, double margin) {
  std::unique_ptr<Overlap> nested = margin > 0 ? nullptr : nested_overlap(source, target);
  return nested ? std::move(nested) : unrelated_overlap(source, target, options, margin);
}

class SpaceSource : public Source {
 public:
  SpaceSource(const Space& source, const Space& target, const TransferOptions& options,
              std::optional<int> axis, double margin)
      : Source({source.data().rows, source.element().family().continuity,
                source.element().family().continuity == Continuity::unknown ? 0 : 1, source,
                std::nullopt, axis},
               target, options),
        overlap_(overlap_of(source, target.mesh(), options, margin)),
        target_(target.element()),
        components_(target.data().components()),
        repeats_(is_parametric(source) && is_parametric(target)),
        linear_(is_linear_on_simplices(source) && is_linear_on_simplices(target) &&
                options.cubature == "exact"),
        bases_{CellBasis(overlap_->element()),
               CellBasis(overlap_->element(), CellBasis::with_gradients)} {
    for (const CellType type : source.mesh().data().types) {
      const FiniteElement& element = source.element().family().on(type);
      degree_ = std::max(degree_, element.degree);
      total_degree_ = std::max(total_degree_, total_degree(element, element.degree));
    }
  }

  void integrate(int cell, const CellGeometry& geometry, Site site, int degree,
                 CellBasis::Wanted wanted, const Visitor& visit) override {
    const auto forward = [&](const CellPiece& piece) { visit(sample_of(piece, wanted)); };
    const int product = degree + std::max(degree, degree_);
    if (const Quadrature* rule = imposed_rule(geometry, site, product)) {
      overlap_->apply_rule(cell, geometry, *rule, forward);
    } else {
      const int total = total_degree(target_.family().on(geometry.type()), degree);
      overlap_->integrate(cell, geometry, site, {product, total + std::max(total, total_degree_)},
                          forward);
    }
  }

  void apply(int cell, const CellGeometry& geometry, const Functionals& functionals,
             Moments& moments) override {
    points_.points = functionals.points;
    points_.weights.assign(functionals.points.size(), 1.0);
    moments.reset(functionals.weights.rows());
    overlap_->apply_rule(cell, geometry, points_,
                         [&](const CellPiece& piece) { apply_on(piece, functionals, moments); });
  }

  void mass_and_moments(int cell, const CellGeometry& geometry, DenseMatrix& mass,
                        Moments& moments) override {
    const int size = geometry.reference().dimension + 1;
    moments.reset(size);
    if (!linear_ || !overlap_->add_linear_moments(cell, geometry, moments)) {
      Source::mass_and_moments(cell, geometry, mass, moments);
      return;
    }
    mass.reset(size, size);
    std::ranges::fill(mass.entries(), geometry.measure() / (size * (size + 1)));
    for (int i = 0; i < size; ++i) mass(i, i) *= 2;
  }

  std::optional<Overlap::Repeat> repeat(int cell) override {
    return repeats_ ? overlap_->repeat(cell) : std::nullopt;
  }

  bool add_vertex_value(int vertex, Moments& moments) override {
    return traits().space->element().family().is_lagrange() &&
           overlap_->add_vertex_value(vertex, moments);
  }

 private:
  Sample sample_of(const CellPiece& piece, CellBasis::Wanted wanted) {
    Sample sample{piece.source_unknowns, piece.target_points, piece.weights, components_};
    if (piece.source_unknowns.empty()) return sample;
    CellBasis& basis = bases_[wanted];
    basis.evaluate(piece.source_cell, piece.source_points);
    sample.values = basis.values();
    sample.gradients = basis.gradients();
    if (const std::optional<int> axis = traits().axis) {
      sample.values = along_axis(*axis, basis.components(), components_, sample.values, values_);
      sample.gradients =
          along_axis(*axis, basis.components(), components_, sample.gradients, gradients_);
    }
    return sample;
  }

  void apply_on(const CellPiece& piece, const Functionals& functionals, Moments& moments) {
    const bool sloped = functionals.order > 0;
    const Sample sample =
        sample_of(piece, sloped ? CellBasis::with_gradients : CellBasis::values_only);
    const int jet = Function::jet_size(functionals.order);
    tests_.clear();
    gradient_tests_.clear();
    for (const int point : piece.indices) {
      for (int i = 0; i < moments.rows(); ++i) {
        for (int c = 0; c < components_; ++c) {
          const double* weights = &functionals.weights.row(i)[(point * components_ + c) * jet];
          tests_.push_back(weights[0]);
          if (sloped) gradient_tests_.push_back({weights[1], weights[2], weights[3]});
        }
      }
    }
    moments.add(sample, tests_);
    if (sloped) moments.add_gradients(sample, gradient_tests_);
  }

  std::unique_ptr<Overlap> overlap_;
  Element target_;
  int components_;
  bool repeats_;
  bool linear_;
  int degree_ = 0;
  int total_degree_ = 0;
  std::array<CellBasis, 2> bases_;  // by CellBasis::Wanted
  Quadrature points_;
  std::vector<double> values_, tests_;
  std::vector<Point> gradients_, gradient_tests_;
};

}  // namespace

void require_comparable(const Mesh& source, const Mesh& target) {
  int relation = MPI_UNEQUAL;
  MPI_Comm_compare(source.comm(), target.comm(), &relation);
  if (relation != MPI_IDENT && relation != MPI_CONGRUENT) {
    throw InputError("the two meshes must be distributed over the same communicator");
  }
  if (source.dimension() != target.dimension()) {
    throw InputError(text("one mesh has dimension ", source.dimension(), ", but the other has ",
                          target.dimension()));
  }
}

std::unique_ptr<Source> space_source(const Space& source, const Space& target,
                                     const TransferOptions& options, std::optional<int> axis,
                                     double margin) {
  require_comparable(source.mesh(), target.mesh());
  if (!axis && source.data().components() != target.data().components()) {
    throw InputError(text("the element ", source.element().name(), " has ",
                          source.data().components(), " components, but ", target.element().name(),
                          " has ", target.data().components()));
  }
  return std::make_unique<SpaceSource>(source, target, options, axis, margin);
}

}  // namespace terrace
