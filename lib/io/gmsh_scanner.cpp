#include "io/gmsh_scanner.hpp"

#include <limits>

namespace terrace {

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
  const GmshElementType* type = find_gmsh_element(code);
  if (type == nullptr) {
    fail("Gmsh's element type ", code, " is not read; divide polygons and polyhedra into ",
         "standard cells, and mesh without trihedra");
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
