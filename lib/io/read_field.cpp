#include <cmath>

#include "core/algorithms.hpp"
#include "core/log.hpp"
#include "fem/nonconforming.hpp"
#include "fem/space_data.hpp"
#include "io/foreign_formats.hpp"
#include "io/stored_field.hpp"
#include "terrace/io.hpp"

namespace terrace {
namespace {

/// The parts of "terrace:unknowns:VERSION:ELEMENT:NAME".
struct UnknownsName {
  std::string_view version;
  std::string_view element;
  std::string_view field;
};

std::optional<UnknownsName> unknowns_name(std::string_view name) {
  if (!name.starts_with(own_array::unknowns)) return std::nullopt;
  name.remove_prefix(own_array::unknowns.size());
  const std::size_t first = name.find(':');
  const std::size_t second = name.find(':', first + 1);
  if (second == std::string_view::npos) return std::nullopt;
  return {
      {name.substr(0, first), name.substr(first + 1, second - first - 1), name.substr(second + 1)}};
}

VtkGrid grid_in(InputFile& file) {
  std::optional<VtkGrid> grid = parse_vtk(file);
  if (grid) return std::move(*grid);
  const std::string format = foreign_format(file);
  file.fail(0, "fields are read from VTU and legacy VTK files, and this is neither",
            format.empty() ? "" : ": ", format);
}

class FieldReader {
 public:
  FieldReader(const InputFile& file, VtkGrid grid, std::optional<Element> element, Notices notices)
      : file_(file), grid_(std::move(grid)), cells_(file_, grid_), element_(std::move(element)) {
    VtkMesh converted = vtk_mesh(file_, grid_, cells_);
    nodes_ = std::move(converted.nodes);
    ImportedMesh imported = import_mesh(converted.mesh);
    axes_ = imported.axes;
    result_.mesh = build_mesh(converted.mesh, imported, notices);
    std::vector<std::size_t> of_full_dimension;
    for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
      const int dimension = reference_cell(cells_.kind(cell).type).dimension;
      if (dimension == result_.mesh.dimension) of_full_dimension.push_back(cell);
    }
    for (const int element_index : imported.elements)
      sources_.push_back(of_full_dimension[element_index]);
  }

  StoredField read(const std::string& name) && {
    for (const VtkArray& array : grid_.cell_data) {
      if (const auto parts = unknowns_name(array.name); parts && parts->field == name) {
        read_unknowns(array, *parts);
        return std::move(result_);
      }
    }
    const VtkArray* at_points = find_array(grid_.point_data, name);
    const VtkArray* array = at_points != nullptr ? at_points : find_array(grid_.cell_data, name);
    if (array == nullptr) refuse_name(name);
    interpolate(*array, at_points != nullptr);
    return std::move(result_);
  }

 private:
  [[noreturn]] void refuse_name(const std::string& name) const {
    std::vector<std::string> names;
    for (const auto* arrays : {&grid_.point_data, &grid_.cell_data}) {
      for (const VtkArray& array : *arrays) {
        if (!array.name.starts_with(own_array::prefix)) names.push_back(array.name);
      }
    }
    refuse_field_name(file_.path(), name, names);
  }

  [[nodiscard]] std::vector<double> finite_values(const VtkArray& array) const {
    std::vector<double> values = array.values(file_);
    const auto bad = std::ranges::find_if_not(values, [](double v) { return std::isfinite(v); });
    if (bad == values.end()) return values;
    throw InputError(text(array.place(file_, bad - values.begin()), ": the field ",
                          shown(array.name), " has the value ", *bad));
  }

  /// Sets the element, and returns the largest number of unknowns on a cell.
  std::size_t choose(const Element& element) {
    result_.element = element.name();
    int stride = 0;
    for (const CellType type : result_.mesh.types)
      stride = std::max(stride, element.family().on(type).size());
    return stride;
  }

  void read_unknowns(const VtkArray& array, const UnknownsName& parts) {
    const bool has_boxes = std::ranges::any_of(
        result_.mesh.types, [](CellType type) { return !reference_cell(type).is_simplex(); });
    const bool nonparametric = parts.version == own_array::nonparametric_version && has_boxes &&
                               (parts.element == "rannacher_turek" || parts.element == "cr");
    if (parts.version != own_array::unknowns_version && !nonparametric) {
      file_.fail(array.offset, "the field is stored in version ", shown(parts.version),
                 " of the format; read it with a later Terrace");
    }
    if (element_ && element_->name() != parts.element) {
      throw InputError(text(file_.path(), ": the field '", parts.field, "' is in the element ",
                            parts.element, ", not ", element_->name()));
    }
    const std::size_t stride = choose(Element(parts.element));
    result_.parametric =
        !nonparametric && is_nonparametric_on(result_.mesh, Element(parts.element));
    if (array.components % stride != 0) {
      file_.fail(array.offset, array.components, " unknowns a cell do not fit ", parts.element);
    }
    result_.components = static_cast<int>(array.components / stride);
    const std::vector<double> values = finite_values(array);
    for (const std::size_t cell : sources_) {
      const auto of_cell =
          std::span(values).subspan(cells_.source(cell) * array.components, array.components);
      result_.unknowns.insert(result_.unknowns.end(), of_cell.begin(), of_cell.end());
    }
  }

