#include <cmath>
#include <set>

#include "io/gmsh_scanner.hpp"
#include "io/node_numbers.hpp"
#include "io/stored_mesh.hpp"
#include "mesh/reference_cell.hpp"

namespace terrace {
namespace {

class GmshReader {
 public:
  GmshReader(InputFile& file, const WantedSections& wanted)
      : file_(file), wanted_(wanted), in_(file), mesh_(file) {}

  StoredMesh read() && {
    while (!in_.at_end()) {
      // Gmsh passes over any text between sections.
      const std::string_view line = in_.line();
      if (!line.starts_with('$')) continue;
      const std::string_view name = line.substr(1, line.find_first_of(" \t") - 1);
      if (read_section(name)) {
        in_.expect(text("$End", name));
      } else {
        skip_section(name);
      }
    }
    notice_a_piece();
    notice_lost_groups();
    return std::move(mesh_);
  }

 private:
  using enum GmshScanner::Version;

  /// A whole mesh that is partitioned has cells in more than one partition.
  void notice_a_piece() {
    const std::set<std::int64_t>& owners = partitions_[mesh_.dimension()];
    if (owners.size() != 1 || partition_count_ == 1) return;
    mesh_.notices.push_back(text(mesh_.path, ": this is only piece ", *owners.begin(),
                                 " of a partitioned mesh, and its cuts count as boundary; ",
                                 "for the whole, save the mesh without -part_split"));
  }

  void notice_lost_groups() {
    bool has_names = false;
    for (const StoredMesh::Elements& elements : mesh_.elements) {
      for (const auto& [number, group] : elements.groups) {
        if (!group.elements.empty()) return;
        has_names = true;
      }
    }
    if (!has_names) return;
    mesh_.notices.push_back(mesh_.path + ": the file names groups, but no element is in one, as " +
                            "after -save_all in format 2; save without it, or with -format msh41");
  }

  bool read_section(std::string_view name) {
    if (name == "MeshFormat") {
      in_.read_format(file_);
    } else if (name == "PhysicalNames") {
      read_names();
    } else if ((name == "Entities" || name == "PartitionedEntities") && in_.version() != v2) {
      read_entities(name != "Entities");
    } else if (name == "Nodes" || name == "ParametricNodes") {
      in_.version() == v2 ? read_node_list(name != "Nodes") : read_node_blocks();
    } else if (name == "Elements") {
      in_.version() == v2 ? read_element_list() : read_element_blocks();
    } else if (name == "Periodic" && wanted_.periodic) {
      read_periodic_links();
    } else if ((name == "NodeData" || name == "ElementData") && wanted_.data) {
      return read_data_section(name == "NodeData");
    } else {
      return false;
    }
    return true;
  }

  void skip_section(std::string_view name) {
    if (name == "NOD") in_.fail("Gmsh's format 1 is not read; save the mesh with -format msh41");
    if (name == "Periodic") {
      mesh_.notices.push_back(mesh_.path + ": the periodic section is ignored; its sides are " +
                              "ordinary boundaries, unless -periodic file joins them");
    }
    const std::string end = text("$End", name);
    const std::size_t length = in_.rest().find(end);
    if (length == std::string_view::npos) {
      in_.fail("the section ", shown(name), " has no end; the file is cut short or damaged");
    }
    in_.bytes(length + end.size());
  }

  void read_names() {
    for (auto left = in_.plausible(in_.integer(), 4, "names"); left > 0; --left) {
      const std::int64_t dimension = in_.integer();
      if (dimension < 0 || dimension > 3) in_.fail("a group has dimension ", dimension);
      const int number = in_.group(in_.integer());
      std::string_view name = in_.line();
      if (name.starts_with('"')) name = name.substr(1, name.rfind('"') - 1);
      mesh_.elements[dimension].groups[number].name = name;
    }
  }

  std::vector<std::int64_t> read_tags(int fields = 1) {
    std::vector<std::int64_t> tags(fields * in_.count(fields, "tags"));
    for (std::int64_t& tag : tags) tag = in_.small();
    return tags;
  }

  void read_entities(bool partitioned) {
    if (partitioned) {
      partition_count_ = in_.size();
      read_tags(2);  // Ghost entities.
    }
    std::array<std::size_t, 4> counts{};
    for (std::size_t& count : counts) count = in_.count(5, "entities");
    for (int dimension = 0; dimension < 4; ++dimension) {
      for (std::size_t i = 0; i < counts[dimension]; ++i) read_entity(dimension, partitioned);
      if (counts[dimension] > 0) mesh_.model_dimension = dimension;
    }
  }

  void read_entity(int dimension, bool partitioned) {
    auto& [groups, partitions] = entities_[{dimension, in_.small()}];
    int parent_dimension = dimension;
    if (partitioned) {
      parent_dimension = in_.dimension();
      in_.small();
      partitions = read_tags();
    }
    in_.skip_coordinates(dimension == 0 && in_.version() == v4_1 ? 3 : 6);
    for (const std::int64_t tag : read_tags()) {
      // An interface between partitions repeats the groups of the entity that it cuts.
      if (parent_dimension == dimension) groups.push_back(in_.group(tag));
    }
    if (dimension > 0) read_tags();  // Bounding entities.
  }

