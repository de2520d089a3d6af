#pragma once

#include <array>
#include <string>

#include "terrace/base.hpp"

namespace terrace::test {

/// Options for a problem without a matrix where that can be, and with one.
inline constexpr std::array both_kernels{"-pc_terrace_kernel auto", "-pc_terrace_kernel assembled"};
/// Keeps a matrix that lies on a structured grid for the sources of assembled levels.
inline const std::string no_grid = "-pc_terrace_kernel assembled ";

/// Replaces PETSc's options database for as long as it lives.
class ScopedOptions {
 public:
  explicit ScopedOptions(const std::string& options) {
    check(PetscOptionsCreate(&database_));
    check(PetscOptionsInsertString(database_, options.c_str()));
    check(PetscOptionsPush(database_));
  }
  ScopedOptions(const ScopedOptions&) = delete;
  ScopedOptions& operator=(const ScopedOptions&) = delete;
  ~ScopedOptions() {
    static_cast<void>(PetscOptionsPop());
    static_cast<void>(PetscOptionsDestroy(&database_));
  }

 private:
  PetscOptions database_ = nullptr;
};

}  // namespace terrace::test
