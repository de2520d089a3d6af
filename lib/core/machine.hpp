#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "terrace/base.hpp"

namespace terrace {

/// The node that this process runs on, as hwloc sees it. Cache sizes are in bytes, for one core.
struct Machine {
  int cores = 1;
  std::size_t l1_bytes = std::size_t{32} << 10;
  std::size_t l2_bytes = std::size_t{512} << 10;
  std::size_t l3_bytes = 0;
};

[[nodiscard]] const Machine& machine();

/// Keeps untouched pages on the memory node that this rank is bound to, where the kernel then stops
/// probing whether to move them. It does nothing for a rank that is free, or has a policy already.
void place_on_home_node(void* memory, std::size_t bytes);

/// One line on the cores, the caches and the binding of the ranks, which ends in a warning if some
/// ranks must share a core. Collective.
[[nodiscard]] std::string describe_machine(MPI_Comm comm);

/// Throws InputError, starting with `what`, unless every node has room for the bytes that its
/// ranks are about to allocate. Collective.
void require_memory(MPI_Comm comm, double local_bytes, std::string_view what);

}  // namespace terrace