  /// The count of version 2, which is text even in a binary file.
  std::size_t text_count(std::string_view items) {
    const std::size_t count = in_.plausible(in_.integer(), 8, items);
    if (in_.is_binary()) in_.line();
    return count;
  }

  /// Skips the header of a section of blocks, and returns the counts of blocks and items.
  std::pair<std::size_t, std::size_t> block_counts(int fields, std::string_view items) {
    const std::size_t blocks = in_.count(4, "blocks");
    const std::size_t total = in_.count(fields, items);
    for (int i = 0; i < 2 && in_.version() == v4_1; ++i) in_.size();
    return {blocks, total};
  }

  void expect_nodes(std::size_t count) {
    numbers_.expect(count);
    mesh_.nodes.reserve(mesh_.nodes.size() + count);
  }

  void read_node_number(std::size_t index) {
    const std::int64_t number = in_.tag();
    if (!numbers_.insert(number, static_cast<int>(index))) {
      in_.fail("node ", number, " is defined twice");
    }
  }

  void read_node_list(bool parametric) {
    const std::size_t count = text_count("nodes");
    expect_nodes(count);
    for (std::size_t i = 0; i < count; ++i) {
      read_node_number(mesh_.nodes.size());
      mesh_.nodes.push_back(in_.point());
      if (!parametric) continue;
      const int dimension = in_.dimension();
      in_.small();
      in_.skip_coordinates(dimension % 3);
    }
  }

  void read_node_blocks() {
    const auto [blocks, total] = block_counts(4, "nodes");
    expect_nodes(total);
    for (std::size_t block = 0; block < blocks; ++block) {
      const int dimension = read_block_entity().first;
      // Version 4.0 has no parameters in a volume.
      const int parameters =
          in_.small() != 0 && (dimension < 3 || in_.version() == v4_1) ? dimension : 0;
      const std::size_t count = in_.count(4, "nodes");
      const bool numbers_first = in_.version() == v4_1;
      for (std::size_t i = 0; numbers_first && i < count; ++i) {
        read_node_number(mesh_.nodes.size() + i);
      }
      for (std::size_t i = 0; i < count; ++i) {
        if (!numbers_first) read_node_number(mesh_.nodes.size());
        mesh_.nodes.push_back(in_.point());
        in_.skip_coordinates(parameters);
      }
    }
  }

  std::pair<int, std::int64_t> read_block_entity() {
    if (in_.version() == v4_1) return {in_.dimension(), in_.small()};
    const std::int64_t tag = in_.small();
    return {in_.dimension(), tag};
  }

  void read_element_list() {
    for (std::size_t left = text_count("elements"); left > 0;) {
      // A binary file gives the type and the number of tags once for a run of elements.
      std::int64_t number = in_.is_binary() ? 0 : in_.small();
      const GmshElementType& type = in_.element_type();
      const std::size_t run = in_.is_binary() ? in_.small() : 1;
      if (run < 1 || run > left) in_.fail("a run of ", run, " elements exceeds their count");
      const std::size_t tags = in_.plausible(in_.small(), 2, "tags");
      for (std::size_t i = 0; i < run; ++i) {
        if (in_.is_binary()) number = in_.small();
        const int group = tags > 0 ? in_.group(in_.small()) : 0;
        for (std::size_t t = 1; t < tags; ++t) {
          constexpr std::size_t owner = 3;  // After the group, the entity and a count.
          const std::int64_t tag = in_.small();
          if (t == owner && tag > 0) partitions_[reference_cell(type.cell).dimension].insert(tag);
        }
        read_element(type, number, {&group, group == 0 ? 0U : 1U});
      }
      left -= run;
    }
  }

  void read_element_blocks() {
    for (std::size_t left = block_counts(2, "elements").first; left > 0; --left) {
      const auto entity = read_block_entity();
      const auto& [groups, partitions] = entities_[entity];
      const GmshElementType& type = in_.element_type();
      const int dimension = reference_cell(type.cell).dimension;
      if (dimension > entity.first && entity.first > 0) {
        in_.fail("Gmsh's element type ", type.code, " does not fit an entity of dimension ",
                 entity.first);
      }
      partitions_[dimension].insert(partitions.begin(), partitions.end());
      for (std::size_t i = in_.count(1 + type.nodes, "elements"); i > 0; --i) {
        read_element(type, in_.tag(), groups);
      }
    }
  }

  void read_element(const GmshElementType& type, std::int64_t element_number,
                    std::span<const int> groups) {
    const std::size_t place = in_.last_offset();
    element_nodes_.resize(type.nodes);
    for (int& node : element_nodes_) {
      const std::int64_t number = in_.tag();
      node = numbers_.find(number);
      if (node < 0) in_.fail("an element uses node ", number, ", which the file does not define");
    }
    if (type.order > 2) {
      const auto [weights, is_new] = weights_.try_emplace(type.code);
      if (is_new) weights->second = second_order_weights(type);
      const std::vector<int> all = element_nodes_;
      element_nodes_.resize(reference_cell(type.cell).vertex_count());
      mesh_.add_interpolated_nodes(weights->second, all, element_nodes_);
    }
    const int index = mesh_.add(type.cell, element_nodes_, place, groups);
    if (!wanted_.data) return;
    element_numbers_[reference_cell(type.cell).dimension].emplace(element_number, index);
  }

