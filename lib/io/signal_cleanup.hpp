// Keeps an interrupted program from leaving a temporary file behind.
#pragma once

#include <string>

namespace terrace {

/// While this lives, SIGINT, SIGTERM and SIGHUP remove a file, and then do what they did before.
/// Only the oldest of several objects has an effect.
class RemovalOnSignal {
 public:
  explicit RemovalOnSignal(std::string path);
  RemovalOnSignal(const RemovalOnSignal&) = delete;
  RemovalOnSignal& operator=(const RemovalOnSignal&) = delete;
  ~RemovalOnSignal();

 private:
  std::string path_;
};

}  // namespace terrace
