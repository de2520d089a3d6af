#include "fem/embedding.hpp"

#include <map>

#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "fem/cell_basis.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"
#include "terrace/de_rham.hpp"

namespace terrace {
namespace {

DenseMatrix cell_matrix(const Element& from, const Element& to, const CellGeometry& cell,
                        const std::optional<FormSpace>& derive) {
  const FiniteElement& target = to.family().on(cell.type());
  const Functionals functionals = target.functionals(cell);
  CellBasis basis(from, derive ? CellBasis::with_gradients : CellBasis::values_only);
  basis.evaluate(cell, functionals.points);
  const bool rotated = target.components == 2 && target.mapping == Mapping::contravariant;
  DenseMatrix table(functionals.weights.columns(), basis.size());
  for (int q = 0; q < functionals.points.size(); ++q) {
    for (int j = 0; j < basis.size(); ++j) {
      const int first = j * basis.components();
      Point value{};
      if (derive) {
        value = derive->derivative(&basis.gradients(q)[first]);
        if (rotated) value = {value[1], -value[0], 0};
      } else {
        std::copy_n(&basis.values(q)[first], target.components, value.begin());
      }
      for (int c = 0; c < target.components; ++c) table(q * target.components + c, j) = value[c];
    }
  }
  DenseMatrix matrix = functionals.weights * table;
  clear_round_off(matrix);
  return matrix;
}

/// The spaces that an operator connects, by what their functions share across a facet.
struct Arrow {
  Continuity from;
  Continuity to;
  std::string_view usage;
};

Handle<Mat> derivative_matrix(const Space& from, const Space& to, std::string_view name,
                              const Arrow& arrow) {
  const std::string method = text("the discrete ", name);
  if (&from.mesh().data() != &to.mesh().data()) {
    throw InputError(text(method, " needs two spaces on the same mesh"));
  }
  require_simplices(to.mesh().data(), method,
                    arrow.to == Continuity::none ? Sides::straight : Sides::any);
  const ElementFamily& source = from.element().family();
  const ElementFamily& target = to.element().family();
  const std::optional<FormSpace> forms = form_space(from.element(), to.mesh().dimension());
  if (!forms || source.continuity != arrow.from || target.continuity != arrow.to) {
    throw InputError(
        text(method, " maps ", arrow.usage, ", not ", source.name, " to ", target.name));
  }
  if (target.degree < forms->degree - 1) {
    throw InputError(text("the ", name, " of ", source.name, " does not lie in ", target.name,
                          "; raise the degree of the latter by ",
                          forms->degree - 1 - target.degree));
  }
  return embedding_matrix(from, to, forms);
}

}  // namespace

Handle<Mat> embedding_matrix(const Space& from, const Space& to, std::optional<FormSpace> derive) {
  const MeshData& mesh = to.mesh().data();
  // Each rank gives a row once, from the first of its cells that has it.
  GhostedVector pending(to);
  for (const PetscInt row : to.data().unknowns) {
    if (row >= 0) pending[row] = 1;
  }
  pending.load(pending.assemble());
  // Only the point values of a form of the highest degree depend on the shape of the cell.
  const bool is_density = to.element().family().continuity == Continuity::none;
  std::map<VertexOrder, DenseMatrix> blocks;
  MatrixBuilder builder(mesh.comm, to.data().rows, from.data().rows);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const CellGeometry geometry = mesh.geometry(cell);
    const VertexOrder order = ascending_order(geometry);
    DenseMatrix& block = blocks[order];
    if (block.entries().empty()) {
      block = cell_matrix(from.element(), to.element(), reference_simplex(geometry.type(), order),
                          derive);
    }
    const double scale = is_density ? 1 / geometry.jacobian({}).determinant() : 1;
    const std::span<const PetscInt> rows = to.cell_unknowns(cell);
    const std::span<const PetscInt> columns = from.cell_unknowns(cell);
    for (int i = 0; i < rows.size(); ++i) {
      const double ranks = rows[i] < 0 ? 0 : std::exchange(pending[rows[i]], 0);
      for (int j = 0; j < columns.size() && ranks > 0; ++j) {
        if (block(i, j) != 0) builder.add(rows[i], columns[j], scale * block(i, j) / ranks);
      }
    }
  }
  return builder.finish();
}

Handle<Mat> discrete_gradient(const Space& from, const Space& to) {
  return derivative_matrix(from, to, "gradient",
                           {Continuity::continuous, Continuity::tangential, "Lagrange to Nedelec"});
}

Handle<Mat> discrete_curl(const Space& from, const Space& to) {
  using enum Continuity;
  if (to.mesh().dimension() == 3) {
    return derivative_matrix(from, to, "curl",
                             {tangential, normal, "Nedelec to Raviart-Thomas or BDM"});
  }
  constexpr std::string_view usage = "Nedelec to dg, or Lagrange to Raviart-Thomas or BDM";
  const bool scalar = from.data().components() == 1;
  return derivative_matrix(
      from, to, "curl", scalar ? Arrow{continuous, normal, usage} : Arrow{tangential, none, usage});
}

Handle<Mat> discrete_divergence(const Space& from, const Space& to) {
  return derivative_matrix(from, to, "divergence",
                           {Continuity::normal, Continuity::none, "Raviart-Thomas or BDM to dg"});
}

std::optional<Space> divergence_space(const Space& space) {
  const Mesh& mesh = space.mesh();
  const ElementFamily& family = space.element().family();
  if (family.continuity != Continuity::normal || mesh.data().curved) return std::nullopt;
  return Space(mesh, Element(text("dg", family.on(mesh.data().types.front()).degree - 1)));
}

std::optional<double> divergence_norm(const Field& field) {
  const std::optional<Space> space = divergence_space(field.space);
  if (!space) return std::nullopt;
  const Space& scalars = *space;
  const Handle<Vec> divergence = scalars.create_vector();
  check(MatMult(discrete_divergence(field.space, scalars), field.components.at(0), divergence));
  return error_norms({scalars, {divergence}}, 0.0).l2;
}

}  // namespace terrace
