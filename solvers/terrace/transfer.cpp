#include <charconv>

#include "command.hpp"
#include "terrace/analysis.hpp"
#include "terrace/de_rham.hpp"
#include "terrace/io.hpp"
#include "transfer_inputs.hpp"

namespace terrace::program {
namespace {

/// A number, or for a vector field an object with one for each component.
Report::Value integral_of(const Field& field) {
  const std::vector<double> values = integrals(field);
  if (values.size() == 1) return values[0];
  Report components;
  for (std::size_t c = 0; c < values.size(); ++c) components.add(std::to_string(c), values[c]);
  return components;
}

/// Zero for an operator that is applied, and so stores none of its entries.
std::int64_t stored_entries(Mat matrix) {
  PetscBool stored = PETSC_FALSE;
  check(MatHasOperation(matrix, MATOP_GET_ROW, &stored));
  MatInfo info{};
  if (stored == PETSC_TRUE) check(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  return static_cast<std::int64_t>(info.nz_used);
}

/// The field's own element unless another is named, under the name that it has on the target's
/// cells.
Space target_of(const Field& field, const Options& options) {
  if (options.has("-to_element")) return load_space(options, "-to");
  const Mesh mesh = load_mesh(options, options.required("-to"));
  try {
    return space_of_family(mesh, Element(field.space.element().name()));
  } catch (const InputError& error) {
    throw InputError(error.what() + std::string("; name the target's element with -to_element"));
  }
}

Report matrix_report(const Space& from, const Space& to, const std::vector<Handle<Mat>>& matrices,
                     const std::optional<std::string>& path) {
  if (path && matrices.size() > 1) {
    throw InputError(
        "-output_matrix: between a scalar and a vector element each axis has a matrix of its own");
  }
  if (path) write_matrix(*path, in_vertex_order(matrices[0], from, to));
  std::int64_t nonzeros = 0;
  for (const Handle<Mat>& matrix : matrices) nonzeros += stored_entries(matrix);
  Report report;
  report.add("rows", std::int64_t{to.size()})
      .add("columns", std::int64_t{from.size()})
      .add("nonzeros", nonzeros)
      .add("uncovered", uncovered_measure(from.mesh(), to.mesh()));
  return report;
}

TransferOptions method_of(const Options& options) {
  TransferOptions method = transfer_options(options, options.text("-transfer").value_or("local"));
  if (const std::optional<std::string> given = options.text("-drop_tolerance")) {
    const char* last = given->data() + given->size();
    const auto [end, error] = std::from_chars(given->data(), last, method.drop_tolerance);
    if (error != std::errc() || end != last ||
        !(method.drop_tolerance >= 0 && method.drop_tolerance < 1)) {
      throw InputError("-drop_tolerance must be a number from 0 to below 1, not '" + *given + "'");
    }
  }
  return method;
}

Report run_transfer(const Options& options) {
  const TransferOptions method = method_of(options);
  const std::optional<std::string> name = options.text("-field");
  if (options.has("-output") && !name) {
    throw InputError("-output writes a field; name it with -field, or use -output_matrix");
  }
  const std::optional<std::string> output = vtu_path(options);
  const std::optional<std::string> matrix_path = output_path(options, "-output_matrix");
  if (!name) {
    const Space from = load_space(options, "-from");
    const Space to = load_space(options, "-to");
    return matrix_report(from, to, {transfer_matrix(from, to, method)}, matrix_path);
  }

  const Field from = read_field(PETSC_COMM_WORLD, options.required("-from"), *name,
                                options.element("-from_element"));
  std::vector<Handle<Mat>> matrices;
  const Field to = transfer(from, target_of(from, options), method,
                            [&](Mat matrix) { matrices.emplace_back(matrix); });
  Report report = matrix_report(from.space, to.space, matrices, matrix_path);
  if (output) write_vtu(*output, to.space.mesh(), {{*name, to}});
  report.add("integral_from", integral_of(from)).add("integral_to", integral_of(to));
  if (const auto norm = divergence_norm(from)) report.add("divergence_from", *norm);
  if (const auto norm = divergence_norm(to)) report.add("divergence_to", *norm);
  return report;
}

}  // namespace

Command transfer_command() {
  return {.name = "transfer",
          .summary = "moves a field to another mesh or element",
          .example = "-from ball:4 -to ball:6 -to_element cr -output_matrix P.mtx",
          .options = join(
              {operator_options(true),
               {{"-field", "NAME", "the field in the -from file; without it, only the matrix"},
                {"-transfer", "NAME", "interpolation, clement1, l2, ... (local)"},
                {"-drop_tolerance", "X", "drop entries below X times their row's largest (1e-11)"},
                {"-output", "FILE.vtu", "write the field on the target"},
                {"-output_matrix", "FILE.mtx", "write the operator's matrix"}}}),
          .run = run_transfer};
}

}  // namespace terrace::program
