#pragma once

#include <cstdio>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "io/signal_cleanup.hpp"
#include "terrace/base.hpp"

// Writing one file from all ranks, so that it appears complete or not at all.
namespace terrace {

/// A file that all ranks write through rank 0, a piece at a time, so that no rank holds the whole
/// and only rank 0 needs the file system. It takes its name only once it is complete, and a
/// program that ends before then leaves nothing behind. Every call is
/// collective, and throws InputError if the file cannot be written.
class OutputFile {
 public:
  using Put = std::function<void(std::string_view bytes)>;

  OutputFile(MPI_Comm comm, std::string path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  /// Appends rank 0's bytes alone.
  void append_once(std::string_view bytes);
  /// Appends the bytes of every rank, in the order of the ranks.
  void append(std::string_view bytes);
  /// The same for the bytes that `produce` puts, a few at a time. It must not communicate.
  void append(const std::function<void(const Put& put)>& produce);
  /// Throws now if some of the bytes could not be stored.
  void flush();
  void commit();

 private:
  void open();
  void open_temporary();
  void receive_from_others();
  void close();
  [[noreturn]] void fail(std::string_view cause) const;

  MPI_Comm comm_;
  std::string path_;
  std::string target_;     ///< The path, with links resolved.
  std::string temporary_;  ///< Empty for a device or a pipe, which is written directly.
  std::FILE* stream_ = nullptr;
  bool is_unnamed_ = false;  ///< Whether the stream's file is in no folder yet.
  std::optional<RemovalOnSignal> removal_;
  int error_ = 0;
};

/// Whether a path ends in .pvtu, in either case.
[[nodiscard]] bool names_pieces(const std::string& path);
/// The piece of a rank, beside such a file: NAME_RANK.vtu.
[[nodiscard]] std::string piece_path(const std::string& path, int rank);

template <class T>
[[nodiscard]] std::string_view bytes_of(std::span<const T> items) {
  return {reinterpret_cast<const char*>(items.data()), items.size_bytes()};
}

}  // namespace terrace
