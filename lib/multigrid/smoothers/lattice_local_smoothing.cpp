#include "multigrid/smoothers/lattice_local_smoothing.hpp"

#include "core/algorithms.hpp"
#include "core/view.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

StretchedRegion region_beyond(std::span<const std::shared_ptr<const MacroMesh>> meshes,
                              std::span<const double> stretches, double bound) {
  const MacroMesh& mesh = *meshes.front();
  const MeshData& data = mesh.mesh().data();
  StretchedRegion region{.least_stretch = bound};
  // The other cells of a batch are computed anyway, so all interiors are smoothed.
  region.entities[data.dimension].assign(mesh.entities(data.dimension).size(), 1);
  for (int d = 0; d < data.dimension; ++d) {
    region.entities[d].assign(mesh.entities(d).size(), 0);
    for (int cell = 0; cell < data.cell_count(); ++cell) {
      for (int e = 0; stretches[cell] > bound && e < data.reference(cell).entities[d].size(); ++e) {
        region.entities[d][mesh.entities(d).of(cell, e)] = 1;
      }
    }
    mesh.entities(d).take_largest(region.entities[d]);
  }
  std::vector<char> touching(data.cell_count(), 0);
  for (int cell = 0; cell < data.cell_count(); ++cell) {
    for (int i = 0; i < data.reference(cell).vertex_count(); ++i)
      touching[cell] |= region.entities[0][mesh.entities(0).of(cell, i)];
  }
  for (const auto& whole : meshes)
    region.cells.push_back(std::make_shared<MacroMesh>(*whole, touching));
  return region;
}

/// A matrix on some of its cells only. Its columns are still the whole's, and it has no rows yet.
LatticeMatrix on_cells(const std::shared_ptr<const MacroMesh>& part, const LatticeMatrix& matrix) {
  const LatticeLayout& whole = *matrix.rows.layout;
  const auto data = std::make_shared<LaneArray<double>>(part->batch_count(), matrix.data->count());
  const std::vector<MacroMesh::Lane> lanes = whole.mesh().lanes();
  for (int batch = 0; batch < part->batch_count(); ++batch) {
    for (int lane = 0; lane < part->batches()[batch].size; ++lane) {
      const MacroMesh::Lane from = lanes[part->batches()[batch].cells[lane]];
      for (int i = 0; i < data->count(); ++i) {
        (*data)(batch, lane, i) = (*matrix.data)(from.batch, from.lane, i);
      }
    }
  }
  return {{}, {std::make_shared<LatticeLayout>(whole, part)}, matrix.stencil, data};
}

void deselect_blank_runs(const LatticeLayout& layout, std::array<std::vector<int>, 4>& selected) {
  const MacroMesh& mesh = layout.mesh();
  for (int batch = 0; batch < mesh.batch_count(); ++batch) {
    const int* start = layout.starts(batch);
    for (const auto [site, size] : layout.runs()) {
      for (const int cell : mesh.batches()[batch].cells) {
        if (layout.global_row(*start++) < 0) selected[site.dimension][mesh.entity(cell, site)] = 0;
      }
    }
  }
}

/// The rows of a matrix in a region, with all its columns.
LatticeSum rows_in(const StretchedRegion& region, const LatticeSum& matrix) {
  LatticeSum result;
  std::vector<LatticeLayout::Part> parts;
  auto selected = region.entities;
  for (std::size_t p = 0; p < matrix.size(); ++p) {
    const LatticeLayout& seen =
        *result.emplace_back(on_cells(region.cells[p], matrix[p])).columns.layout;
    deselect_blank_runs(seen, selected);
    parts.push_back(seen.part());
  }
  const LatticeLayouts rows =
      LatticeLayout::number(parts, [&](int d, int entity) { return selected[d][entity] != 0; });
  for (std::size_t p = 0; p < matrix.size(); ++p) result[p].rows = {rows[p]};
  return result;
}

