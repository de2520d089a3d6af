#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "terrace/base.hpp"

// The processor's cores and caches, which size the kernels' blocks, and the memory that is free.
namespace terrace {

/// The node that this process runs on, as hwloc sees it. Cache sizes are in bytes, for one core.
struct Machine {
  int cores = 1;
  std::size_t l1_bytes = std::size_t{32} << 10;
  std::size_t l2_bytes = std::size_t{512} << 10;
  std::size_t l3_bytes = 0;
};

[[nodiscard]] const Machine& machine();

/// Binds memory that has not been touched yet to the NUMA node of this rank, so that the operating
/// system stops checking whether to move it. It does nothing if the rank is not bound to one node,
/// or has a memory policy already.
void place_on_home_node(void* memory, std::size_t bytes);

/// One line on the cores, the caches and the binding of the ranks, which ends in a warning if some
/// ranks must share a core. Collective.
[[nodiscard]] std::string describe_machine(MPI_Comm comm);

/// Throws InputError, starting with `what`, unless every node has room for the bytes that its
/// ranks are about to allocate. Collective.
void require_memory(MPI_Comm comm, double local_bytes, std::string_view what);

}  // namespace terrace
