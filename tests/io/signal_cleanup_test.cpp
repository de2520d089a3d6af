#include "io/signal_cleanup.hpp"

#include <gtest/gtest.h>

#include <csignal>
#include <filesystem>

#include "support/scratch.hpp"

namespace terrace {
namespace {

volatile std::sig_atomic_t last_signal = 0;

TEST(RemovalOnSignal, RemovesTheFileAndLeavesTheSignalToItsOwner) {
  const Scratch scratch;
  for (const int number : {SIGINT, SIGTERM}) {
    const auto earlier = std::signal(number, [](int received) { last_signal = received; });
    const std::string path = scratch.write("a.part", "half");
    { const RemovalOnSignal finished(path); }
    std::raise(number);
    EXPECT_TRUE(std::filesystem::exists(path));
    last_signal = 0;
    {
      const RemovalOnSignal removal(path);
      std::raise(number);
    }
    EXPECT_FALSE(std::filesystem::exists(path));
    EXPECT_EQ(last_signal, number);
    std::signal(number, earlier);
  }
}

}  // namespace
}  // namespace terrace
