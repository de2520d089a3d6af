#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/error.hpp"
#include "io/output_file.hpp"

// The XML and the binary data of a VTU file that is being written.
namespace terrace {

/// Collects each rank's part of the arrays of an unstructured grid, and writes them as one piece
/// of a VTU file, with raw appended data.
class VtuFile {
 public:
  /// Collective. Throws InputError if the file cannot be written.
  VtuFile(MPI_Comm comm, const std::string& path) : comm_(comm), file_(comm, path) {}

  /// `section` is FieldData, PointData, CellData, Points or Cells. The points come in Points, and
  /// the cell types in the array "types" of Cells.
  template <class T>
  void add(const char* section, std::string name, int components, std::vector<T> values) {
    const auto owner = std::make_shared<const std::vector<T>>(std::move(values));
    const char* kind = std::is_floating_point_v<T> ? "Float" : std::is_signed_v<T> ? "Int" : "UInt";
    arrays_.push_back({section, std::move(name), text(kind, 8 * sizeof(T)), components,
                       sizeof(T) * components, bytes_of<T>(*owner), owner});
  }

  /// Collective.
  void write(GlobalIndex points, GlobalIndex cells);

 private:
  struct Array {
    std::string_view section;
    std::string name;
    std::string type;
    int components;
    std::size_t tuple_bytes;
    std::string_view bytes;
    std::shared_ptr<const void> owner;
    std::uint64_t total_bytes = 0;
    std::uint64_t offset = 0;
  };

  [[nodiscard]] std::string header(GlobalIndex points, GlobalIndex cells) const;

  MPI_Comm comm_;
  OutputFile file_;
  std::vector<Array> arrays_;
};

}  // namespace terrace
