#include "forms/discrete_system.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/matrix_builder.hpp"
#include "core/object_type.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "fem/error_norms.hpp"
#include "forms/coefficients.hpp"
#include "forms/field_data.hpp"
#include "forms/interior_penalty.hpp"
#include "forms/slip_walls.hpp"
#include "sparse/block_rows.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

/// The vector that holds one piece after the other on each rank.
Handle<Vec> concatenated(const Pieces& pieces) {
  if (pieces.size() == 1) return pieces[0].values;
  GlobalIndex size = 0;
  for (const Piece& piece : pieces) size += std::ssize(ReadEntries(piece.values));
  MPI_Comm comm = comm_of(pieces[0].values);
  Handle<Vec> whole = create_vector(comm, RowRanges(comm, size).local_size());
  const WriteEntries entries(whole);
  auto next = entries.begin();
  for (const Piece& piece : pieces) next = std::ranges::copy(ReadEntries(piece.values), next).out;
  return whole;
}

Pieces block_of(Pieces pieces, int block) {
  std::erase_if(pieces, [&](const Piece& piece) { return piece.block != block; });
  return pieces;
}

/// A shell with `copies` of a block on its diagonal, and then zeros up to `size` rows on this rank.
/// It is projected onto the walls, if there are any.
Handle<Mat> repeated_shell(const Handle<Mat>& block, int copies, PetscInt size,
                           const std::shared_ptr<const SlipWalls>& walls) {
  Handle<Vec> from;
  Handle<Vec> to;
  check(MatCreateVecs(block, from.out(), to.out()));
  const std::size_t rows = ReadEntries(to).size();
  const auto multiply = [=](Vec x, Vec result) {
    check(VecCopy(x, result));
    const WriteEntries y(result);
    if (walls) walls->project(y.data());
    for (int c = 0; c < copies; ++c) {
      std::ranges::copy(y.subspan(c * rows, rows), WriteEntries(from).begin());
      check(MatMult(block, from, to));
      std::ranges::copy(ReadEntries(to), y.subspan(c * rows).begin());
    }
    std::ranges::fill(y.subspan(copies * rows), 0.0);
    if (walls) walls->project(y.data());
  };
  Handle<Mat> matrix = shell_matrix(comm_of(block), size, size, multiply, multiply);
  set_diagonal(matrix, [=](Vec result) {
    check(VecSet(result, 0));
    check(MatGetDiagonal(block, to));
    for (int c = 0; c < copies; ++c) {
      const WriteEntries diagonal(result);
      std::ranges::copy(ReadEntries(to), diagonal.subspan(c * rows).begin());
      if (!walls) continue;
      for (const auto& [row, projection] : walls->nodes())
        diagonal[c * rows + row] *= projection.columns[c][c];
    }
  });
  return matrix;
}

}  // namespace

DiscreteSystem::DiscreteSystem(std::unique_ptr<Backend> storage)
    : backend(std::move(storage)), constants{{backend->mesh}}, drift{{backend->mesh}} {
  form_loads();
}

void DiscreteSystem::update(Equation posed, Change change, const std::function<void()>& complete) {
  const LogEvent event(change == Change::loads ? "TerraceNewLoads" : "TerraceNewMatrix");
  const Equation before = backend->equation;
  if (posed.element.name() != before.element.name() ||
      (posed.pressure && posed.pressure->element.name() != before.pressure.value().element.name()))
    throw InputError(
        "the element differs from the one that the system was set up with; make a new system");
  if (change == Change::loads) {
    posed.form = before.form;
    posed.pressure = before.pressure;
  }
  posed = on_mesh(std::move(posed), backend->mesh, backend->refinements);
  if (change == Change::coefficients) {
    for (const Term& term : posed.form) require_admissible(backend->mesh, term);
    std::erase_if(posed.form, vanishes);
  }
  backend->pose(std::move(posed));
  const std::tuple kept{held, loads, constants, drift};
  try {
    if (change == Change::coefficients) backend->form_matrix();
    form_loads();
    complete();
  } catch (const InputError&) {
    std::tie(held, loads, constants, drift) = kept;
    backend->pose(before);
    if (change == Change::coefficients) backend->form_matrix();
    throw;
  }
}

