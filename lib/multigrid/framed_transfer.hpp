#pragma once

#include <cmath>
#include <memory>

#include "multigrid/level.hpp"
#include "sparse/row_layout.hpp"

namespace terrace {

/// The power of two that brings `magnitude` near one, and so changes no digit.
[[nodiscard]] inline double normaliser(double magnitude) {
  return std::isnormal(magnitude) ? std::ldexp(1.0, -std::ilogb(magnitude)) : 1;
}

/// Joins a transfer that expects the plain rows of `scale` times a matrix to that matrix's layout.
template <class T>
class LaidOutTransfer final : public LevelTransfer<T> {
 public:
  LaidOutTransfer(std::unique_ptr<LevelTransfer<T>> plain, std::shared_ptr<const RowLayout> layout,
                  double scale)
      : plain_(std::move(plain)),
        layout_(std::move(layout)),
        factor_(1 / std::sqrt(scale)),
        rows_(layout_->place.size()) {}

  void prolong_add(const T* coarse, T* fine) override {
    layout_->leave(factor_, coarse, rows_.data());
    plain_->prolong_add(rows_.data(), fine);
  }
  void restrict_to(const T* fine, T* coarse) override {
    plain_->restrict_to(fine, rows_.data());
    layout_->enter(factor_, rows_.data(), coarse);
  }

 private:
  std::unique_ptr<LevelTransfer<T>> plain_;
  std::shared_ptr<const RowLayout> layout_;
  double factor_;
  Buffer<T> rows_;
};

}  // namespace terrace
