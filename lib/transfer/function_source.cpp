#include "core/error.hpp"
#include "fem/resolving_degree.hpp"
#include "transfer/source.hpp"

namespace terrace {
namespace {

class FunctionSource : public Source {
 public:
  FunctionSource(const Function& function, int columns, const Space& target,
                 const TransferOptions& options)
      : Source({RowRanges(target.mesh().comm(), rank_of(target.mesh().comm()) == 0 ? columns : 0),
                Continuity::continuous, function.max_order(), std::nullopt, function},
               target, options),
        function_(function),
        resolver_(function),
        element_(target.element()),
        columns_(columns) {
    std::iota(columns_.begin(), columns_.end(), 0);
  }

  void integrate(int /*cell*/, const CellGeometry& geometry, Site site, int degree,
                 CellBasis::Wanted wanted, const Visitor& visit) override {
    // The rule must see the terms just beyond the element's degree, which make up the error.
    const int least = degree + std::max(degree, element_.family().on(geometry.type()).degree) + 4;
    const Quadrature* rule = imposed_rule(geometry, site, least);
    if (rule == nullptr) {
      const int enough = resolver_.degree(geometry, site, least);
      place_rule(geometry, site, quadrature(entity_at(geometry, site).type, enough), rule_);
      rule = &rule_;
    }
    const int order = wanted == CellBasis::with_gradients ? 1 : 0;
    evaluate(geometry, rule->points, order);
    values_.clear();
    gradients_.clear();
    for (std::size_t i = 0; i < jets_.size(); i += Function::jet_size(order)) {
      require_finite(i, order);
      values_.push_back(jets_[i]);
      for (int d = 0; order > 0 && d < geometry.reference().dimension; ++d) {
        require_finite(i + 1 + d, order);
        (d == 0 ? gradients_.emplace_back() : gradients_.back())[d] = jets_[i + 1 + d];
      }
    }
    visit({columns_, rule->points, rule->weights, components(), values_, gradients_});
  }

  void apply(int /*cell*/, const CellGeometry& geometry, const Functionals& functionals,
             Moments& moments) override {
    evaluate(geometry, functionals.points, functionals.order);
    const std::size_t width = static_cast<std::size_t>(components()) *
                              Function::jet_size(functionals.order);  // of a column at a point
    moments.reset(functionals.weights.rows());
    for (const PetscInt k : columns_) {
      const std::span<double> column = moments.column(k);
      for (int i = 0; i < column.size(); ++i) {
        for (int j = 0; j < functionals.weights.columns(); ++j) {
          if (functionals.weights(i, j) == 0) continue;
          const std::size_t index = (j / width * columns_.size() + k) * width + j % width;
          require_finite(index, functionals.order);
          column[i] += functionals.weights(i, j) * jets_[index];
        }
      }
    }
  }

 private:
  [[nodiscard]] int components() const {
    return function_.components() / static_cast<int>(columns_.size());
  }

  void evaluate(const CellGeometry& geometry, std::span<const Point> points, int order) {
    points_.clear();
    for (const Point& point : points) points_.push_back(geometry.map(point));
    jets_.resize(points.size() * function_.components() * Function::jet_size(order));
    function_.evaluate(points_, order, jets_);
  }

  void require_finite(std::size_t index, int order) const {
    if (std::isfinite(jets_[index])) return;
    const int jet = Function::jet_size(order);
    throw InputError(text(
        index % jet == 0 ? "the function" : "a derivative of the function", " is ", jets_[index],
        " at ", to_string(points_[index / jet / function_.components()]), "; it must be finite"));
  }

  Function function_;
  DegreeResolver resolver_;
  Element element_;
  std::vector<PetscInt> columns_;
  Quadrature rule_;
  std::vector<Point> points_, gradients_;
  std::vector<double> jets_, values_;
};

}  // namespace

std::unique_ptr<Source> function_source(const Function& function, const Space& target,
                                        const TransferOptions& options) {
  const int components = target.data().components();
  if (components > 1 && function.components() != components) {
    throw InputError(text("the function has ", function.components(), " components, but ",
                          target.element().name(), " needs ", components));
  }
  return std::make_unique<FunctionSource>(function, function.components() / components, target,
                                          options);
}

}  // namespace terrace
