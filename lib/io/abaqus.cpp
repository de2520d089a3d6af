#include <algorithm>
#include <numbers>
#include <set>

#include "core/algorithms.hpp"
#include "io/abaqus_deck.hpp"
#include "io/abaqus_element.hpp"
#include "io/abaqus_model.hpp"
#include "io/node_numbers.hpp"
#include "mesh/cell_geometry.hpp"

namespace terrace {
namespace {

using AbaqusBlocks = std::vector<const AbaqusBlock*>;

/// The keywords of a deck, by where they stand.
struct AbaqusOutline {
  explicit AbaqusOutline(const AbaqusDeck& deck) {
    AbaqusBlocks* current = &outside;
    for (const AbaqusBlock& block : deck.blocks()) {
      if (block.keyword == "part") {
        current = &parts[lower_case(block["name"])];
      } else if (block.keyword == "instance") {
        current = &instances.emplace_back();
      } else if (block.keyword == "endpart" || block.keyword == "endinstance") {
        current = &outside;
      }
      current->push_back(&block);
    }
    // A file of parts without an assembly means each of them once.
    if (!instances.empty()) return;
    for (const auto& [name, blocks] : parts) instances.push_back(blocks);
  }

  std::map<std::string, AbaqusBlocks> parts;
  std::vector<AbaqusBlocks> instances;  ///< Each starts with the keyword that names it.
  AbaqusBlocks outside;
};

class AbaqusReader {
 public:
  explicit AbaqusReader(const InputFile& file)
      : deck_(std::make_shared<AbaqusDeck>(file)), mesh_(file) {
    mesh_.describe = [deck = deck_](std::size_t offset) { return deck->place(offset); };
  }

  StoredMesh read() && {
    for (const AbaqusBlock& block : deck_->blocks()) review(block);
    const AbaqusOutline outline(*deck_);
    for (const AbaqusBlocks& instance : outline.instances) read_instance(instance, outline);
    read_scope(scopes_[""], outline.outside);
    if (elements_.empty()) {
      throw InputError(mesh_.describe(std::string::npos) + ": the file has no *ELEMENT with data");
    }
    add_abaqus_groups(elements_, sets_, mesh_);
    for (const std::string& message : notices_)
      mesh_.notices.push_back(mesh_.path + ": " + message);
    return std::move(mesh_);
  }

 private:
  struct Labels {
    NodeNumbers indices;
    std::vector<std::int64_t> all;
  };
  /// Labels and names count within an instance, or outside all of them.
  struct Scope {
    std::string name;
    Labels nodes;
    Labels elements;
    std::map<std::pair<AbaqusSet::Kind, std::string>, std::size_t> sets;

    [[nodiscard]] const Labels& labels(AbaqusSet::Kind kind) const {
      return kind == AbaqusSet::of_nodes ? nodes : elements;
    }
  };

  /// Keywords that are not read must not change the mesh unseen.
  void review(const AbaqusBlock& block) {
    const auto is_among = [&](std::initializer_list<std::string_view> keywords) {
      return std::ranges::count(keywords, block.keyword) > 0;
    };
    const bool is_polar = block.has("system") && lower_case(block["system"]) != "r";
    if (is_among({"ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import",
                  "symmetricmodelgeneration"}) ||
        (block.keyword == "system" && !block.lines.empty()) ||
        (block.keyword == "node" && is_polar)) {
      deck_->fail(block.keyword_line, shown(block.keyword_line),
                  " makes or moves nodes or elements, ",
                  "which is not read; import the file into Abaqus/CAE and write it again");
    }
    if (is_among({"tie", "mpc", "equation", "contactpair", "contact", "embeddedelement"})) {
      notices_.insert("ties, contact and other constraints are ignored, and join no parts");
    }
    for (std::size_t i = 0; block.keyword == "heading" && i < block.lines.size(); ++i) {
      is_from_meshio_ = is_from_meshio_ || block.lines[i].starts_with("written by meshio");
    }
  }

  const std::vector<AbaqusField>& fields_of(std::string_view line) {
    fields_.clear();
    AbaqusDeck::split(line, fields_);
    return fields_;
  }

  void read_instance(AbaqusBlocks blocks, const AbaqusOutline& outline) {
    const AbaqusBlock& head = *blocks[0];
    if (head.keyword == "instance") {
      const auto part = outline.parts.find(lower_case(head["part"]));
      if (part == outline.parts.end())
        deck_->fail(head.keyword_line, "there is no part ", shown(head["part"]));
      blocks.insert(blocks.begin(), part->second.begin(), part->second.end());
    }
    const auto [scope, is_new] = scopes_.try_emplace(lower_case(head["name"]));
    if (!is_new || scope->first.empty())
      deck_->fail(head.keyword_line, "this needs a name of its own");
    scope->second.name = head["name"];
    const std::size_t first_node = mesh_.nodes.size();
    read_scope(scope->second, blocks);
    for (const std::string_view line : head.lines)
      move(line, std::span(mesh_.nodes).subspan(first_node));
  }

