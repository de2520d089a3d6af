// What slip walls add to a matrix-free level. Inside the cycle every velocity slides along the
// walls of its level, so that the kernels need only project their results.
#pragma once

#include <memory>
#include <vector>

#include "forms/slip_walls.hpp"
#include "multigrid/level.hpp"

namespace terrace {

/// Makes the level's transfer project what it gives, in both directions.
template <class T>
void slide_transfer(Level<T>& level, const std::shared_ptr<const SlipWalls>& fine,
                    const std::shared_ptr<const SlipWalls>& coarse) {
  struct Sliding final : LevelTransfer<T> {
    void prolong_add(const T* from, T* to) override {
      plain->prolong_add(from, to);
      fine->project(to);
    }
    void restrict_to(const T* from, T* to) override {
      plain->restrict_to(from, to);
      coarse->project(to);
    }

    std::shared_ptr<LevelTransfer<T>> plain;
    std::shared_ptr<const SlipWalls> fine, coarse;
  };
  auto transfer = std::make_shared<Sliding>();
  transfer->plain = std::move(level.transfer);
  transfer->fine = fine;
  transfer->coarse = coarse;
  level.transfer = std::move(transfer);
}

/// A caller's right-hand side may have parts normal to the walls. This makes the last smoothing of
/// the finest level solve for them, where their matrix is `scale` times the `diagonal`.
template <class T>
void solve_normal_parts(Level<T>& level, const std::shared_ptr<const SlipWalls>& walls,
                        std::span<const double> diagonal, double scale) {
  struct Completing final : Smoother<T> {
    void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
      plain->smooth(pass, from_zero, b, x, work);
      if (pass == Pass::after) walls->add_normal_part(inverse, b, x.data());
    }
    [[nodiscard]] bool symmetric() const override { return plain->symmetric(); }
    void view(PetscViewer viewer) const override { plain->view(viewer); }

    std::unique_ptr<Smoother<T>> plain;
    std::shared_ptr<const SlipWalls> walls;
    std::vector<double> inverse;
  };
  auto smoother = std::make_unique<Completing>();
  smoother->plain = std::move(level.smoother);
  smoother->walls = walls;
  for (const double entry : diagonal) smoother->inverse.push_back(1 / (scale * entry));
  level.smoother = std::move(smoother);
}

}  // namespace terrace
