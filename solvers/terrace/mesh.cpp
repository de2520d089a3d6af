#include "command.hpp"
#include "inputs.hpp"
#include "terrace/io.hpp"

namespace terrace::program {
namespace {

Report run_mesh(const Options& options) {
  const std::optional<std::string> output = vtu_path(options);
  const Mesh mesh = refined_mesh(options);
  if (output) write_vtu(*output, mesh);

  const MeshSummary summary = mesh.summary();
  Report::Rows groups;
  for (const GroupSummary& group : summary.groups) {
    groups.emplace_back()
        .add("dimension", group.dimension)
        .add("number", group.number)
        .add("name", group.name)
        .add("size", group.size);
  }
  Report report;
  report.add("dimension", summary.dimension)
      .add("cells", summary.cells)
      .add("vertices", summary.vertices)
      .add("boundary_facets", summary.boundary_facets)
      .add("measure", summary.measure)
      .add("groups", groups);
  return report;
}

}  // namespace

Command mesh_command() {
  return {.name = "mesh",
          .summary = "describes a mesh, refines it, and converts it to VTU",
          .example = "-mesh cube -cell hexahedron -refine 1 -output cube.vtu",
          .options =
              join({mesh_options(), {{"-output", "FILE.vtu", "write the mesh, with its groups"}}}),
          .run = run_mesh};
}

}  // namespace terrace::program
