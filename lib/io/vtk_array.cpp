#include "io/vtk_array.hpp"

#include <zlib.h>

#include <map>

namespace terrace {
namespace {

/// The bytes of an array, raw or from base64. A padded group may end anywhere, since some writers
/// encode the header apart from the data.
class ByteStream {
 public:
  ByteStream(const InputFile& file, const VtkArray& array)
      : in_(file, array.offset), array_(array) {}

  /// Valid until the next call.
  std::string_view read(std::size_t count) {
    if (array_.encoding == VtkArray::Encoding::raw) return in_.bytes(count);
    if (count > in_.rest().size() + 3) in_.fail_at_end();
    decoded_.erase(0, std::exchange(taken_, count));
    decoded_.reserve(count + 3);
    while (decoded_.size() < count) decode_group();
    return std::string_view(decoded_).substr(0, count);
  }

  std::uint64_t size() {
    const std::string_view bytes = read(array_.header_bytes);
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      const std::size_t at = array_.order == std::endian::big ? i : bytes.size() - 1 - i;
      value = value << 8 | static_cast<unsigned char>(bytes[at]);
    }
    return value;
  }

  [[nodiscard]] std::size_t left() const { return in_.rest().size(); }

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... cause) const {
    in_.file().fail(array_.offset, "the array ", shown(array_.name), " ", cause...);
  }

 private:
  void decode_group() {
    static constexpr auto digits = [] {
      constexpr std::string_view alphabet =
          "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
      std::array<int, 256> table{};
      table.fill(-1);
      for (int i = 0; i < alphabet.size(); ++i) table[static_cast<unsigned char>(alphabet[i])] = i;
      return table;
    }();
    std::uint32_t bits = 0;
    int padding = 0;
    for (int found = 0; found < 4;) {
      const auto c = static_cast<unsigned char>(in_.bytes(1)[0]);
      if (c <= ' ') continue;
      if (c == '=') {
        ++padding;
      } else if (digits[c] < 0) {
        fail(c == '<' ? "ends too early" : "is not valid base64");
      }
      bits = bits << 6 | std::max(digits[c], 0);
      ++found;
    }
    for (int i = 0; i < 3 - padding; ++i) decoded_ += static_cast<char>(bits >> (16 - 8 * i));
  }

  Scanner in_;
  const VtkArray& array_;
  std::string decoded_;
  std::size_t taken_ = 0;
};

void require_size(const ByteStream& stream, std::uint64_t found, std::size_t expected) {
  if (found != expected) stream.fail("has ", found, " bytes, but its counts call for ", expected);
}

/// The header gives the number of blocks, their size, the size of the last, and each one's size
/// in the file. Memory grows only as blocks prove sound.
std::string inflate_blocks(ByteStream& stream, std::size_t expected) {
  constexpr std::uint64_t best_ratio = 1032;  // Of the deflate format.
  const std::uint64_t blocks = stream.size();
  const std::uint64_t block_size = stream.size();
  const std::uint64_t last_size = stream.size();
  if (blocks > stream.left()) stream.fail("announces ", blocks, " blocks; the file is damaged");
  std::vector<std::uint64_t> stored_sizes(blocks);
  for (std::uint64_t& size : stored_sizes) size = stream.size();
  std::string bytes;
  for (std::uint64_t b = 0; b < blocks; ++b) {
    const std::string_view stored = stream.read(stored_sizes[b]);
    const std::uint64_t size = b + 1 == blocks && last_size > 0 ? last_size : block_size;
    if (size > expected - bytes.size() || size > best_ratio * stored.size()) {
      stream.fail("has a block of ", size, " bytes, which does not fit its counts");
    }
    bytes.resize(bytes.size() + size);
    uLongf inflated = size;
    const int status = uncompress(reinterpret_cast<Bytef*>(&bytes[bytes.size() - size]), &inflated,
                                  reinterpret_cast<const Bytef*>(stored.data()), stored.size());
    if (status != Z_OK || inflated != size) stream.fail("has damaged compressed data");
  }
  require_size(stream, bytes.size(), expected);
  return bytes;
}

template <class T>
std::vector<double> widen(std::string_view bytes, std::endian order) {
  std::vector<double> values(bytes.size() / sizeof(T));
  for (std::size_t i = 0; i < values.size(); ++i) {
    T value;
    std::memcpy(&value, &bytes[i * sizeof(T)], sizeof(T));
    values[i] = static_cast<double>(in_byte_order(value, order));
  }
  return values;
}

