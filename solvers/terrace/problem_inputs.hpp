#pragma once

#include "options.hpp"

// The options for the data of a problem that `poisson` and `stokes` share.
namespace terrace::program {

/// The same options, in which @NAME stands for the cell or point data in the file of -mesh.
[[nodiscard]] Options with_mesh_data(const Options& options, const Mesh& mesh);

/// -dirichlet and -neumann, on the whole boundary and on groups.
[[nodiscard]] OptionList boundary_options();
[[nodiscard]] BoundaryConditions boundary_conditions(const Options& options, int components = 1);

/// From the option of this name, and those for groups. `components` is as for Options::formula.
[[nodiscard]] Coefficient coefficient(const Options& options, std::string_view name,
                                      double fallback = 1, int components = 1);

}  // namespace terrace::program
