#pragma once

#include "inputs.hpp"
#include "terrace/transfer.hpp"

// The options that the commands project, transfer and compare share.
namespace terrace::program {

/// The options that tune a transfer operator; `between_meshes` adds the meshes and their elements.
[[nodiscard]] OptionList operator_options(bool between_meshes);
[[nodiscard]] TransferOptions transfer_options(const Options& options, const std::string& method);

/// The space of the element, or of its counterpart on the mesh's cells: q2 for p2, cr for
/// rannacher_turek.
[[nodiscard]] Space space_of_family(const Mesh& mesh, const Element& element);
/// The space of the element, which is the linear Lagrange element by default.
[[nodiscard]] Space space_on(const Mesh& mesh, const std::optional<Element>& element);
/// The space that -from and -from_element give, or -to and -to_element; `side` says which.
[[nodiscard]] Space load_space(const Options& options, const std::string& side);

}  // namespace terrace::program
