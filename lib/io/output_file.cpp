#include "io/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <random>
#include <system_error>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "io/input_file.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

namespace fs = std::filesystem;

/// Ranks send their bytes in messages of this size. A shorter one, be it empty, is a rank's last.
constexpr int message_size = 1 << 20;

std::string system_message(int code) { return std::generic_category().message(code); }

/// The path through which Linux lets an open file be linked into a folder.
std::string path_of_descriptor(int descriptor) { return text("/proc/self/fd/", descriptor); }

/// A file that vanishes with the process, even a killed one, unless it is given a name. Null where
/// the system or the file system has no such files.
std::FILE* open_unnamed([[maybe_unused]] const fs::path& folder) {
#ifdef O_TMPFILE
  const int descriptor = ::open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
  if (descriptor < 0) return nullptr;
  const bool can_be_named = access(path_of_descriptor(descriptor).c_str(), F_OK) == 0;
  if (std::FILE* stream = can_be_named ? fdopen(descriptor, "wb") : nullptr) return stream;
  ::close(descriptor);
#endif
  return nullptr;
}

}  // namespace

OutputFile::OutputFile(MPI_Comm comm, std::string path) : comm_(comm), path_(std::move(path)) {
  collectively(comm, [&] {
    if (rank_of(comm) == 0) open();
  });
  // Our messages must not meet the caller's.
  MPI_Comm_dup(comm, &comm_);
}

OutputFile::~OutputFile() {
  if (stream_ != nullptr) std::fclose(stream_);
  if (!temporary_.empty()) std::remove(temporary_.c_str());
  MPI_Comm_free(&comm_);
}

void OutputFile::open() {
  if (path_.empty()) fail("the name is empty");
  std::error_code error;
  const fs::file_status status = fs::status(path_, error);
  if (is_directory(status)) fail("it is a folder; name a file");
  if (exists(status) && access(path_.c_str(), W_OK) != 0) fail(system_message(errno));
  if (exists(status) && !is_regular_file(status)) {
    stream_ = std::fopen(path_.c_str(), "wb");
  } else {
    const fs::path target = fs::weakly_canonical(fs::absolute(path_, error), error);
    if (error) fail(error.message());
    if (!fs::is_directory(target.parent_path(), error)) fail("its folder does not exist");
    target_ = target;
    open_temporary();
    if (stream_ != nullptr && exists(status)) {
      fchmod(fileno(stream_), static_cast<mode_t>(status.permissions()));
    }
  }
  if (stream_ == nullptr) fail(system_message(errno));
}

void OutputFile::open_temporary() {
  const fs::path folder = fs::path(target_).parent_path();
  temporary_ = folder / text(".terrace-", std::random_device()(), ".part");
  stream_ = open_unnamed(folder);
  is_unnamed_ = stream_ != nullptr;
  if (is_unnamed_) return;
  removal_.emplace(temporary_);
  stream_ = std::fopen(temporary_.c_str(), "wbx");
}

void OutputFile::append_once(std::string_view bytes) {
  // A failure waits for the next collective step, so that the other ranks are not left sending.
  if (stream_ == nullptr || error_ != 0 || bytes.empty()) return;
  if (std::fwrite(bytes.data(), 1, bytes.size(), stream_) != bytes.size()) error_ = errno;
}

void OutputFile::append(std::string_view bytes) {
  append([&](const Put& put) { put(bytes); });
}

void OutputFile::append(const std::function<void(const Put&)>& produce) {
  const bool is_root = rank_of(comm_) == 0;
  std::string message;
  const auto send = [&] {
    if (is_root) {
      append_once(message);
    } else {
      MPI_Ssend(message.data(), static_cast<int>(message.size()), MPI_BYTE, 0, 0, comm_);
    }
    message.clear();
  };
  // A failure waits until the messages have ended, so that no rank is left waiting for one.
  std::exception_ptr failure;
  try {
    produce([&](std::string_view bytes) {
      while (!bytes.empty()) {
        const std::size_t size = std::min(bytes.size(), message_size - message.size());
        message += bytes.substr(0, size);
        bytes.remove_prefix(size);
        if (message.size() == message_size) send();
      }
    });
  } catch (...) {
    failure = std::current_exception();
  }
  send();
  if (is_root) receive_from_others();
  collectively(comm_, [&] {
    if (failure) std::rethrow_exception(failure);
    if (error_ != 0) fail(system_message(error_));
  });
}

void OutputFile::receive_from_others() {
  int size = message_size;
  std::string received;
  for (int rank = 1; rank < rank_count(comm_); rank += size < message_size ? 1 : 0) {
    MPI_Status status;
    MPI_Probe(rank, 0, comm_, &status);
    MPI_Get_count(&status, MPI_BYTE, &size);
    received.resize(size);
    MPI_Recv(received.data(), size, MPI_BYTE, rank, 0, comm_, MPI_STATUS_IGNORE);
    append_once(received);
  }
}

void OutputFile::flush() {
  collectively(comm_, [&] {
    if (stream_ != nullptr && std::fflush(stream_) != 0 && error_ == 0) error_ = errno;
    if (error_ != 0) fail(system_message(error_));
  });
}

void OutputFile::commit() {
  collectively(comm_, [&] {
    if (stream_ != nullptr) close();
  });
}

void OutputFile::close() {
  if (std::fflush(stream_) != 0 && error_ == 0) error_ = errno;
  if (is_unnamed_ && error_ == 0) {
    // A link cannot replace a file, so the temporary name is needed for a moment.
    removal_.emplace(temporary_);
    if (linkat(AT_FDCWD, path_of_descriptor(fileno(stream_)).c_str(), AT_FDCWD, temporary_.c_str(),
               AT_SYMLINK_FOLLOW) != 0) {
      error_ = errno;
    }
  }
  if (std::fclose(std::exchange(stream_, nullptr)) != 0 && error_ == 0) error_ = errno;
  if (error_ != 0) fail(system_message(error_));
  if (temporary_.empty()) return;
  if (std::rename(temporary_.c_str(), target_.c_str()) != 0) fail(system_message(errno));
  temporary_.clear();
}

void OutputFile::fail(std::string_view cause) const {
  throw InputError(text("cannot write '", path_, "': ", cause));
}

bool names_pieces(const std::string& path) { return lower_case(path).ends_with(".pvtu"); }

std::string piece_path(const std::string& path, int rank) {
  return text(path.substr(0, path.rfind('.')), "_", rank, ".vtu");
}

void require_writable(MPI_Comm comm, const std::string& path) {
  // To open and close a pipe would end it for its reader.
  std::error_code error;
  if (global_any(comm, rank_of(comm) == 0 && fs::is_fifo(path, error))) return;
  const OutputFile trial(comm, path);
  if (!names_pieces(path)) return;
  collectively(comm, [&] { require_writable(PETSC_COMM_SELF, piece_path(path, rank_of(comm))); });
}

}  // namespace terrace