void DiscreteSystem::form_loads() {
  held.clear();
  loads.clear();
  const Equation& equation = backend->equation;
  const auto is_zero = [](const FacetData& data) { return data.value.constant() == 0.0; };
  const bool lifts = !needs_penalty_terms(equation.element) &&
                     !std::ranges::all_of(backend->conditions.dirichlet, is_zero);
  for (int c = 0; c < equation.components; ++c) {
    // Scalar data stay as they are, so that data with several components are refused.
    const bool scalar = equation.components == 1;
    const FacetConditions data = scalar ? backend->conditions : backend->conditions.component(c);
    loads.push_back({c, Rows::free, backend->load(Rows::free, source_term(equation, c), data)});
    if (lifts) held.push_back({c, Rows::held, backend->interpolate(data.dirichlet)});
  }
  if (equation.pressure) {
    loads.push_back(
        {equation.components, Rows::pressure, backend->load(Rows::pressure, source_term(0.0))});
  }
  sizes_.clear();
  for (const Piece& load : loads)
    sizes_.push_back(static_cast<PetscInt>(ReadEntries(load.values).size()));
  const auto has_value = [](const Piece& piece) {
    return std::ranges::any_of(ReadEntries(piece.values), [](double x) { return x != 0; });
  };
  if (!global_any(backend->mesh.comm(), std::ranges::any_of(held, has_value))) held.clear();
  if (!held.empty()) backend->subtract_product(held, loads);
}

FreeConstants DiscreteSystem::unanchored_parts(const Mesh& coarse) const {
  // A part with a boundary can only float through Neumann data.
  if (backend->conditions.neumann.empty() && !backend->mesh.data().periodic())
    return {{backend->mesh}};
  const Element& element = backend->equation.element;
  FreeConstants found{connected_parts(coarse, element).on(backend->mesh)};
  found.floating = found.parts.without(backend->conditions.dirichlet);
  if (!found.any()) return found;
  found.rows = backend->parts_of(Rows::free, found.parts);
  if (!element.family().partition_of_unity) {
    found.one = project(1.0, Space(backend->fine_mesh(), element)).components[0];
  }
  for (const Term& term : backend->equation.form) {
    const bool on_facets = term.integrand == Integrand::facet_values;
    if (term.integrand != Integrand::values && !on_facets) continue;
    const Handle<Vec> load = on_facets ? backend->load(Rows::free, source_term(0.0),
                                                       {.neumann = facet_data(backend->mesh, term)})
                                       : backend->load(Rows::free, term);
    const std::vector<double> integrals = found.rows.sums(load, found.one);
    for (int k = 0; k < found.parts.count; ++k) found.floating[k] &= char{integrals[k] == 0};
  }
  return found;
}

void DiscreteSystem::finish() {
  if (rhs) {
    check(VecCopy(concatenated(loads), rhs));
  } else {
    rhs = concatenated(loads);
  }
  for (Piece& load : loads) load.values = {};
  if (backend->walls) backend->walls->project(WriteEntries(rhs).data());
  check(MatSetOption(backend->matrix, MAT_SYMMETRIC,
                     is_symmetric(backend->equation.form) ? PETSC_TRUE : PETSC_FALSE));
  if (std::exchange(has_null_space_, constants.any() || drift.any())) {
    check(MatSetNullSpace(backend->matrix, nullptr));
    check(MatSetTransposeNullSpace(backend->matrix, nullptr));
  }
  if (has_null_space_) remove_constants();
}

// Each part counts once for each block that has free constants.
void DiscreteSystem::remove_constants() {
  Handle<Vec> one = constants.one;
  if (!one) check(VecDuplicate(rhs, one.out()));
  RowParts rows{0};
  std::vector<char> floating;
  std::size_t first = 0;
  for (int block = 0; block < sizes_.size(); first += sizes_[block++]) {
    const FreeConstants& free = constants_of(block);
    if (!free.any()) continue;
    if (!free.one) std::ranges::fill(WriteEntries(one).subspan(first, sizes_[block]), 1.0);
    const int before = std::exchange(rows.count, rows.count + free.rows.count);
    if (rows.count > 1) rows.of_row.resize(ReadEntries(rhs).size());
    for (int i = 0; i < sizes_[block] && rows.count > 1; ++i)
      rows.of_row[first + i] = before + free.rows[i];
    floating.insert(floating.end(), free.floating.begin(), free.floating.end());
  }
  check(MatNullSpaceRemove(declare_null_space(backend->matrix, rows, floating, one), rhs));
}

void DiscreteSystem::require_solution(Vec solution) const {
  if (global_any(backend->mesh.comm(),
                 solution == nullptr || ReadEntries(solution).size() != ReadEntries(rhs).size()))
    throw InputError("the solution's rows differ from those of the system");
}

