// The back end that builds the fine mesh and assembles a sparse matrix on it.
#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "fem/cell_integrals.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/nonconforming.hpp"
#include "forms/assembly.hpp"
#include "forms/integrals.hpp"
#include "forms/interior_penalty.hpp"
#include "forms/slip_walls.hpp"
#include "mesh/cell_shape.hpp"
#include "problems/discretise.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

/// An element that needs penalty terms keeps all its unknowns.
Space free_space(const Mesh& mesh, const Element& element, const FacetConditions& conditions) {
  if (needs_penalty_terms(element)) return {mesh, element};
  return constrained_space(mesh, element, conditions.dirichlet_facets());
}

/// Row i of block `to` of a cell's matrix [A G; G^T 0], times x. Unless A couples the components,
/// it is the block of one of them.
double row_times(const DenseMatrix& a, const DenseMatrix& g, int size, int pressure, int to, int i,
                 const BlockValues& x) {
  double sum = 0;
  for (int from = 0; from < x.size(); ++from) {
    for (int j = 0; j < x[from].size(); ++j) {
      if (to == pressure || from == pressure) {
        if (to != from)
          sum += (to == pressure ? g(from * size + j, i) : g(to * size + i, j)) * x[from][j];
      } else if (a.rows() > size || to == from) {
        sum += a((to * size + i) % a.rows(), (from * size + j) % a.rows()) * x[from][j];
      }
    }
  }
  return sum;
}

class AssembledBackend final : public Backend {
 public:
  AssembledBackend(const Mesh& fine, const Equation& posed, std::vector<Mesh> coarse_meshes)
      : Backend(fine, posed), coarse_meshes_(std::move(coarse_meshes)) {
    form_matrix();
  }

  void form_matrix() override {
    const Space& free = space(Rows::free);
    if (!equation.pressure) {
      take_matrix(assemble(equation.form, free, free, &conditions.dirichlet));
      attach(matrix, {.primal = space_levels(free, coarse_meshes_, rediscretise(equation))});
      return;
    }
    System system = assemble_saddle(equation, free, space(Rows::pressure), coarse_meshes_);
    take_matrix(std::exchange(system.matrix, {}));
    walls = system.walls;
    const Handle<Vec> diagonal = space(Rows::pressure).create_vector();
    check(MatGetDiagonal(system.pressure.value().mass, diagonal));
    system.weights = residual_weights(matrix, diagonal);
    attach(matrix, std::move(system));
  }

  Handle<Mat> mass_matrix() const override { return terrace::mass_matrix(space(Rows::free)); }

  RowRanges row_ranges(Rows rows) const override { return space(rows).data().rows; }

  Handle<Vec> load(Rows rows, const Term& source, const FacetConditions& data) const override {
    Handle<Vec> result = load_vector(space(rows), source, data.neumann);
    if (needs_penalty_terms(equation.element) && !data.dirichlet.empty()) {
      check(VecAXPY(result, 1,
                    penalised_dirichlet_load(space(rows), equation.form.front(), data.dirichlet)));
    }
    return result;
  }

  Handle<Vec> interpolate(std::span<const FacetData> dirichlet) const override {
    return boundary_values(space(Rows::held), dirichlet);
  }

  Handle<Vec> interpolate_free(const Function& function) const override {
    const Space& free = space(Rows::free);
    const Field* field = function.field();
    const bool jumps =
        field != nullptr && field->space.element().family().continuity != Continuity::continuous;
    const TransferOptions options{jumps ? "restricted_interpolation" : "interpolation",
                                  "arithmetic"};
    return (field != nullptr ? transfer(*field, free, options) : project(function, free, options))
        .components[0];
  }

  std::vector<Point> nodes() const override { return node_positions(space(Rows::free)); }

