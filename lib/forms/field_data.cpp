#include "forms/field_data.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "core/inquiry.hpp"
#include "core/vec.hpp"
#include "fem/cell_basis.hpp"
#include "fem/components.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"
#include "forms/descent.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/forest.hpp"
#include "terrace/transfer.hpp"

namespace terrace {

/// What Function::field() points to: a copy of the field, with the ghosts that its cells need.
struct GhostedField : Field {
  explicit GhostedField(const Field& field) : Field{field.space, {}} {
    if (field.components.empty()) throw InputError("a field needs a component");
    for (Vec component : field.components) {
      ghosted.emplace_back(space, component);
      check(VecDuplicate(component, components.emplace_back().out()));
      check(VecCopy(component, components.back()));
    }
  }

  [[nodiscard]] int width() const {
    return static_cast<int>(components.size()) * space.data().components();
  }

  std::vector<GhostedVector> ghosted;
};

/// A field on one of its own cells at a time.
class FieldCell {
 public:
  explicit FieldCell(std::shared_ptr<const GhostedField> field)
      : field_(std::move(field)), basis_(field_->space.element()) {}

  [[nodiscard]] const GhostedField& field() const { return *field_; }
  [[nodiscard]] const MeshData& mesh() const { return field_->space.mesh().data(); }

  /// Whether the point lies in the present cell, if there is one.
  [[nodiscard]] bool contains(const Point& point) const {
    return cell_ >= 0 && gauge(geometry_.type(), pulled_back(point)) <= 1;
  }

  void move_to(int cell) {
    if (std::exchange(cell_, cell) == cell) return;
    geometry_ = mesh().geometry(cell);
    if (geometry_.affine()) gradients_ = geometry_.jacobian({}).inverse_transpose();
    corners_.clear();
    const ReferenceCell& reference = geometry_.reference();
    if (!reference.is_simplex() || field_->space.data().element_of(cell).degree != 1 ||
        !geometry_.affine())
      return;
    corners_.resize(reference.vertices.size() * field_->width());
    evaluate_basis(reference.vertices, corners_.data());
  }

  void evaluate(const Point& point, double* values) {
    const Point place = pulled_back(point);
    if (corners_.empty()) return evaluate_basis({&place, 1}, values);
    const int dimension = mesh().dimension;
    const std::size_t width = corners_.size() / (dimension + 1);
    for (std::size_t c = 0; c < width; ++c) {
      values[c] = corners_[c];
      for (int d = 0; d < dimension; ++d)
        values[c] += place[d] * (corners_[(d + 1) * width + c] - corners_[c]);
    }
  }

 private:
  [[nodiscard]] Point pulled_back(const Point& point) const {
    return geometry_.affine() ? gradients_.transposed_times(point - geometry_.vertex(0))
                              : pull_back(geometry_, point);
  }

  void evaluate_basis(std::span<const Point> places, double* values) {
    basis_.evaluate(geometry_, places);
    const std::span<const PetscInt> rows = field_->space.cell_unknowns(cell_);
    const int width = basis_.components();
    for (int q = 0; q < places.size(); ++q) {
      for (const GhostedVector& coefficients : field_->ghosted) {
        for (int c = 0; c < width; ++c, ++values) {
          *values = 0;
          for (int i = 0; i < rows.size(); ++i)
            *values += coefficients.value(rows[i]) * basis_.values(q)[i * width + c];
        }
      }
    }
  }

  std::shared_ptr<const GhostedField> field_;
  CellBasis basis_;
  int cell_ = -1;
  CellGeometry geometry_;
  Jacobian gradients_;           // J^-T of an affine cell
  std::vector<double> corners_;  // the values at the vertices, if the field is affine here
};

/// The finest ancestor that a mesh shares with a field's mesh, and how far each is from it.
struct Kinship {
  const MeshData* ancestor;
  int up;
  int down;
};

namespace {

std::shared_ptr<const GhostedField> ghosted_field(const Function& function) {
  return {std::make_shared<Function>(function), static_cast<const GhostedField*>(function.field())};
}

/// Evaluates a field where no cell is known, by a search among this rank's cells.
class FieldSearch {
 public:
  explicit FieldSearch(std::shared_ptr<const GhostedField> field) : cell_(std::move(field)) {}

  void evaluate(std::span<const Point> points, std::span<double> values) {
    const std::size_t width = cell_.field().width();
    for (std::size_t p = 0; p < points.size(); ++p) {
      if (!cell_.contains(points[p])) cell_.move_to(nearest_cell(points[p]));
      cell_.evaluate(points[p], &values[p * width]);
    }
  }

 private:
  int nearest_cell(const Point& point) {
    const MeshData& mesh = cell_.mesh();
    if (!tree_) tree_ = cell_tree(mesh, 0.01);
    std::vector<int> found;
    tree_->find({point, point}, found);
    if (found.empty()) {
      throw InputError(
          text("a field is needed at ", to_string(point), ", where this rank has no cell of it"));
    }
    return std::ranges::min(found, {}, [&](int cell) {
      return gauge(mesh.cell_types[cell], pull_back(mesh.geometry(cell), point));
    });
  }

