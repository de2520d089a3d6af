#pragma once

#include <string_view>

#include "terrace/base.hpp"

// What the library tells its user while it runs: notices, progress, and timings in -log_view.
namespace terrace {

/// Tells the user something that is no error: once, on rank 0's standard error.
void notice(MPI_Comm comm, std::string_view message);

/// Announces a long step to the handler of set_progress_handler.
void report_progress(std::string_view step);

/// Times a scope as a line of PETSc's -log_view. Names start with "Terrace".
class LogEvent {
 public:
  explicit LogEvent(const char* name);
  LogEvent(const LogEvent&) = delete;
  LogEvent& operator=(const LogEvent&) = delete;
  ~LogEvent();

 private:
  PetscLogEvent event_ = 0;
};

}  // namespace terrace
