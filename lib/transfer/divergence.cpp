#include "transfer/divergence.hpp"

#include "fem/embedding.hpp"
#include "terrace/de_rham.hpp"
#include "transfer/applied_matrix.hpp"

namespace terrace {

void restore_divergence(const Field& from, const Field& to, const TransferOptions& options) {
  const std::optional<Space> sources = divergence_space(from.space);
  const std::optional<Space> targets = divergence_space(to.space);
  if (!sources || !targets || options.extend_by_zero) return;
  if (uncovered_measure(from.space.mesh(), to.space.mesh()) == 0) return;

  const Handle<Mat> before = discrete_divergence(from.space, *sources);
  const Handle<Mat> projection = transfer_matrix(*sources, *targets, options);
  const Handle<Mat> after = discrete_divergence(to.space, *targets);
  // The divergence is onto, so this product is definite.
  Handle<Mat> transposed;
  Handle<Mat> laplacian;
  check(MatTranspose(after, MAT_INITIAL_MATRIX, transposed.out()));
  check(MatMatMult(after, transposed, MAT_INITIAL_MATRIX, PETSC_DEFAULT, laplacian.out()));
  const Apply solve = inverse_of(laplacian, PCJACOBI);

  const Handle<Vec> divergence = sources->create_vector();
  const Handle<Vec> excess = targets->create_vector();
  const Handle<Vec> potential = targets->create_vector();
  for (std::size_t c = 0; c < to.components.size(); ++c) {
    check(MatMult(before, from.components[c], divergence));
    check(MatMult(projection, divergence, excess));
    check(VecScale(excess, -1));
    check(MatMultAdd(after, to.components[c], excess, excess));
    solve(excess, potential);
    check(VecScale(potential, -1));
    check(MatMultAdd(transposed, potential, to.components[c], to.components[c]));
  }
}

}  // namespace terrace