  FieldCell cell_;
  std::optional<BoxTree> tree_;
};

bool have_same_cells(const MeshData& a, const MeshData& b) {
  if (&a == &b) return true;
  const auto in = [](const MeshData& mesh) {
    return [&](int vertex) { return vertex < 0 ? Point{} : mesh.vertices[vertex]; };
  };
  return a.cell_types == b.cell_types &&
         std::ranges::equal(a.cell_vertices, b.cell_vertices, {}, in(a), in(b));
}

const MeshData* parent_of(const MeshData* mesh) {
  return mesh->nesting ? &mesh->nesting->parent.data() : nullptr;
}

std::optional<Kinship> kinship(const Mesh& mesh, const Field& field) {
  int up = 0;
  for (const MeshData* own = &mesh.data(); own != nullptr; own = parent_of(own), ++up) {
    int down = 0;
    for (const MeshData* other = &field.space.mesh().data(); other != nullptr;
         other = parent_of(other), ++down) {
      if (have_same_cells(*own, *other)) return Kinship{other, up, down};
    }
  }
  return std::nullopt;
}

bool is_related(const Mesh& mesh, const Field& field) {
  return !global_any(mesh.comm(), !kinship(mesh, field));
}

Element discontinuous_like(const Field& field) {
  const MeshData& mesh = field.space.mesh().data();
  return Element(text("dg", field.space.element().family().on(mesh.types.front()).degree));
}

/// Each cell of an adaptive mesh asks the rank that has its root cell for the values at its nodes.
Field from_root(const Function& function, const Mesh& mesh) {
  struct Question {
    Forest::Address root;
    Point point;
  };
  const Forest& forest = *mesh.data().forest;
  Field result{Space(mesh, discontinuous_like(*function.field())), {}};
  std::vector<Question> questions(result.space.local_size());
  const PetscInt first = result.space.data().rows.first();
  for (int leaf = 0; leaf < forest.leaves.size(); ++leaf) {
    for (int cell = forest.first_cells[leaf]; cell < forest.first_cells[leaf + 1]; ++cell) {
      const CellGeometry geometry = mesh.data().geometry(cell);
      auto node = result.space.data().element_of(cell).nodes.begin();
      for (const PetscInt row : result.space.cell_unknowns(cell))
        questions[row - first] = {forest.leaves[leaf].root, geometry.map(*node++)};
    }
  }
  const CellFunction source(forest.root, function);
  std::vector<double> values(function.components());
  for (int c = 0; c < values.size(); ++c) {
    const std::vector<double> answers = ask(
        mesh.comm(), questions, [](const Question& question) { return question.root.rank; },
        [&](const Question& question) {
          source.on(question.root.index).evaluate({&question.point, 1}, 0, values);
          return values[c];
        });
    result.components.push_back(result.space.create_vector());
    std::ranges::copy(answers, WriteEntries(result.components.back()).begin());
  }
  return result;
}

Field by_search(const Field& field, Mesh mesh, int refinements) {
  const auto cells = [](const Mesh& of) {
    return global_sum<GlobalIndex>(of.comm(), of.local_cells());
  };
  for (; refinements > 0 && cells(mesh) < cells(field.space.mesh()); --refinements)
    mesh = mesh.refined();
  const ElementFamily& family = field.space.element().family();
  if (family.is_lagrange())
    return transfer(field, Space(mesh, lagrange_element(mesh, family.degree)), {"interpolation"});
  return transfer(field, Space(mesh, discontinuous_like(field)), {"restricted_interpolation"});
}

std::vector<double> constants_of(const Function& uniform) {
  std::vector<double> values(uniform.components());
  uniform.evaluate(std::array<Point, 1>{}, 0, values);
  return values;
}

}  // namespace

Function::Function(const Field& field) {
  const auto stored = std::make_shared<const GhostedField>(field);
  components_ = stored->width();
  evaluator_ = [search = std::make_shared<FieldSearch>(stored)](
                   std::span<const Point> points, int /*order*/, std::span<double> values) {
    search->evaluate(points, values);
  };
  field_ = stored;
}

class CellFunction::Cursor {
 public:
  Cursor(Mesh mesh, const Function& function, Kinship kinship)
      : mesh_(std::move(mesh)),
        kinship_(kinship),
        descent_(function.field()->space.mesh(), kinship.down),
        cell_(ghosted_field(function)),
        constants_(function.components()),
        function_(function.components(), 0,
                  [this](std::span<const Point> points, int /*order*/, std::span<double> values) {
                    evaluate(points, values);
                  }) {}
  Cursor(const Cursor&) = delete;
  Cursor& operator=(const Cursor&) = delete;

  [[nodiscard]] bool piecewise_constant() const {
    return kinship_.down == 0 && cell_.field().space.data().stride == 1;
  }

