#include "command.hpp"
#include "terrace/analysis.hpp"
#include "terrace/io.hpp"
#include "transfer_inputs.hpp"

namespace terrace::program {
namespace {

Report run_project(const Options& options) {
  static_cast<void>(options.required("-function"));
  const Function function = options.formula("-function", 0).value_or(0.0);
  const TransferOptions transfer =
      transfer_options(options, options.text("-transfer").value_or("local"));
  const std::optional<Element> element = options.element("-element");
  const std::optional<std::string> output = vtu_path(options);
  const Space space = space_on(refined_mesh(options), element);

  const Field field = project(function, space, transfer);
  if (output) write_vtu(*output, space.mesh(), {{"u", field}});
  Report report;
  report.add("unknowns", std::int64_t{space.size()} * std::ssize(field.components))
      .add(error_norms(field, function));
  if (transfer.method == "interpolation") report.add("lebesgue_constant", lebesgue_constant(space));
  return report;
}

}  // namespace

Command project_command() {
  return {
      .name = "project",
      .summary = "projects a formula into a finite element space",
      .example = R"-(-mesh square -element argyris -function "sin(pi*x)*y" -transfer l2)-",
      .options = join({mesh_options(),
                       {{"-element", "NAME", "p2, dg1, cr, hermite, nedelec1, ... (p1 or q1)"},
                        {"-function", "FORMULA", "in x, y and z, with commas between components"},
                        {"-transfer", "NAME", "interpolation, clement1, l2, ... (local)"}},
                       operator_options(false),
                       {{"-output", "FILE.vtu", "write the result, as u"}}}),
      .run = run_project};
}

}  // namespace terrace::program
