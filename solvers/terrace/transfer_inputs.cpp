#include "transfer_inputs.hpp"

#include "spelling.hpp"

namespace terrace::program {
namespace {

/// The name on boxes of an element on simplices, and the reverse; empty if it has only one.
std::string twin_name(const std::string& name) {
  if (name == "cr") return "rannacher_turek";
  if (name == "rannacher_turek") return "cr";
  if (name.starts_with('p')) return 'q' + name.substr(1);
  return name.starts_with('q') ? 'p' + name.substr(1) : "";
}

}  // namespace

OptionList operator_options(bool between_meshes) {
  OptionList tuning{
      {"-weights", "NAME", "how cells are averaged: volume or arithmetic (volume)"},
      {"-cubature", "NAME", "exact, composite or lumped (exact)"},
      {"-subdivisions", "N", "the parts along an edge of the composite rule (automatic)"},
      {"-zero_boundary", "", "project into the functions that vanish on the boundary"},
      {"-coefficient", "FORMULA", "the weight of weighted_l2, at the centres of cells (1)"}};
  if (!between_meshes) return tuning;
  return join({{{"-from", "FILE", "the source mesh, or a built-in one such as ball:6"},
                {"-to", "FILE", "the target mesh"},
                {"-from_element", "NAME", "the source's element (the field's, or p1 or q1)"},
                {"-to_element", "NAME", "the target's element (the field's, or p1 or q1)"}},
               shape_options(),
               tuning,
               {{"-extend_by_zero", "", "take the source as zero outside its mesh"}}});
}

TransferOptions transfer_options(const Options& options, const std::string& method) {
  const int subdivisions = options.integer("-subdivisions", 0, 1);
  return {.method = lower_case(method),
          .weights = lower_case(options.text("-weights").value_or("volume")),
          .cubature = lower_case(
              options.text("-cubature").value_or(subdivisions > 0 ? "composite" : "exact")),
          .subdivisions = subdivisions,
          .extend_by_zero = options.flag("-extend_by_zero"),
          .zero_boundary = options.flag("-zero_boundary"),
          .coefficient = options.formula("-coefficient").value_or(1.0)};
}

Space space_of_family(const Mesh& mesh, const Element& element) {
  const std::string twin = twin_name(element.name());
  try {
    return {mesh, element};
  } catch (const InputError&) {
    if (twin.empty()) throw;
  }
  return {mesh, Element(twin)};
}

Space space_on(const Mesh& mesh, const std::optional<Element>& element) {
  return element ? Space(mesh, *element) : space_of_family(mesh, Element("p1"));
}

Space load_space(const Options& options, const std::string& side) {
  const std::optional<Element> element = options.element(side + "_element");
  return space_on(load_mesh(options, options.required(side)), element);
}

}  // namespace terrace::program
