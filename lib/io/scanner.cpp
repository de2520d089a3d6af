#include "io/scanner.hpp"

#include <charconv>
#include <cmath>

namespace terrace {
namespace {

/// Control characters count too: old editors end a file with Ctrl-Z.
bool is_blank(char c) { return static_cast<unsigned char>(c) <= ' '; }

}  // namespace

std::optional<double> parse_real(std::string_view word) {
  if (const auto plain = parse_number<double>(word)) return plain;
  std::string fortran = lower_case(word);
  std::ranges::replace(fortran, 'd', 'e');
  return parse_number<double>(fortran);
}

bool Scanner::at_end() {
  while (at_ < text_.size()) {
    if (is_blank(text_[at_])) {
      ++at_;
    } else if (static_cast<unsigned char>(text_[at_]) == comment_) {
      line();
    } else {
      return false;
    }
  }
  return true;
}

std::string_view Scanner::word() {
  at_end();
  last_ = at_;
  while (at_ < text_.size() && !is_blank(text_[at_])) ++at_;
  return text_.substr(last_, at_ - last_);
}

std::string_view Scanner::line() {
  last_ = at_;
  const std::size_t end = std::min(text_.find_first_of("\r\n", at_), text_.size());
  std::string_view result = text_.substr(at_, end - at_);
  at_ = std::min(end + (text_.substr(end).starts_with("\r\n") ? 2 : 1), text_.size());
  while (!result.empty() && is_blank(result.front())) result.remove_prefix(1);
  while (!result.empty() && is_blank(result.back())) result.remove_suffix(1);
  return result;
}

void Scanner::expect(std::string_view keyword) {
  const std::string_view found = word();
  if (found.empty()) fail_at_end();
  if (lower_case(found) == lower_case(keyword)) return;
  fail("expected ", keyword, " but found ", shown(found), "; is a count before it wrong?");
}

bool Scanner::ends_number(const char* next) const {
  // XML's next tag may follow without a blank.
  return next == text_.data() + text_.size() || is_blank(*next) || *next == '<';
}

std::int64_t Scanner::integer() {
  if (at_end()) fail_at_end();
  last_ = at_;
  std::int64_t value = 0;
  const char* first = &text_[at_] + (text_[at_] == '+' ? 1 : 0);
  const auto [next, error] = std::from_chars(first, text_.data() + text_.size(), value);
  if (error != std::errc{} || !ends_number(next)) {
    const std::string found = shown(word());
    fail("expected a whole number",
         error == std::errc::result_out_of_range ? " of at most 18 digits" : "", " but found ",
         found);
  }
  at_ = next - text_.data();
  return value;
}

double Scanner::any_real() {
  if (at_end()) fail_at_end();
  if (text_[at_] == '+') ++at_;
  last_ = at_;
  double value = 0;
  const auto [next, error] =
      std::from_chars(text_.data() + at_, text_.data() + text_.size(), value);
  if (error == std::errc{} && ends_number(next)) {
    at_ = next - text_.data();
    return value;
  }
  const std::string_view found = word();
  if (const std::optional<double> fortran = parse_real(found)) return *fortran;
  const bool has_comma = found.find(',') != std::string_view::npos;
  fail("expected a number but found ", shown(found),
       has_comma ? "; write decimals with a point, and blanks between numbers" : "");
}

double Scanner::finite(double value) const {
  if (!std::isfinite(value)) fail("the value ", value, " is not a finite number");
  return value;
}

std::size_t Scanner::plausible(std::int64_t count, std::size_t bytes,
                               std::string_view items) const {
  if (count < 0) fail("the number of ", items, " is given as ", count);
  if (static_cast<std::size_t>(count) > (rest().size() + 1) / bytes) {
    fail("the file announces ", count, " ", items, ", but has only ", rest().size(),
         " bytes left; it is cut short or damaged");
  }
  return count;
}

void Scanner::fail_at_end() const {
  file_->fail(text_.size(), "the file ends too early; it is cut short or damaged");
}

}  // namespace terrace
