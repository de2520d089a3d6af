#include "multigrid/coarsening/lattice_flow.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "forms/schur_form.hpp"
#include "multigrid/coarsening/lattice_levels.hpp"
#include "multigrid/saddle_operator.hpp"
#include "multigrid/sliding_level.hpp"
#include "multigrid/smoothers/smoothers.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

template <class T>
class LatticeCoupling final : public Coupling<T> {
  using Start = typename Update<T>::Start;

 public:
  LatticeCoupling(const LatticeFlowLevels::Blocks& matrices, double scale,
                  std::shared_ptr<const SlipWalls> walls = nullptr)
      : size_(matrices.viscous.layout().local_size()), walls_(std::move(walls)) {
    for (const LatticeMatrix& part : matrices.gradient) gradient_.push_back(part.product<T>(scale));
    for (const LatticeMatrix& part : matrices.divergence)
      divergence_.push_back(part.product<T>(scale));
  }

  void subtract_gradient(const T* f, const T* p, T* r) override {
    for (std::size_t c = 0; c < gradient_.size(); ++c) {
      gradient_[c].run({.start = f == nullptr ? Start::zero : Start::rhs,
                        .alpha = -1,
                        .x = p,
                        .y = r + c * size_,
                        .b = f == nullptr ? f : f + c * size_});
    }
    if (walls_) walls_->project(r);
  }

  void add_gradient(const T* p, T* r) {
    for (std::size_t c = 0; c < gradient_.size(); ++c)
      gradient_[c].run({.x = p, .y = r + c * size_});
  }

  void divergence(const T* u, T* r) override {
    for (std::size_t c = 0; c < divergence_.size(); ++c) {
      divergence_[c].run({.start = c == 0 ? Start::zero : Start::keep, .x = u + c * size_, .y = r});
    }
  }

 private:
  std::size_t size_;
  std::shared_ptr<const SlipWalls> walls_;
  std::vector<LatticeProduct<T>> gradient_;
  std::vector<LatticeProduct<T>> divergence_;
};

ComponentMatrix component_matrix(std::span<const LatticeWeights> weights,
                                 const LatticeWeights::Layout& layout, bool transposed = false) {
  const int dimension = layout->mesh().reference().dimension;
  ComponentMatrix matrix{dimension};
  for (std::size_t k = 0; k < weights.size(); ++k) {
    matrix.blocks.push_back(
        transposed ? weights[k % dimension * dimension + k / dimension].transpose(layout, layout)
                   : weights[k].matrix(layout, layout));
  }
  return matrix;
}

/// y = K x for the true operator, with the projection onto its walls.
class FlowProduct {
 public:
  FlowProduct(const ComponentMatrix& viscous, const LatticeFlowLevels::Blocks& blocks,
              std::shared_ptr<const SlipWalls> walls, std::vector<double> wall_diagonal,
              Handle<Mat> wall_gradient)
      : split_(static_cast<std::size_t>(viscous.components) * viscous.layout().local_size()),
        viscous_(viscous),
        coupling_(blocks, 1),
        walls_(std::move(walls)),
        wall_diagonal_(std::move(wall_diagonal)),
        wall_gradient_(std::move(wall_gradient)) {}

  void operator()(Vec x, Vec y) {
    if (!walls_) return multiply(x, y);
    if (!sliding_) check(VecDuplicate(x, sliding_.out()));
    check(VecCopy(x, sliding_));
    walls_->project(WriteEntries(sliding_).data());
    multiply(sliding_, y);
    if (wall_gradient_) check(MatMultAdd(wall_gradient_, sliding_, y, y));
    const WriteEntries result(y);
    walls_->project(result.data());
    walls_->add_normal_part(wall_diagonal_, ReadEntries(x).data(), result.data());
  }

 private:
  void multiply(Vec from, Vec to) {
    const ReadEntries x(from);
    const WriteEntries y(to);
    viscous_.run({.start = Update<double>::Start::zero, .x = x.data(), .y = y.data()});
    coupling_.add_gradient(x.data() + split_, y.data());
    coupling_.divergence(x.data(), y.data() + split_);
  }

  std::size_t split_;
  ComponentProduct<double> viscous_;
  LatticeCoupling<double> coupling_;
  std::shared_ptr<const SlipWalls> walls_;
  std::vector<double> wall_diagonal_;
  Handle<Mat> wall_gradient_;
  Handle<Vec> sliding_;
};

