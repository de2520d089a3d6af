#pragma once

#include "report.hpp"
#include "terrace/solve.hpp"

namespace terrace::program {

/// The keys that every solving command has, with a failure if the solve did not converge.
/// `assembly_seconds` passed between reading the input and calling solve(). Collective.
[[nodiscard]] Report solve_report(const SolveReport& solved, double assembly_seconds);

/// Adds peak_bytes, the most memory that any rank has had. Call it last. Collective.
void add_peak_memory(Report& report);

}  // namespace terrace::program
