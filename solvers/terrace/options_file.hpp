#pragma once

#include <span>
#include <string>
#include <vector>

// Reading the files that -options_file names.
namespace terrace::program {

/// The words with each "-options_file FILE" replaced by those of the file. PETSc's own reader
/// loses the first option after a byte-order mark, and values with a leading minus sign. YAML is
/// left to PETSc. Collective on MPI_COMM_WORLD; only rank 0 reads.
[[nodiscard]] std::vector<std::string> expand_options_files(std::span<const std::string> words);

}  // namespace terrace::program
