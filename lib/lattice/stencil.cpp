#include "lattice/stencil.hpp"

#include <algorithm>
#include <bit>
#include <map>

namespace terrace {
namespace {

using Entry = LatticePattern::Entry;

/// Rows with their columns turned into slots, ascending.
using SlotRows = std::vector<std::vector<Entry>>;

SlotRows in_slots(const LatticePattern& pattern, const Lattice& columns) {
  SlotRows rows = pattern.rows;
  for (std::vector<Entry>& row : rows) {
    for (Entry& entry : row) entry.column = columns.slot(entry.column);
    std::ranges::sort(row, {}, &Entry::column);
  }
  return rows;
}

/// Sorts the rows by the distances between their columns, and unless `stored` by their weights.
std::map<std::vector<int>, std::vector<int>> classify(const SlotRows& rows, bool stored) {
  std::map<std::vector<int>, std::vector<int>> classes;
  std::vector<int> key;
  for (int i = 0; i < rows.size(); ++i) {
    key.clear();
    for (const Entry& entry : rows[i]) {
      key.push_back(entry.column - rows[i].front().column);
      if (!stored) key.push_back(entry.weight);
    }
    classes[key].push_back(i);
  }
  return classes;
}

Stencil form_blocks(const SlotRows& rows, const Lattice& lattice, bool stored) {
  Stencil stencil{.stored = stored};
  const auto height = [&](int row) { return lattice.sweep_position(row); };
  std::vector<std::pair<Stencil::Block, std::vector<int>>> blocks;
  for (auto& [key, members] : classify(rows, stored)) {
    std::ranges::sort(members, {}, height);
    const std::vector<Entry>& model = rows[members.front()];
    const Stencil::Block shared{0, static_cast<int>(model.size()),
                                static_cast<int>(stencil.offsets.size()),
                                static_cast<int>(stencil.weights.size())};
    for (const Entry& entry : model) {
      stencil.offsets.push_back(entry.column - model.front().column);
      if (!stored) stencil.weights.push_back(entry.weight);
    }
    for (auto next = members.begin(); next != members.end();) {
      const auto count = static_cast<int>(
          std::bit_floor(std::min<std::size_t>(members.end() - next, Stencil::widest_block)));
      blocks.emplace_back(shared, std::vector(next, next + count));
      next += count;
    }
  }
  // One pass through the lattice, plane by plane, keeps its neighbourhood in the first-level cache.
  std::ranges::sort(blocks, {}, [&](const auto& block) { return height(block.second.front()); });
  for (auto& [block, members] : blocks) {
    for (const int row : members) {
      block.inputs[block.rows] = rows[row].empty() ? 0 : rows[row].front().column;
      block.outputs[block.rows++] = lattice.slot(row);
    }
    if (stored) block.first_weight = static_cast<int>(stencil.weights.size());
    for (int term = 0; stored && term < block.terms; ++term) {
      for (const int row : members) stencil.weights.push_back(rows[row][term].weight);
    }
    stencil.blocks.push_back(block);
  }
  return stencil;
}

/// For each row of `values`, its index among the distinct ones, or -1 if it is zero.
std::vector<int> distinct_rows(const DenseMatrix& values, DenseMatrix& distinct) {
  double largest = 0;
  for (const double value : values.entries()) largest = std::max(largest, std::abs(value));
  // Equal sums differ by round-off. If that straddles a step, they are merely computed twice.
  const double steps = 0.987654321e12 / largest;
  std::map<std::vector<long>, int> known{{std::vector<long>(values.columns(), 0), -1}};
  std::vector<int> indices;
  std::vector<int> originals;
  std::vector<long> key(values.columns());
  for (int w = 0; w < values.rows(); ++w) {
    std::ranges::transform(values.row(w), key.begin(),
                           [&](double x) { return std::lround(x * steps); });
    const auto [entry, is_new] = known.try_emplace(key, static_cast<int>(originals.size()));
    if (is_new) originals.push_back(w);
    indices.push_back(entry->second);
  }
  distinct.reset(static_cast<int>(originals.size()), values.columns());
  for (int i = 0; i < distinct.rows(); ++i) {
    std::ranges::copy(values.row(originals[i]), distinct.row(i).begin());
  }
  return indices;
}

}  // namespace

int LatticePattern::weight(int row, int column, bool symmetric) {
  for (const Entry& entry : rows[row]) {
    if (entry.column == column) return entry.weight;
  }
  rows[row].push_back({column, weight_count});
  if (symmetric && row != column) rows[column].push_back({row, weight_count});
  return weight_count++;
}

double Stencil::multiplications() const {
  auto count = static_cast<double>(combinations.entries().size());
  for (const Block& block : blocks) count += block.rows * block.terms;
  return count;
}

Stencil factored_stencil(const LatticePattern& pattern, const Lattice& rows, const Lattice& columns,
                         const DenseMatrix& values) {
  DenseMatrix combinations;
  const std::vector<int> indices = distinct_rows(values, combinations);
  SlotRows slot_rows = in_slots(pattern, columns);
  for (std::vector<Entry>& row : slot_rows) {
    for (Entry& entry : row) entry.weight = indices[entry.weight];
    std::erase_if(row, [](const Entry& entry) { return entry.weight < 0; });
  }
  Stencil stencil = form_blocks(slot_rows, rows, false);
  stencil.combinations = std::move(combinations);
  return stencil;
}

Stencil stored_stencil(const LatticePattern& pattern, const Lattice& rows, const Lattice& columns) {
  return form_blocks(in_slots(pattern, columns), rows, true);
}

}  // namespace terrace
