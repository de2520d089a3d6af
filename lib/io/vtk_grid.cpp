#include "io/vtk_grid.hpp"

#include <limits>

#include "mesh/reference_cell.hpp"

namespace terrace {
namespace {

/// The array that `find` gives in each piece, of which one at least has it.
template <class Find>
VtkArray joined_array(std::span<const VtkGrid> pieces, const VtkArray& model, Find find) {
  VtkArray joined{model.name, model.type, model.components};
  for (const VtkGrid& piece : pieces) {
    const VtkArray* part = find(piece);
    const bool fits = part != nullptr && part->components == model.components;
    joined.pieces.push_back(fits ? std::make_shared<VtkArray>(*part) : nullptr);
    joined.tuples += fits ? part->tuples : 0;
  }
  return joined;
}

/// Which cells belong to another piece, or are hidden. Empty if the piece does not say.
std::vector<bool> ghost_cells(const InputFile& file, const VtkGrid& piece) {
  constexpr unsigned duplicate_refined_or_hidden = 1 | 8 | 32;
  const VtkArray* flags = find_array(piece.cell_data, "vtkGhostType");
  const VtkArray* array = flags != nullptr ? flags : find_array(piece.cell_data, "vtkGhostLevels");
  std::vector<bool> is_ghost;
  if (array == nullptr) return is_ghost;
  for (const double value : array->values(file)) {
    const std::size_t bits = as_index(value, 256).value_or(0);
    is_ghost.push_back((flags != nullptr ? bits & duplicate_refined_or_hidden : bits) != 0);
  }
  return is_ghost;
}

/// A Lagrange cell's degree is taken from its count of nodes, which other degrees may give too.
void require_equal_degrees(const InputFile& file, const VtkArray& array,
                           std::span<const double> degrees, std::size_t cell, const VtkCell& kind) {
  const ReferenceCell& reference = reference_cell(kind.type);
  constexpr int first_lagrange_code = 68;
  if (kind.code < first_lagrange_code || reference.is_simplex() || array.components != 3) return;
  const auto of_cell = degrees.subspan(3 * cell, reference.dimension);
  if (std::ranges::min(of_cell) == std::ranges::max(of_cell)) return;
  throw InputError(text(array.place(file, 3 * cell), ": cell ", cell, " has different degrees ",
                        "along its axes, which is not read; in ParaView, apply Tessellate"));
}

std::string_view advice_on_cell(int code) {
  constexpr int first_bezier_code = 75;
  for (const int linear : {3, 5, 9, 10, 12, 13, 14}) {
    if (code == linear) return "if Gmsh wrote cells of high order here, save them as .msh";
  }
  return code >= first_bezier_code
             ? "in ParaView, apply Tessellate to Bezier cells"
             : "divide it into standard cells, in ParaView with Tetrahedralize";
}

}  // namespace

VtkGrid join_pieces(std::vector<VtkGrid> pieces) {
  VtkGrid grid;
  grid.points =
      joined_array(pieces, pieces[0].points, [](const VtkGrid& piece) { return &piece.points; });
  for (const auto data : {&VtkGrid::point_data, &VtkGrid::cell_data}) {
    for (const VtkGrid& piece : pieces) {
      for (const VtkArray& array : piece.*data) {
        if (find_array(grid.*data, array.name) != nullptr) continue;
        const auto find = [&](const VtkGrid& other) { return find_array(other.*data, array.name); };
        (grid.*data).push_back(joined_array(pieces, array, find));
      }
    }
  }
  grid.field_data = pieces[0].field_data;
  grid.point_numbers = pieces[0].point_numbers;
  grid.pieces = std::move(pieces);
  return grid;
}

std::optional<VtkGrid> parse_vtk(InputFile& file) {
  Scanner in(file);
  in.at_end();
  if (in.rest().starts_with('<') && in.rest().find("<VTKFile") != std::string_view::npos)
    return parse_vtu(file);
  if (lower_case(in.rest().substr(0, 14)) == "# vtk datafile") return parse_legacy_vtk(file);
  return std::nullopt;
}

const VtkArray* find_array(const std::vector<VtkArray>& arrays, std::string_view name) {
  const auto found = std::ranges::find(arrays, name, &VtkArray::name);
  return found == arrays.end() ? nullptr : &*found;
}

VtkCells::VtkCells(const InputFile& file, const VtkGrid& grid) {
  if (grid.pieces.empty()) add_piece(file, grid);
  for (const VtkGrid& piece : grid.pieces) add_piece(file, piece);
}

bool VtkCells::add_cell(int code, std::size_t start, std::size_t count, HexahedronEdges edges) {
  constexpr int empty = 0;
  constexpr int poly_vertex = 2;
  constexpr int triangle_strip = 6;
  if (code == empty) return true;
  // The codes 2, 4 and 6 are chains of the vertices, lines and triangles that have 1, 3 and 5.
  const bool is_chain = code >= poly_vertex && code <= triangle_strip && code % 2 == 0;
  const std::size_t size = is_chain ? code / 2 : count;
  const auto [entry, is_new] = kinds_.try_emplace({code, size, edges});
  std::optional<VtkCell>& kind = entry->second;
  if (is_new) kind = vtk_cell(is_chain ? code - 1 : code, size, edges);
  if (!kind) return false;
  for (std::size_t i = 0; i + size <= count; ++i)
    cells_.push_back({&*kind, start + i, source_count_});
  return true;
}

void VtkCells::add_piece(const InputFile& file, const VtkGrid& piece) {
  constexpr std::size_t limit = std::numeric_limits<int>::max();
  const auto index = [&](const VtkArray& array, std::span<const double> values, std::size_t i,
                         std::size_t end, std::string_view what) {
    if (i >= values.size())
      throw InputError(array.place(file, 0) + ": the cells need more entries than are listed");
    if (const auto found = as_index(values[i], std::min(end, limit))) return *found;
    throw InputError(text(array.place(file, i), ": there is no ", what, " ", values[i]));
  };
  const std::vector<double> codes = piece.types.values(file);
  const std::vector<double> ends =
      piece.offsets ? piece.offsets->values(file) : std::vector<double>();
  // Legacy offsets start with a zero, and those of XML do not.
  const std::size_t skipped = ends.size() > codes.size() ? 1 : 0;
  const auto end_of = [&](std::size_t cell) {
    return index(*piece.offsets, ends, cell + skipped, limit, "offset");
  };
  VtkArray sized = piece.connectivity;
  if (piece.offsets) sized.tuples = codes.empty() ? 0 : end_of(codes.size() - 1);
  const std::vector<double> entries = sized.values(file);
  const std::vector<bool> is_ghost = ghost_cells(file, piece);
  const VtkArray* degree_array = find_array(piece.cell_data, "HigherOrderDegrees");
  const auto degrees = degree_array != nullptr ? degree_array->values(file) : std::vector<double>();
  if (piece.points.tuples > limit - points_before_)
    file.fail(0, "there are over ", limit, " points");

  const std::size_t first = connectivity_.size();
  connectivity_.resize(first + entries.size());
  for (std::size_t cell = 0, end = 0; cell < codes.size(); ++cell, ++source_count_) {
    const std::size_t count =
        piece.offsets ? end_of(cell) - end : index(sized, entries, end++, limit, "cell of size");
    const std::size_t start = end;
    for (; end - start < count; ++end) {
      const std::size_t point = index(sized, entries, end, piece.points.tuples, "point");
      connectivity_[first + end] = static_cast<int>(points_before_ + point);
    }
    const auto code = static_cast<int>(index(piece.types, codes, cell, limit, "cell type"));
    if (!is_ghost.empty() && is_ghost[cell]) {
      ++ghost_count_;
    } else if (!add_cell(code, first + start, count, piece.hexahedron_edges)) {
      throw InputError(text(piece.types.place(file, cell), ": cell ", cell, " has VTK's type ",
                            code, " with ", count, " points, which is not read; ",
                            advice_on_cell(code)));
    } else if (degree_array != nullptr && size() > 0 && source(size() - 1) == source_count_) {
      require_equal_degrees(file, *degree_array, degrees, cell, kind(size() - 1));
    }
  }
  points_before_ += piece.points.tuples;
  entries_.pieces.push_back(std::make_shared<VtkArray>(std::move(sized)));
}

}  // namespace terrace
