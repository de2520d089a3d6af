#pragma once

#include <functional>
#include <string>

// The frame of a benchmark program.
namespace terrace::bench {

/// The value of a PETSc option.
[[nodiscard]] std::string option(const char* name, const std::string& fallback);
[[nodiscard]] bool flag(const char* name);

/// Runs `body` inside PETSc. The exit status is zero if it returns true.
[[nodiscard]] int run_program(int argc, char** argv, const std::function<bool()>& body);

}  // namespace terrace::bench
