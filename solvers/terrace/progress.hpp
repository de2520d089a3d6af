#pragma once

#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

// The line that shows the progress of a long run.
namespace terrace::program {

/// While it lives, shows the library's current step and the time on one line of the terminal.
/// A short run, or one whose standard error is no terminal, shows nothing.
class ProgressLine {
 public:
  ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

 private:
  void tick();

  std::mutex mutex_;
  std::condition_variable ended_;
  bool has_ended_ = false;
  std::string step_ = "working";
  std::thread ticker_;  ///< It calls neither MPI nor PETSc.
};

}  // namespace terrace::program
