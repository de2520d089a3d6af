#pragma once

#include <string>
#include <string_view>

namespace terrace {

/// A temporary folder that all ranks share, and that goes with the object. Collective.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] std::string path(std::string_view name) const;
  /// Writes a file and returns its path.
  [[nodiscard]] std::string write(std::string_view name, std::string_view contents) const;

 private:
  std::string folder_;
};

}  // namespace terrace