  /// A line gives a translation, or two points of an axis and an angle in degrees.
  void move(std::string_view line, std::span<Point> nodes) {
    std::array<double, 7> values{};
    if (fields_of(line).size() > 3 && fields_.size() != values.size()) {
      deck_->fail(line, "an instance is moved by 3 numbers, and turned by 7");
    }
    for (std::size_t i = 0; i < fields_.size(); ++i) values[i] = deck_->real(fields_[i]);
    const Point first{values[0], values[1], values[2]};
    if (fields_.size() <= 3) {
      for (Point& node : nodes) node += first;
      return;
    }
    const double angle = values[6] * std::numbers::pi / 180;
    if (angle == 0) return;
    const Point along = Point{values[3], values[4], values[5]} - first;
    if (norm(along) == 0) deck_->fail(line, "the axis of the rotation has no length");
    const Point axis = (1 / norm(along)) * along;
    for (Point& node : nodes) {
      const Point sideways = cross(axis, node - first);
      node += std::sin(angle) * sideways + (1 - std::cos(angle)) * cross(axis, sideways);
    }
  }

  /// Elements and sets may stand before what they refer to.
  void read_scope(Scope& scope, const AbaqusBlocks& blocks) {
    const auto all = [&](std::string_view keyword) {
      AbaqusBlocks found = blocks;
      std::erase_if(found, [&](const AbaqusBlock* block) { return block->keyword != keyword; });
      return found;
    };
    for (const AbaqusBlock* block : all("node")) read_nodes(scope, *block);
    for (const AbaqusBlock* block : all("element")) read_elements(scope, *block);
    for (const AbaqusBlock* block : all("elset")) read_set(scope, *block, AbaqusSet::of_elements);
    for (const AbaqusBlock* block : all("nset")) read_set(scope, *block, AbaqusSet::of_nodes);
    for (const AbaqusBlock* block : all("surface")) read_surface(scope, *block);
  }

  void define(Labels& labels, AbaqusField field, std::size_t index, std::string_view what) {
    const std::int64_t label = labels.all.emplace_back(deck_->integer(field));
    if (!labels.indices.insert(label, static_cast<int>(index))) {
      deck_->fail(field, what, " ", label, " is defined twice");
    }
  }

  /// Adds to a set, which is made if it is new.
  AbaqusSet& extend(Scope& scope, AbaqusSet::Kind kind, AbaqusField name,
                    std::span<const int> members) {
    if (name.empty()) deck_->fail(name, "the set or surface has no name");
    const auto [entry, is_new] = scope.sets.try_emplace({kind, lower_case(name)}, sets_.size());
    if (is_new) sets_.push_back({kind, scope.name, std::string(name)});
    AbaqusSet& set = sets_[entry->second];
    set.members.insert(set.members.end(), members.begin(), members.end());
    return set;
  }

  void read_nodes(Scope& scope, const AbaqusBlock& block) {
    scope.nodes.indices.expect(block.lines.size());
    std::vector<int> added;
    for (const std::string_view line : block.lines) {
      if (fields_of(line).size() < 2)
        deck_->fail(line, "a node needs a label and coordinates, with commas between");
      define(scope.nodes, fields_[0], added.emplace_back(mesh_.nodes.size()), "node");
      Point& node = mesh_.nodes.emplace_back();
      for (int d = 0; d < 3 && d + 1 < fields_.size(); ++d) node[d] = deck_->real(fields_[d + 1]);
    }
    if (block.has("nset")) extend(scope, AbaqusSet::of_nodes, block["nset"], added);
  }

  AbaqusType type_of(const AbaqusBlock& block) {
    const std::optional<AbaqusType> type = abaqus_type(block["type"]);
    if (!type) {
      deck_->fail(block.keyword_line, "the element type ", shown(block["type"]), " is not read; ",
                  "name one of the same shape, such as CPS3 or C3D8, or remove these elements");
    }
    if (type->dimension == 0) notices_.insert("masses, springs and connectors are passed over");
    // meshio calls every quadrilateral CAX4P.
    if (lower_case(block["type"]).find("ax") != std::string::npos && !is_from_meshio_) {
      notices_.insert("axisymmetric elements are read as plane ones");
    }
    return *type;
  }

