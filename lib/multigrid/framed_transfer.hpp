#pragma once

#include <cmath>
#include <memory>

#include "kernels/frame.hpp"
#include "multigrid/level.hpp"

namespace terrace {

/// The power of two that brings `magnitude` near one, and so changes no digit.
[[nodiscard]] inline double normaliser(double magnitude) {
  return std::isnormal(magnitude) ? std::ldexp(1.0, -std::ilogb(magnitude)) : 1;
}

/// Joins a transfer that expects the plain rows of `scale` times a matrix to that matrix's frame.
template <class T>
class FramedTransfer final : public LevelTransfer<T> {
 public:
  FramedTransfer(std::unique_ptr<LevelTransfer<T>> plain, std::shared_ptr<const Frame> frame,
                 double scale)
      : plain_(std::move(plain)),
        frame_(std::move(frame)),
        factor_(1 / std::sqrt(scale)),
        rows_(frame_->place.size()) {}

  void prolong_add(const T* coarse, T* fine) override {
    frame_->leave(factor_, coarse, rows_.data());
    plain_->prolong_add(rows_.data(), fine);
  }
  void restrict_to(const T* fine, T* coarse) override {
    plain_->restrict_to(fine, rows_.data());
    frame_->enter(factor_, rows_.data(), coarse);
  }

 private:
  std::unique_ptr<LevelTransfer<T>> plain_;
  std::shared_ptr<const Frame> frame_;
  double factor_;
  Buffer<T> rows_;
};

}  // namespace terrace
