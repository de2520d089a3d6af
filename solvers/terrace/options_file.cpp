#include "options_file.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "spelling.hpp"

namespace terrace::program {
namespace {

constexpr int max_file_nesting = 8;
constexpr std::uintmax_t max_file_bytes = 1 << 20;

std::string from_utf16(std::string_view bytes) {
  const int high = bytes[0] == '\xFE' ? 0 : 1;
  std::u16string units;
  for (std::size_t i = 2; i + 1 < bytes.size(); i += 2) {
    units += static_cast<char16_t>(static_cast<unsigned char>(bytes[i + high]) << 8 |
                                   static_cast<unsigned char>(bytes[i + 1 - high]));
  }
  // A path is the standard library's one converter that is not deprecated.
  return std::filesystem::path(units).string();
}

std::string read_text(const std::string& path) {
  std::ifstream stream(path, std::ios::binary);
  std::string text(max_file_bytes + 1, '\0');
  text.resize(stream.read(text.data(), std::ssize(text)).gcount());
  if (!stream.eof()) {
    throw InputError("cannot read the options file '" + path + "': " +
                     (text.empty() ? std::generic_category().message(errno) : "it exceeds 1 MiB"));
  }
  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) text = from_utf16(text);
  if (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  return text;
}

/// Blanks part words, except within quotes; # starts a comment.
std::vector<std::string> split_words(const std::string& path, const std::string& text) {
  const std::string blanks(" \t\r\n\f\x1A\0", 7);
  std::vector<std::string> words;
  for (std::size_t at = text.find_first_not_of(blanks); at < text.size();
       at = text.find_first_not_of(blanks, at)) {
    const std::size_t line_end = text.find_first_of("\r\n", at);
    if (text[at] == '#') {
      at = line_end;
    } else if (text[at] == '"' || text[at] == '\'') {
      const std::size_t close = text.find(text[at], at + 1);
      if (close >= line_end) {
        const auto line = std::ranges::count(text.substr(0, at), '\n') + 1;
        throw InputError(path + ":" + std::to_string(line) + ": a quote is not closed");
      }
      words.push_back(text.substr(at + 1, close - at - 1));
      at = close + 1;
    } else {
      const std::size_t end = text.find_first_of(blanks + "#", at);
      words.push_back(text.substr(at, end - at));
      at = end;
    }
  }
  return words;
}

/// Appends the words, each followed by a null character.
void expand(std::span<const std::string> words, int depth, std::string& result) {
  for (auto word = words.begin(); word != words.end(); ++word) {
    const bool names_file = lower_case(*word) == "-options_file" && word + 1 != words.end();
    if (!names_file || word[1].ends_with(".yaml") || word[1].ends_with(".yml")) {
      result += *word + '\0';
      continue;
    }
    const std::string& path = *++word;
    if (depth == max_file_nesting || result.size() > max_file_bytes) {
      throw InputError(path + ": options files include each other without end");
    }
    expand(split_words(path, read_text(path)), depth + 1, result);
  }
}

}  // namespace

std::vector<std::string> expand_options_files(std::span<const std::string> words) {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  std::string packed;
  int failed = 0;
  try {
    if (rank == 0) expand(words, 0, packed);
  } catch (const std::exception& error) {
    packed = error.what();
    failed = 1;
  }
  std::array<int, 2> header{failed, static_cast<int>(packed.size())};
  MPI_Bcast(header.data(), 2, MPI_INT, 0, MPI_COMM_WORLD);
  packed.resize(header[1]);
  MPI_Bcast(packed.data(), header[1], MPI_CHAR, 0, MPI_COMM_WORLD);
  if (header[0] != 0) throw InputError(packed);
  std::vector<std::string> expanded;
  std::istringstream stream(packed);
  for (std::string word; std::getline(stream, word, '\0');) expanded.push_back(word);
  return expanded;
}

}  // namespace terrace::program
