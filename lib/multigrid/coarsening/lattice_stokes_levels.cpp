#include "multigrid/coarsening/lattice_stokes_levels.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "lattice/lattice_weights.hpp"
#include "multigrid/saddle_operator.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

template <class T>
class LatticeCoupling final : public Coupling<T> {
  using Start = typename Update<T>::Start;

 public:
  LatticeCoupling(const LatticeStokesLevels::Matrices& matrices, double scale)
      : size_(matrices.viscous.rows.layout->local_size()) {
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
  }

  void divergence(const T* u, T* r) override {
    for (std::size_t c = 0; c < divergence_.size(); ++c) {
      divergence_[c].run({.start = c == 0 ? Start::zero : Start::keep, .x = u + c * size_, .y = r});
    }
  }

 private:
  std::size_t size_;
  std::vector<LatticeProduct<T>> gradient_;
  std::vector<LatticeProduct<T>> divergence_;
};

/// A matrix that resembles the Schur complement on the waves that a level smooths. With a reaction
/// c beside the viscosity nu, the complement takes a wave of number k to k^2 / (nu k^2 + c): a mass
/// matrix for a small c and a Laplacian for a large one (Cahouet and Chabard, "Some Fast 3D Finite
/// Element Solvers for the Generalized Stokes Problem"). This blends the two by the share of c at
/// the shortest waves, on each macro cell. `ranges` are those of the equation's terms.
LatticeWeights schur_weights(const Equation& equation, const LatticeLayout& pressure,
                             std::span<const std::vector<Range>> ranges) {
  Form form = equation.pressure.value().schur;
  const auto reaction = std::ranges::find(equation.form, Integrand::values, &Term::integrand);
  if (reaction == equation.form.end()) return integrate_form(form, pressure, pressure)[0];
  const MeshData& mesh = pressure.mesh().mesh().data();
  form.push_back({Integrand::gradients});
  // The square of its number, times that of the distance between nodes. Beyond 10 it costs steps.
  constexpr double shortest_wave = 3;
  Multipliers multipliers(2);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const double width = std::pow(mesh.geometry(cell).measure(), 1.0 / mesh.dimension) /
                         (pressure.lattice().element().degree << pressure.lattice().depth());
    const double viscous = ranges[0][cell].least * shortest_wave / (width * width);
    const double c = ranges[reaction - equation.form.begin()][cell].least;
    multipliers[0].push_back(std::pow(viscous / (viscous + c), 2));
    multipliers[1].push_back(c / std::pow(viscous + c, 2));
  }
  return integrate_form(form, pressure, pressure, nullptr, multipliers)[0];
}

}  // namespace

LatticeStokesLevels::LatticeStokesLevels(std::shared_ptr<const LatticeSpaces> velocity,
                                         std::shared_ptr<const LatticeSpaces> pressure,
                                         const Equation& equation)
    : velocity_(std::move(velocity)), pressure_(std::move(pressure)) {
  const LogEvent event("TerraceStencils");
  const Equation::Pressure& forms = equation.pressure.value();
  for (std::size_t k = 0; k + 1 < velocity_->levels().size(); ++k) {
    const LatticeWeights::Layout& u = velocity_->levels()[k].layout;
    const LatticeWeights::Layout& p = pressure_->levels()[k].layout;
    std::vector<std::vector<Range>> ranges;
    const LatticeWeights viscous = std::move(integrate_form(equation.form, *u, *u, &ranges)[0]);
    const LatticeWeights mass = schur_weights(equation, *p, ranges);
    Matrices& level =
        levels_.emplace_back(Matrices{.viscous = viscous.matrix(u, u), .mass = mass.matrix(p, p)});
    for (const LatticeWeights& gradient : integrate_form(forms.gradient, *u, *p)) {
      level.gradient.push_back(gradient.matrix(u, p));
      level.divergence.push_back(gradient.transposed(p->lattice()).matrix(p, u));
    }
    if (k > 0) continue;
    viscous.diagonal(u, viscous_diagonal_ = create_vector(u->comm(), u->local_size()));
    mass.diagonal(p, mass_diagonal_ = create_vector(p->comm(), p->local_size()));
  }
}

Handle<Mat> LatticeStokesLevels::shell() const {
  const auto viscous = std::make_shared<LatticeProduct<double>>(finest().viscous.product<double>());
  const auto coupling = std::make_shared<LatticeCoupling<double>>(finest(), 1);
  const auto negated = std::make_shared<Buffer<double>>(pressure_->finest()->local_size());
  const std::size_t size = velocity_->finest()->local_size();
  const std::size_t components = finest().gradient.size();
  const auto multiply = [=](Vec from, Vec to) {
    const ReadEntries x(from);
    const WriteEntries y(to);
    std::ranges::transform(x.subspan(components * size), negated->begin(), std::negate());
    coupling->subtract_gradient(nullptr, negated->data(), y.data());
    for (std::size_t c = 0; c < components; ++c)
      viscous->run({.x = x.data() + c * size, .y = y.data() + c * size});
    coupling->divergence(x.data(), y.data() + components * size);
  };
  MPI_Comm comm = velocity_->finest()->comm();
  const PetscInt rows =
      RowRanges(comm, static_cast<GlobalIndex>(components * size + negated->size())).local_size();
  Handle<Mat> matrix = shell_matrix(comm, rows, rows, multiply, multiply);
  set_diagonal(matrix, [=, block = viscous_diagonal_](Vec result) {
    check(VecSet(result, 0));
    for (std::size_t c = 0; c < components; ++c) {
      std::ranges::copy(ReadEntries(block), WriteEntries(result).subspan(c * size).begin());
    }
  });
  return matrix;
}

template <class T>
void LatticeStokesLevels::append(const Plan& plan, FieldScales scales,
                                 std::vector<Level<T>>& levels) const {
  const auto [on_velocity, on_pressure] = scales;
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const auto u = velocity_->levels().subspan(k, 2);
    const auto p = pressure_->levels().subspan(k, 2);
    const auto copies = static_cast<int>(levels_[k].gradient.size());
    Level<T>& level = levels.emplace_back();
    level.matrix = std::make_shared<SaddleOperator<T>>(SaddleParts<T>{
        .viscous = lattice_operator<T>(levels_[k].viscous, on_velocity * on_velocity),
        .copies = copies,
        .coupling = std::make_unique<LatticeCoupling<T>>(levels_[k], on_velocity * on_pressure),
        .mass = lattice_operator<T>(levels_[k].mass, on_pressure * on_pressure)});
    level.smoother = make_smoother<T>({plan, level.matrix});
    level.transfer = saddle_transfer<T>(
        {lattice_transfer<T>(*u[0].prolongation, u[1].layout, u[0].layout),
         u[0].layout->local_size(), u[1].layout->local_size()},
        copies, lattice_transfer<T>(*p[0].prolongation, p[1].layout, p[0].layout));
    const Lattice& lattice = u[0].layout->lattice();
    level.origin =
        text(lattice.space().element().name(), "-", p[0].layout->lattice().space().element().name(),
             " on the macro mesh refined ", lattice.depth(), " times");
  }
}

void LatticeStokesLevels::build(const Plan& plan, FieldScales scales,
                                std::vector<Level<float>>& levels) const {
  append(plan, scales, levels);
}

void LatticeStokesLevels::build(const Plan& plan, FieldScales scales,
                                std::vector<Level<double>>& levels) const {
  append(plan, scales, levels);
}

}  // namespace terrace