/// The diagonal of the viscous block, after its projection onto any walls.
void fill_diagonal(std::span<const LatticeWeights> weights, const LatticeWeights::Layout& layout,
                   const SlipWalls* walls, std::span<double> result) {
  const int dimension = layout->mesh().reference().dimension;
  const std::size_t size = layout->local_size();
  const bool coupled = weights.size() > 1;
  weights[0].diagonal(layout, result.data());
  for (int c = 1; c < dimension; ++c) {
    if (coupled) weights[c * (dimension + 1L)].diagonal(layout, result.data() + c * size);
    if (!coupled) std::ranges::copy(result.first(size), result.data() + c * size);
  }
  // The projection leaves a multiple of the identity as it is.
  if (walls == nullptr || !coupled) return;
  for (const auto& [row, projection] : walls->nodes()) {
    const double normal = std::abs(result[row]);
    for (int c = 0; c < dimension; ++c)
      result[c * size + row] = (1 - projection.columns[c][c]) * normal;
  }
  std::vector<double> block(size);
  for (int k = 0; k < weights.size(); ++k) {
    weights[k].diagonal(layout, block.data());
    for (const auto& [row, projection] : walls->nodes()) {
      for (int c = 0; c < dimension; ++c) {
        const Point& p = projection.columns[c];
        result[c * size + row] += p[k / dimension] * block[row] * p[k % dimension];
      }
    }
  }
}

}  // namespace

LatticeFlowLevels::LatticeFlowLevels(const Equation& equation,
                                     std::shared_ptr<const LatticeSpaces> velocity,
                                     std::shared_ptr<const LatticeSpaces> pressure,
                                     std::span<const CellFacet> slip)
    : velocity_(std::move(velocity)),
      pressure_(std::move(pressure)),
      symmetric_(is_symmetric(equation.form)),
      walls_(velocity_->levels().size()) {
  const LogEvent event("TerraceStencils");
  for (std::size_t k = 0; k + 1 < walls_.size(); ++k) add_level(equation, k);
  if (equation.slip.empty()) return;
  const auto facets_of = [&](std::size_t k) {
    return wall_facets(*velocity_->levels()[k].layout(), *pressure_->levels()[k].layout(), slip);
  };
  for (std::size_t k = 0; k < walls_.size(); ++k)
    walls_[k] = std::make_shared<SlipWalls>(facets_of(k));
  std::vector<double> diagonal(velocity_->finest()->local_size());
  weights_[0].diagonal(velocity_->finest(), diagonal.data());
  for (const SlipWalls::Node& node : walls()->nodes())
    wall_diagonal_.push_back(std::abs(diagonal[node.row]));
  if (!walls()->curved()) return;
  // This correction is so small that the cycle does without it.
  const SparseRows gap = wall_gradient(facets_of(0));
  const SparseRows none = sparse_rows(gap.comm, RowRanges(gap.comm, gap.size()),
                                      {std::vector<PetscInt>(gap.size() + 1)});
  wall_gradient_ = to_petsc(saddle_point_matrix(none, gap));
}

void LatticeFlowLevels::add_level(const Equation& equation, std::size_t k) {
  const Mesh& mesh = velocity_->mesh().mesh();
  const auto& u = velocity_->levels()[k].layout();
  const auto& p = pressure_->levels()[k].layout();
  const bool constant = has_constant_stencils(mesh, equation.form);
  const auto viscous = [&](const Multipliers& multipliers) {
    return integrate_form(equation.form, *u, *u, constant, multipliers);
  };
  const Multipliers stabilising =
      artificial_viscosity(equation, mesh, u->lattice().space().element(), u->lattice().depth());
  const std::vector<LatticeWeights> weights = viscous(stabilising);
  const SchurForm blend =
      schur_form(equation, mesh, p->lattice().space().element(), p->lattice().depth(), stabilising);
  const LatticeWeights schur = integrate_form(
      blend.form, *p, *p, has_constant_stencils(mesh, blend.form), blend.multipliers)[0];
  Blocks& level = levels_.emplace_back(
      Blocks{component_matrix(weights, u), {}, {}, schur.matrix(p, p), !stabilising.empty()});
  const Form& gradient = equation.pressure.value().gradient;
  for (const LatticeWeights& axis :
       integrate_form(gradient, *u, *p, has_constant_stencils(mesh, gradient))) {
    level.gradient.push_back(axis.matrix(u, p));
    level.divergence.push_back(axis.transpose(p, u));
  }
  if (k > 0) return;
  finest_ = level;
  weights_ = stabilising.empty() ? weights : viscous({});
  if (!stabilising.empty()) finest_.viscous = component_matrix(weights_, u);
  schur_diagonal_ = create_vector(p->comm(), p->local_size());
  schur.diagonal(p, WriteEntries(schur_diagonal_).data());
}

