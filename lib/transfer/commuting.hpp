#pragma once

#include "fem/differential_forms.hpp"
#include "transfer/operators.hpp"

// The projections that commute with the exterior derivative, and what they share. They work in the
// basis of moments, whatever the target's own is. The functions are collective.
namespace terrace {

/// The target's moments of the source, which take its traces on vertices, edges and faces.
[[nodiscard]] Handle<Mat> canonical_projection(const Request& request);
/// The canonical projection of the mollified source, corrected to a projection: Christiansen and
/// Winther, "Smoothed projections in finite element exterior calculus". It needs no traces on the
/// target's entities, and is not local.
[[nodiscard]] Handle<Mat> smoothed_projection(const Request& request);
/// Falk and Winther's "Local bounded cochain projections", from integrals of the source and its
/// derivative over patches. Onto a Lagrange space it is the modified Clement projection.
[[nodiscard]] Handle<Mat> cochain_projection(const Request& request);
[[nodiscard]] Handle<Mat> modified_clement(const Request& request);

/// The target's space of forms. Throws InputError if it has none, or its cells are not straight
/// simplices.
[[nodiscard]] FormSpace target_forms(const Request& request);

/// The degree to ask of Source::integrate. Commutation holds only as exactly as the integrals do,
/// so a function gets more than approximation alone would need.
[[nodiscard]] int test_degree(const Source& source, const FormSpace& forms);

/// Adds `weight` times the moments of the source on an entity of a cell to `result`.
void add_entity_moments(Source& source, const FormElement& element, int cell,
                        const CellGeometry& geometry, Site site, double weight, Moments& result);
using EntityMoments = std::function<void(int cell, const CellGeometry&, Site, Moments& result)>;

/// The moments of the source, with a row for each unknown of a space of moment_element(forms).
/// If `add` is set, it finds those of each entity in place of add_entity_moments.
[[nodiscard]] Handle<Mat> moment_matrix(Source& source, const Space& moments,
                                        const FormSpace& forms, const EntityMoments& add = {});

/// The operator that applies a map from the source to the moments, and then changes to the target's
/// basis. The map's transpose may overwrite its input.
[[nodiscard]] Handle<Mat> in_target_basis(const Request& request, const Space& moments,
                                          std::function<void(Vec, Vec)> apply,
                                          std::function<void(Vec, Vec)> apply_transpose);

}  // namespace terrace
