#pragma once

#include "io/gmsh_element.hpp"
#include "io/scanner.hpp"

// The numbers of a Gmsh file, in text or in binary.
namespace terrace {

/// The fields of a Gmsh file, in the encoding that its $MeshFormat section states.
class GmshScanner : public Scanner {
 public:
  enum class Version : std::uint8_t { v2, v4_0, v4_1 };

  using Scanner::Scanner;

  /// Reads the body of $MeshFormat.
  void read_format(InputFile& file);
  [[nodiscard]] Version version() const { return version_; }
  [[nodiscard]] bool is_binary() const { return is_binary_; }

  /// These three read what the format's specification calls an int, a size_t and a double.
  std::int64_t small() { return is_binary_ ? binary<std::int32_t>(order_) : integer(); }
  std::int64_t size() {
    return is_binary_ && has_wide_sizes_ ? binary<std::int64_t>(order_) : small();
  }
  double any_coordinate() { return is_binary_ ? binary<double>(order_) : any_real(); }

  /// The number of a node or an element.
  std::int64_t tag() { return version_ == Version::v4_1 ? size() : small(); }
  /// A size that counts items of at least `fields` numbers each.
  std::size_t count(int fields, std::string_view items) {
    return plausible(size(), std::size_t{2} * fields, items);
  }
  int dimension();
  /// The sign of a group's number only gives an orientation.
  int group(std::int64_t number) const;
  const GmshElementType& element_type();
  Point point();
  void skip_coordinates(int count);

 private:
  Version version_ = Version::v2;
  bool is_binary_ = false;
  bool has_wide_sizes_ = true;
  std::endian order_ = std::endian::little;
};

}  // namespace terrace
