#include "program.hpp"

#include <malloc.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>
#include <fstream>

#include "core/parallel.hpp"

namespace terrace::bench {
namespace {

double status_bytes(std::string_view key) {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == key) status >> kibibytes;
  }
  return global_sum(PETSC_COMM_WORLD, 1024 * kibibytes);
}

}  // namespace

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

int integer_option(const char* name, int fallback) {
  PetscInt value = fallback;
  check(PetscOptionsGetInt(nullptr, nullptr, name, &value, nullptr));
  return static_cast<int>(value);
}

double processor_seconds() {
  return global_sum(PETSC_COMM_WORLD, static_cast<double>(std::clock()) / CLOCKS_PER_SEC);
}

Cost cost_of(const std::function<void()>& work, int runs) {
  Cost least{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  for (int run = 0; run < runs; ++run) {
    malloc_trim(0);
    std::ofstream("/proc/self/clear_refs") << 5;  // forgets the peak so far
    const double before = status_bytes("VmRSS:");
    const double processor_start = processor_seconds();
    const double start = MPI_Wtime();
    work();
    least = {std::min(least.seconds, global_max(PETSC_COMM_WORLD, MPI_Wtime() - start)),
             std::min(least.processor_seconds, processor_seconds() - processor_start),
             std::min(least.bytes, status_bytes("VmHWM:") - before)};
  }
  return least;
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
