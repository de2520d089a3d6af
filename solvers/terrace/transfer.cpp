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

Report run_transfer(const Options& options) {
  const TransferOptions transfer =
      transfer_options(options, options.text("-transfer").value_or("local"));
  const std::optional<std::string> name = options.text("-field");
  if (options.has("-output") && !name) {
    throw InputError("-output writes a field; name it with -field, or use -output_matrix");
  }
  const std::optional<std::string> output = vtu_path(options);
  const std::optional<std::string> matrix_path = output_path(options, "-output_matrix");
  const Field from = name ? read_field(PETSC_COMM_WORLD, options.required("-from"), *name,
                                       options.element("-from_element"))
                          : Field{load_space(options, "-from"), {}};
  Field to{load_space(options, "-to"), {}};

  const Handle<Mat> matrix = transfer_matrix(from.space, to.space, transfer);
  for (const Handle<Vec>& component : from.components) {
    check(MatMult(matrix, component, to.components.emplace_back(to.space.create_vector())));
  }
  if (matrix_path) write_matrix(*matrix_path, in_vertex_order(matrix, from.space, to.space));
  if (output && name) write_vtu(*output, to.space.mesh(), {{*name, to}});
  Report report;
  report.add("rows", std::int64_t{to.space.size()})
      .add("columns", std::int64_t{from.space.size()})
      .add("nonzeros", stored_entries(matrix))
      .add("uncovered", uncovered_measure(from.space.mesh(), to.space.mesh()));
  if (name) report.add("integral_from", integral_of(from)).add("integral_to", integral_of(to));
  for (const auto& [key, field] : {std::pair("divergence_from", from), {"divergence_to", to}}) {
    const std::optional<double> norm = name ? divergence_norm(field) : std::nullopt;
    if (norm) report.add(key, *norm);
  }
  return report;
}

}  // namespace

Command transfer_command() {
  return {.name = "transfer",
          .summary = "moves a field to another mesh or element",
          .example = "-from ball:4 -to ball:6 -to_element cr -output_matrix P.mtx",
          .options =
              join({operator_options(true),
                    {{"-field", "NAME", "the field in the -from file; without it, only the matrix"},
                     {"-transfer", "NAME", "interpolation, clement1, l2, ... (local)"},
                     {"-output", "FILE.vtu", "write the field on the target"},
                     {"-output_matrix", "FILE.mtx", "write the operator's matrix"}}}),
          .run = run_transfer};
}

}  // namespace terrace::program
