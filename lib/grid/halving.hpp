// The geometry of one step of coarsening, which drops some of the planes across one axis. As a rule
// those are every second one. No two of them are neighbours, so each dropped point lies in the gap
// between two kept ones.
#pragma once

#include <memory>
#include <vector>

#include "grid/stencil.hpp"

namespace terrace::grid {

/// The indices of the planes to keep, ascending from zero. `may_drop` has one entry for each plane.
///
/// Both ends of a line are kept, since a value copied from one side would not follow a rotation.
/// Where the count does not work out, two neighbours are both kept. `backwards` moves that thin
/// cell to the other end; it should alternate from level to level, or the cell would get thinner.
[[nodiscard]] std::vector<int> kept_planes(const std::vector<bool>& may_drop, bool periodic,
                                           bool backwards);

class Halving {
 public:
  /// Coarse points that follow each other in memory, and have the same gaps beside them.
  struct Piece {
    std::ptrdiff_t fine;    ///< The address of the first point on the fine grid.
    std::ptrdiff_t coarse;  ///< The same on the coarse grid.
    int length;
    bool gap_before;
    bool gap_after;
  };

  /// Each rank keeps the coarse points of its own box.
  Halving(std::shared_ptr<const Layout> fine, int axis, const std::vector<int>& kept);

  [[nodiscard]] int axis() const { return axis_; }
  [[nodiscard]] const Layout& fine() const { return *fine_; }
  [[nodiscard]] const Layout& coarse() const { return *coarse_; }
  [[nodiscard]] const std::shared_ptr<const Layout>& shared_coarse() const { return coarse_; }
  /// The neighbours in the Galerkin product of a stencil that has these.
  [[nodiscard]] Offsets coarse_offsets(const Offsets& fine) const;

  /// This rank's coarse points and, across the axis, their ghosts. Later halvings of the same
  /// transfer read those, and so need no messages of their own.
  [[nodiscard]] Box sheets() const;
  /// The same with the ghosts before them, whose gaps may hold points of this rank.
  [[nodiscard]] Box gaps() const;

  /// Calls visit(piece) for the coarse points of a box within gaps().
  template <class Visit>
  void for_each_piece(const Box& box, const Visit& visit) const {
    const int first = coarse_->reach().low[axis_];
    for_each_line(box, [&](Index point) {
      while (point[0] < box.high[0]) {
        const Kept& kept = kept_[point[axis_] - first];
        const int end = axis_ == 0 ? std::min(kept.alike_until, box.high[0]) : box.high[0];
        Index fine_point = point;
        fine_point[axis_] = kept.fine;
        visit(Piece{fine_->at()(fine_point), coarse_->at()(point), end - point[0], kept.gap_before,
                    kept.gap_after});
        point[0] = end;
      }
    });
  }

 private:
  struct Kept {
    int fine;
    int alike_until;
    bool gap_before;
    bool gap_after;
  };

  int axis_;
  std::shared_ptr<const Layout> fine_;
  std::shared_ptr<const Layout> coarse_;
  std::vector<Kept> kept_;  // For each coarse index of gaps() along the axis.
};

}  // namespace terrace::grid