  const Function& on(int cell) {
    const MeshData* mesh = &mesh_.data();
    for (int k = 0; k < kinship_.up; ++k, mesh = parent_of(mesh))
      cell = mesh->nesting->parent_cells[cell];
    if (std::exchange(ancestor_, cell) == cell) return function_;
    inside_ = false;
    if (!piecewise_constant()) return function_;
    const GhostedField& field = cell_.field();
    for (std::size_t c = 0; c < constants_.size(); ++c)
      constants_[c] = field.ghosted[c].value(field.space.cell_unknowns(cell)[0]);
    return function_ = Function::of_constants(constants_);
  }

 private:
  void evaluate(std::span<const Point> points, std::span<double> values) {
    const bool descends = kinship_.down > 0;
    if (!descends) cell_.move_to(ancestor_);
    const CellGeometry coarse = descends ? kinship_.ancestor->geometry(ancestor_) : CellGeometry();
    for (std::size_t p = 0; p < points.size(); ++p) {
      if (descends && !(std::exchange(inside_, true) && cell_.contains(points[p])))
        cell_.move_to(descent_({ancestor_, pull_back(coarse, points[p])}).cell);
      cell_.evaluate(points[p], &values[p * constants_.size()]);
    }
  }

  Mesh mesh_;
  Kinship kinship_;
  Descent descent_;
  FieldCell cell_;
  int ancestor_ = -1;
  bool inside_ = false;  // whether cell_ descends from ancestor_
  std::vector<double> constants_;
  Function function_;
};

CellFunction::CellFunction(const Mesh& mesh, Function function) : function_(std::move(function)) {
  if (function_.field() == nullptr) return;
  if (const std::optional<Kinship> found = kinship(mesh, *function_.field()))
    cursor_ = std::make_shared<Cursor>(mesh, function_, *found);
}

bool CellFunction::piecewise_constant() const {
  return cursor_ ? cursor_->piecewise_constant() : function_.uniform();
}

const Function& CellFunction::move_to(int cell) const { return cursor_->on(cell); }

Function on_mesh(const Function& function, const Mesh& mesh, int refinements) {
  const Field* field = function.field();
  if (field == nullptr || is_related(mesh, *field)) return function;
  const std::shared_ptr<const Forest>& forest = mesh.data().forest;
  if (forest && is_related(forest->root, *field)) return Function(from_root(function, mesh));
  return Function(by_search(*field, mesh, refinements));
}

Equation on_mesh(Equation equation, const Mesh& mesh, int refinements) {
  const auto carry = [&](Function& value, std::vector<GroupData>& groups) {
    value = on_mesh(value, mesh, refinements);
    for (GroupData& data : groups) data.value = on_mesh(data.value, mesh, refinements);
  };
  const auto carry_form = [&](Form& form) {
    for (Term& term : form) carry(term.coefficient.value, term.coefficient.groups);
  };
  carry_form(equation.form);
  if (equation.pressure) carry_form(equation.pressure->schur);
  carry(equation.source.value, equation.source.groups);
  carry(equation.boundary.rest, equation.boundary.dirichlet);
  carry(equation.boundary.rest, equation.boundary.neumann);
  return equation;
}

Function scalar_part(const Function& function, int component) {
  if (function.components() == 1) return function;
  if (function.uniform()) return constants_of(function).at(component);
  const Field* field = function.field();
  if (field == nullptr || field->space.data().components() > 1)
    return component_of(function, component);
  return Function(Field{field->space, {field->components.at(component)}});
}

Function pointwise(const Function& function, const std::function<double(int, double)>& change) {
  const int width = function.components();
  const auto change_all = [change, width](std::span<double> values) {
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] = change(static_cast<int>(i % width), values[i]);
  };
  if (function.uniform()) {
    std::vector<double> values = constants_of(function);
    change_all(values);
    return Function::of_constants(values);
  }
  const Field* field = function.field();
  if (field == nullptr || !field->space.data().on_all_cells(std::mem_fn(&FiniteElement::nodal))) {
    return {width, 0, [=](std::span<const Point> points, int /*order*/, std::span<double> values) {
              function.evaluate(points, 0, values);
              change_all(values);
            }};
  }
  Field changed{field->space, {}};
  for (int c = 0; c < width; ++c) {
    changed.components.push_back(field->space.create_vector());
    std::ranges::transform(ReadEntries(field->components[c]),
                           WriteEntries(changed.components.back()).begin(),
                           [&](double value) { return change(c, value); });
  }
  return Function(changed);
}

Term source_term(const Equation& equation, int component) {
  Coefficient f = equation.source;
  // Scalar data stay as they are, so that data with several components are refused.
  if (equation.components > 1) {
    f.value = scalar_part(f.value, component);
    for (GroupData& data : f.groups) data.value = scalar_part(data.value, component);
  }
  return source_term(f);
}

}  // namespace terrace
