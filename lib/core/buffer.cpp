#include "core/buffer.hpp"

#include <sys/mman.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>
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

void Release::operator()(void* data) const noexcept {
  if (mapping != nullptr) {
    munmap(mapping, bytes);
  } else {
    std::free(data);
  }
}

Memory allocate_zeroed(std::size_t bytes) {
  if (bytes < huge_page / 2) {
    const std::size_t padded = round_up(bytes + 1, cache_line);
    void* data = std::aligned_alloc(cache_line, padded);
    if (data == nullptr) throw std::bad_alloc();
    return Memory(std::memset(data, 0, padded));
  }
  const std::size_t stagger = next_stagger();
  const std::size_t used = round_up(bytes + stagger, huge_page);
  const std::size_t mapped = used + huge_page;
  void* mapping = mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(mapping);
  char* aligned = static_cast<char*>(mapping) + (round_up(address, huge_page) - address);
#ifdef MADV_HUGEPAGE
  madvise(aligned, used, MADV_HUGEPAGE);
#endif
  place_on_home_node(aligned, used);
  return {aligned + stagger, Release{mapping, mapped}};
}

}  // namespace terrace::detail
