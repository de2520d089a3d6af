#pragma once

#include <charconv>
#include <functional>
#include <locale>
#include <optional>
#include <sstream>
#include <string>

#include "terrace/base.hpp"

// Errors that reach all ranks together, and the conversions between numbers and text that messages
// and readers need.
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

/// The number that is the whole word, if it is one, whatever the locale.
template <class Number>
[[nodiscard]] std::optional<Number> parse_number(std::string_view word) {
  if (word.starts_with('+')) word.remove_prefix(1);
  Number number{};
  const char* end = word.data() + word.size();
  const auto [stop, error] = std::from_chars(word.data(), end, number);
  return error == std::errc() && stop == end ? std::optional(number) : std::nullopt;
}

/// "(x, y, z)", for messages.
[[nodiscard]] std::string to_string(const Point& point);

/// Runs work that does not communicate. If it throws on some ranks, all ranks throw the error of
/// the lowest of them, so that none is left waiting in the next collective call.
void collectively(MPI_Comm comm, const std::function<void()>& local_work);

}  // namespace terrace
