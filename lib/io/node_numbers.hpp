#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

// Looking up the node numbers that a mesh file uses.
namespace terrace {

/// From the numbers that a file gives its nodes, with any gaps, to their indices. Memory follows
/// the count of nodes and not the size of their numbers.
class NodeNumbers {
 public:
  /// Makes the lookup fast for the numbers that `count` further nodes usually have.
  void expect(std::size_t count) { table_.resize(table_.size() + 2 * count + 1, -1); }

  /// False if the number is taken.
  [[nodiscard]] bool insert(std::int64_t number, int index) {
    if (find(number) >= 0) return false;
    (is_small(number) ? table_[number] : others_[number]) = index;
    return true;
  }

  /// -1 if there is no such node.
  [[nodiscard]] int find(std::int64_t number) const {
    if (is_small(number) && table_[number] >= 0) return table_[number];
    const auto found = others_.find(number);
    return found == others_.end() ? -1 : found->second;
  }

 private:
  [[nodiscard]] bool is_small(std::int64_t number) const {
    return static_cast<std::uint64_t>(number) < table_.size();
  }

  std::vector<int> table_;
  std::unordered_map<std::int64_t, int> others_;
};

}  // namespace terrace
