#include "lattice/lattice_layout.hpp"

#include <limits>

#include "core/error.hpp"
#include "fem/entity_unknowns.hpp"
#include "lattice/lane_array.hpp"

namespace terrace {
namespace {

constexpr int blank = ~0;

}  // namespace

LatticeLayouts LatticeLayout::number(std::span<const Part> parts, const Selection& selected) {
  const MacroMesh& mesh = *parts.front().mesh;
  MPI_Comm comm = mesh.mesh().comm();
  std::vector<LatticeLayout> layouts;
  Numbering shared;
  std::array<bool, 3> has_runs{};
  for (const Part& part : parts) {
    for (const auto [site, size] : layouts.emplace_back(LatticeLayout(part)).runs_) {
      shared.blank_size = std::max(shared.blank_size, batch_width * size);
      shared.first_rows[site.dimension].resize(mesh.entities(site.dimension).size(), -1);
      has_runs[site.dimension] = true;
    }
  }
  // Interiors that fill their vectors come first, so that they stay aligned.
  for (const bool full : {true, false}) {
    for (LatticeLayout& layout : layouts) layout.number_interiors(selected, full, shared.count);
  }
  for (LatticeLayout& layout : layouts) layout.number_own_runs(selected, shared);
  if (global_max(comm, shared.count) > std::numeric_limits<int>::max()) {
    throw InputError("one rank would hold more than 2^31 unknowns; use more ranks");
  }
  const RowRanges rows(comm, shared.count);
  if (rank_count(comm) > 1) {
    for (int d = 0; d < has_runs.size(); ++d) {
      for (GlobalIndex& first : shared.first_rows[d]) first += first >= 0 ? rows.first() : 0;
      if (has_runs[d]) mesh.entities(d).take_largest(shared.first_rows[d]);
      shared.places[d].assign(shared.first_rows[d].size(), blank);
    }
    for (LatticeLayout& layout : layouts) layout.place_ghost_runs(shared);
  }
  LatticeLayouts result;
  for (LatticeLayout& layout : layouts) {
    layout.rows_ = rows;
    layout.blank_size_ = shared.blank_size;
    layout.ghost_rows_ = shared.ghost_rows;
    result.push_back(std::make_shared<LatticeLayout>(std::move(layout)));
  }
  return result;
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

/// Lists the runs of a cell, but numbers nothing.
LatticeLayout::LatticeLayout(const Part& part)
    : mesh_(part.mesh), lattice_(part.lattice), interiors_(mesh_->batch_count() * batch_width) {
  const ReferenceCell& cell = mesh_->reference();
  EntityUnknowns by_entity(cell.type, lattice_->sites(), lattice_->nodes());
  for (int d = 0; d < cell.dimension; ++d) {
    for (int e = 0; e < cell.entities[d].size(); ++e) {
      const int size = by_entity.count({d, e});
      if (size > 0) runs_.push_back({{d, e}, size});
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

/// Interleaves as many cells as a vector has lanes in single precision. It takes either the groups
/// of cells that are `full`, or the others.
void LatticeLayout::number_interiors(const Selection& selected, bool full, GlobalIndex& count) {
  const int lanes = vector_lanes<float>();
  const int dimension = mesh_->reference().dimension;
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

void LatticeLayout::number_own_runs(const Selection& selected, Numbering& shared) {
  // Each lane gets its own blank run. The kernel adds into those too, and additions to one address
  // would wait for each other.
  starts_.resize(mesh_->batch_count() * runs_.size() * batch_width);
  for (std::size_t i = 0; i < starts_.size(); ++i) {
    starts_[i] = ~static_cast<int>(i % batch_width * (shared.blank_size / batch_width));
  }
  exclusive_starts_ = starts_;
  first_rows_.assign(mesh_->batch_count() + 1, static_cast<int>(shared.count));
  for_each_run([&](int batch, std::size_t index, const Run& run, int entity) {
    const int d = run.site.dimension;
    GlobalIndex& first = shared.first_rows[d][entity];
    if (first < 0 && mesh_->entities(d).owned(entity) && selected(d, entity)) {
      first = std::exchange(shared.count, shared.count + run.size);
      exclusive_starts_[index] = static_cast<int>(first);
    }
    if (first >= 0) starts_[index] = static_cast<int>(first);
    first_rows_[batch + 1] = static_cast<int>(shared.count);
  });
}

void LatticeLayout::place_ghost_runs(Numbering& shared) {
  for_each_run([&](int /*batch*/, std::size_t index, const Run& run, int entity) {
    const int d = run.site.dimension;
    const auto first = static_cast<PetscInt>(shared.first_rows[d][entity]);
    if (first < 0 || mesh_->entities(d).owned(entity)) return;
    int& place = shared.places[d][entity];
    if (place == blank) {
      place = ~(shared.blank_size + static_cast<int>(shared.ghost_rows.size()));
      for (int i = 0; i < run.size; ++i) shared.ghost_rows.push_back(first + i);
    }
    starts_[index] = place;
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
