#include "lattice/lattice_layout.hpp"

#include <limits>

#include "core/error.hpp"
#include "fem/entity_unknowns.hpp"
#include "lattice/lane_array.hpp"

namespace terrace {
namespace {

constexpr int blank = ~0;

}  // namespace

LatticeLayout::LatticeLayout(std::shared_ptr<const MacroMesh> mesh,
                             std::shared_ptr<const Lattice> lattice, const Selection& selected)
    : mesh_(std::move(mesh)), lattice_(std::move(lattice)) {
  list_runs();
  // Each lane gets its own blank run. The kernel adds into those too, and additions to one address
  // would wait for each other.
  starts_.resize(mesh_->batch_count() * runs_.size() * batch_width);
  for (std::size_t i = 0; i < starts_.size(); ++i) {
    starts_[i] = ~static_cast<int>(i % batch_width * (blank_size_ / batch_width));
  }
  exclusive_starts_ = starts_;
  ByEntity first_rows = number_own_runs(selected, number_interiors(selected));
  place_ghost_runs(first_rows);
}

LatticeLayout::LatticeLayout(const LatticeLayout& whole, std::shared_ptr<const MacroMesh> part)
    : LatticeLayout(whole) {
  mesh_ = std::move(part);
  const std::vector<MacroMesh::Lane> lanes = whole.mesh().lanes();
  starts_.clear();
  interiors_.clear();
  interleaved_ = false;
  for (const MacroMesh::Batch& batch : mesh_->batches()) {
    for (const int cell : batch.cells) {
      interiors_.push_back(whole.interior(lanes[cell].batch, lanes[cell].lane));
    }
    for (std::size_t r = 0; r < runs_.size(); ++r) {
      for (const int cell : batch.cells) {
        starts_.push_back(whole.starts(lanes[cell].batch)[r * batch_width + lanes[cell].lane]);
      }
    }
  }
  exclusive_starts_ = {};
  first_rows_.assign(mesh_->batch_count() + 1, 0);
}

void LatticeLayout::list_runs() {
  const ReferenceCell& cell = mesh_->reference();
  EntityUnknowns by_entity(cell.type, lattice_->sites(), lattice_->nodes());
  for (int d = 0; d < cell.dimension; ++d) {
    for (int e = 0; e < cell.entities[d].size(); ++e) {
      const int size = by_entity.count({d, e});
      if (size > 0) runs_.push_back({{d, e}, size});
      blank_size_ = std::max(blank_size_, batch_width * size);
    }
  }
  for (const std::vector<GlobalIndex>& numbers : mesh_->orientations()) {
    std::vector<int>& unknowns = unknowns_.emplace_back();
    for (const Run& run : runs_) {
      const std::vector<int>& ordered = by_entity.ordered(run.site, numbers);
      unknowns.insert(unknowns.end(), ordered.begin(), ordered.end());
    }
    std::vector<int>& slots = slots_.emplace_back();
    for (const int unknown : unknowns) slots.push_back(lattice_->slot(unknown));
  }
}

/// Calls visit(batch, index into starts_, run, entity) for the runs of all cells.
template <class Visit>
void LatticeLayout::for_each_run(Visit visit) const {
  for (int b = 0; b < mesh_->batch_count(); ++b) {
    const MacroMesh::Batch& batch = mesh_->batches()[b];
    for (std::size_t r = 0; r < runs_.size(); ++r) {
      for (int lane = 0; lane < batch.size; ++lane) {
        visit(b, (b * runs_.size() + r) * batch_width + lane, runs_[r],
              mesh_->entity(batch.cells[lane], runs_[r].site));
      }
    }
  }
}

/// Interleaves as many cells as a vector has lanes in single precision. Full vectors come first, so
/// that they stay aligned. Returns the number of rows.
GlobalIndex LatticeLayout::number_interiors(const Selection& selected) {
  const int lanes = vector_lanes<float>();
  const int dimension = mesh_->reference().dimension;
  interiors_.resize(mesh_->batch_count() * batch_width);
  GlobalIndex count = 0;
  for (const bool full : {true, false}) {
    for (int b = 0; b < mesh_->batch_count(); ++b) {
      const MacroMesh::Batch& batch = mesh_->batches()[b];
      if (!selected(dimension, mesh_->entity(batch.cells[0], {dimension, 0}))) continue;
      for (int first = 0; first < batch.size; first += lanes) {
        const int cells = std::min(lanes, batch.size - first);
        if (full != (cells == lanes)) continue;
        for (int k = 0; k < cells; ++k) {
          interiors_[b * batch_width + first + k] = {static_cast<int>(count + k), cells};
        }
        count += cells * std::ssize(lattice_->interior());
      }
    }
  }
  return count;
}

/// Numbers them from row `count` on.
LatticeLayout::ByEntity LatticeLayout::number_own_runs(const Selection& selected,
                                                       GlobalIndex count) {
  ByEntity first_rows;
  for (const Run& run : runs_) {
    first_rows[run.site.dimension].resize(mesh_->entities(run.site.dimension).size(), -1);
  }
  first_rows_.assign(mesh_->batch_count() + 1, static_cast<int>(count));
  for_each_run([&](int batch, std::size_t index, const Run& run, int entity) {
    const int d = run.site.dimension;
    GlobalIndex& first = first_rows[d][entity];
    if (first < 0 && mesh_->entities(d).owned(entity) && selected(d, entity)) {
      first = std::exchange(count, count + run.size);
      exclusive_starts_[index] = static_cast<int>(first);
    }
    if (first >= 0) starts_[index] = static_cast<int>(first);
    first_rows_[batch + 1] = static_cast<int>(count);
  });
  rows_ = RowRanges(comm(), count);
  if (global_max(comm(), count) > std::numeric_limits<int>::max()) {
    throw InputError("one rank would hold more than 2^31 unknowns; use more ranks");
  }
  return first_rows;
}

void LatticeLayout::place_ghost_runs(ByEntity& first_rows) {
  if (rank_count(comm()) == 1) return;
  std::array<std::vector<int>, 4> places;
  for (const Run& run : runs_) {
    const int d = run.site.dimension;
    if (run.site.entity > 0) continue;
    for (GlobalIndex& first : first_rows[d]) first += first >= 0 ? rows_.first() : 0;
    mesh_->entities(d).take_largest(first_rows[d]);
    places[d].assign(first_rows[d].size(), blank);
  }
  for_each_run([&](int /*batch*/, std::size_t index, const Run& run, int entity) {
    const int d = run.site.dimension;
    const auto first = static_cast<PetscInt>(first_rows[d][entity]);
    if (first < 0 || mesh_->entities(d).owned(entity)) return;
    if (places[d][entity] == blank) {
      places[d][entity] = ~outer_size();
      for (int i = 0; i < run.size; ++i) ghost_rows_.push_back(first + i);
    }
    starts_[index] = places[d][entity];
  });
}

void LatticeLayout::places(int batch, int lane, std::vector<int>& result) const {
  result.resize(lattice_->size());
  const auto [first, stride] = interior(batch, lane);
  for (int i = 0; const int inner : lattice_->interior()) result[inner] = first + stride * i++;
  auto unknown = unknowns(batch).begin();
  for (std::size_t r = 0; r < runs_.size(); ++r) {
    const int start = starts(batch)[r * batch_width + lane];
    for (int i = 0; i < runs_[r].size; ++i) result[*unknown++] = start >= 0 ? start + i : start - i;
  }
}

PetscInt LatticeLayout::global_row(int place) const {
  if (place >= 0) return rows_.first() + place;
  return ~place < blank_size_ ? -1 : ghost_rows_[~place - blank_size_];
}

}  // namespace terrace
