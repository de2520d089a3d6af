#include "support/scratch.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "core/parallel.hpp"

namespace terrace {

Scratch::Scratch() : folder_(std::filesystem::temp_directory_path() / "terrace-XXXXXX") {
  if (rank_of(PETSC_COMM_WORLD) == 0 && mkdtemp(folder_.data()) == nullptr) std::abort();
  broadcast(PETSC_COMM_WORLD, folder_);
}

Scratch::~Scratch() {
  MPI_Barrier(PETSC_COMM_WORLD);
  std::error_code ignored;
  if (rank_of(PETSC_COMM_WORLD) == 0) std::filesystem::remove_all(folder_, ignored);
}

std::string Scratch::path(std::string_view name) const { return folder_ + "/" + std::string(name); }

std::string Scratch::write(std::string_view name, std::string_view contents) const {
  if (rank_of(PETSC_COMM_WORLD) == 0) std::ofstream(path(name), std::ios::binary) << contents;
  MPI_Barrier(PETSC_COMM_WORLD);
  return path(name);
}

}  // namespace terrace
