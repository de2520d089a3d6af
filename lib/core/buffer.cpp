#include "core/buffer.hpp"

#include <sys/mman.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <new>

#include "core/machine.hpp"

namespace terrace::detail {
namespace {

constexpr std::size_t cache_line = 64;
constexpr std::size_t huge_page = std::size_t{2} << 20;

std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

/// Arrays that all began on a page boundary would compete for the same cache sets in every loop
/// that walks several of them.
std::size_t next_stagger() {
  static std::atomic<unsigned> count = 0;
  return count++ % 16 * 67 * cache_line;
}

}  // namespace

void Release::operator()(void* /*data*/) const noexcept { std::free(mapping); }

Memory allocate_zeroed(std::size_t bytes) {
  const bool large = bytes >= huge_page / 2;
  const std::size_t alignment = large ? huge_page : cache_line;
  const std::size_t stagger = large ? next_stagger() : 0;
  const std::size_t used = round_up(bytes + stagger + 1, alignment);
  // The allocator reuses what was freed, which spares a page fault for each page. Pages that it
  // maps anew are zero already, and stay untouched.
  void* allocation = std::calloc(used + alignment, 1);
  if (allocation == nullptr) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(allocation);
  char* aligned = static_cast<char*>(allocation) + (round_up(address, alignment) - address);
  if (large) {
#ifdef MADV_HUGEPAGE
    madvise(aligned, used, MADV_HUGEPAGE);
#endif
    place_on_home_node(aligned, used);
  }
  return {aligned + stagger, Release{allocation}};
}

}  // namespace terrace::detail