  /// Format 2 has this section in text even in a binary file.
  void read_periodic_links() {
    const bool is_text = in_.version() == v2;
    const auto small = [&] { return is_text ? in_.integer() : in_.small(); };
    const auto size = [&] { return is_text ? in_.integer() : in_.size(); };
    const std::int64_t links = in_.version() == v4_1 ? size() : small();
    for (std::size_t left = in_.plausible(links, 8, "periodic links"); left > 0; --left) {
      const auto dimension = static_cast<int>(small());
      StoredMesh::PeriodicLink link{dimension, in_.last_offset()};
      small();
      small();
      std::int64_t count = 0;
      bool has_map = false;
      if (in_.version() == v4_1) {
        has_map = size() != 0;
      } else if (!is_text && in_.is_binary()) {
        has_map = (count = size()) < 0;
      } else if (in_.peek_word() == "Affine") {
        has_map = !in_.word().empty();
      } else {
        count = size();
      }
      link.map.resize(has_map ? 16 : 0);
      for (double& entry : link.map) entry = is_text ? in_.any_real() : in_.any_coordinate();
      if (has_map || in_.version() == v4_1) count = size();
      link.nodes.resize(2 * in_.plausible(count, 4, "periodic nodes"));
      for (int& node : link.nodes) node = numbers_.find(is_text ? in_.integer() : in_.tag());
      mesh_.periodic_links.push_back(std::move(link));
    }
  }

  /// Returns false for data of another name. Later sections, which are further partitions or time
  /// steps, add to the earlier ones and override them.
  bool read_data_section(bool at_nodes) {
    const std::string name = read_data_name();
    if (std::ranges::count(mesh_.data_names, name) == 0) mesh_.data_names.push_back(name);
    if (name != wanted_.data) return false;
    for (auto left = in_.plausible(in_.integer(), 2, "tags"); left > 0; --left) in_.word();
    std::vector<std::int64_t> tags(in_.plausible(in_.integer(), 2, "tags"));
    for (std::int64_t& tag : tags) tag = in_.integer();
    if (tags.size() < 3 || tags[1] < 1) in_.fail("the data do not state their components");
    const std::size_t width = in_.plausible(tags[1], 2, "components");
    const std::size_t count = in_.plausible(tags[2], 2 * width, "values");
    if (in_.is_binary()) in_.line();
    const auto& elements = element_numbers_[mesh_.dimension()];
    const std::size_t size =
        at_nodes ? mesh_.nodes.size() : mesh_.elements[mesh_.dimension()].types.size();
    if (size * width > 64 * file_.contents().size()) in_.fail("the data have too many components");
    if (!mesh_.data || mesh_.data->at_nodes != at_nodes || mesh_.data->components != width) {
      mesh_.data = {at_nodes, width};
    }
    std::vector<double>& values = mesh_.data->values;
    values.resize(size * width, NAN);
    for (std::size_t i = 0; i < count; ++i) {
      const std::int64_t number = in_.small();
      const auto element = elements.find(number);
      const int index = at_nodes                    ? numbers_.find(number)
                        : element != elements.end() ? element->second
                                                    : -1;
      for (std::size_t c = 0; c < width; ++c) {
        const double value = in_.any_coordinate();
        if (index >= 0) values.at(index * width + c) = value;
      }
    }
    return true;
  }

  /// The first of a data section's strings.
  std::string read_data_name() {
    std::vector<std::string_view> strings(in_.plausible(in_.integer(), 2, "tags"));
    for (std::string_view& string : strings) {
      in_.at_end();
      string = in_.line();
      if (string.starts_with('"')) string = string.substr(1, string.rfind('"') - 1);
    }
    return strings.empty() ? std::string() : as_utf8(strings[0]);
  }

  struct Entity {
    std::vector<int> groups;
    std::vector<std::int64_t> partitions;
  };

  InputFile& file_;
  const WantedSections& wanted_;
  GmshScanner in_;
  StoredMesh mesh_;
  NodeNumbers numbers_;
  std::array<std::unordered_map<std::int64_t, int>, 4> element_numbers_;  ///< By dimension.
  std::map<std::pair<int, std::int64_t>, Entity> entities_;
  std::vector<int> element_nodes_;
  std::map<int, DenseMatrix> weights_;                ///< By element type.
  std::int64_t partition_count_ = 0;                  ///< Zero unless the file tells.
  std::array<std::set<std::int64_t>, 4> partitions_;  ///< Those with elements, by dimension.
};

}  // namespace

StoredMesh parse_gmsh(InputFile& file, const WantedSections& wanted) {
  return GmshReader(file, wanted).read();
}

}  // namespace terrace
