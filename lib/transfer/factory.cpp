#include <algorithm>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/object_type.hpp"
#include "core/vec.hpp"
#include "mesh/coverage.hpp"
#include "transfer/averaging.hpp"
#include "transfer/commuting.hpp"
#include "transfer/divergence.hpp"
#include "transfer/filter.hpp"
#include "transfer/operators.hpp"
#include "transfer/patch_iteration.hpp"

namespace terrace {
namespace {

struct NamedOperator {
  std::string_view name;
  Handle<Mat> (*build)(const Request&);
  /// If not negative, the name may end in a degree up to this.
  int highest_degree = -1;
  bool commutes = false;
};

constexpr std::array operators{
    NamedOperator{"local", local_projection},
    NamedOperator{"interpolation", interpolation},
    NamedOperator{"restricted_interpolation", restricted_interpolation},
    NamedOperator{"clement", clement, 6},
    NamedOperator{"scott_zhang", scott_zhang},
    NamedOperator{"l2", l2_projection},
    NamedOperator{"weighted_l2", weighted_l2_projection},
    NamedOperator{"lumped", lumped_projection},
    NamedOperator{"pseudo_l2", pseudo_l2_projection},
    NamedOperator{"elliptic", elliptic_projection},
    NamedOperator{"patch", patch_projection},
    NamedOperator{"modified_clement", modified_clement},
    NamedOperator{.name = "canonical", .build = canonical_projection, .commutes = true},
    NamedOperator{.name = "smoothed", .build = smoothed_projection, .commutes = true},
    NamedOperator{.name = "cochain", .build = cochain_projection, .commutes = true},
};

struct Choice {
  Handle<Mat> (*build)(const Request&);
  std::optional<int> degree;
  bool commutes = false;
};

Choice operator_named(std::string_view name) {
  std::string names;
  for (const auto& [stem, build, highest_degree, commutes] : operators) {
    if (name == stem) return {build, std::nullopt, commutes};
    names += text(names.empty() ? "" : ", ", stem);
    if (highest_degree < 0) continue;
    names += text(", ", stem, "0 to ", stem, highest_degree);
    for (int degree = 0; degree <= highest_degree; ++degree) {
      if (name == text(stem, degree)) return {build, degree};
    }
  }
  throw InputError(text("unknown transfer '", name, "'; choose from ", names));
}

Choice checked_choice(const TransferOptions& options) {
  if (options.weights != "volume" && options.weights != "arithmetic") {
    throw InputError(text("unknown weights '", options.weights, "'; choose arithmetic or volume"));
  }
  if (!(options.drop_tolerance >= 0 && options.drop_tolerance < 1)) {
    throw InputError(text("the drop tolerance is ", options.drop_tolerance, ", not in [0, 1)"));
  }
  if (options.cubature != "exact" && options.cubature != "composite" &&
      options.cubature != "lumped") {
    throw InputError(
        text("unknown cubature '", options.cubature, "'; choose exact, composite or lumped"));
  }
  constexpr int most_subdivisions = 32;
  if (options.subdivisions < 0 || options.subdivisions > most_subdivisions) {
    throw InputError(text("a composite rule has from 1 to ", most_subdivisions,
                          " subdivisions, not ", options.subdivisions));
  }
  return operator_named(options.method);
}

Handle<Mat> build(const Choice& choice, Source& source, const Space& target,
                  const TransferOptions& options) {
  const Space space = options.zero_boundary ? with_zero_boundary(target) : target;
  return choice.build({source, space, options, choice.degree});
}

Handle<Mat> matrix_between(const Space& from, const Space& to, const TransferOptions& options,
                           std::optional<int> axis) {
  const LogEvent event("TerraceTransfer");
  const Choice choice = checked_choice(options);
  return build(choice, *space_source(from, to, options, axis), to, options);
}

Handle<Mat> with_filter_notice(Handle<Mat> matrix, const TransferOptions& options) {
  if (options.drop_tolerance > round_off_tolerance && is_one_of(Mat{matrix}, MATSHELL)) {
    notice(comm_of(matrix), text("the drop tolerance has no effect: the transfer ", options.method,
                                 " is not sparse, and stores no entries"));
  }
  return matrix;
}

Handle<Vec> image_of(Mat matrix, Vec coefficients, const Space& target) {
  Handle<Vec> image = target.create_vector();
  check(MatMult(matrix, coefficients, image));
  return image;
}

}  // namespace

bool is_nodal(const Space& space) { return space.data().on_all_cells(&FiniteElement::nodal); }

void Request::require(bool condition, std::string_view reason) const {
  if (condition) return;
  const std::optional<Space>& from = source.traits().space;
  throw InputError(text("the transfer ", options.method, " cannot go from ",
                        from ? from->element().name() : "this function", " to ",
                        target.element().name(), ": ", reason));
}

void Request::for_each_cell(const std::function<void(int, const CellGeometry&)>& visit) const {
  const MeshData& mesh = target.mesh().data();
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) visit(cell, mesh.geometry(cell));
  });
}

