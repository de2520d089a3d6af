#include "io/input_file.hpp"

#include <iconv.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <memory>
#include <optional>
#include <system_error>

#include "core/machine.hpp"

namespace terrace {
namespace {

std::optional<std::string> convert_to_utf8(std::string_view bytes, const char* encoding) {
  std::string result(2 * bytes.size(), '\0');
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  char* in = const_cast<char*>(bytes.data());  // iconv only reads it.
  char* out = result.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = result.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left > 0) return std::nullopt;
  result.resize(result.size() - out_left);
  return result;
}

constexpr std::string_view gzip_mark = "\x1F\x8B";

/// Unpacks all members of a gzip file, of which bgzip and cat make several.
std::string gunzip(std::string_view packed, const std::string& path) {
  constexpr int gzip_window = 16 + MAX_WBITS;
  constexpr std::size_t step = 1 << 16;
  z_stream stream{};
  if (inflateInit2(&stream, gzip_window) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_streamp)> closer(&stream, inflateEnd);
  std::string result;
  for (int status = Z_OK;
       status != Z_STREAM_END || packed.find_first_not_of('\0') < packed.size();) {
    if (status == Z_STREAM_END) inflateReset(&stream);
    const std::size_t size = result.size();
    if (size + step > result.capacity()) {
      require_memory(PETSC_COMM_SELF, 2.0 * static_cast<double>(size), "unpacking " + path);
    }
    result.resize(size + step);
    const std::size_t offered = std::min(packed.size(), step);
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));  // Only read.
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<Bytef*>(&result[size]);
    stream.avail_out = step;
    status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END) {
      throw InputError(path + ": the gzip data is cut short or damaged");
    }
    packed.remove_prefix(offered - stream.avail_in);
    result.resize(result.size() - stream.avail_out);
  }
  return result;
}

}  // namespace

InputFile::InputFile(const std::string& path) : path_(path) {
  const auto refuse = [&](const std::string& cause) {
    throw InputError(text("cannot read '", path, "': ", cause));
  };
  std::error_code error;
  const auto status = std::filesystem::status(path, error);
  if (error) refuse(error.message());
  if (is_directory(status)) refuse("it is a folder, not a file");
  if (!is_regular_file(status)) refuse("it is not a regular file");
  std::ifstream stream(path, std::ios::binary | std::ios::ate);
  const std::streamsize size = stream.tellg();
  if (!stream) refuse(std::generic_category().message(errno));
  bytes_ = Buffer<char>(size + 1);
  if (!stream.seekg(0).read(bytes_.data(), size)) refuse("reading stopped before its end");
  decode(size);
}

InputFile::InputFile(std::string name, std::string_view contents)
    : path_(std::move(name)), bytes_(contents.size() + 1) {
  std::ranges::copy(contents, bytes_.begin());
  decode(contents.size());
}

void InputFile::replace_contents(std::string_view contents) {
  bytes_ = Buffer<char>(contents.size() + 1);
  std::ranges::copy(contents, bytes_.begin());
  contents_ = {bytes_.data(), contents.size()};
}

void InputFile::decode(std::size_t size) {
  contents_ = {bytes_.data(), size};
  if (contents_.starts_with(gzip_mark)) replace_contents(gunzip(contents_, path_));
  if (contents_.starts_with("\xFF\xFE") || contents_.starts_with("\xFE\xFF")) {
    auto converted = convert_to_utf8(contents_, "UTF-16");
    if (!converted) fail(0, "the file starts as UTF-16 but is not; save it as UTF-8");
    replace_contents(*converted);
  }
  while (contents_.starts_with("\xEF\xBB\xBF")) contents_.remove_prefix(3);
  if (contents_.find_first_not_of(" \t\r\n") == std::string_view::npos) {
    fail(0, "the file is empty");
  }
}

std::string InputFile::named_path(std::string name, std::size_t offset) const {
  std::ranges::replace(name, '\\', '/');
  const std::string path = std::filesystem::path(path_).parent_path() / name;
  std::error_code error;
  for (const std::string& candidate : {path, path + ".gz"}) {
    if (std::filesystem::exists(candidate, error)) return candidate;
  }
  fail(offset, "the file '", path, "', which is named here, does not exist");
}

std::string InputFile::place(std::size_t offset) const {
  offset = std::min(offset, contents_.size());
  if (offset >= binary_from_) return text(path_, ": byte ", offset);
  const std::string_view before = contents_.substr(0, std::min(offset, contents_.size() - 1));
  const auto breaks = std::max(std::ranges::count(before, '\n'), std::ranges::count(before, '\r'));
  return text(path_, ":", breaks + 1);
}

std::string as_utf8(std::string_view name) {
  if (auto same = convert_to_utf8(name, "UTF-8")) return *same;
  return convert_to_utf8(name, "ISO-8859-1").value_or("");
}

std::string shown(std::string_view word) {
  constexpr std::size_t max_length = 40;
  std::string start(word.substr(0, max_length));
  std::ranges::replace_if(
      start, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
  return "'" + start + (word.size() > max_length ? "...'" : "'");
}

std::string lower_case(std::string_view word) {
  std::string result(word);
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return result;
}

}  // namespace terrace
