#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>
#include <utility>

// Large arrays for the solver's vectors and matrices, aligned and placed for fast streaming.
namespace terrace {

namespace detail {
struct Release {
  void* mapping = nullptr;
  std::size_t bytes = 0;
  void operator()(void* data) const noexcept;
};
using Memory = std::unique_ptr<void, Release>;
[[nodiscard]] Memory allocate_zeroed(std::size_t bytes);
}  // namespace detail

/// A fixed array of zeros, aligned for any vector width. A large one lies on huge pages, which
/// makes its first touch several times cheaper, and on the memory node of the core that touches it.
template <class T>
class Buffer {
  static_assert(std::is_trivial_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(std::size_t size)
      : memory_(detail::allocate_zeroed(size * sizeof(T))), size_(size) {}

  [[nodiscard]] std::size_t size() const { return memory_ ? size_ : 0; }
  [[nodiscard]] T* data() { return static_cast<T*>(memory_.get()); }
  [[nodiscard]] const T* data() const { return static_cast<const T*>(memory_.get()); }
  [[nodiscard]] T* begin() { return data(); }
  [[nodiscard]] T* end() { return data() + size(); }
  [[nodiscard]] const T* begin() const { return data(); }
  [[nodiscard]] const T* end() const { return data() + size(); }
  T& operator[](std::size_t i) { return data()[i]; }
  const T& operator[](std::size_t i) const { return data()[i]; }

 private:
  detail::Memory memory_;
  std::size_t size_ = 0;
};

}  // namespace terrace