  /// Whether the next line belongs to the current element, after a comma that may be idle. Gmsh
  /// gives some types more nodes than their names say.
  [[nodiscard]] bool goes_on(const AbaqusType& type, std::string_view next) const {
    const bool is_a_remainder = !next.ends_with(',') && std::ranges::count(next, ',') < type.nodes;
    return fields_.size() <= type.nodes || is_a_remainder;
  }

  void read_elements(Scope& scope, const AbaqusBlock& block) {
    const AbaqusType type = type_of(block);
    scope.elements.indices.expect(block.lines.size());
    std::vector<int> added;
    std::vector<int> nodes;
    for (auto line = block.lines.begin(); line != block.lines.end();) {
      fields_of(*line++);
      while (line != block.lines.end() && line[-1].ends_with(',') && goes_on(type, *line)) {
        AbaqusDeck::split(*line++, fields_);
      }
      const std::optional<CellType> cell = type.cell(fields_.size() - 1);
      if (cell != type.cell(type.nodes) || fields_.size() <= type.nodes) {
        deck_->fail(fields_[0], "an element of the type ", shown(block["type"]), " cannot have ",
                    fields_.size() - 1, " nodes; if Gmsh wrote it, save the mesh as .msh");
      }
      define(scope.elements, fields_[0], added.emplace_back(elements_.size()), "element");
      if (type.dimension == 0) {
        elements_.push_back({*cell, 0, 0});
        continue;
      }
      nodes.clear();
      for (const AbaqusField field : std::span(fields_).subspan(1)) {
        append_label(scope, AbaqusSet::of_nodes, field, nodes);
      }
      add_element(type, *cell, nodes, deck_->offset(fields_[0]));
    }
    if (block.has("elset")) extend(scope, AbaqusSet::of_elements, block["elset"], added);
  }

  void add_element(const AbaqusType& type, CellType cell, std::vector<int>& nodes,
                   std::size_t place) {
    // Abaqus has the middle node of a line second, and meshio leaves it last.
    if (cell == CellType::interval && nodes.size() == 3 && !is_from_meshio_)
      std::swap(nodes[1], nodes[2]);
    const auto [order, is_new] = orders_.try_emplace({cell, nodes.size()});
    if (is_new) order->second = gmsh_order_of_abaqus(cell, static_cast<int>(nodes.size()));
    std::array<int, max_cell_nodes> ordered{};
    std::ranges::transform(order->second, ordered.begin(), [&](int i) { return nodes[i]; });
    // Gmsh writes a prism of 18 nodes as C3D6, and in its own order.
    if (type.nodes == 6 && nodes.size() == 18) std::ranges::copy(nodes, ordered.begin());
    const std::size_t first_node = mesh_.elements[reference_cell(cell).dimension].nodes.size();
    elements_.push_back(
        {cell, mesh_.add(cell, std::span(ordered).first(nodes.size()), place), first_node});
  }

  void append_label(const Scope& scope, AbaqusSet::Kind kind, AbaqusField field,
                    std::vector<int>& members) const {
    members.push_back(scope.labels(kind).indices.find(deck_->integer(field)));
    if (members.back() >= 0) return;
    deck_->fail(field, "the file does not define ",
                kind == AbaqusSet::of_nodes ? "node " : "element ", field);
  }

  /// Appends what a label or the name of a set stands for; either may follow "INSTANCE.". Returns
  /// the set, if it was one.
  AbaqusSet* append_members(const Scope& scope, AbaqusSet::Kind kind, AbaqusField field,
                            std::vector<int>& members) {
    if (field.empty()) return nullptr;
    if (parse_number<std::int64_t>(field)) {
      append_label(scope, kind, field, members);
      return nullptr;
    }
    if (const auto found = scope.sets.find({kind, lower_case(field)}); found != scope.sets.end()) {
      AbaqusSet& set = sets_[found->second];
      // Sets that name each other again and again must not grow without bound.
      sort_unique(set.members);
      members.insert(members.end(), set.members.begin(), set.members.end());
      return &set;
    }
    const std::size_t dot = field.rfind('.');
    if (dot == std::string_view::npos)
      deck_->fail(field, "there is no set ", shown(field), " before this line");
    return append_members(instance(field.substr(0, dot)), kind, field.substr(dot + 1), members);
  }

  [[nodiscard]] const Scope& instance(AbaqusField name) const {
    std::string key = lower_case(name);
    std::erase(key, '"');
    const auto found = scopes_.find(key);
    if (found == scopes_.end()) deck_->fail(name, "there is no instance ", shown(name));
    return found->second;
  }

