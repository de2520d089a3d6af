#include "terrace/stability.hpp"

#include "command.hpp"
#include "inputs.hpp"

namespace terrace::program {
namespace {

Report constants_report(const PatchConstants& constants) {
  Report report;
  report.add("k1", constants.k1).add("k2", constants.k2).add("q", constants.q);
  return report;
}

Report run_stability(const Options& options) {
  const int degree = options.integer("-degree", 1, 1);
  if (options.has("-mesh")) {
    const MeshStability found = mesh_stability(refined_mesh(options), degree);
    Report report = constants_report(found.constants);
    report.add("grading", found.grading).add("growth", found.growth).add("stable", found.stable);
    if (!found.stable && !options.flag("-json")) {
      report.add("verdict", "not certified, which does not mean unstable: growth is 1/q or more");
    }
    return report;
  }
  if (!options.has("-cell"))
    throw InputError("give -cell triangle, tetrahedron or transition, or else -mesh");
  constexpr std::array<std::string_view, 4> cells{"interval", "triangle", "tetrahedron",
                                                  "transition"};
  const std::string_view cell = chosen_cell(options, cells);
  return constants_report(cell == "transition" ? transition_constants(degree)
                                               : patch_constants(cell_type(cell), degree));
}

}  // namespace

Command stability_command() {
  OptionList options = join({mesh_options(), {{"-degree", "N", "of the Lagrange element (1)"}}});
  for (Option& option : options) {
    if (option.name != "-cell") continue;
    option.help = "triangle, tetrahedron or transition; with -mesh, the cells of a built-in mesh";
  }
  return {.name = "stability",
          .summary = "tells whether the L2 projection is stable in H1, for an element or a mesh",
          .example = "-cell tetrahedron -degree 2",
          .options = options,
          .run = run_stability};
}

}  // namespace terrace::program
