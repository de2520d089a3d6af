#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "core/dense.hpp"
#include "io/flatten.hpp"
#include "io/input_file.hpp"
#include "mesh/mesh_data.hpp"

// The steps from a mesh file to a mesh: each format's parser gives a StoredMesh, import_mesh picks
// its cells and groups, and build_mesh checks them.
namespace terrace {

/// A mesh as any of the formats holds it: nodes, and elements of all dimensions side by side.
class StoredMesh {
 public:
  struct Group {
    std::string name;
    std::vector<int> elements;
  };

  /// The elements of one dimension.
  struct Elements {
    std::vector<CellType> types;
    /// The vertices, then any second-order nodes in Gmsh's order; the last of those may be absent.
    std::vector<int> nodes;
    std::vector<std::uint8_t> node_counts;
    std::vector<std::size_t> places;  ///< Arguments of `describe`.
    std::map<int, Group> groups;
  };

  /// Values by the index of a node, or of an element of the highest dimension. NaN marks those that
  /// the file does not give.
  struct Data {
    bool at_nodes = false;
    std::size_t components = 0;
    std::vector<double> values;
  };

  /// One entry of Gmsh's periodic section: an entity that is the image of another.
  struct PeriodicLink {
    int dimension;
    std::size_t place;
    /// The matrix of the map, 4 by 4 and by rows, if the file gives it.
    std::vector<double> map;
    /// Nodes of the image, each followed by its original.
    std::vector<int> nodes;
  };

  /// The file must outlive the mesh.
  explicit StoredMesh(const InputFile& file);

  /// Adds an element whose nodes are indices into `nodes`, and returns its index in its dimension.
  int add(CellType type, std::span<const int> element_nodes, std::size_t place,
          std::span<const int> groups = {});

  /// Makes a node for each row of `weights`, which combines the nodes `from`, and appends its index
  /// to `indices`.
  void add_interpolated_nodes(const DenseMatrix& weights, std::span<const int> from,
                              std::vector<int>& indices);

  /// The highest dimension that has elements.
  [[nodiscard]] int dimension() const;

  std::string path;
  std::vector<Point> nodes;
  std::array<Elements, 4> elements;
  /// The dimension of the geometry that was meshed, if the file tells.
  int model_dimension = 0;
  /// Names the file and line of an element. By default a place is an offset in the file.
  std::function<std::string(std::size_t place)> describe;
  std::vector<std::string> notices;
  /// These three are filled only from a Gmsh file, and only on request.
  std::vector<PeriodicLink> periodic_links;
  std::optional<Data> data;
  std::vector<std::string> data_names;
};

/// The sections of a Gmsh file that are read besides its mesh.
struct WantedSections {
  bool periodic = false;
  /// The name of some node or element data.
  std::optional<std::string> data;
};

/// The mesh in a file of any format that is known, which its contents decide.
[[nodiscard]] StoredMesh parse_mesh(InputFile& file, const WantedSections& wanted = {});
[[nodiscard]] StoredMesh parse_gmsh(InputFile& file, const WantedSections& wanted = {});
[[nodiscard]] StoredMesh parse_medit(const InputFile& file);
[[nodiscard]] StoredMesh parse_abaqus(const InputFile& file);

/// The cells of a stored mesh, which are its elements of the highest dimension.
struct ImportedMesh {
  MeshArrays arrays;
  Axes axes{};
  std::vector<int> elements;        ///< The stored element that each cell was.
  std::vector<int> cells;           ///< The cell that each stored element became.
  std::vector<std::size_t> places;  ///< Where each stored element stands in the file.
};

/// Drops repeated cells, completes second-order ones or drops their nodes if all are straight, and
/// turns a flat mesh into the xy plane. Takes the mesh's arrays, and adds to its notices. Nodes
/// keep their indices.
[[nodiscard]] ImportedMesh import_mesh(StoredMesh& mesh);

/// A file that is read again, for its data, does not repeat its notices.
enum class Notices : std::uint8_t { given, withheld };

/// Checks the cells and builds the mesh, from the arrays of `imported`. An error about a cell
/// names its file and line. For rank 0, before scatter_mesh.
[[nodiscard]] MeshData build_mesh(const StoredMesh& stored, ImportedMesh& imported,
                                  Notices notices = Notices::given);

}  // namespace terrace
