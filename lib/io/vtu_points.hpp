#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "fem/macro_functions.hpp"
#include "io/key_order.hpp"
#include "io/vtu_pattern.hpp"

// Numbering the points of a VTU file that is being written, with memory for the macro mesh alone.
namespace terrace {

/// The points of all cells' patterns. Where cells share them, the macro mesh's vertices come first,
/// in the order of their numbers. The rest follow rank by rank, in a run for each macro edge, face
/// and cell, as the cells meet those. The sides of a periodic mesh have points of their own.
class VtuPoints {
 public:
  /// Fills `values` with the same number of values for each point of a cell's pattern.
  using Sampler = std::function<void(int cell, std::vector<double>& values)>;

  /// `comm` is the mesh's, or has this rank alone for a piece of its own. Collective on the mesh.
  VtuPoints(const MacroFunctions& source, MPI_Comm comm, int degree, bool shared);

  [[nodiscard]] GlobalIndex size() const { return size_; }
  [[nodiscard]] const VtuPattern& pattern(int cell) const {
    return *patterns_[static_cast<int>(mesh_.cell_types[cell])];
  }
  /// The file's index of each point of a cell's pattern.
  void indices(int cell, std::vector<GlobalIndex>& result) const;

  /// The values at this rank's share of the vertices that come first. Collective.
  [[nodiscard]] std::vector<double> sample_vertices(int width, const Sampler& sampler) const;
  /// Passes on the values at this rank's further points, cell after cell.
  void sample_runs(int width, const Sampler& sampler,
                   const std::function<void(std::span<const double>)>& put) const;

 private:
  struct Runs {
    Entities entities;
    std::vector<GlobalIndex> starts;
  };

  /// Calls visit(dimension, entity, points) for the runs of a cell.
  template <class Visit>
  void for_each_run(int cell, Visit visit) const;
  void number_runs(MPI_Comm comm);

  const MacroFunctions& source_;
  const MeshData& mesh_;
  std::array<std::optional<VtuPattern>, cell_type_count> patterns_;
  mutable std::array<std::optional<EntityUnknowns>, cell_type_count> by_entity_;
  std::optional<KeyOrder> vertices_;
  std::array<std::optional<Runs>, 4> runs_;  // by dimension, from one on
  GlobalIndex first_ = 0;                    // of this rank's runs
  GlobalIndex end_ = 0;
  GlobalIndex size_ = 0;
};

}  // namespace terrace
