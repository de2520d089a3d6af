#include "io/signal_cleanup.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>

namespace terrace {
namespace {

constexpr std::array<int, 3> ending_signals{SIGINT, SIGTERM, SIGHUP};

// A signal handler can reach nothing but globals.
std::atomic<const char*> path_to_remove{nullptr};
std::array<struct sigaction, ending_signals.size()> earlier_actions;

void restore_actions() {
  for (std::size_t i = 0; i < ending_signals.size(); ++i) {
    sigaction(ending_signals[i], &earlier_actions[i], nullptr);
  }
}

void remove_and_pass_on(int signal) {
  if (const char* path = path_to_remove) unlink(path);
  restore_actions();
  std::raise(signal);
}

}  // namespace

RemovalOnSignal::RemovalOnSignal(std::string path) : path_(std::move(path)) {
  const char* none = nullptr;
  if (!path_to_remove.compare_exchange_strong(none, path_.c_str())) return;
  for (std::size_t i = 0; i < ending_signals.size(); ++i) {
    sigaction(ending_signals[i], nullptr, &earlier_actions[i]);
  }
  struct sigaction action {};
  action.sa_handler = remove_and_pass_on;
  for (std::size_t i = 0; i < ending_signals.size(); ++i) {
    if (earlier_actions[i].sa_handler != SIG_IGN) sigaction(ending_signals[i], &action, nullptr);
  }
}

RemovalOnSignal::~RemovalOnSignal() {
  if (path_to_remove != path_.c_str()) return;
  restore_actions();
  path_to_remove = nullptr;
}

}  // namespace terrace
