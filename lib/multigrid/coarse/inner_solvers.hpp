#pragma once

#include <string>
#include <utility>
#include <vector>

#include "multigrid/level.hpp"
#include "multigrid/policy/settings.hpp"
#include "sparse/row_layout.hpp"

// The parts of a hierarchy that PETSc runs. Every function is collective.
namespace terrace {

/// Pairs of an option's name, without dash or prefix, and its value. The first of a name holds.
using OptionList = std::vector<std::pair<std::string, std::string>>;

[[nodiscard]] bool has_option(const std::string& prefix, const std::string& name);

/// Whether this PETSc was built with an external package, such as "hypre".
[[nodiscard]] bool has_package(const char* name);

/// A KSP that is set up with `defaults`, except where the user's options under `prefix` differ.
[[nodiscard]] Handle<KSP> inner_solver(Mat matrix, const std::string& prefix,
                                       const OptionList& defaults);

/// A factorisation on each rank, for a matrix whose diagonal is of order one. An unknown whose
/// pivot vanishes is pinned, so a singular matrix gets a generalised inverse.
[[nodiscard]] OptionList direct_options(MPI_Comm comm, bool symmetric);

/// Runs `solver` on vectors in `layout`. If `scaled`, its matrix is S A S, otherwise A.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> petsc_coarse_solver(
    Handle<KSP> solver, std::shared_ptr<const RowLayout> layout, bool scaled);

/// Gauss-Seidel on each rank, or the KSP under -pc_terrace_levels_, as the settings ask.
/// `framed` is `matrix` in `layout`.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> petsc_smoother(Mat matrix,
                                                          std::shared_ptr<Operator<T>> framed,
                                                          std::shared_ptr<const RowLayout> layout,
                                                          const Settings& settings);

}  // namespace terrace