void DiscreteSystem::store(const Pieces& field, Vec solution) const {
  require_solution(solution);
  const WriteEntries entries(solution);
  auto next = entries.begin();
  for (const Piece& piece : field) next = std::ranges::copy(ReadEntries(piece.values), next).out;
  std::fill(next, entries.end(), 0.0);
  if (backend->walls) backend->walls->project(entries.data());
}

Handle<Vec> DiscreteSystem::interpolate(const Function& function) const {
  const int components = backend->equation.components;
  if (function.components() != components && function.constant() != 0.0) {
    throw InputError(
        text("the function has ", function.components(), " components, but needs ", components));
  }
  Pieces field;
  for (int c = 0; c < components; ++c)
    field.push_back({c, Rows::free, backend->interpolate_free(scalar_part(function, c))});
  Handle<Vec> solution;
  check(VecDuplicate(rhs, solution.out()));
  store(field, solution);
  return solution;
}

Mat DiscreteSystem::mass_matrix() const {
  if (mass_) return mass_;
  Handle<Mat> mass = backend->mass_matrix();
  const int copies = backend->equation.components;
  if (sizes_.size() > 1 && is_one_of(Mat{mass}, MATSHELL)) {
    mass = repeated_shell(mass, copies, static_cast<PetscInt>(ReadEntries(rhs).size()),
                          backend->walls);
  } else if (sizes_.size() > 1) {
    MPI_Comm comm = backend->mesh.comm();
    MatrixBuilder no_gradient(comm, {comm, GlobalIndex{copies} * sizes_[0]}, {comm, sizes_.back()});
    SparseRows field = repeated(sparse_rows(mass), copies);
    if (backend->walls) field = backend->walls->projected(field);
    mass = to_petsc(saddle_point_matrix(field, sparse_rows(no_gradient.finish())));
  }
  check(MatSetOption(mass, MAT_SYMMETRIC, PETSC_TRUE));
  return mass_ = mass;
}

void DiscreteSystem::set_level(const Piece& piece, const FreeConstants& free,
                               const Function& level) const {
  const Handle<Vec> integrals = backend->load(piece.rows, source_term(1.0));
  const std::vector<double> volumes = free.rows.sums(integrals, free.one);
  const std::vector<double> present = free.rows.sums(integrals, piece.values);
  std::vector<double> shifts =
      free.rows.sums(backend->load(piece.rows, source_term(level)), free.one);
  for (int k = 0; k < shifts.size(); ++k)
    shifts[k] = free.floating[k] != 0 ? (shifts[k] - present[k]) / volumes[k] : 0;
  free.rows.add(piece.values, shifts, free.one);
}

Pieces DiscreteSystem::functions(Vec solution, const Function& level) const {
  require_solution(solution);
  Pieces pieces = loads;
  Handle<Vec> sliding(solution);
  if (backend->walls) {
    check(VecDuplicate(solution, sliding.out()));
    check(VecCopy(solution, sliding));
    backend->walls->project(WriteEntries(sliding).data());
  }
  const ReadEntries entries(sliding);
  for (auto next = entries.begin(); Piece & piece : pieces) {
    piece.values = create_vector(backend->mesh.comm(), sizes_[piece.block]);
    next = std::ranges::copy_n(next, sizes_[piece.block], WriteEntries(piece.values).begin()).in;
  }
  for (const Piece& piece : pieces) {
    const FreeConstants& free = constants_of(piece.block);
    if (free.any()) set_level(piece, free, &piece == &pieces.back() ? level : 0.0);
  }
  pieces.insert(pieces.begin(), held.begin(), held.end());
  return pieces;
}

std::vector<Field> DiscreteSystem::fields(const Pieces& functions) const {
  const Mesh fine = backend->fine_mesh();
  std::vector<Field> result;
  for (const auto& [block, rows, values] : loads) {
    if (block == 0 || rows == Rows::pressure)
      result.push_back({Space(fine, backend->element(rows))});
    result.back().components.push_back(
        backend->coefficients_in(result.back().space, block_of(functions, block)));
  }
  return result;
}

ErrorNorms DiscreteSystem::error_norms(const Pieces& functions, int block,
                                       const Function& exact) const {
  if (exact.components() != 1) {
    throw InputError(
        text("the exact solution has ", exact.components(), " components, but needs 1"));
  }
  return terrace::error_norms(*backend->by_cells(block_of(functions, block)), block, exact);
}

}  // namespace terrace
