#pragma once

#include "inputs.hpp"
#include "terrace/transfer.hpp"

// What project, transfer and compare read alike.
namespace terrace::program {

/// Those that tune an operator; `between_meshes` adds the meshes and their elements.
[[nodiscard]] OptionList operator_options(bool between_meshes);
[[nodiscard]] TransferOptions transfer_options(const Options& options, const std::string& method);

/// With the element, or with its twin on the mesh's cells: q2 for p2, cr for rannacher_turek.
[[nodiscard]] Space space_of_family(const Mesh& mesh, const Element& element);
/// With the linear Lagrange element by default.
[[nodiscard]] Space space_on(const Mesh& mesh, const std::optional<Element>& element);
/// From -from and -from_element, or from -to and -to_element.
[[nodiscard]] Space load_space(const Options& options, const std::string& side);

}  // namespace terrace::program