MatrixBuilder Request::builder() const {
  return {comm(), target.data().rows, source.traits().columns};
}

Handle<Mat> Request::finish(MatrixBuilder& builder) const {
  const std::optional<Space>& from = source.traits().space;
  if (from && options.drop_tolerance > 0) {
    filter_rows(builder.gather_rows(), *from, options.drop_tolerance);
  }
  return builder.finish();
}

Handle<Mat> Request::filtered(Handle<Mat> matrix) const {
  if (options.drop_tolerance <= round_off_tolerance) return matrix;
  MatrixBuilder copy = builder();
  const RowRanges& rows = target.data().rows;
  for (PetscInt row = rows.first(); rows.owns(row); ++row) {
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const double* values = nullptr;
    check(MatGetRow(matrix, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k) copy.add(row, columns[k], values[k]);
    check(MatRestoreRow(matrix, row, &count, &columns, &values));
  }
  return finish(copy);
}

Handle<Mat> transfer_matrix(const Space& from, const Space& to, const TransferOptions& options) {
  return with_filter_notice(matrix_between(from, to, options, std::nullopt), options);
}

Handle<Mat> level_matrix(const Space& from, const Space& to, const TransferOptions& options) {
  Handle<Mat> matrix = matrix_between(from, to, options, std::nullopt);
  if (!is_one_of(Mat{matrix}, MATSHELL)) return matrix;
  throw InputError(text("the transfer ", options.method,
                        " is not sparse, and so no prolongation; use local or pseudo_l2"));
}

Field transfer(const Field& field, const Space& to, const TransferOptions& options,
               const std::function<void(Mat)>& observe) {
  const auto matrix_for = [&](std::optional<int> axis) {
    Handle<Mat> matrix =
        with_filter_notice(matrix_between(field.space, to, options, axis), options);
    if (observe) observe(matrix);
    return matrix;
  };
  Field result{to, {}};
  if (field.space.data().components() == to.data().components()) {
    const Handle<Mat> matrix = matrix_for(std::nullopt);
    for (const Handle<Vec>& part : field.components)
      result.components.push_back(image_of(matrix, part, to));
    if (operator_named(options.method).commutes) restore_divergence(field, result, options);
    return result;
  }
  const int axes = to.mesh().dimension();
  const auto components = std::ssize(field.components) * field.space.data().components();
  if (components != axes) {
    throw InputError(text("only a field of ", axes, " components can go from ",
                          field.space.element().name(), " to ", to.element().name(),
                          ", and this one has ", components));
  }
  const bool joins = to.data().components() > 1;
  for (int axis = 0; axis < axes; ++axis) {
    const Handle<Vec> image = image_of(matrix_for(axis), field.components[joins ? axis : 0], to);
    if (joins && axis > 0) {
      check(VecAXPY(result.components[0], 1, image));
    } else {
      result.components.push_back(image);
    }
  }
  return result;
}

Field project(const Function& function, const Space& space, const TransferOptions& options) {
  const Choice choice = checked_choice(options);
  const std::unique_ptr<Source> source = function_source(function, space, options);
  const Handle<Mat> matrix = build(choice, *source, space, options);
  Field field{space, {}};
  for (PetscInt column = 0; column < source->traits().columns.size(); ++column) {
    const Handle<Vec> unit =
        create_vector(space.mesh().comm(), source->traits().columns.local_size());
    if (source->traits().columns.owns(column)) WriteEntries{unit}[column] = 1;
    field.components.push_back(image_of(matrix, unit, space));
  }
  return field;
}

double uncovered_measure(const Mesh& from, const Mesh& to) {
  require_comparable(from, to);
  NearbyCells cells(from.data(), to.data());
  return uncovered_measure(cells, to.data());
}

}  // namespace terrace
