#include "multigrid/coarsening/lattice_stokes_levels.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "fem/stokes_integrals.hpp"
#include "lattice/lattice_integrals.hpp"
#include "multigrid/coarsening/lattice_levels.hpp"
#include "multigrid/saddle_operator.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

using Layout = std::shared_ptr<const LatticeLayout>;

CellFunctions reciprocal(CellFunctions viscosity) {
  for (Function& function : viscosity.functions) {
    if (const std::optional<double> constant = function.constant()) {
      function = 1 / *constant;
      continue;
    }
    function = {1, 0,
                [function](std::span<const Point> points, int /*order*/, std::span<double> values) {
                  function.evaluate(points, 0, values);
                  for (double& value : values) value = 1 / value;
                }};
  }
  return viscosity;
}

/// A form's values on every macro cell: a few factors where the stencils are constant, else all its
/// weights. Any part of the form's pattern makes a matrix with them.
class IntegratedForm {
 public:
  IntegratedForm(LatticeForm form, const MacroMesh& mesh, const CellFunctions& coefficient,
                 bool constant)
      : form_(std::move(form)) {
    if (constant) {
      integrals_ = form_.constant_integrals();
      data_ =
          std::make_shared<LaneArray<double>>(constant_factors(mesh, form_.factors, coefficient));
      return;
    }
    collectively(mesh.mesh().comm(), [&] {
      data_ = std::make_shared<LaneArray<double>>(mesh.batch_count(), form_.pattern.weight_count);
      FormIntegrator integrator(mesh, form_, {coefficient, "viscosity", true});
      for (int batch = 0; batch < mesh.batch_count(); ++batch) integrator.add(batch, *data_, batch);
    });
  }

  [[nodiscard]] LatticeMatrix matrix(const Layout& rows, const Layout& columns) const {
    return with_pattern(form_.pattern, rows, columns);
  }

  [[nodiscard]] LatticeMatrix transposed(const Layout& rows, const Layout& columns) const {
    LatticePattern mirrored{.weight_count = form_.pattern.weight_count};
    mirrored.rows.resize(rows->lattice().size());
    for (int i = 0; i < form_.pattern.rows.size(); ++i) {
      for (const auto [j, weight] : form_.pattern.rows[i]) mirrored.rows[j].push_back({i, weight});
    }
    return with_pattern(mirrored, rows, columns);
  }

  [[nodiscard]] Handle<Vec> diagonal(const Layout& layout) const {
    LatticePattern pattern = form_.pattern;
    for (int i = 0; i < pattern.rows.size(); ++i) {
      std::erase_if(pattern.rows[i],
                    [i](LatticePattern::Entry entry) { return entry.column != i; });
    }
    Handle<Vec> result = create_vector(layout->comm(), layout->local_size());
    with_pattern(pattern, layout, layout)
        .product<double>()
        .run({.y = WriteEntries(result).data(), .row_sums = true});
    return result;
  }

 private:
  [[nodiscard]] LatticeMatrix with_pattern(const LatticePattern& pattern, const Layout& rows,
                                           const Layout& columns) const {
    const Lattice& to = rows->lattice();
    const Lattice& from = columns->lattice();
    return {{rows},
            {columns},
            std::make_shared<Stencil>(integrals_ ? factored_stencil(pattern, to, from, *integrals_)
                                                 : stored_stencil(pattern, to, from)),
            data_};
  }

  LatticeForm form_;
  std::optional<DenseMatrix> integrals_;
  std::shared_ptr<LaneArray<double>> data_;
};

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

}  // namespace

LatticeStokesLevels::LatticeStokesLevels(std::shared_ptr<const LatticeSpaces> velocity,
                                         std::shared_ptr<const LatticeSpaces> pressure,
                                         const CellFunctions& viscosity)
    : velocity_(std::move(velocity)), pressure_(std::move(pressure)) {
  const LogEvent event("TerraceStencils");
  const MacroMesh& mesh = velocity_->mesh();
  const MeshData& cells = mesh.mesh().data();
  const CellFunctions one{{1.0}, {}};
  const bool affine = has_constant_stencils(mesh.mesh(), one);
  const bool constant = affine && has_constant_stencils(mesh.mesh(), viscosity);
  const bool uniform = std::ranges::all_of(
      viscosity.functions, [](const Function& f) { return f.constant().has_value(); });
  const int warp = affine ? 0 : cells.dimension * (cells.curved ? 2 : 1) - 1;
  for (std::size_t k = 0; k + 1 < velocity_->levels().size(); ++k) {
    const Layout& u = velocity_->levels()[k].layout;
    const Layout& p = pressure_->levels()[k].layout;
    const FiniteElement& element = u->lattice().element();
    const IntegratedForm viscous(
        stiffness_form(u->lattice(), stiffness_quadrature(element, uniform, cells.curved)), mesh,
        viscosity, constant);
    const IntegratedForm mass(
        mass_form(p->lattice(), quadrature(element.cell, 2 * p->lattice().element().degree)), mesh,
        reciprocal(viscosity), constant);
    Matrices& level =
        levels_.emplace_back(Matrices{.viscous = viscous.matrix(u, u), .mass = mass.matrix(p, p)});
    LatticeForm form = gradient_form(u->lattice(), p->lattice(),
                                     gradient_quadrature(element, p->lattice().element(), warp));
    for (int axis = 0; axis < cells.dimension; ++axis) {
      form.factors = derivative_factors(axis);
      const IntegratedForm gradient(form, mesh, one, affine);
      level.gradient.push_back(gradient.matrix(u, p));
      level.divergence.push_back(gradient.transposed(p, u));
    }
    if (k > 0) continue;
    viscous_diagonal_ = viscous.diagonal(u);
    mass_diagonal_ = mass.diagonal(p);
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
  return shell_matrix(comm, rows, rows, multiply, multiply);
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