const LatticeMatrix* LatticeFlowLevels::block(int row, int column) const {
  const int pressure = finest_.viscous.components;
  if (row == pressure) return column == pressure ? nullptr : &finest_.divergence[column];
  if (column == pressure) return &finest_.gradient[row];
  const int index = finest_.viscous.index(row, column);
  return index < 0 ? nullptr : &finest_.viscous.blocks[index];
}

Handle<Mat> LatticeFlowLevels::shell() const {
  const auto& layout = velocity_->finest();
  // Few solvers need the transpose, so each product is made when it is first used.
  const auto product = [&](bool transposed) -> Apply {
    return [transposed, layout, blocks = finest_, weights = weights_, walls = walls(),
            diagonal = wall_diagonal_, gap = wall_gradient_,
            made = std::shared_ptr<FlowProduct>()](Vec x, Vec y) mutable {
      if (!made) {
        made = std::make_shared<FlowProduct>(
            transposed ? component_matrix(weights, layout, true) : blocks.viscous, blocks, walls,
            diagonal, gap);
      }
      (*made)(x, y);
    };
  };
  const GlobalIndex split = GlobalIndex{finest_.viscous.components} * layout->local_size();
  const PetscInt rows = RowRanges(layout->comm(), split + pressure_rows()).local_size();
  Handle<Mat> matrix =
      shell_matrix(layout->comm(), rows, rows, product(false), product(!symmetric_));
  set_diagonal(matrix, [split, layout, weights = weights_, walls = walls()](Vec result) {
    const WriteEntries entries(result);
    fill_diagonal(weights, layout, walls.get(), entries);
    std::ranges::fill(entries.subspan(split), 0.0);
  });
  return matrix;
}

template <class T>
void LatticeFlowLevels::append(const Plan& plan, FieldScales scales,
                               std::vector<Level<T>>& levels) const {
  const double scale = scales.primal * scales.primal;
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const auto u = velocity_->levels().subspan(k, 2);
    const auto p = pressure_->levels().subspan(k, 2);
    const ComponentMatrix& viscous = levels_[k].viscous;
    const bool separate = viscous.blocks.size() == 1 && !walls_[k];
    Level<T>& level = levels.emplace_back();
    level.matrix = std::make_shared<SaddleOperator<T>>(SaddleParts<T>{
        .viscous = separate ? lattice_operator<T>({viscous.blocks[0]}, scale)
                            : velocity_operator<T>(viscous, walls_[k], scale),
        .copies = separate ? viscous.components : 1,
        .coupling = std::make_unique<LatticeCoupling<T>>(
            levels_[k], scales.primal * scales.pressure, walls_[k]),
        .mass = lattice_operator<T>({levels_[k].schur}, scales.pressure * scales.pressure)});
    level.smoother = make_smoother<T>({plan, level.matrix});
    level.transfer = saddle_transfer<T>(
        {lattice_transfer<T>(u[0], u[1]), u[0].layout()->local_size(), u[1].layout()->local_size()},
        viscous.components, lattice_transfer<T>(p[0], p[1]));
    if (walls_[k]) slide_transfer(level, walls_[k], walls_[k + 1]);
    if (walls_[k] && k == 0) solve_normal_parts(level, walls_[k], wall_diagonal_, scale);
    // An artificial viscosity makes a correction too small.
    level.visited_twice = k > 0 && levels_[k].stabilised;
    const Lattice& lattice = u[0].layout()->lattice();
    level.origin = text(lattice.space().element().name(), "-",
                        p[0].layout()->lattice().space().element().name(),
                        " on the macro mesh refined ", lattice.depth(), " times");
  }
}

void LatticeFlowLevels::build(const Plan& plan, FieldScales scales,
                              std::vector<Level<float>>& levels) const {
  append(plan, scales, levels);
}

void LatticeFlowLevels::build(const Plan& plan, FieldScales scales,
                              std::vector<Level<double>>& levels) const {
  append(plan, scales, levels);
}

}  // namespace terrace
