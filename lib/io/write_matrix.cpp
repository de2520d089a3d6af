#include <charconv>

#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "io/output_file.hpp"
#include "io/scanner.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

bool is_matrix_market(const std::string& path) { return lower_case(path).ends_with(".mtx"); }

/// A line of numbers, each with the fewest digits that give it back exactly.
template <class... Numbers>
void put_line(std::string& out, Numbers... numbers) {
  std::array<char, 32> digits{};
  ((out.append(digits.data(), std::to_chars(digits.begin(), digits.end(), numbers).ptr) += ' '),
   ...);
  out.back() = '\n';
}

template <class T>
std::string big_endian(std::vector<T> values) {
  for (T& value : values) value = in_byte_order(value, std::endian::big);
  return std::string(bytes_of<T>(values));
}

/// This rank's rows.
struct Rows {
  PetscInt first = 0;
  std::vector<PetscInt> lengths;
  std::vector<PetscInt> columns;
  std::vector<double> values;
};

Rows copy_rows(Mat matrix) {
  Rows rows;
  PetscInt end = 0;
  check(MatGetOwnershipRange(matrix, &rows.first, &end));
  for (PetscInt row = rows.first; row < end; ++row) {
    PetscInt length = 0;
    const PetscInt* columns = nullptr;
    const double* values = nullptr;
    check(MatGetRow(matrix, row, &length, &columns, &values));
    rows.lengths.push_back(length);
    rows.columns.insert(rows.columns.end(), columns, columns + length);
    rows.values.insert(rows.values.end(), values, values + length);
    check(MatRestoreRow(matrix, row, &length, &columns, &values));
  }
  return rows;
}

}  // namespace

void write_matrix(const std::string& path, Mat matrix) {
  MPI_Comm comm = comm_of(matrix);
  OutputFile file(comm, path);
  Rows rows;
  collectively(comm, [&] { rows = copy_rows(matrix); });
  PetscInt height = 0;
  PetscInt width = 0;
  check(MatGetSize(matrix, &height, &width));
  const auto entries = global_sum<GlobalIndex>(comm, std::ssize(rows.values));
  if (is_matrix_market(path)) {
    file.append_once(text("%%MatrixMarket matrix coordinate real general\n", height, " ", width,
                          " ", entries, "\n"));
    std::string lines;
    std::size_t k = 0;
    for (PetscInt row = 0; row < rows.lengths.size(); ++row) {
      for (const std::size_t end = k + rows.lengths[row]; k < end; ++k) {
        put_line(lines, rows.first + row + 1, rows.columns[k] + 1, rows.values[k]);
      }
    }
    file.append(lines);
  } else {
    require_indexable(static_cast<double>(entries), "entries in PETSc's binary format");
    file.append_once(
        big_endian<PetscInt>({MAT_FILE_CLASSID, height, width, static_cast<PetscInt>(entries)}));
    file.append(big_endian(std::move(rows.lengths)));
    file.append(big_endian(std::move(rows.columns)));
    file.append(big_endian(std::move(rows.values)));
  }
  file.commit();
}

void write_vector(const std::string& path, Vec vector) {
  OutputFile file(comm_of(vector), path);
  PetscInt size = 0;
  check(VecGetSize(vector, &size));
  const ReadEntries entries(vector);
  if (is_matrix_market(path)) {
    file.append_once(text("%%MatrixMarket matrix array real general\n", size, " 1\n"));
    std::string lines;
    for (const double entry : entries) put_line(lines, entry);
    file.append(lines);
  } else {
    file.append_once(big_endian<PetscInt>({VEC_FILE_CLASSID, size}));
    file.append(big_endian(std::vector(entries.begin(), entries.end())));
  }
  file.commit();
}

}  // namespace terrace