  /// Whether points that were joined into one node have different values.
  [[nodiscard]] bool has_jumps(std::span<const double> values, std::size_t width) const {
    const double largest = max_norm(values);
    std::vector<int> first_point(std::ranges::max(nodes_) + 1, -1);
    for (int point = 0; point < nodes_.size(); ++point) {
      int& first = first_point[nodes_[point]];
      if (first < 0) first = point;
      for (std::size_t c = 0; c < width; ++c) {
        if (std::abs(values[point * width + c] - values[first * width + c]) > 1e-12 * largest)
          return true;
      }
    }
    return false;
  }

  /// The element that holds what the cells interpolate from their points.
  [[nodiscard]] Element natural_element(bool continuous) const {
    int degree = 1;
    for (const std::size_t cell : sources_) degree = std::max(degree, cells_.kind(cell).degree);
    const std::vector<CellType>& types = result_.mesh.types;
    if (types.back() == CellType::pyramid) degree = 1;
    const auto is_simplex = [](CellType type) { return reference_cell(type).is_simplex(); };
    const bool is_box = types[0] == CellType::quadrilateral || types[0] == CellType::hexahedron;
    if (continuous) return Element(text(is_box ? "q" : "p", degree));
    return Element(text(
        "dg", std::ranges::all_of(types, is_simplex) ? degree : degree * result_.mesh.dimension));
  }

  void interpolate(const VtkArray& array, bool at_points) {
    std::vector<double> values = finite_values(array);
    const std::size_t width = array.components;
    const bool continuous = at_points && !has_jumps(values, width);
    const Element element = element_    ? *element_
                            : at_points ? natural_element(continuous)
                                        : Element("dg0");
    const ElementFamily& family = element.family();
    if (!family.on(result_.mesh.types.front()).nodal &&
        family.continuity != Continuity::facet_means) {
      refuse_element(array, element, "its unknowns are not values");
    }
    if (!continuous && family.continuity != Continuity::none) {
      refuse_element(array, element, "the field jumps between cells");
    }
    const std::size_t stride = choose(element);
    result_.components = align_vectors(values, width, result_.mesh.dimension, axes_);
    result_.unknowns.resize(sources_.size() * result_.components * stride);
    std::map<const VtkCell*, DenseMatrix> matrices;
    double* out = result_.unknowns.data();
    std::vector<int> mesh_cells(sources_.size());
    for (int i = 0; i < mesh_cells.size(); ++i) mesh_cells[result_.mesh.input_cells[i]] = i;
    for (std::size_t index = 0; index < sources_.size(); ++index) {
      const std::size_t cell = sources_[index];
      const VtkCell& kind = cells_.kind(cell);
      const FiniteElement& of_cell = family.on(kind.type);
      const auto [entry, is_new] = matrices.try_emplace(&kind);
      DenseMatrix& matrix = entry->second;
      if (!of_cell.nodal) {
        const Functionals means = of_cell.functionals(result_.mesh.geometry(mesh_cells[index]));
        matrix = means.weights * kind.interpolation(means.points);
      } else if (is_new) {
        matrix = kind.interpolation(of_cell.nodes);
      }
      const std::span<const int> points = cells_.points(cell);
      for (int c = 0; c < result_.components; ++c, out += stride) {
        for (int i = 0; i < matrix.rows(); ++i) {
          if (!at_points) out[i] = values[cells_.source(cell) * width + c];
          for (int k = 0; at_points && k < points.size(); ++k)
            out[i] += matrix(i, k) * values[points[k] * width + c];
        }
      }
    }
  }

  [[noreturn]] void refuse_element(const VtkArray& array, const Element& element,
                                   std::string_view reason) const {
    throw InputError(text(file_.path(), ": the field '", array.name, "' cannot be read as ",
                          element.name(), ", since ", reason,
                          "; read it without an element, and transfer it"));
  }

  const InputFile& file_;
  VtkGrid grid_;
  VtkCells cells_;
  std::optional<Element> element_;
  std::vector<int> nodes_;
  Axes axes_{};
  std::vector<std::size_t> sources_;  ///< The grid's cell for each of the mesh's arrays.
  StoredField result_;
};

}  // namespace

StoredField stored_vtk_field(const InputFile& file, VtkGrid grid, const std::string& name,
                             const std::optional<Element>& element, Notices notices) {
  return FieldReader(file, std::move(grid), element, notices).read(name);
}

Field read_field(MPI_Comm comm, const std::string& path, const std::string& name,
                 const std::optional<Element>& element) {
  const LogEvent event("TerraceRead");
  report_progress("reading the field");
  StoredField stored;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    InputFile file(path);
    stored = stored_vtk_field(file, grid_in(file), name, element, Notices::given);
  });
  const Mesh mesh = scatter_mesh(comm, std::exchange(stored.mesh, {}));
  return scatter_field(mesh, std::move(stored));
}

}  // namespace terrace
