#include "io/gmsh_scanner.hpp"

#include <limits>

namespace terrace {
namespace {

constexpr auto element_types = [] {
  using enum CellType;
  // clang-format off
  return std::to_array<GmshElementType>({
      {4, tetrahedron, 4, 1}, {2, triangle, 3, 1}, {5, hexahedron, 8, 1}, {3, quadrilateral, 4, 1},
      {1, interval, 2, 1}, {6, prism, 6, 1}, {7, pyramid, 5, 1}, {15, point, 1, 1},
      {8, interval, 3, 2}, {9, triangle, 6, 2}, {10, quadrilateral, 9, 2}, {16, quadrilateral, 8, 2},
      {11, tetrahedron, 10, 2}, {12, hexahedron, 27, 2}, {17, hexahedron, 20, 2},
      {13, prism, 18, 2}, {18, prism, 15, 2}, {14, pyramid, 14, 2}, {19, pyramid, 13, 2},
      {26, interval, 4, 3}, {27, interval, 5, 4}, {28, interval, 6, 5},
      {21, triangle, 10, 3}, {23, triangle, 15, 4}, {25, triangle, 21, 5},
      {36, quadrilateral, 16, 3}, {37, quadrilateral, 25, 4}, {38, quadrilateral, 36, 5},
      {29, tetrahedron, 20, 3}, {30, tetrahedron, 35, 4}, {31, tetrahedron, 56, 5},
      {92, hexahedron, 64, 3}, {93, hexahedron, 125, 4}, {90, prism, 40, 3}, {91, prism, 75, 4}});
  // clang-format on
}();

}  // namespace

void GmshScanner::read_format(InputFile& file) {
  const double version = real();
  if (version >= 2 && version < 3) {
    version_ = Version::v2;
  } else if (version == 4 || version == 4.1) {
    version_ = version == 4 ? Version::v4_0 : Version::v4_1;
  } else {
    fail("Gmsh's format ", version, " is not read; save the mesh with -format msh41 or msh22");
  }
  is_binary_ = integer() != 0;
  const std::int64_t data_size = integer();
  if (!is_binary_) return;
  has_wide_sizes_ = data_size == 8;
  if (!has_wide_sizes_ && (data_size != 4 || version_ != Version::v4_1)) {
    fail("a data size of ", data_size, " is not read");
  }
  line();
  file.mark_binary(offset());
  const std::int64_t one = small();
  if (one != 1 && one != 1 << 24) fail("the binary header is damaged; was it copied as text?");
  if (one != 1) order_ = std::endian::big;
}

int GmshScanner::dimension() {
  const std::int64_t value = small();
  if (value < 0 || value > 3) fail("a dimension of ", value, " is not between 0 and 3");
  return static_cast<int>(value);
}

int GmshScanner::group(std::int64_t number) const {
  constexpr int limit = std::numeric_limits<int>::max();
  if (number < -limit || number > limit) fail("the group number ", number, " exceeds ", limit);
  return std::abs(static_cast<int>(number));
}

const GmshElementType& GmshScanner::element_type() {
  const std::int64_t code = small();
  const auto* type = std::ranges::find(element_types, code, &GmshElementType::code);
  if (type == element_types.end()) {
    fail("Gmsh's element type ", code, " is not read; mesh with -order 1 or -order 2");
  }
  return *type;
}

Point GmshScanner::point() {
  return {finite(any_coordinate()), finite(any_coordinate()), finite(any_coordinate())};
}

void GmshScanner::skip_coordinates(int count) {
  for (int i = 0; i < count; ++i) any_coordinate();
}

}  // namespace terrace
