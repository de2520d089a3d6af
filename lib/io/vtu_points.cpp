#include "io/vtu_points.hpp"

#include "core/error.hpp"

namespace terrace {

VtuPoints::VtuPoints(const MacroFunctions& source, MPI_Comm comm, int degree, bool shared)
    : source_(source), mesh_(source.mesh.data()) {
  std::array<int, 4> has_runs{};
  for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
    const CellType type = mesh_.cell_types[cell];
    std::optional<VtuPattern>& pattern = patterns_[static_cast<int>(type)];
    if (pattern) continue;
    const Space* micro = source.micro_space(cell, 0);
    pattern.emplace(type, micro != nullptr ? &micro->mesh() : nullptr, degree, shared);
    by_entity_[static_cast<int>(type)].emplace(type, pattern->sites, pattern->points);
    for (const ReferenceCell::Site site : pattern->sites) has_runs[site.dimension] = 1;
  }
  reduce_each<int>(mesh_.comm, has_runs, MPI_MAX);
  for (int d = 1; d <= mesh_.dimension; ++d) {
    if (has_runs[d] == 0) continue;
    runs_[d].emplace(Runs{Entities(mesh_, d, Seams::open)});
    runs_[d]->starts.assign(runs_[d]->entities.size(), -1);
  }
  if (shared) size_ = vertices_.emplace(comm, mesh_.vertex_numbers).size();
  number_runs(comm);
}

template <class Visit>
void VtuPoints::for_each_run(int cell, Visit visit) const {
  const ReferenceCell& reference = mesh_.reference(cell);
  EntityUnknowns& by_entity = *by_entity_[static_cast<int>(reference.type)];
  const MacroFunctions::CornerOrder order = source_.corner_order(cell);
  std::array<int, max_cell_vertices> corners{};
  std::array<GlobalIndex, max_cell_vertices> numbers{};
  for (int i = 0; i < reference.vertex_count(); ++i) {
    corners[i] = mesh_.vertices_of(cell)[order[i]];
    numbers[i] = mesh_.vertex_numbers[corners[i]];
  }
  for (int d = 1; d < reference.dimension; ++d) {
    for (int e = 0; runs_[d] && e < reference.entities[d].size(); ++e) {
      Entities::Key key{-1, -1, -1, -1};
      std::ranges::transform(reference.entities[d][e].vertices, key.begin(),
                             [&](int i) { return corners[i]; });
      visit(d, runs_[d]->entities.find(key), by_entity.ordered({d, e}, numbers));
    }
  }
  const int top = reference.dimension;
  if (runs_[top]) visit(top, cell, by_entity.ordered({top, 0}, numbers));
}

void VtuPoints::number_runs(MPI_Comm comm) {
  const bool is_alone = rank_count(comm) == 1;
  GlobalIndex count = 0;
  for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
    for_each_run(cell, [&](int d, int entity, std::span<const int> points) {
      GlobalIndex& start = runs_[d]->starts[entity];
      if (start >= 0 || !(is_alone || runs_[d]->entities.owned(entity))) return;
      start = std::exchange(count, count + std::ssize(points));
    });
  }
  first_ = size_ + sum_before(comm, count);
  end_ = first_ + count;
  size_ += global_sum(comm, count);
  for (std::optional<Runs>& runs : runs_) {
    if (!runs) continue;
    for (GlobalIndex& start : runs->starts) start += start >= 0 ? first_ : 0;
    if (!is_alone) runs->entities.take_largest(runs->starts);
  }
}

void VtuPoints::indices(int cell, std::vector<GlobalIndex>& result) const {
  result.resize(pattern(cell).points.size());
  if (vertices_) {
    const MacroFunctions::CornerOrder order = source_.corner_order(cell);
    for (const auto& [point, corner] : pattern(cell).corners) {
      result[point] = vertices_->numbers()[mesh_.vertices_of(cell)[order[corner]]];
    }
  }
  if (size_ == (vertices_ ? vertices_->size() : 0)) return;
  for_each_run(cell, [&](int d, int entity, std::span<const int> points) {
    for (GlobalIndex next = runs_[d]->starts[entity]; const int point : points)
      result[point] = next++;
  });
}

std::vector<double> VtuPoints::sample_vertices(int width, const Sampler& sampler) const {
  if (!vertices_) return {};
  const std::size_t step = width;
  std::vector<double> values;
  collectively(vertices_->comm(), [&] {
    values.resize(mesh_.vertices.size() * step);
    std::vector<bool> is_done(mesh_.vertices.size());
    std::vector<double> in_cell;
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      const std::span<const int> vertices = mesh_.vertices_of(cell);
      if (std::ranges::all_of(vertices, [&](int vertex) -> bool { return is_done[vertex]; }))
        continue;
      sampler(cell, in_cell);
      const MacroFunctions::CornerOrder order = source_.corner_order(cell);
      for (const auto& [point, corner] : pattern(cell).corners) {
        std::copy_n(&in_cell[point * step], step, &values[vertices[order[corner]] * step]);
        is_done[vertices[order[corner]]] = true;
      }
    }
  });
  return vertices_->arrange(values, width);
}

void VtuPoints::sample_runs(int width, const Sampler& sampler,
                            const std::function<void(std::span<const double>)>& put) const {
  std::vector<int> new_points;
  std::vector<double> in_cell;
  std::vector<double> values;
  GlobalIndex next = first_;
  for (int cell = 0; next < end_; ++cell) {
    new_points.clear();
    for_each_run(cell, [&](int d, int entity, std::span<const int> points) {
      if (runs_[d]->starts[entity] != next || next == end_) return;
      new_points.insert(new_points.end(), points.begin(), points.end());
      next += std::ssize(points);
    });
    if (new_points.empty()) continue;
    sampler(cell, in_cell);
    values.resize(new_points.size() * width);
    for (double* out = values.data(); const std::size_t point : new_points) {
      for (int c = 0; c < width; ++c) *out++ = in_cell[point * width + c];
    }
    put(values);
  }
}

}  // namespace terrace
