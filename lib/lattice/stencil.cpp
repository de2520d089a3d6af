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

/// For each slot of a lattice, the index of its unknown in the interior, or -1.
std::vector<int> interior_indices(const Lattice& lattice) {
  std::vector<int> indices(lattice.slot_count(), -1);
  for (int i = 0; const int unknown : lattice.interior()) indices[lattice.slot(unknown)] = i++;
  return indices;
}

/// Sorts the rows into those inside the cell and the others, by the distances between their
/// columns, and unless `stored` by their weights.
std::map<std::vector<int>, std::vector<int>> classify(const SlotRows& rows, const Lattice& lattice,
                                                      bool stored) {
  std::map<std::vector<int>, std::vector<int>> classes;
  const int dimension = lattice.space().mesh().dimension();
  std::vector<int> key;
  for (int i = 0; i < rows.size(); ++i) {
    key.assign(1, lattice.sites()[i].dimension == dimension ? 1 : 0);
    for (const Entry& entry : rows[i]) {
      key.push_back(entry.column - rows[i].front().column);
      if (!stored) key.push_back(entry.weight);
    }
    classes[key].push_back(i);
  }
  return classes;
}

void schedule_loads(const Lattice& columns, Stencil& stencil) {
  std::vector<int> pending = interior_indices(columns);
  for (Stencil::Block& block : stencil.blocks) {
    const auto first = std::ssize(stencil.loads);
    const auto need = [&](int slot) {
      const int index = std::exchange(pending[slot], -1);
      if (index >= 0) stencil.loads.push_back({index, slot});
    };
    for (int t = 0; t < block.double_terms + block.single_terms; ++t) {
      const auto offset = static_cast<int>(stencil.terms[block.first_term + t].offset());
      for (const int input : std::span(block.inputs).first(block.rows)) {
        need(input + offset);
        if (t < block.double_terms) need(input + offset + 1);
      }
    }
    std::ranges::sort(std::span(stencil.loads).subspan(first), {}, &Stencil::Load::index);
    block.loads_needed = static_cast<int>(stencil.loads.size());
  }
}

/// Appends the terms of a row, and returns a block without rows that has them.
Stencil::Block add_terms(const std::vector<Entry>& row, Stencil& stencil) {
  std::vector<Stencil::Term> singles;
  Stencil::Block block{.first_term = static_cast<int>(stencil.terms.size())};
  for (std::size_t k = 0; k < row.size(); ++k) {
    const int offset = row[k].column - row.front().column;
    if (!stencil.stored && k + 1 < row.size() && row[k + 1].column == row[k].column + 1) {
      stencil.terms.emplace_back(offset, row[k].weight, row[k + 1].weight);
      ++block.double_terms;
      ++k;
    } else {
      singles.emplace_back(offset, row[k].weight);
      ++block.single_terms;
    }
  }
  stencil.terms.insert(stencil.terms.end(), singles.begin(), singles.end());
  return block;
}

/// Takes pairs of neighbours out of the members of a class, as many as fill whole blocks.
std::vector<int> take_pairs(const SlotRows& rows, std::vector<int>& members) {
  std::vector<int> pairs;
  std::vector<int> others;
  for (std::size_t k = 0; k < members.size(); ++k) {
    const bool pairs_up =
        k + 1 < members.size() && rows[members[k + 1]][0].column == rows[members[k]][0].column + 1;
    if (pairs_up) pairs.push_back(members[k++]);
    (pairs_up ? pairs : others).push_back(members[k]);
  }
  const auto rest = pairs.end() - std::ssize(pairs) % Stencil::widest_block;
  others.insert(others.end(), rest, pairs.end());
  pairs.erase(rest, pairs.end());
  members = std::move(others);
  return pairs;
}

Stencil form_blocks(const SlotRows& rows, const Lattice& lattice, const Lattice& columns,
                    bool stored) {
  Stencil stencil{.stored = stored};
  const std::vector<int> interior = interior_indices(lattice);
  const auto height = [&](int row) { return lattice.sweep_position(row); };
  std::vector<std::pair<Stencil::Block, std::vector<int>>> blocks;
  const auto add_blocks = [&](const Stencil::Block& shared, std::span<const int> members) {
    while (!members.empty()) {
      const std::size_t count =
          std::bit_floor(std::min<std::size_t>(members.size(), Stencil::widest_block));
      blocks.emplace_back(shared, std::vector(members.begin(), members.begin() + count));
      members = members.subspan(count);
    }
  };
  for (auto& [key, members] : classify(rows, lattice, stored)) {
    std::ranges::sort(members, {}, height);
    Stencil::Block shared = add_terms(rows[members.front()], stencil);
    shared.model = interior[lattice.slot(members.front())];
    shared.paired = shared.double_terms > 0;
    if (shared.paired) add_blocks(shared, take_pairs(rows, members));
    shared.paired = false;
    add_blocks(shared, members);
  }
  // One pass through the lattice, plane by plane, keeps its neighbourhood in the first-level cache.
  std::ranges::sort(blocks, {}, [&](const auto& block) { return height(block.second.back()); });
  for (auto& [block, members] : blocks) {
    for (const int row : members) {
      block.inputs[block.rows] = rows[row].empty() ? 0 : rows[row].front().column;
      block.outputs[block.rows++] =
          block.interior() ? interior[lattice.slot(row)] : lattice.slot(row);
    }
    block.first_weight = static_cast<int>(stencil.weights.size());
    for (int term = 0; stored && term < block.single_terms; ++term) {
      for (const int row : members) stencil.weights.push_back(rows[row][term].weight);
    }
    stencil.blocks.push_back(block);
  }
  schedule_loads(columns, stencil);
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
  for (const Block& block : blocks) {
    count += block.rows * (2 * block.double_terms + block.single_terms);
  }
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
  Stencil stencil = form_blocks(slot_rows, rows, columns, false);
  stencil.combinations = std::move(combinations);
  return stencil;
}

Stencil stored_stencil(const LatticePattern& pattern, const Lattice& rows, const Lattice& columns) {
  return form_blocks(in_slots(pattern, columns), rows, columns, true);
}

}  // namespace terrace