template <class Signed>
std::vector<double> widen_integers(std::string_view bytes, const VtkArray& array) {
  return array.type.kind == NumberType::signed_integer
             ? widen<Signed>(bytes, array.order)
             : widen<std::make_unsigned_t<Signed>>(bytes, array.order);
}

std::vector<double> unpack_bits(std::string_view bytes, std::size_t count) {
  std::vector<double> values(count);
  for (std::size_t i = 0; i < count; ++i) {
    values[i] = static_cast<unsigned char>(bytes[i / 8]) >> (7 - i % 8) & 1;
  }
  return values;
}

std::vector<double> values_of_pieces(const InputFile& file, const VtkArray& array) {
  std::vector<double> values;
  for (const auto& piece : array.pieces) {
    if (!piece) file.fail(0, "the array ", shown(array.name), " is not alike in all pieces");
    const std::vector<double> more = piece->values(file);
    values.insert(values.end(), more.begin(), more.end());
  }
  return values;
}

std::vector<double> to_doubles(std::string_view bytes, const VtkArray& array) {
  if (array.type.kind == NumberType::bit)
    return unpack_bits(bytes, array.tuples * array.components);
  const bool is_real = array.type.kind == NumberType::real;
  switch (array.type.bytes) {
    case 1:
      return widen_integers<std::int8_t>(bytes, array);
    case 2:
      return widen_integers<std::int16_t>(bytes, array);
    case 4:
      return is_real ? widen<float>(bytes, array.order)
                     : widen_integers<std::int32_t>(bytes, array);
    default:
      return is_real ? widen<double>(bytes, array.order)
                     : widen_integers<std::int64_t>(bytes, array);
  }
}

}  // namespace

NumberType number_type(std::string_view name) {
  static const std::map<std::string_view, std::size_t> widths{
      {"int8", 1},  {"char", 1},    {"int16", 2}, {"short", 2}, {"int32", 4},
      {"int", 4},   {"idtype", 4},  {"int64", 8}, {"long", 8},  {"float32", 4},
      {"float", 4}, {"float64", 8}, {"double", 8}};
  const std::string lower = lower_case(name);
  if (lower == "bit") return {NumberType::bit, 1};
  std::string_view stem = lower;
  const auto strip = [&](std::string_view prefix) {
    const bool found = stem.starts_with(prefix);
    if (found) stem.remove_prefix(prefix.size());
    return found;
  };
  for (const std::string_view prefix : {"vtktype", "vtk", "signed_"}) strip(prefix);
  const bool is_unsigned = strip("unsigned_") || strip("u");
  const auto found = widths.find(stem);
  if (found == widths.end()) return {};
  if (stem.starts_with("float") || stem == "double") return {NumberType::real, found->second};
  return {is_unsigned ? NumberType::unsigned_integer : NumberType::signed_integer, found->second};
}

std::vector<double> VtkArray::values(const InputFile& file) const {
  if (!pieces.empty()) return values_of_pieces(file, *this);
  const InputFile& source = own_file ? *own_file : file;
  ByteStream stream(source, *this);
  if (type.bytes == 0) stream.fail("does not hold numbers");
  constexpr std::size_t max_values = std::size_t{1} << 48;
  if (tuples > max_values / components) stream.fail("cannot have ", tuples, " entries");
  const std::size_t count = tuples * components;
  if (encoding == Encoding::text) {
    Scanner in(source, offset);
    std::vector<double> result(in.plausible(static_cast<std::int64_t>(count), 2, "values"));
    for (double& value : result) value = in.any_real();
    if (header_bytes > 0 && !in.word().starts_with('<')) {
      stream.fail("has more than the ", count, " values that its counts call for");
    }
    return result;
  }
  if (count == 0) return {};
  const std::size_t size = type.size_of(count);
  if (compressed) return to_doubles(inflate_blocks(stream, size), *this);
  if (header_bytes > 0) require_size(stream, stream.size(), size);
  return to_doubles(stream.read(size), *this);
}

std::string VtkArray::place(const InputFile& file, std::size_t index) const {
  for (const auto& piece : pieces) {
    const std::size_t size = piece ? piece->tuples * piece->components : 0;
    if (index < size) return piece->place(file, index);
    index -= size;
  }
  const InputFile& source = own_file ? *own_file : file;
  if (encoding != Encoding::text) return source.place(offset);
  Scanner in(source, offset);
  for (std::size_t i = 0; i <= index && !in.at_end(); ++i) in.word();
  return source.place(in.last_offset());
}

}  // namespace terrace
