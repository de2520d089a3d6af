#include <gmock/gmock.h>

#include <filesystem>

#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "io/output_file.hpp"
#include "support/scratch.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr std::string_view laplacian =
    "\xEF\xBB\xBF%%MatrixMarket matrix coordinate real symmetric\r\n% comment\r\n4 4 7\r\n"
    "1 1 2\r\n2 1 -1\r\n2 2 2\r\n3 2 -1\r\n3 3 +2.0D0\r\n4 3 -1\r\n4 4 0.1\r\n\r\n";
constexpr std::string_view ramp = "%%MatrixMarket matrix array real general (b)\n4 1\n1\n2\n3\n4\n";

/// b . A b
double energy(const LinearSystem& system) {
  Handle<Vec> product;
  check(VecDuplicate(system.rhs, product.out()));
  check(MatMult(system.matrix, system.rhs, product));
  double result = 0;
  check(VecDot(product, system.rhs, &result));
  return result;
}

TEST(ParallelSystemFiles, SurviveBothFormats) {
  const Scratch scratch;
  const LinearSystem system =
      read_system(PETSC_COMM_WORLD, scratch.write("a", laplacian), scratch.write("b", ramp));
  EXPECT_DOUBLE_EQ(energy(system), 2 + 8 + 18 + 1.6 - 2 * (2 + 6 + 12));
  for (const std::string extension : {".MTX", ".dat"}) {
    write_matrix(scratch.path("a" + extension), system.matrix);
    write_vector(scratch.path("b" + extension), system.rhs);
    EXPECT_EQ(energy(read_system(PETSC_COMM_WORLD, scratch.path("a" + extension),
                                 scratch.path("b" + extension))),
              energy(system));
  }
}

TEST(ParallelSystemFiles, AgreeWithPetscsOwnViewer) {
  const Scratch scratch;
  const LinearSystem system =
      read_system(PETSC_COMM_WORLD, scratch.write("a", laplacian), scratch.write("b", ramp));
  const std::string path = scratch.path("both");
  Handle<PetscViewer> viewer;
  check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), FILE_MODE_WRITE, viewer.out()));
  check(MatView(system.matrix, viewer));
  check(VecView(system.rhs, viewer));
  viewer = {};
  EXPECT_EQ(energy(read_system(PETSC_COMM_WORLD, path)), energy(system));

  write_matrix(path, system.matrix);
  LinearSystem loaded{.rhs = system.rhs};
  check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), FILE_MODE_READ, viewer.out()));
  check(MatCreate(PETSC_COMM_WORLD, loaded.matrix.out()));
  check(MatLoad(loaded.matrix, viewer));
  EXPECT_EQ(energy(loaded), energy(system));
}

TEST(ParallelSystemFiles, CoordinatesOfNodesGiveTheBlockSize) {
  const Scratch scratch;
  const LinearSystem system =
      read_system(PETSC_COMM_WORLD, scratch.write("a", laplacian), "",
                  scratch.write("x", "%%MatrixMarket matrix array real general\n2 2\n1 2 3 4"));
  PetscInt block_size = 0;
  check(MatGetBlockSize(system.matrix, &block_size));
  EXPECT_EQ(block_size, 2);
  EXPECT_EQ(system.dimension, 2);
  EXPECT_EQ(static_cast<Vec>(system.rhs), nullptr);
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(system.matrix, &first, &end));
  const std::vector<double> all{1, 3, 2, 4};
  EXPECT_EQ(system.coordinates, std::vector(all.begin() + first, all.begin() + end));
}

TEST(ParallelSystemFiles, MistakesAreNamedOnEveryRank) {
  const Scratch scratch;
  const std::string header = "%%MatrixMarket matrix coordinate real general\n";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "a:1: the file is empty"},
      {"1 1 1", "neither a Matrix Market"},
      {header + "2 2 99999999999\n", "a:2: the file announces 99999999999 entries"},
      {header + "2 2 2\n1 1 1\n3 1 1\n", "a:4: the index 3"},
      {header + "2 2 2\n1 1 nan\n2 2 1\n", "a:3: the value nan"},
      {header + "1 1 1\n1 1 1,5\n", "decimals with a point"},
      {header + "2000000000 2000000000 1\n1 1 1\n", "rows are empty"},
      {std::string(ramp), "square"}};
  for (const auto& mistake : cases) {
    EXPECT_THAT([&] { return read_system(PETSC_COMM_WORLD, scratch.write("a", mistake.first)); },
                ThrowsMessage<InputError>(HasSubstr(mistake.second)));
  }
}

TEST(ParallelOutputFile, ReplacesTheOldFileOnlyWhenComplete) {
  const Scratch scratch;
  const std::string path = scratch.write("result", "old");
  const std::string part(std::size_t{1} << 22, 'x');
  OutputFile(PETSC_COMM_WORLD, path).append(part);
  EXPECT_EQ(std::filesystem::file_size(path), 3);
  OutputFile file(PETSC_COMM_WORLD, path);
  file.append(part);
  file.commit();
  EXPECT_EQ(std::filesystem::file_size(path), part.size() * rank_count(PETSC_COMM_WORLD));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(scratch.path("")), {}), 1);
  EXPECT_THAT([&] { require_writable(PETSC_COMM_WORLD, scratch.path("no/u.vtu")); },
              ThrowsMessage<InputError>(HasSubstr("folder does not exist")));
}

}  // namespace
}  // namespace terrace
