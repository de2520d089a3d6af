#include "fem/element.hpp"

#include "core/error.hpp"
#include "fem/families.hpp"
#include "mesh/mesh_data.hpp"

namespace terrace {
namespace {

using enum CellType;

constexpr int no_degree = -1;

struct NamedFamily {
  std::string_view stem;
  int lowest_degree;  // or no_degree, if the name is the stem alone
  std::vector<CellType> meant_for;
  ElementFamily (*make)(int degree);
};

template <Continuity continuity, bool trimmed>
ElementFamily vector_elements(int degree) {
  return vector_family(continuity, trimmed, degree);
}

const std::vector<NamedFamily>& named_families() {
  constexpr auto nonconforming = [](int) { return nonconforming_family(); };
  static const std::vector<NamedFamily> families{
      {"p", 1, {interval, triangle, tetrahedron, prism, pyramid}, lagrange_family},
      {"q", 1, {interval, quadrilateral, hexahedron, prism, pyramid}, lagrange_family},
      {"dg", 0, {}, discontinuous_family},
      {"cr", no_degree, {interval, triangle, tetrahedron}, nonconforming},
      {"rannacher_turek", no_degree, {quadrilateral, hexahedron}, nonconforming},
      {"hermite", no_degree, {}, [](int) { return hermite_family(); }},
      {"argyris", no_degree, {}, [](int) { return argyris_family(); }},
      {"nedelec", 1, {}, vector_elements<Continuity::tangential, true>},
      {"raviart_thomas", 1, {}, vector_elements<Continuity::normal, true>},
      {"nedelec_second", 1, {}, vector_elements<Continuity::tangential, false>},
      {"bdm", 1, {}, vector_elements<Continuity::normal, false>},
  };
  return families;
}

/// The degree in a name such as "dg2", if the name belongs to the family.
std::optional<int> degree_in(std::string_view name, const NamedFamily& family) {
  if (!name.starts_with(family.stem)) return std::nullopt;
  const std::string_view digits = name.substr(family.stem.size());
  if (family.lowest_degree == no_degree) return digits.empty() ? std::optional(0) : std::nullopt;
  const std::optional<int> degree = parse_number<int>(digits);
  if (!degree || digits.starts_with('+')) return std::nullopt;
  if (*degree < family.lowest_degree || *degree > highest_element_degree) {
    throw InputError(text("there is no element '", name, "': its degree must be from ",
                          family.lowest_degree, " to ", highest_element_degree));
  }
  return degree;
}

ElementFamily family_named(std::string_view name) {
  std::string choices;
  for (const NamedFamily& entry : named_families()) {
    if (const std::optional<int> degree = degree_in(name, entry)) {
      ElementFamily family = entry.make(*degree);
      family.name = name;
      family.meant_for = entry.meant_for;
      return family;
    }
    choices += text(choices.empty() ? "" : ", ", entry.stem);
    if (entry.lowest_degree != no_degree) {
      choices += text(entry.lowest_degree, ", ", entry.stem, entry.lowest_degree + 1, ", ...");
    }
  }
  throw InputError(text("unknown element '", name, "'; choose from ", choices));
}

}  // namespace

const FiniteElement& ElementFamily::on(CellType cell) const {
  std::optional<FiniteElement>& element = made[static_cast<int>(cell)];
  if (!element) element = make(cell);
  if (!element) {
    throw InputError(
        text("the element ", name, " does not exist on a ", reference_cell(cell).name));
  }
  return *element;
}

void make_nodal(FiniteElement& element) {
  element.nodal = true;
  element.functionals = [nodes = element.nodes](const CellGeometry&) {
    const int size = static_cast<int>(nodes.size());
    Functionals values{nodes, 0, {size, size}};
    for (int i = 0; i < size; ++i) values.weights(i, i) = 1;
    return values;
  };
}

Element lagrange_element(const Mesh& mesh, int degree) {
  return Element(text(reference_cell(mesh.data().types.front()).is_simplex() ? "p" : "q", degree));
}

Element::Element(std::string_view name)
    : family_(std::make_shared<ElementFamily>(family_named(name))) {}

const std::string& Element::name() const { return family_->name; }

}  // namespace terrace
