#include "problems/discretise.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/machine.hpp"
#include "lattice/lattice_weights.hpp"
#include "mesh/periodic.hpp"
#include "multigrid/coarsening/lattice_spaces.hpp"
#include "multigrid/policy/kernel_choice.hpp"
#include "multigrid/policy/options.hpp"
#include "problems/assembly_memory.hpp"

namespace terrace {
namespace {

/// The lattices need each node of a pressure in a place of its own, and one basis on all cells.
std::string pressure_obstacle(const MeshData& mesh, const ElementFamily& pressure) {
  if (pressure.is_lagrange() || pressure.degree == 0) return {};
  bool boxes = !reference_cell(mesh.types[0]).is_simplex();
  for (int cell = 0; cell < mesh.cell_count() && boxes; ++cell)
    boxes = mesh.geometry(cell).affine();
  return global_any(mesh.comm, !boxes)
             ? text("the pressure ", pressure.name, " needs parallelograms or parallelepipeds")
             : "";
}

/// Why the lattices cannot serve, or nothing if they can.
std::string lattice_obstacle(const MeshHierarchy& meshes, const Equation& equation) {
  const std::vector<CellType>& types = meshes.mesh.data().types;
  const ElementFamily& family = equation.element.family();
  if (meshes.refinements == 0) return "the mesh is not refined";
  if (equation.pressure &&
      (types.size() > 1 || types[0] == CellType::prism || types[0] == CellType::pyramid)) {
    return "the cells of a flow are not all simplices or all boxes";
  }
  if (family.continuity != Continuity::facet_means && !family.is_lagrange()) {
    return text("there is none for the element ", family.name);
  }
  const int highest = equation.pressure ? 3 : 4;
  if (family.degree > highest) return text("the degree is above ", highest);
  return equation.pressure
             ? pressure_obstacle(meshes.mesh.data(), equation.pressure->element.family())
             : "";
}

/// Lattices follow their macro cells, which meet a caller's true boundary to the third order in
/// their size. They are kept shallow enough for that error to fall as fast as the element's.
int depth_within_geometry(const MeshHierarchy& meshes, const Element& element) {
  if (!meshes.mesh.data().projection) return meshes.refinements;
  return 2 + (element.family().degree == 1 ? meshes.refinements / 3 : 0);
}

enum class Storage { assembled, constant_stencils, stored_stencils };

/// The peak memory of a solve for each cell of the fine mesh. The factors were measured.
double bytes_per_cell(const Equation& equation, CellType type, Storage storage, double unknowns) {
  if (storage == Storage::assembled) return assembled_bytes_per_cell(equation, type);
  const double size = equation.element.family().on(type).size();
  const bool flow = equation.pressure.has_value();
  // CG has six vectors in double precision, and the cycle four in single; FGMRES has two bases of
  // some twenty. Stored stencils are kept in both precisions.
  double weights = storage == Storage::stored_stencils ? size * size / (flow ? 1 : 4) : 0;
  if (equation.form.front().integrand == Integrand::strains)
    weights *= equation.components * equation.components;
  return (flow ? 420 : 75) * unknowns + 14 * weights;
}

/// Refuses, before any work, what could not be finished.
void require_room(const MeshHierarchy& meshes, const Equation& equation, Storage storage) {
  const MeshData& mesh = meshes.mesh.data();
  const ElementFamily& family = equation.element.family();
  const double children = std::exp2(std::min(1.0 * meshes.refinements * mesh.dimension, 500.0));
  double unknowns = 0;
  double bytes = 0;
  for (const CellType type : mesh.types) {
    const ReferenceCell& cell = reference_cell(type);
    const double cells = children * static_cast<double>(std::ranges::count(mesh.cell_types, type));
    const double per_cell =
        equation.components * (family.continuity == Continuity::facet_means
                                   ? 0.5 * static_cast<double>(cell.facets().size())
                                   : cell.measure * std::pow(family.degree, mesh.dimension));
    unknowns += cells * per_cell;
    bytes += cells * bytes_per_cell(equation, type, storage, per_cell);
  }
  require_memory(mesh.comm, bytes,
                 text(storage == Storage::assembled ? "the assembled system" : "the system",
                      " on the mesh refined ", meshes.refinements, " times"));
  require_indexable(global_sum(mesh.comm, unknowns), "unknowns");
}

}  // namespace

void require_valid(const MeshHierarchy& meshes, const Equation& equation) {
  if (meshes.refinements < 0) {
    throw InputError(text("cannot refine a mesh ", meshes.refinements, " times"));
  }
  const MeshData& mesh = meshes.mesh.data();
  static_cast<void>(facet_conditions(meshes.mesh, equation.boundary));
  for (const GroupData& data : equation.source.groups)
    static_cast<void>(mesh.group(mesh.dimension, data.group));
  for (const auto* conditions : {&equation.boundary.dirichlet, &equation.boundary.neumann}) {
    for (const GroupData& data : *conditions) {
      if (!is_joined(mesh, mesh.group(mesh.dimension - 1, data.group))) continue;
      throw InputError(text("the group '", data.group, "' lies on a periodic side, so it is no ",
                            "boundary and takes no condition"));
    }
  }
  for (const GroupData& data : equation.boundary.neumann) {
    const Group& group = mesh.group(mesh.dimension - 1, data.group);
    if (equation.pressure && has_inner_facets(mesh, group)) {
      throw InputError(text("the group '", group.label(),
                            "' has facets inside the mesh, where Neumann data has no meaning"));
    }
  }
  for (const Term& term : equation.form) require_admissible(meshes.mesh, term);
}

std::unique_ptr<Backend> discretise(const MeshHierarchy& meshes, Equation equation,
                                    const std::string& prefix) {
  std::erase_if(equation.form, vanishes);
  const Settings settings = read_settings(prefix);
  std::string obstacle = lattice_obstacle(meshes, equation);
  if (obstacle.empty() && equation.pressure && settings.kernel == Kernel::automatic)
    obstacle = flow_objection(meshes, equation);
  const int deepest = matrix_free_refinements(meshes, equation.element,
                                              equation.pressure.has_value(), obstacle, settings);
  if (deepest == 0) {
    require_room(meshes, equation, Storage::assembled);
    return assembled_backend(meshes, equation);
  }
  const bool stored = !has_constant_stencils(meshes.mesh, equation.form);
  require_room(meshes, equation, stored ? Storage::stored_stencils : Storage::constant_stencils);
  const int depth =
      std::min({lattice_depth(meshes.mesh, meshes.refinements, equation.element, stored), deepest,
                depth_within_geometry(meshes, equation.element)});
  return lattice_backend(meshes, depth, equation, settings);
}

}  // namespace terrace
