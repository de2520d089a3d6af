#pragma once

#include <optional>
#include <span>
#include <string>

#include "options.hpp"

// The options that several commands share, each set with the function that reads it.
namespace terrace::program {

/// -cell and -cells, which shape the built-in meshes.
[[nodiscard]] OptionList shape_options();
/// The first of the names that starts with the value of -cell, as in "quad" and "hex".
[[nodiscard]] std::string_view chosen_cell(const Options& options,
                                           std::span<const std::string_view> names);
/// The built-in mesh of this name, or else the mesh in this file.
[[nodiscard]] Mesh load_mesh(const Options& options, const std::string& name);

/// -mesh, -refine and the shape options.
[[nodiscard]] OptionList mesh_options();
[[nodiscard]] Mesh refined_mesh(const Options& options);

/// The mesh options and -coarse_meshes.
[[nodiscard]] OptionList hierarchy_options();
[[nodiscard]] MeshHierarchy mesh_hierarchy(const Options& options);

/// The option's path, if it is given. Throws InputError now if it cannot be written later.
[[nodiscard]] std::optional<std::string> output_path(const Options& options, std::string_view name);
/// The path of -output, checked as by output_path(). It must not name a format other than VTU.
[[nodiscard]] std::optional<std::string> vtu_path(const Options& options);

}  // namespace terrace::program
