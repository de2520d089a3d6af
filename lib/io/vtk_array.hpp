#pragma once

#include <bit>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "io/scanner.hpp"

// Decoding the data arrays of VTK's formats: text, raw or base64, and compressed or not.
namespace terrace {

struct NumberType {
  enum Kind : std::uint8_t { signed_integer, unsigned_integer, real, bit } kind = real;
  std::size_t bytes = 0;  ///< Zero for what is no number.

  /// The bytes that so many numbers take in binary.
  [[nodiscard]] std::size_t size_of(std::size_t count) const {
    return kind == bit ? (count + 7) / 8 : count * bytes;
  }
};

/// From a name of either VTK format, such as "Float64" or "unsigned_char".
[[nodiscard]] NumberType number_type(std::string_view name);

/// Where and how a VTK file stores an array. Only the arrays that are wanted are decoded.
struct VtkArray {
  enum class Encoding : std::uint8_t { text, raw, base64 };

  std::string name;
  NumberType type;
  std::size_t components = 1;
  std::size_t tuples = 0;
  std::size_t offset = 0;
  Encoding encoding = Encoding::text;
  std::endian order = std::endian::big;
  /// The width of the sizes that precede binary data in XML; zero in a legacy file.
  std::size_t header_bytes = 0;
  bool compressed = false;
  /// The file of a piece that lies apart. It overrides the `file` that the functions below are
  /// given.
  std::shared_ptr<const InputFile> own_file;
  /// If the grid has several pieces, their arrays, which make up this one. Null for a piece that
  /// lacks it.
  std::vector<std::shared_ptr<const VtkArray>> pieces;

  /// Decodes the array into doubles, which hold every index exactly.
  [[nodiscard]] std::vector<double> values(const InputFile& file) const;
  /// The file and line of a value, or of the array if it is not text.
  [[nodiscard]] std::string place(const InputFile& file, std::size_t index) const;
};

}  // namespace terrace
