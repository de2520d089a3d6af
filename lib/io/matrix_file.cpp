#include "io/matrix_file.hpp"

#include <limits>

#include "core/log.hpp"
#include "io/foreign_formats.hpp"
#include "io/scanner.hpp"

namespace terrace {
namespace {

PetscInt extent(const Scanner& in, std::int64_t size) {
  if (size < 1 || size > std::numeric_limits<PetscInt>::max()) {
    in.fail("a size of ", size, " is outside the range from 1 to ",
            std::numeric_limits<PetscInt>::max());
  }
  return static_cast<PetscInt>(size);
}

PetscInt index_from(int first, const Scanner& in, std::int64_t index, PetscInt size) {
  if (index < first || index - first >= size) {
    in.fail("the index ", index, " is outside the range from ", first, " to ", size - 1 + first);
  }
  return static_cast<PetscInt>(index - first);
}

struct MarketHeader {
  bool sparse = true;
  bool pattern = false;
  int mirror = 0;  ///< The factor from an entry to its transpose; 0 if both are stored.
};

MarketHeader read_market_header(Scanner& in) {
  const auto choose = [&](std::initializer_list<std::string_view> words) {
    const std::string word = lower_case(in.word());
    const auto* found = std::ranges::find(words, word);
    if (found != words.end()) return found - words.begin();
    if (word == "complex") in.fail("the entries are complex, and only real ones are read");
    in.fail(shown(word), " is not understood; the first line should be like ",
            "'%%MatrixMarket matrix coordinate real general'");
  };
  in.word();
  choose({"matrix"});
  MarketHeader header;
  header.sparse = choose({"coordinate", "array"}) == 0;
  header.pattern = choose({"pattern", "real", "double", "integer"}) == 0;
  const auto symmetry = choose({"skew-symmetric", "general", "symmetric", "hermitian"});
  header.mirror = std::min(static_cast<int>(symmetry) - 1, 1);
  in.line();  // The format's own reader ignores any further words too.
  return header;
}

StoredMatrix read_matrix_market(Scanner in) {
  const MarketHeader header = read_market_header(in);
  in.set_comment('%');
  StoredMatrix matrix;
  matrix.rows = extent(in, in.integer());
  matrix.columns = extent(in, in.integer());
  if (header.mirror != 0 && matrix.rows != matrix.columns) in.fail("a symmetric matrix is square");
  std::array<bool, 2> triangles{};
  const auto read_entry = [&](PetscInt row, PetscInt column) {
    const double value = header.pattern && header.sparse ? 1 : in.real();
    matrix.entries.push_back({row, column, value});
    if (header.mirror == 0 || row == column) return;
    matrix.entries.push_back({column, row, header.mirror * value});
    triangles[row < column ? 1 : 0] = true;
    if (triangles[0] && triangles[1]) {
      in.fail("a symmetric file lists one triangle, but this one has entries in both; ",
              "write 'general' in its first line");
    }
  };
  if (header.sparse) {
    const std::size_t count = in.plausible(in.integer(), 4, "entries");
    matrix.entries.reserve(header.mirror == 0 ? count : 2 * count);
    for (std::size_t k = 0; k < count; ++k) {
      const PetscInt row = index_from(1, in, in.integer(), matrix.rows);
      read_entry(row, index_from(1, in, in.integer(), matrix.columns));
    }
  } else {
    for (PetscInt column = 0; column < matrix.columns; ++column) {
      const PetscInt first = header.mirror == 0 ? 0 : column + (header.mirror < 0 ? 1 : 0);
      for (PetscInt row = first; row < matrix.rows; ++row) read_entry(row, column);
    }
  }
  if (!in.word().empty()) in.fail("there are more entries than the file announces");
  return matrix;
}

/// PETSc's files are big-endian, with the indices of the build that wrote them. MatLoad reads only
/// those of its own build, and believes every count.
class PetscReader {
 public:
  explicit PetscReader(const InputFile& file)
      : in_(file), wide_(file.contents().starts_with(std::string(4, '\0'))) {}

  [[nodiscard]] bool has_object() const {
    const std::int64_t id = class_after(0);
    return id == MAT_FILE_CLASSID || id == VEC_FILE_CLASSID;
  }

  [[nodiscard]] bool at_end() const { return in_.rest().empty(); }

