#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "core/error.hpp"
#include "io/output_file.hpp"

// The XML and the binary data of a VTU file that is being written, or of a PVTU file and its
// pieces.
namespace terrace {

/// The arrays of an unstructured grid, as raw appended data. All ranks write one file together, or,
/// if the path ends in .pvtu, each writes a piece beside that file. No file takes its name before
/// all are complete.
class VtuFile {
 public:
  /// Collective. Throws InputError if a file cannot be written.
  VtuFile(MPI_Comm comm, const std::string& path);

  [[nodiscard]] bool has_pieces() const { return master_.has_value(); }
  /// The ranks that write this rank's grid.
  [[nodiscard]] MPI_Comm comm() const { return has_pieces() ? PETSC_COMM_SELF : comm_; }

  /// `section` is FieldData, PointData, CellData, Points or Cells. `append` runs during write(), on
  /// all ranks of comm(), and must append these `tuples`.
  template <class T>
  void add(const char* section, std::string name, int components, GlobalIndex tuples,
           std::function<void(OutputFile&)> append) {
    const char* kind = std::is_floating_point_v<T> ? "Float" : std::is_signed_v<T> ? "Int" : "UInt";
    arrays_.push_back({section, std::move(name), text(kind, 8 * sizeof(T)), components, tuples,
                       sizeof(T) * components * tuples, std::move(append)});
  }

  /// Collective.
  void write(GlobalIndex points, GlobalIndex cells);

 private:
  struct Array {
    std::string_view section;
    std::string name;
    std::string type;
    int components;
    GlobalIndex tuples;
    std::uint64_t bytes;
    std::function<void(OutputFile&)> append;
    std::uint64_t offset = 0;
  };

  [[nodiscard]] std::string header(GlobalIndex points, GlobalIndex cells) const;
  [[nodiscard]] std::string list_of_pieces() const;
  void write_grid(GlobalIndex points, GlobalIndex cells);

  MPI_Comm comm_;
  std::string path_;
  std::optional<OutputFile> master_;
  std::optional<OutputFile> grid_;
  std::vector<Array> arrays_;
};

}  // namespace terrace
