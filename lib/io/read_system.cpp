#include <algorithm>
#include <filesystem>

#include "core/log.hpp"
#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "io/matrix_file.hpp"
#include "io/scanner.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

/// A system on rank 0.
struct StoredSystem {
  StoredMatrix matrix;
  std::vector<double> rhs;
  std::vector<double> coordinates;
  PetscInt dimension = 0;
  PetscInt block_size = 1;
};

std::vector<StoredMatrix> read_objects(const std::string& path) {
  InputFile file(path);
  return parse_matrices(file);
}

/// All entries of the table, zeros too, row after row.
std::vector<double> dense_values(const StoredMatrix& table) {
  std::vector<double> values(static_cast<std::size_t>(table.rows) * table.columns);
  for (const auto& [row, column, value] : table.entries) {
    values[static_cast<std::size_t>(row) * table.columns + column] += value;
  }
  return values;
}

/// The option of MatLoad, which MatView also leaves in a file beside the matrix.
PetscInt stated_block_size(std::string path) {
  if (path.ends_with(".gz")) path.resize(path.size() - 3);
  constexpr const char* option = "-matload_block_size";
  PetscInt size = 1;
  std::error_code error;
  if (std::filesystem::file_size(path + ".info", error) > 0 && !error) {
    const InputFile info(path + ".info");
    for (Scanner in(info); !in.at_end();) {
      if (in.word() == option) size = static_cast<PetscInt>(in.integer());
    }
  }
  check(PetscOptionsGetInt(nullptr, nullptr, option, &size, nullptr));
  return size;
}

std::vector<double> find_rhs(const std::vector<StoredMatrix>& objects, PetscInt rows) {
  const auto found = std::ranges::find_if(objects, [&](const StoredMatrix& object) {
    return std::min(object.rows, object.columns) == 1 && object.rows * object.columns == rows;
  });
  return found == objects.end() ? std::vector<double>() : dense_values(*found);
}

void notice_unused(const std::string& path, std::size_t objects) {
  if (objects == 0) return;
  notice(PETSC_COMM_SELF, text(path, ": further matrices or vectors in the file, ", objects,
                               " in all, are not used"));
}

void read_matrix(const std::string& path, StoredSystem& system) {
  std::vector<StoredMatrix> objects = read_objects(path);
  system.matrix = std::move(objects.front());
  objects.erase(objects.begin());
  const StoredMatrix& matrix = system.matrix;
  if (matrix.rows != matrix.columns) {
    throw InputError(text(path, ": the matrix has ", matrix.rows, " rows and ", matrix.columns,
                          " columns, but a system needs a square one"));
  }
  if (matrix.entries.size() < matrix.rows) {
    throw InputError(text(path, ": the matrix has ", matrix.rows, " rows but only ",
                          matrix.entries.size(), " entries, so some rows are empty"));
  }
  system.rhs = find_rhs(objects, matrix.rows);
  notice_unused(path, objects.size() - (system.rhs.empty() ? 0 : 1));
  system.block_size = stated_block_size(path);
  if (system.block_size < 1 || matrix.rows % system.block_size != 0) {
    throw InputError(text(path, ": ", matrix.rows, " rows make no blocks of ", system.block_size));
  }
}

void read_rhs(const std::string& path, StoredSystem& system) {
  const std::vector<StoredMatrix> objects = read_objects(path);
  system.rhs = find_rhs(objects, system.matrix.rows);
  if (!system.rhs.empty()) return notice_unused(path, objects.size() - 1);
  throw InputError(text(path, ": the file holds ", objects.back().rows, " by ",
                        objects.back().columns, " values, but the matrix needs a vector of ",
                        system.matrix.rows));
}

void read_coordinates(const std::string& path, StoredSystem& system) {
  const StoredMatrix table = std::move(read_objects(path).front());
  const PetscInt rows = system.matrix.rows;
  PetscInt nodes = table.rows;
  if (table.columns == 1) {
    // A PETSc vector lists the coordinates node after node, and does not say how many each has.
    nodes = table.rows <= 3 * (rows / system.block_size) ? rows / system.block_size : rows;
  }
  system.dimension = table.columns == 1 ? table.rows / nodes : table.columns;
  if (system.dimension > 3 || table.rows % nodes != 0 || rows % nodes != 0) {
    throw InputError(text(path, ": ", table.rows, " by ", table.columns,
                          " coordinates do not fit a matrix of ", rows, " rows; give one line of ",
                          "1 to 3 coordinates for each row, or for each block of rows"));
  }
  if (nodes < rows) system.block_size = rows / nodes;
  system.coordinates = dense_values(table);
}

/// Sends rank 0's values, which are `width` for each row, to the owners of the rows.
std::vector<double> scatter(MPI_Comm comm, const std::vector<double>& values, PetscInt width,
                            const RowRanges& rows) {
  ByRank<double> messages(rank_count(comm));
  for (std::size_t i = 0; i < values.size(); ++i) {
    messages[rows.owner(static_cast<PetscInt>(i / width))].push_back(values[i]);
  }
  return std::move(exchange(comm, std::move(messages))[0]);
}

}  // namespace

LinearSystem read_system(MPI_Comm comm, const std::string& matrix, const std::string& rhs,
                         const std::string& coordinates) {
  const LogEvent event("TerraceRead");
  report_progress("reading the system");
  StoredSystem stored;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    read_matrix(matrix, stored);
    if (!rhs.empty()) read_rhs(rhs, stored);
    if (!coordinates.empty()) read_coordinates(coordinates, stored);
  });
  PetscInt size = global_max(comm, stored.matrix.rows);
  const PetscInt block_size = global_max(comm, stored.block_size);
  PetscInt local_size = PETSC_DECIDE;
  check(PetscSplitOwnershipBlock(comm, block_size, &local_size, &size));
  const RowRanges rows(comm, local_size);

  LinearSystem system;
  MatrixBuilder builder(comm, rows, rows);
  for (const auto& entry : stored.matrix.entries) builder.add(entry.row, entry.column, entry.value);
  stored.matrix.entries = {};
  system.matrix = builder.finish();
  if (block_size > 1) check(MatSetBlockSize(system.matrix, block_size));
  if (global_any(comm, !stored.rhs.empty())) {
    check(MatCreateVecs(system.matrix, nullptr, system.rhs.out()));
    std::ranges::copy(scatter(comm, stored.rhs, 1, rows), WriteEntries(system.rhs).begin());
  }
  system.dimension = static_cast<int>(global_max(comm, stored.dimension));
  if (system.dimension > 0) {
    const auto nodes =
        global_max<GlobalIndex>(comm, std::ssize(stored.coordinates) / system.dimension);
    system.coordinates = scatter(comm, stored.coordinates, system.dimension,
                                 RowRanges(comm, local_size / (size / nodes)));
  }
  return system;
}

}  // namespace terrace