  /// The line gives the first label, the last and a step. Labels that are not defined are skipped.
  void append_range(const Labels& labels, std::string_view line, std::vector<int>& members) {
    if (fields_of(line).size() < 2) deck_->fail(line, "a range needs its first and last label");
    const std::int64_t first = deck_->integer(fields_[0]);
    const std::int64_t last = deck_->integer(fields_[1]);
    const std::int64_t step =
        fields_.size() > 2 && !fields_[2].empty() ? deck_->integer(fields_[2]) : 1;
    if (first < 0 || last < first || step < 1) deck_->fail(line, "the labels of a range must rise");
    const auto append = [&](std::int64_t label) {
      const int index = labels.indices.find(label);
      if (index >= 0 && label >= first && label <= last && (label - first) % step == 0)
        members.push_back(index);
    };
    const std::int64_t steps = (last - first) / step;
    if (steps > std::ssize(labels.all)) {
      std::ranges::for_each(labels.all, append);
    } else {
      for (std::int64_t i = 0; i <= steps; ++i) append(first + i * step);
    }
  }

  [[nodiscard]] std::vector<int> nodes_of(std::span<const int> elements) const {
    std::vector<int> nodes;
    for (const int element : elements) {
      const auto [type, index, first_node] = elements_[element];
      if (type == CellType::point) continue;
      const StoredMesh::Elements& stored = mesh_.elements[reference_cell(type).dimension];
      std::copy_n(&stored.nodes[first_node], stored.node_counts[index], std::back_inserter(nodes));
    }
    return nodes;
  }

  void read_set(Scope& scope, const AbaqusBlock& block, AbaqusSet::Kind kind) {
    const Scope& source = block.has("instance") ? instance(block["instance"]) : scope;
    std::vector<int> members;
    if (kind == AbaqusSet::of_nodes && block.has("elset")) {
      append_members(source, AbaqusSet::of_elements, block["elset"], members);
      members = nodes_of(members);
    }
    for (const std::string_view line : block.lines) {
      if (block.has("generate")) {
        append_range(source.labels(kind), line, members);
      } else {
        for (const AbaqusField field : fields_of(line))
          append_members(source, kind, field, members);
      }
    }
    extend(scope, kind, block[block.keyword], members);
  }

  void read_surface(Scope& scope, const AbaqusBlock& block) {
    const std::string type = lower_case(block["type"]);
    const bool of_nodes = type == "node";
    if ((!of_nodes && !type.empty() && type != "element") || block.has("combine") ||
        block.has("crop")) {
      notices_.insert("the surface " + shown(block["name"]) +
                      " lists no faces or nodes, and makes no group");
      return;
    }
    std::vector<int> members;
    std::vector<int> facets;
    for (const std::string_view line : block.lines) {
      const AbaqusField listed = fields_of(line)[0];
      AbaqusSet* set = append_members(
          scope, of_nodes ? AbaqusSet::of_nodes : AbaqusSet::of_elements, listed, members);
      // Abaqus/CAE makes such a set for each face of a surface.
      if (set != nullptr && set->name.starts_with('_')) set->is_auxiliary = true;
      while (!of_nodes && facets.size() < members.size()) {
        facets.push_back(facet_of(members[facets.size()], fields_.size() > 1 ? fields_[1] : ""));
      }
    }
    AbaqusSet& set =
        extend(scope, of_nodes ? AbaqusSet::of_nodes : AbaqusSet::surface, block["name"], members);
    set.facets.insert(set.facets.end(), facets.begin(), facets.end());
  }

  [[nodiscard]] int facet_of(int element, AbaqusField face) const {
    const std::string lower = lower_case(face);
    if (lower.empty() || lower == "spos" || lower == "sneg") return AbaqusSet::whole;
    const CellType cell = elements_[element].type;
    const std::optional<int> facet = abaqus_facet(cell, face);
    if (!facet) deck_->fail(face, "a ", reference_cell(cell).name, " has no face ", shown(face));
    return *facet;
  }

  std::shared_ptr<const AbaqusDeck> deck_;
  StoredMesh mesh_;
  bool is_from_meshio_ = false;
  std::map<std::string, Scope> scopes_;
  std::vector<AbaqusElement> elements_;
  std::vector<AbaqusSet> sets_;
  std::set<std::string> notices_;
  std::map<std::pair<CellType, std::size_t>, std::vector<int>> orders_;
  std::vector<AbaqusField> fields_;  ///< Of the current line.
};

}  // namespace

StoredMesh parse_abaqus(const InputFile& file) { return AbaqusReader(file).read(); }

}  // namespace terrace
