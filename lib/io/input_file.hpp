#pragma once

#include <string>
#include <string_view>

#include "core/buffer.hpp"
#include "core/error.hpp"

// A file that is read whole into memory, and the helpers that name places and words of it in
// messages.
namespace terrace {

/// The contents of a file: unpacked if gzip packed them, without a byte-order mark, and in UTF-8 if
/// they were in UTF-16.
class InputFile {
 public:
  /// Throws InputError if the file cannot be read or is empty.
  explicit InputFile(const std::string& path);
  /// Contents from memory, under a name for messages.
  InputFile(std::string name, std::string_view contents);

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string_view contents() const { return contents_; }

  /// The path of a file that this one names at `offset`, or of its gzipped copy. A relative name
  /// starts from this file's folder. Throws InputError if there is no such file.
  [[nodiscard]] std::string named_path(std::string name, std::size_t offset) const;

  /// From here on, places are given in bytes, since lines mean nothing.
  void mark_binary(std::size_t offset) { binary_from_ = offset; }

  /// "path:line" or "path: byte N".
  [[nodiscard]] std::string place(std::size_t offset) const;

  template <class... Parts>
  [[noreturn]] void fail(std::size_t offset, const Parts&... cause) const {
    throw InputError(text(place(offset), ": ", cause...));
  }

 private:
  void decode(std::size_t size);
  void replace_contents(std::string_view contents);

  std::string path_;
  Buffer<char> bytes_;
  std::string_view contents_;
  std::size_t binary_from_ = std::string_view::npos;
};

/// The text itself if it is UTF-8; otherwise it is taken for Latin-1 and converted.
[[nodiscard]] std::string as_utf8(std::string_view name);

/// A word from a file as a message shows it: quoted, short and printable.
[[nodiscard]] std::string shown(std::string_view word);

[[nodiscard]] std::string lower_case(std::string_view word);

}  // namespace terrace
