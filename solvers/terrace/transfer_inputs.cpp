#include "transfer_inputs.hpp"

namespace terrace::program {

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
                {"-to_element", "NAME", "the target's element (p1 or q1)"}},
               shape_options(),
               tuning,
               {{"-extend_by_zero", "", "take the source as zero outside its mesh"}}});
}

TransferOptions transfer_options(const Options& options, const std::string& method) {
  const int subdivisions = options.integer("-subdivisions", 0, 1);
  return {.method = method,
          .weights = options.text("-weights").value_or("volume"),
          .cubature = options.text("-cubature").value_or(subdivisions > 0 ? "composite" : "exact"),
          .subdivisions = subdivisions,
          .extend_by_zero = options.flag("-extend_by_zero"),
          .zero_boundary = options.flag("-zero_boundary"),
          .coefficient = options.formula("-coefficient").value_or(1.0)};
}

Space space_on(const Mesh& mesh, const std::optional<Element>& element) {
  if (element) return {mesh, *element};
  try {
    return {mesh, Element("p1")};
  } catch (const InputError&) {
    return {mesh, Element("q1")};  // the same family, under its name on boxes
  }
}

Space load_space(const Options& options, const std::string& side) {
  const std::optional<Element> element = options.element(side + "_element");
  return space_on(load_mesh(options, options.required(side)), element);
}

}  // namespace terrace::program
