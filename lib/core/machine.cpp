#include "core/machine.hpp"

#include <hwloc.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <limits>
#include <memory>
#include <vector>

#include "core/error.hpp"
#include "core/parallel.hpp"

namespace terrace {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

hwloc_topology_t topology() {
  static const std::unique_ptr<hwloc_topology, void (*)(hwloc_topology_t)> instance(
      [] {
        hwloc_topology_t loaded = nullptr;
        if (hwloc_topology_init(&loaded) != 0 || hwloc_topology_load(loaded) != 0) {
          throw Error("hwloc cannot read the machine's topology");
        }
        return loaded;
      }(),
      hwloc_topology_destroy);
  return instance.get();
}

std::size_t cache_bytes(hwloc_obj_type_t type, std::size_t fallback) {
  const hwloc_obj* cache = hwloc_get_obj_by_type(topology(), type, 0);
  return cache != nullptr && cache->attr->cache.size > 0 ? cache->attr->cache.size : fallback;
}

using Bitmap = std::unique_ptr<hwloc_bitmap_s, void (*)(hwloc_bitmap_t)>;

Bitmap empty_bitmap() { return {hwloc_bitmap_alloc(), hwloc_bitmap_free}; }

/// The processors that this process may run on; all, if the system does not tell.
Bitmap binding() {
  Bitmap processors = empty_bitmap();
  if (hwloc_get_cpubind(topology(), processors.get(), HWLOC_CPUBIND_PROCESS) != 0) {
    hwloc_bitmap_copy(processors.get(), hwloc_topology_get_topology_cpuset(topology()));
  }
  return processors;
}

/// The memory node of a process that is bound to one, and was given no policy for its memory.
Bitmap home_node() {
  Bitmap nodes = empty_bitmap();
  hwloc_membind_policy_t policy = HWLOC_MEMBIND_DEFAULT;
  hwloc_get_membind(topology(), nodes.get(), &policy, HWLOC_MEMBIND_THREAD);
  hwloc_cpuset_to_nodeset(topology(), binding().get(), nodes.get());
  if (policy != HWLOC_MEMBIND_FIRSTTOUCH || hwloc_bitmap_weight(nodes.get()) != 1) nodes.reset();
  return nodes;
}

/// For each core, one if this process may run on it.
std::vector<int> allowed_cores() {
  std::vector<int> allowed(machine().cores, 1);
  const Bitmap processors = binding();
  for (int i = 0; i < machine().cores; ++i) {
    const hwloc_obj* core = hwloc_get_obj_by_type(topology(), HWLOC_OBJ_CORE, i);
    if (core != nullptr) allowed[i] = hwloc_bitmap_intersects(processors.get(), core->cpuset);
  }
  return allowed;
}

/// Sums over the ranks that share this rank's node.
void sum_on_node(MPI_Comm comm, std::vector<double>& values) {
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  reduce_each<double>(node, values, MPI_SUM);
  MPI_Comm_free(&node);
}

double number_in_file(const char* path, std::string_view after_word = {}) {
  std::ifstream file(path);
  for (std::string word; word != after_word && file >> word;) {
  }
  double value = 0;
  return file >> value ? value : unlimited;
}

double free_bytes_of_node() {
  return std::min({1024 * number_in_file("/proc/meminfo", "MemAvailable:"),
                   number_in_file("/sys/fs/cgroup/memory.max"),
                   static_cast<double>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE))});
}

double free_bytes_of_process() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  const double mapped = 1024 * number_in_file("/proc/self/status", "VmSize:");
  return static_cast<double>(limit.rlim_cur) - (mapped < unlimited ? mapped : 0);
}

}  // namespace

const Machine& machine() {
  static const Machine instance = [] {
    Machine found;
    found.cores = std::max(1, hwloc_get_nbobjs_by_type(topology(), HWLOC_OBJ_CORE));
    found.l1_bytes = cache_bytes(HWLOC_OBJ_L1CACHE, found.l1_bytes);
    found.l2_bytes = cache_bytes(HWLOC_OBJ_L2CACHE, found.l2_bytes);
    found.l3_bytes = cache_bytes(HWLOC_OBJ_L3CACHE, found.l3_bytes);
    return found;
  }();
  return instance;
}

void place_on_home_node(void* memory, std::size_t bytes) {
  static const Bitmap node = home_node();
  if (!node) return;
  // Not strictly, so a full node spills over. If the system refuses, first touch still places it.
  hwloc_set_area_membind(topology(), memory, bytes, node.get(), HWLOC_MEMBIND_BIND,
                         HWLOC_MEMBIND_BYNODESET);
}

std::string describe_machine(MPI_Comm comm) {
  // Each rank spreads one unit of load over the cores that it may use.
  const std::vector<int> allowed = allowed_cores();
  const auto count = static_cast<int>(std::ranges::count(allowed, 1));
  std::vector<double> load(allowed.begin(), allowed.end());
  for (double& share : load) share /= std::max(count, 1);
  sum_on_node(comm, load);
  const bool crowded = global_any(comm, std::ranges::max(load) > 1.001);
  const int widest = global_max(comm, count);
  const Machine& node = machine();
  return text(node.cores, " cores, caches L1 ", node.l1_bytes >> 10, " KiB, L2 ",
              node.l2_bytes >> 10, " KiB, L3 ", node.l3_bytes >> 10, " KiB; ", rank_count(comm),
              " rank(s), ",
              widest == 1 ? "each bound to a core" : text("each free on up to ", widest, " cores"),
              crowded ? "; WARNING: ranks share a core, which slows them all" : "");
}

void require_memory(MPI_Comm comm, double local_bytes, std::string_view what) {
  std::vector<double> node_bytes{local_bytes};
  sum_on_node(comm, node_bytes);
  const auto require = [&](double needed, double available) {
    if (needed <= available) return;
    throw InputError(text(what, " needs about ", std::setprecision(3), needed / 1e9,
                          " GB of memory, but only ", available / 1e9,
                          " GB are free; refine less, or use more nodes"));
  };
  collectively(comm, [&] {
    require(node_bytes[0], free_bytes_of_node());
    require(local_bytes, free_bytes_of_process());
  });
}

}  // namespace terrace
