#include "program.hpp"

#include <array>
#include <cstdio>

#include "terrace/base.hpp"

namespace terrace::bench {

std::string option(const char* name, const std::string& fallback) {
  std::array<char, PETSC_MAX_PATH_LEN> value{};
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsGetString(nullptr, nullptr, name, value.data(), value.size(), &given));
  return given == PETSC_TRUE ? value.data() : fallback;
}

bool flag(const char* name) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name, &given));
  return given == PETSC_TRUE;
}

int run_program(int argc, char** argv, const std::function<bool()>& body) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  bool passed = false;
  try {
    passed = body();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
  }
  PetscCall(PetscFinalize());
  return passed ? 0 : 1;
}

}  // namespace terrace::bench