  StoredMatrix object() {
    constexpr int dense = -1;
    const bool is_vector = integer() == VEC_FILE_CLASSID;
    StoredMatrix matrix;
    matrix.rows = extent(in_, integer());
    matrix.columns = is_vector ? 1 : extent(in_, integer());
    const std::int64_t count = is_vector ? dense : integer();
    if (count == dense) {
      read_dense(matrix);
    } else {
      read_sparse(matrix, in_.plausible(count, 6, "entries"));
    }
    return matrix;
  }

 private:
  /// The class of the object that starts so many bytes ahead, or zero if none does.
  [[nodiscard]] std::int64_t class_after(std::size_t bytes) const {
    constexpr std::int64_t first_class = 1211211;
    constexpr std::int64_t class_count = 32;
    if (in_.rest().size() < bytes + 8) return 0;
    PetscReader ahead(*this);
    ahead.in_.bytes(bytes);
    const std::int64_t id = ahead.integer();
    return id >= first_class && id < first_class + class_count ? id : 0;
  }

  /// The file does not state its scalar type. Their width shows in where the `count` values that
  /// follow end: at another object, or else at the end of the file.
  void require_doubles(std::size_t count) const {
    constexpr std::array<std::pair<std::size_t, std::string_view>, 5> scalars{
        {{sizeof(double), ""},
         {4, "in single precision"},
         {16, "complex, or in quadruple precision"},
         {2, "in half precision"},
         {32, "complex, in quadruple precision"}}};
    const std::size_t left = in_.rest().size();
    if (count > left) in_.fail_at_end();
    for (const bool is_last : {false, true}) {
      for (const auto& [width, name] : scalars) {
        if (is_last ? width * count != left : class_after(width * count) == 0) continue;
        if (name.empty()) return;
        in_.fail("the values take ", width, " bytes each, so they are ", name,
                 "; write the file with a PETSc whose scalars are real and of double precision");
      }
    }
    if (left < sizeof(double) * count) in_.fail_at_end();
    in_.fail("the ", count, " values are followed by bytes that are no object of PETSc's; ",
             "the file is damaged, or its scalars are not real and of double precision");
  }

  void read_dense(StoredMatrix& matrix) {
    require_doubles(static_cast<std::size_t>(matrix.rows) * matrix.columns);
    for (PetscInt row = 0; row < matrix.rows; ++row) {
      for (PetscInt column = 0; column < matrix.columns; ++column) {
        matrix.entries.push_back({row, column, real()});
      }
    }
  }

  void read_sparse(StoredMatrix& matrix, std::size_t count) {
    matrix.entries.reserve(count);
    for (PetscInt row = 0; row < matrix.rows; ++row) {
      const auto length = static_cast<std::size_t>(integer());
      if (length > count - matrix.entries.size()) in_.fail("the rows have too many entries");
      matrix.entries.insert(matrix.entries.end(), length, {row, 0, 0});
    }
    if (matrix.entries.size() != count) in_.fail("the rows have too few entries");
    for (auto& entry : matrix.entries) entry.column = index_from(0, in_, integer(), matrix.columns);
    require_doubles(count);
    for (auto& entry : matrix.entries) entry.value = real();
  }

  std::int64_t integer() {
    return wide_ ? in_.binary<std::int64_t>(std::endian::big)
                 : in_.binary<std::int32_t>(std::endian::big);
  }
  double real() { return in_.finite(in_.binary<double>(std::endian::big)); }

  Scanner in_;
  bool wide_;
};

}  // namespace

std::vector<StoredMatrix> parse_matrices(InputFile& file) {
  std::vector<StoredMatrix> objects;
  if (lower_case(Scanner(file).word()).ends_with("%matrixmarket")) {
    objects.push_back(read_matrix_market(Scanner(file)));
    return objects;
  }
  PetscReader reader(file);
  if (!reader.has_object()) {
    const std::string format = foreign_format(file);
    file.fail(0, "this is neither a Matrix Market file, which starts with %%MatrixMarket, ",
              "nor a matrix or vector in PETSc's binary format", format.empty() ? "" : ": ",
              format);
  }
  file.mark_binary(0);
  while (reader.has_object()) objects.push_back(reader.object());
  if (!reader.at_end()) {
    notice(PETSC_COMM_SELF,
           file.path() + ": reading stops at an object that is neither a matrix " + "nor a vector");
  }
  return objects;
}

}  // namespace terrace