/// For each own row of such a matrix, the row of the whole level.
std::vector<int> whole_rows(const LatticeSum& matrix) {
  std::vector<int> rows(matrix.front().rows.layout->local_size());
  std::vector<int> own;
  std::vector<int> borrowed;
  for (const LatticeMatrix& part : matrix) {
    for (const auto [batch, lane] : part.rows.layout->mesh().lanes()) {
      if (batch < 0) continue;
      part.rows.layout->places(batch, lane, own);
      part.columns.layout->places(batch, lane, borrowed);
      for (std::size_t i = 0; i < own.size(); ++i) {
        if (own[i] >= 0) rows[own[i]] = borrowed[i];
      }
    }
  }
  return rows;
}

template <class T>
class LocalSmoothing final : public Smoother<T> {
 public:
  LocalSmoothing(std::unique_ptr<Smoother<T>> global, const LatticeSum& coupling, double scale,
                 std::span<const StretchedRegion> regions)
      : global_(std::move(global)),
        coupling_(lattice_product<T>(coupling, scale)),
        rows_(whole_rows(coupling)),
        residual_(rows_.size()),
        correction_(rows_.size()),
        work_(rows_.size()),
        description_(text("then on the ", coupling.front().rows.layout->rows().size(),
                          " unknowns of cells stretched beyond ", regions[0].least_stretch,
                          " to 1:")) {
    LatticeSum block = coupling;
    for (LatticeMatrix& part : block) part.columns = part.rows;
    local_ = with_local_smoothing(
        make_smoother<T>({Plan(), lattice_operator<T>(block, scale), regions[0].degree}), block,
        scale, regions.subspan(1));
  }

  void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    if (pass == Pass::before) {
      global_->smooth(pass, from_zero, b, x, work);
      correct(pass, b, x);
    } else {
      if (from_zero) std::ranges::fill(x, T{0});
      correct(pass, b, x);
      global_->smooth(pass, false, b, x, work);
    }
  }

  [[nodiscard]] bool symmetric() const override { return global_->symmetric(); }

  void view(PetscViewer viewer) const override {
    global_->view(viewer);
    print_line(viewer, description_);
    local_->view(viewer);
  }

 private:
  void correct(Pass pass, const T* b, Buffer<T>& x) {
    for (std::size_t i = 0; i < rows_.size(); ++i) residual_[i] = b[rows_[i]];
    coupling_.run({.alpha = -1, .x = x.data(), .y = residual_.data()});
    local_->smooth(pass, true, residual_.data(), correction_, work_);
    for (std::size_t i = 0; i < rows_.size(); ++i) x[rows_[i]] += correction_[i];
  }

  std::unique_ptr<Smoother<T>> global_;
  std::unique_ptr<Smoother<T>> local_;
  LatticeProduct<T> coupling_;
  std::vector<int> rows_;
  Buffer<T> residual_, correction_, work_;
  std::string description_;
};

}  // namespace

std::vector<StretchedRegion> stretched_regions(
    std::span<const std::shared_ptr<const MacroMesh>> meshes, std::span<const double> stretches) {
  const double worst = global_max(meshes.front()->mesh().comm(), max_norm(stretches));
  std::vector<StretchedRegion> regions;
  for (const double bound : threshold::stretch_for_local_smoothing) {
    if (worst < threshold::stretch_margin * bound) break;
    regions.push_back(region_beyond(meshes, stretches, bound));
    regions.back().degree =
        static_cast<int>(std::min(worst, 3 * bound) / threshold::stretch_per_degree);
  }
  return regions;
}

template <class T>
std::unique_ptr<Smoother<T>> with_local_smoothing(std::unique_ptr<Smoother<T>> smoother,
                                                  const LatticeSum& matrix, double scale,
                                                  std::span<const StretchedRegion> regions) {
  if (regions.empty()) return smoother;
  return std::make_unique<LocalSmoothing<T>>(std::move(smoother), rows_in(regions[0], matrix),
                                             scale, regions);
}

template std::unique_ptr<Smoother<float>> with_local_smoothing(std::unique_ptr<Smoother<float>>,
                                                               const LatticeSum&, double,
                                                               std::span<const StretchedRegion>);
template std::unique_ptr<Smoother<double>> with_local_smoothing(std::unique_ptr<Smoother<double>>,
                                                                const LatticeSum&, double,
                                                                std::span<const StretchedRegion>);

}  // namespace terrace
