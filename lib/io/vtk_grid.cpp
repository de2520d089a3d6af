#include "io/vtk_grid.hpp"

#include <limits>

namespace terrace {

std::optional<VtkGrid> parse_vtk(InputFile& file) {
  Scanner in(file);
  in.at_end();
  if (in.rest().starts_with('<')) return parse_vtu(file);
  if (lower_case(in.rest().substr(0, 14)) == "# vtk datafile") return parse_legacy_vtk(file);
  return std::nullopt;
}

const VtkArray* find_array(const std::vector<VtkArray>& arrays, std::string_view name) {
  const auto found = std::ranges::find(arrays, name, &VtkArray::name);
  return found == arrays.end() ? nullptr : &*found;
}

VtkCells::VtkCells(const InputFile& file, const VtkGrid& grid) {
  constexpr std::size_t limit = std::numeric_limits<int>::max();
  const auto index = [&](const VtkArray& array, std::span<const double> values, std::size_t i,
                         std::size_t end, std::string_view what) {
    if (i >= values.size()) file.fail(array.offset, "the cells need more entries than are listed");
    if (const auto found = as_index(values[i], std::min(end, limit))) return *found;
    throw InputError(text(array.place(file, i), ": there is no ", what, " ", values[i]));
  };
  const std::vector<double> codes = grid.types.values(file);
  const std::vector<double> ends =
      grid.offsets ? grid.offsets->values(file) : std::vector<double>();
  // Legacy offsets start with a zero, and those of XML do not.
  const std::size_t skipped = ends.size() > codes.size() ? 1 : 0;
  const auto end_of = [&](std::size_t cell) {
    return index(*grid.offsets, ends, cell + skipped, limit, "offset");
  };
  VtkArray sized = grid.connectivity;
  if (grid.offsets) sized.tuples = codes.empty() ? 0 : end_of(codes.size() - 1);
  const std::vector<double> entries = sized.values(file);

  connectivity_.resize(entries.size());
  cells_.reserve(codes.size());
  for (std::size_t cell = 0, start = 0; cell < codes.size(); ++cell) {
    const std::size_t count =
        grid.offsets ? end_of(cell) - start : index(sized, entries, start++, limit, "cell of size");
    const auto code = static_cast<int>(index(grid.types, codes, cell, limit, "cell type"));
    const auto [kind, is_new] = kinds_.try_emplace({code, count});
    if (is_new) kind->second = vtk_cell(code, count, grid.hexahedron_edges);
    if (!kind->second) {
      throw InputError(text(grid.types.place(file, cell), ": cell ", cell, " has VTK's type ", code,
                            " with ", static_cast<std::int64_t>(count),
                            " points, which is not read; ",
                            "divide polygons and polyhedra into standard cells"));
    }
    cells_.push_back({&*kind->second, start});
    for (const std::size_t end = start + count; start < end; ++start) {
      const std::size_t point = index(sized, entries, start, grid.points.tuples, "point");
      connectivity_[start] = static_cast<int>(point);
    }
  }
}

}  // namespace terrace
