#pragma once

#include <functional>
#include <locale>
#include <sstream>
#include <string>

#include "terrace/base.hpp"

namespace terrace {

/// A matrix with an entry that is NaN or infinite. A nonlinear solver may recover from it.
class NonFiniteMatrix : public InputError {
 public:
  using InputError::InputError;
};

/// Joins its arguments as a stream prints them, whatever the locale.
template <class... Parts>
[[nodiscard]] std::string text(const Parts&... parts) {
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  (stream << ... << parts);
  return stream.str();
}

/// "(x, y, z)", for messages.
[[nodiscard]] std::string to_string(const Point& point);

/// Runs work that does not communicate. If it throws on some ranks, all ranks throw the error of
/// the lowest of them, so that none is left waiting in the next collective call.
void collectively(MPI_Comm comm, const std::function<void()>& local_work);

}  // namespace terrace
