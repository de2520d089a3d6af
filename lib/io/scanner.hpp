#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "io/input_file.hpp"

// The tokeniser that all readers share.
namespace terrace {

/// A value from, or for, bytes in the given order.
template <class T>
[[nodiscard]] T in_byte_order(T value, std::endian order) {
  if (order == std::endian::native) return value;
  auto bytes = std::bit_cast<std::array<char, sizeof(T)>>(value);
  std::ranges::reverse(bytes);
  return std::bit_cast<T>(bytes);
}

/// As parse_number, but Fortran's exponent letter D is understood too.
[[nodiscard]] std::optional<double> parse_real(std::string_view word);

/// Reads words, lines and numbers, in text or in binary, whatever the locale and the line ends.
/// It never leaves the file, and its errors name the place of the last thing read.
class Scanner {
 public:
  explicit Scanner(const InputFile& file, std::size_t offset = 0)
      : file_(&file), text_(file.contents()), at_(std::min(offset, text_.size())), last_(at_) {}

  [[nodiscard]] const InputFile& file() const { return *file_; }
  [[nodiscard]] std::size_t offset() const { return at_; }
  [[nodiscard]] std::size_t last_offset() const { return last_; }
  [[nodiscard]] std::string_view rest() const { return text_.substr(at_); }

  /// Skips the rest of any line from this character on, wherever it skips blanks.
  void set_comment(char marker) { comment_ = static_cast<unsigned char>(marker); }
  /// Skips blanks, and says whether the file ends there.
  bool at_end();
  /// The next word, which is empty at the end of the file.
  std::string_view word();
  [[nodiscard]] std::string_view peek_word() const { return Scanner(*this).word(); }
  /// The rest of this line, without the blanks round it.
  std::string_view line();
  void expect(std::string_view keyword);

  [[nodiscard]] std::int64_t integer();
  /// Any number, NaN and infinity too. Fortran's exponent letter D is understood.
  [[nodiscard]] double any_real();
  [[nodiscard]] double real() { return finite(any_real()); }
  [[nodiscard]] double finite(double value) const;

  /// `count`, if the rest of the file can hold so many items of at least `bytes` each. Nothing is
  /// allocated for a count that has not passed this test.
  [[nodiscard]] std::size_t plausible(std::int64_t count, std::size_t bytes,
                                      std::string_view items) const;

  std::string_view bytes(std::size_t count) {
    last_ = at_;
    if (count > text_.size() - at_) fail_at_end();
    at_ += count;
    return {text_.data() + last_, count};
  }

  template <class T>
  T binary(std::endian order) {
    T value;
    std::memcpy(&value, bytes(sizeof(T)).data(), sizeof(T));
    return in_byte_order(value, order);
  }

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... cause) const {
    file_->fail(last_, cause...);
  }
  [[noreturn]] void fail_at_end() const;

 private:
  [[nodiscard]] bool ends_number(const char* next) const;

  const InputFile* file_;
  std::string_view text_;
  std::size_t at_;
  std::size_t last_;
  int comment_ = -1;
};

}  // namespace terrace
