// Meshes, functions, elements, spaces, fields and their files.
#include "bindings.hpp"
#include "terrace/plex.hpp"
#include "terrace/shapes.hpp"

namespace terrace::python {
namespace {

Mesh with_boundary(const Mesh& mesh, const py::function& projection) {
  return mesh.with_boundary([project = Callback(projection)](const Point& point, int group) {
    const py::gil_scoped_acquire lock;
    const py::object moved =
        project(from_array(point.data(), 3, py::dtype::of<double>(), 1), group);
    return py::make_tuple(moved).cast<std::vector<Point>>().at(0);
  });
}

void bind_mesh(py::module_& module) {
  Class<Mesh>(module, "Mesh")
      .static_method(
          "distribute",
          [](Communicator comm, std::optional<MeshArrays> arrays) {
            return Mesh::distribute(comm.comm, std::move(arrays).value_or(MeshArrays()));
          },
          "comm"_a, "arrays"_a)
      .static_method(
          "from_parts",
          [](Communicator comm, const MeshArrays& arrays) {
            return Mesh::from_parts(comm.comm, arrays);
          },
          "comm"_a, "arrays"_a)
      .static_method(
          "box",
          [](Communicator comm, CellType type, int cells) {
            return Mesh::box(comm.comm, type, cells);
          },
          "comm"_a, "type"_a, "cells"_a)
      .method("refined", &Mesh::refined, "times"_a = 1)
      .method(
          "joined",
          [](const Mesh& mesh, const GroupName& first, const GroupName& second) {
            return mesh.joined(first.name, second.name);
          },
          "first"_a, "second"_a)
      .method("with_boundary", with_boundary, "projection"_a)
      .method("with_smooth_boundary", &Mesh::with_smooth_boundary, "degrees"_a = 40)
      .method("comm", [](const Mesh& mesh) { return from_communicator(mesh.comm()); })
      .method("dimension", &Mesh::dimension)
      .method("local_cells", &Mesh::local_cells)
      .method("local_arrays", &Mesh::local_arrays)
      .method("summary", &Mesh::summary);

  for (const auto& [name, shape] :
       {std::pair("ball", &ball), {"cylinder", &cylinder}, {"half_torus", &half_torus}}) {
    define(
        module, name,
        [make = shape](Communicator comm, int cells) { return make(comm.comm, cells); }, "comm"_a,
        "cells"_a);
  }
  define(
      module, "cell_type",
      [](CellType type) {
        return package_attribute("_records", "CellType")(static_cast<int>(type));
      },
      "name"_a);
  define(
      module, "mesh_from_plex", [](const Handle<DM>& dm) { return mesh_from_plex(dm); }, "dm"_a);
  define(
      module, "refine",
      [](const Mesh& mesh, const std::vector<int>& marked) { return refine(mesh, marked); },
      "mesh"_a, "marked_cells"_a);
  define(module, "refinement_levels", refinement_levels, "mesh"_a);
}

py::object evaluate(const Function& function, const std::vector<Point>& points, int order) {
  const int jet = Function::jet_size(std::clamp(order, 0, function.max_order()));
  std::vector<double> values(points.size() * function.components() * jet);
  function.evaluate(points, order, values);
  return py::cast(values).attr("reshape")(points.size(), function.components(), jet);
}

Element custom_element(CellType cell, int size, int degree, const py::function& basis,
                       bool by_cell) {
  const auto on_cell = [call = Callback(basis), by_cell](int index, std::span<const Point> points,
                                                         std::span<double> values) {
    const py::gil_scoped_acquire lock;
    copy_result(by_cell ? call(index, from_points(points)) : call(from_points(points)), values);
  };
  if (by_cell) return {cell, size, degree, Element::CellBasis(on_cell)};
  return {cell, size, degree, Element::Basis(std::bind_front(on_cell, 0))};
}

void bind_functions(py::module_& module) {
  Class<Function>(module, "Function")
      .constructor([](const py::object& value,
                      std::optional<int> components) { return to_function(value, components); },
                   "value"_a = 0, "components"_a = py::none())
      .static_method("parse", Function::parse, "formula"_a)
      .static_method("of_constants", Function::of_constants, "components"_a)
      .method("uniform", &Function::uniform)
      .method("components", &Function::components)
      .method("max_order", &Function::max_order)
      .method("constant", &Function::constant)
      .method("evaluate", evaluate, "points"_a, "order"_a = 0);

  Class<Element>(module, "Element")
      .constructor([](const std::string& name) { return Element(name); }, "name"_a)
      .constructor(custom_element, "cell"_a, "size"_a, "degree"_a, "basis"_a, "by_cell"_a = false)
      .method("name", &Element::name);
}

void bind_space(py::module_& module) {
  Class<Space>(module, "Space")
      .constructor([](const Mesh& mesh, const Element& element) { return Space(mesh, element); },
                   "mesh"_a, "element"_a)
      .constructor(
          [](const Mesh& mesh, const Element& element, const std::vector<PetscInt>& unknowns,
             PetscInt size) { return Space(mesh, element, unknowns, size); },
          "mesh"_a, "element"_a, "cell_unknowns"_a, "local_size"_a)
      .method("mesh", &Space::mesh)
      .method("element", &Space::element)
      .method("size", &Space::size)
      .method("local_size", &Space::local_size)
      .method(
          "cell_unknowns",
          [](const Space& space, int cell) {
            require_cell(space.mesh(), cell);
            const std::span<const PetscInt> unknowns = space.cell_unknowns(cell);
            return std::vector(unknowns.begin(), unknowns.end());
          },
          "cell"_a)
      .method("create_vector", &Space::create_vector);

  define(
      module, "space_from_nodes",
      [](const Mesh& mesh, const Element& element, const std::vector<Point>& nodes) {
        return space_from_nodes(mesh, element, nodes);
      },
      "mesh"_a, "element"_a, "nodes"_a);
  for (const auto& [name, function] :
       {std::pair("cell_data", &cell_data), {"point_data", &point_data}}) {
    define(
        module, name,
        [make = function](const Mesh& mesh, const py::object& values,
                          std::optional<int> components) {
          const py::array array = py::module_::import("numpy").attr("asarray")(values);
          const int columns = array.ndim() == 2 ? static_cast<int>(array.shape(1)) : 1;
          return make(mesh, array.cast<std::vector<double>>(), components.value_or(columns));
        },
        "mesh"_a, "values"_a, "components"_a = py::none());
  }
  define(
      module, "error_norms",
      [](const Field& field, const Function& exact) { return error_norms(checked(field), exact); },
      "field"_a, "exact"_a);
  define(
      module, "integrals", [](const Field& field) { return integrals(checked(field)); }, "field"_a);
}

void bind_files(py::module_& module) {
  const py::tuple empty;
  define(
      module, "read_mesh",
      [](Communicator comm, const Path& path) { return read_mesh(comm.comm, path.name); }, "comm"_a,
      "path"_a);
  define(
      module, "read_periodic_mesh",
      [](Communicator comm, const Path& path) { return read_periodic_mesh(comm.comm, path.name); },
      "comm"_a, "path"_a);
  define(
      module, "read_data",
      [](const Mesh& mesh, const Path& path, const std::string& name) {
        return read_data(mesh, path.name, name);
      },
      "mesh"_a, "path"_a, "name"_a);
  define(
      module, "read_field",
      [](Communicator comm, const Path& path, const std::string& name,
         const std::optional<Element>& element) {
        return read_field(comm.comm, path.name, name, element);
      },
      "comm"_a, "path"_a, "name"_a, "element"_a = py::none());
  define(
      module, "write_vtu",
      [](const Path& path, const Mesh& mesh, const std::vector<NamedField>& fields) {
        for (const NamedField& named : fields) checked(named.field);
        write_vtu(path.name, mesh, fields);
      },
      "path"_a, "mesh"_a, "fields"_a = empty);
  define(
      module, "read_system",
      [](Communicator comm, const Path& matrix, const Path& rhs, const Path& coordinates) {
        return read_system(comm.comm, matrix.name, rhs.name, coordinates.name);
      },
      "comm"_a, "matrix"_a, "rhs"_a = "", "coordinates"_a = "");
  define(
      module, "write_matrix",
      [](const Path& path, const Handle<Mat>& matrix) { write_matrix(path.name, matrix); },
      "path"_a, "matrix"_a);
  define(
      module, "write_vector",
      [](const Path& path, const Handle<Vec>& vector) { write_vector(path.name, vector); },
      "path"_a, "vector"_a);
  define(
      module, "require_writable",
      [](Communicator comm, const Path& path) { require_writable(comm.comm, path.name); }, "comm"_a,
      "path"_a);
}

}  // namespace

void bind_spaces(py::module_& module) {
  bind_mesh(module);
  bind_functions(module);
  bind_space(module);
  bind_files(module);
}

}  // namespace terrace::python