  BasisAt point_basis() const override {
    return [this, &free = space(Rows::free), &whole = space(Rows::held),
            basis = CellBasis(equation.element)](int cell, const Point& point,
                                                 PointBasis& result) mutable {
      const CellGeometry geometry = mesh.data().geometry(cell);
      result.evaluate(basis, geometry, pull_back(geometry, point));
      for (int i = 0; PointBasis::Entry & entry : result.entries) {
        entry.rows = free.cell_unknowns(cell)[i] >= 0 ? Rows::free : Rows::held;
        entry.row = (entry.rows == Rows::free ? free : whole).cell_unknowns(cell)[i++];
      }
    };
  }

  FacetRows held_rows(std::span<const CellFacet> facets) const override {
    const SpaceData& whole = space(Rows::held).data();
    FacetRows result;
    for (int k = 0; k < facets.size(); ++k) {
      const auto [cell, facet] = facets[k];
      for (int i = 0; const ReferenceCell::Site site : whole.element_of(cell).sites) {
        const PetscInt row = whole.unknowns_of(cell)[i++];
        if (!mesh.data().reference(cell).on_facet(site, facet)) continue;
        result.rows.push_back(row);
        result.facets.push_back(k);
      }
    }
    return result;
  }

  std::vector<double> facet_integrals(const FacetData& data,
                                      const Pieces& function) const override {
    const CellFunction f(mesh, data.value);
    std::vector<double> integrals;
    if (!function.empty()) {
      LoadIntegrals loads(equation.element);
      visit(function, data.facets, [&](const FineCell& cell) {
        const auto load = loads.on(cell.geometry, cell.facet, f.on(cell.origin.cell));
        integrals.push_back(
            std::inner_product(load.begin(), load.end(), cell.coefficients[0].begin(), 0.0));
      });
      return integrals;
    }
    collectively(mesh.comm(), [&] {
      MappedRule rule;
      std::vector<double> values;
      for (const auto [cell, facet] : data.facets) {
        rule.map_facet(mesh.data().geometry(cell), facet,
                       facet_rule(space(Rows::free).data().element_of(cell), facet));
        evaluate_data(f.on(cell), 1, "Neumann value", rule.points, values);
        integrals.push_back(
            std::inner_product(values.begin(), values.end(), rule.weights.begin(), 0.0));
      }
    });
    return integrals;
  }

  void subtract_product(const Pieces& x, const Pieces& y) const override {
    const Reader read = reader(x);
    std::vector<GhostedVector> sums;
    for (const Piece& piece : y) sums.emplace_back(space(piece.rows));
    collectively(mesh.comm(), [&] {
      const auto pressure = equation.pressure.value_or(Equation::Pressure{equation.element});
      FormIntegrals field(mesh, equation.form, equation.element, equation.element);
      FormIntegrals gradient(mesh, pressure.gradient, equation.element, pressure.element);
      BlockValues values;
      for (int cell = 0; cell < mesh.local_cells(); ++cell) {
        const std::span<const PetscInt> free = space(Rows::free).cell_unknowns(cell);
        if (std::ranges::min(free) >= 0) continue;
        read(cell, values);
        const auto is_zero = [](const auto& v) { return std::ranges::count(v, 0.0) == v.size(); };
        if (std::ranges::all_of(values, is_zero)) continue;
        const DenseMatrix& a = field.matrix(cell, mesh.data().geometry(cell));
        const DenseMatrix& g = gradient.matrix(cell, mesh.data().geometry(cell));
        for (std::size_t k = 0; k < y.size(); ++k) {
          const std::span<const PetscInt> rows = space(y[k].rows).cell_unknowns(cell);
          for (int i = 0; i < rows.size(); ++i) {
            if (rows[i] < 0) continue;
            sums[k][rows[i]] += row_times(a, g, static_cast<int>(free.size()), equation.components,
                                          y[k].block, i, values);
          }
        }
      }
    });
    for (std::size_t k = 0; k < y.size(); ++k) check(VecAXPY(y[k].values, -1, sums[k].assemble()));
    if (walls && walls->curved())
      subtract_rim_product(wall_facets(space(Rows::held), space(Rows::pressure), conditions.slip),
                           x, y);
  }

