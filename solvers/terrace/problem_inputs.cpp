#include "problem_inputs.hpp"

#include <filesystem>

#include "terrace/io.hpp"

namespace terrace::program {
namespace {

Field some_components(const Field& field, std::initializer_list<int> indices) {
  Field result{field.space, {}};
  for (const int index : indices) result.components.push_back(field.components.at(index));
  return result;
}

/// Of nine components, row by row.
void require_symmetric(const Field& tensor, const std::string& name) {
  Handle<Vec> difference;
  check(VecDuplicate(tensor.components[0], difference.out()));
  double size = 0;
  check(VecNorm(tensor.components[0], NORM_INFINITY, &size));
  for (const auto& [upper, lower] : {std::pair(1, 3), std::pair(2, 6), std::pair(5, 7)}) {
    double skew = 0;
    check(VecWAXPY(difference, -1, tensor.components[upper], tensor.components[lower]));
    check(VecNorm(difference, NORM_INFINITY, &skew));
    // Files often have single precision.
    if (skew > 1e-6 * size) throw InputError("the tensor '" + name + "' is not symmetric");
  }
}

/// Files give vectors three components and tensors six or nine, whatever the mesh's dimension.
Field in_mesh_dimension(const Field& field, const std::string& name, int components) {
  const bool plane = field.space.mesh().dimension() == 2;
  const std::size_t count = field.components.size();
  if (components == 2 && count == 3) return some_components(field, {0, 1});
  if (components == 0 && count == 6 && plane) return some_components(field, {0, 1, 3});
  if (components != 0 || count != 9) return field;
  require_symmetric(field, name);
  return plane ? some_components(field, {0, 4, 1}) : some_components(field, {0, 4, 8, 1, 5, 2});
}

}  // namespace

Options with_mesh_data(const Options& options, const Mesh& mesh) {
  return options.with_data(
      [mesh, path = options.required("-mesh")](const std::string& name, int components) {
        std::error_code ignored;
        int in_file = int{std::filesystem::exists(path, ignored)};
        MPI_Bcast(&in_file, 1, MPI_INT, 0, mesh.comm());
        if (in_file == 0)
          throw InputError("the built-in mesh '" + path + "' has no data '" + name + "'");
        return Function(in_mesh_dimension(read_data(mesh, path, name), name, components));
      });
}

OptionList boundary_options() {
  return {{"-dirichlet_GROUP", "FORMULA", "the value on a facet group, given by name or number"},
          {"-neumann_GROUP", "FORMULA", "the outward flux on a facet group"},
          {"-dirichlet", "FORMULA", "the value on the rest of the boundary (0)"},
          {"-neumann", "FORMULA", "or else the outward flux there"}};
}

BoundaryConditions boundary_conditions(const Options& options, int components) {
  const bool is_neumann = options.has("-neumann");
  if (is_neumann && options.has("-dirichlet")) {
    throw InputError(
        "-dirichlet and -neumann both claim the rest of the boundary; give one of "
        "them a group, as in -neumann_top");
  }
  return {options.group_formulas("-dirichlet", components),
          options.group_formulas("-neumann", components),
          options.formula(is_neumann ? "-neumann" : "-dirichlet", components)
              .value_or(zero_function(components)),
          is_neumann};
}

Coefficient coefficient(const Options& options, std::string_view name, double fallback,
                        int components) {
  return {options.formula(name, components).value_or(fallback),
          options.group_formulas(name, components)};
}

}  // namespace terrace::program
