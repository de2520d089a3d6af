#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

// Union-find, which gives the connected parts of a graph on one rank.
namespace terrace {

/// Sets of the numbers below `size`, each alone at first. A set is known by its least member.
class DisjointSets {
 public:
  explicit DisjointSets(std::size_t size) : parents_(size) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  int find(int item) {
    while (parents_[item] != item) item = parents_[item] = parents_[parents_[item]];
    return item;
  }
  void join(int one, int other) {
    const auto [low, high] = std::minmax({find(one), find(other)});
    parents_[high] = low;
  }

 private:
  std::vector<int> parents_;
};

}  // namespace terrace
