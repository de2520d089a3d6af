#include "fem/element.hpp"

#include <charconv>

#include "core/error.hpp"
#include "fem/families.hpp"
#include "mesh/mesh_data.hpp"

namespace terrace {
namespace {

using enum CellType;

/// Beyond this, equispaced nodes make a cell's mass matrix singular in double precision.
constexpr int highest_degree = 12;
constexpr int no_degree = -1;

struct NamedFamily {
  std::string_view stem;
  int lowest_degree;  // or no_degree, if the name is the stem alone
  std::vector<CellType> namesakes;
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
  int degree = 0;
  const char* end = digits.data() + digits.size();
  const auto [stop, error] = std::from_chars(digits.data(), end, degree);
  if (error != std::errc() || stop != end) return std::nullopt;
  if (degree < family.lowest_degree || degree > highest_degree) {
    throw InputError(text("there is no element '", name, "': its degree must be from ",
                          family.lowest_degree, " to ", highest_degree));
  }
  return degree;
}

ElementFamily family_named(std::string_view name) {
  std::string choices;
  for (const NamedFamily& entry : named_families()) {
    if (const std::optional<int> degree = degree_in(name, entry)) {
      ElementFamily family = entry.make(*degree);
      family.name = name;
      family.namesakes = entry.namesakes;
      return family;
    }
    choices += text(choices.empty() ? "" : ", ", entry.stem);
    if (entry.lowest_degree != no_degree) {
      choices += text(entry.lowest_degree, ", ", entry.stem, entry.lowest_degree + 1, ", ...");
    }
  }
  throw InputError(text("unknown element '", name, "'; choose from ", choices));
}

FiniteElement custom_element(CellType cell, int size, int degree, Element::Basis basis) {
  const ReferenceCell& reference = reference_cell(cell);
  FiniteElement element{cell, degree};
  element.sites.assign(size, {reference.dimension, 0});
  element.nodes.assign(size, reference.centre());
  element.evaluate = [basis = std::move(basis)](const Point& point, std::span<double> values,
                                                std::span<Point> gradients) {
    if (!gradients.empty()) throw InputError("an element given by its values has no gradients");
    basis({&point, 1}, values);
  };
  return element;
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

Element::Element(CellType cell, int size, int degree, Basis basis) {
  if (size < 1 || degree < 0 || !basis) {
    throw InputError(text("an element needs a basis, a positive size and a degree; got size ", size,
                          " and degree ", degree));
  }
  auto family = std::make_shared<ElementFamily>();
  *family = {"custom", -1, Continuity::unknown, false};
  family->make = [element = custom_element(cell, size, degree, std::move(basis))](CellType type) {
    return type == element.cell ? std::optional(element) : std::nullopt;
  };
  family_ = std::move(family);
}

const std::string& Element::name() const { return family_->name; }

}  // namespace terrace
