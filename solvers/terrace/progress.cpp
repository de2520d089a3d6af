#include "progress.hpp"

#include <unistd.h>

#include <chrono>

#include "terrace/base.hpp"

namespace terrace::program {

ProgressLine::ProgressLine() {
  int rank = 0;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  if (rank != 0 || isatty(STDERR_FILENO) == 0) return;
  set_progress_handler([this](std::string_view step) {
    const std::scoped_lock lock(mutex_);
    step_ = step;
  });
  ticker_ = std::thread(&ProgressLine::tick, this);
}

ProgressLine::~ProgressLine() {
  if (!ticker_.joinable()) return;
  set_progress_handler({});
  {
    const std::scoped_lock lock(mutex_);
    has_ended_ = true;
  }
  ended_.notify_one();
  ticker_.join();
}

void ProgressLine::tick() {
  constexpr std::chrono::milliseconds period(500);
  std::unique_lock lock(mutex_);
  int ticks = 0;
  while (!ended_.wait_for(lock, period, [&] { return has_ended_; })) {
    // The cursor returns to the start of the line, so that a monitor's output replaces it.
    if (++ticks >= 2) std::fprintf(stderr, "\033[K%d s: %s\r", ticks / 2, step_.c_str());
  }
  if (ticks >= 2) std::fputs("\033[K", stderr);
}

}  // namespace terrace::program