  RowParts parts_of(Rows rows, const MeshParts& parts) const override {
    return row_parts(space(rows), parts);
  }

  void visit(const Pieces& functions, std::span<const CellFacet> places,
             const std::function<void(const FineCell&)>& visitor) const override {
    const Reader read = reader(functions);
    collectively(mesh.comm(), [&] {
      BlockValues values;
      for (const CellFacet place : places) {
        read(place.cell, values);
        visitor({place, mesh.data().geometry(place.cell), place.facet, values});
      }
    });
  }

  std::unique_ptr<MacroFunctions> by_cells(const Pieces& functions) const override {
    std::vector<SpacePiece> pieces;
    for (const auto& [block, rows, values] : functions)
      pieces.push_back({block, space(rows), values});
    return unrefined_functions(mesh, std::move(pieces));
  }

  Mesh fine_mesh() const override { return mesh; }

  Handle<Vec> coefficients_in(const Space& whole, const Pieces& function) const override {
    Handle<Vec> result = whole.create_vector();
    for (const Piece& piece : function) {
      check(MatMultAdd(inclusion_matrix(space(piece.rows), whole), piece.values, result, result));
    }
    return result;
  }

 private:
  using Reader = std::function<void(int cell, BlockValues&)>;

  /// Made when it is first asked for. The held unknowns lie among all of the field's.
  [[nodiscard]] const Space& space(Rows rows) const {
    std::optional<Space>& made = spaces_[static_cast<int>(rows)];
    if (made) return *made;
    return made.emplace(rows == Rows::free ? free_space(mesh, equation.element, conditions)
                                           : Space(mesh, element(rows)));
  }

  [[nodiscard]] Reader reader(const Pieces& pieces) const {
    std::vector<GhostedVector> vectors;
    for (const Piece& piece : pieces) vectors.emplace_back(space(piece.rows), piece.values);
    return [this, &pieces, vectors = std::move(vectors)](int cell, BlockValues& values) {
      values.resize(std::ranges::max_element(pieces, {}, &Piece::block)->block + 1);
      for (std::vector<double>& block : values) block.clear();
      for (std::size_t k = 0; k < pieces.size(); ++k) {
        const std::span<const PetscInt> rows = space(pieces[k].rows).cell_unknowns(cell);
        std::vector<double>& block = values[pieces[k].block];
        block.resize(rows.size());
        for (std::size_t i = 0; i < rows.size(); ++i) block[i] += vectors[k].value(rows[i]);
      }
    };
  }

  std::vector<Mesh> coarse_meshes_;
  mutable std::array<std::optional<Space>, 3> spaces_;
};

}  // namespace

Rediscretisation rediscretise(const Equation& equation) {
  return {[boundary = equation.boundary](const Mesh& mesh, const Element& element) {
            // A Galerkin level can do without the groups of its mesh.
            if (!has_groups(mesh, boundary)) return Space(mesh, element);
            return free_space(mesh, element, facet_conditions(mesh, boundary));
          },
          [equation](const Space& space) {
            const FacetConditions conditions = facet_conditions(space.mesh(), equation.boundary);
            const Equation posed =
                on_mesh({equation.element, equation.components, equation.form}, space.mesh());
            return assemble(posed.form, space, space, &conditions.dirichlet);
          }};
}

std::unique_ptr<Backend> assembled_backend(const MeshHierarchy& meshes, const Equation& equation) {
  report_progress("refining the mesh");
  const Mesh mesh = meshes.mesh.refined(meshes.refinements);
  notice_warped_faces(mesh, equation.element);
  report_progress("assembling the system");
  return std::make_unique<AssembledBackend>(mesh, equation, meshes.coarse_meshes);
}

}  // namespace terrace
