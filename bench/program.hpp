#pragma once

#include <functional>
#include <string>

#include "terrace/base.hpp"

// The frame of a benchmark program.
namespace terrace::bench {

/// The value of a PETSc option.
[[nodiscard]] std::string option(const char* name, const std::string& fallback);
[[nodiscard]] bool flag(const char* name);
[[nodiscard]] int integer_option(const char* name, int fallback);

/// Prints on rank 0, as printf does.
template <class... Values>
void print(const char* format, Values... values) {
  check(PetscPrintf(PETSC_COMM_WORLD, format, values...));
}
inline void print_line(const std::string& line) { print("%s\n", line.c_str()); }

/// Of all ranks together.
struct Cost {
  double seconds = 0;
  double processor_seconds = 0;
  double bytes = 0;  ///< By which the peak exceeds what was in use before.
};
/// The least of some runs. Collective.
[[nodiscard]] Cost cost_of(const std::function<void()>& work, int runs = 1);
/// Collective.
[[nodiscard]] double processor_seconds();

/// Runs `body` inside PETSc. The exit status is zero if it returns true.
[[nodiscard]] int run_program(int argc, char** argv, const std::function<bool()>& body);

}  // namespace terrace::bench
