#include "fem/skeleton.hpp"

#include "fem/families.hpp"
#include "fem/polynomial_forms.hpp"
#include "mesh/simplex.hpp"

namespace terrace {
namespace {

/// The largest eigenvalue of S A S, for symmetric matrices.
double largest_eigenvalue(const DenseMatrix& a, const DenseMatrix& s) {
  return symmetric_eigenpairs(s * a * s).values.back();
}

}  // namespace

std::vector<int> Skeleton::patch(int vertex) const {
  std::vector<int> inside;
  for (int i = 0; i < nodes.size(); ++i) {
    if (barycentric(nodes[i])[vertex] > 1e-9) inside.push_back(i);
  }
  return inside;
}

DenseMatrix Skeleton::mass(double power) const {
  const auto [eigenvalues, vectors] = symmetric_eigenpairs(values * transpose(values));
  DenseMatrix scaled = transpose(vectors);
  for (int i = 0; i < scaled.rows(); ++i) {
    for (double& entry : scaled.row(i)) entry *= std::pow(eigenvalues[i], -power);
  }
  return vectors * scaled;
}

PatchConstants Skeleton::constants() const {
  const DenseMatrix m = mass();
  // The squared norms of a function's parts, split by the hat functions; and the sum of the
  // inverses of the patches' blocks.
  DenseMatrix parts(m.rows(), m.rows());
  DenseMatrix inverses(m.rows(), m.rows());
  for (int vertex = 0; vertex <= dimension; ++vertex) {
    const std::vector<int> inside = patch(vertex);
    const int size = static_cast<int>(inside.size());
    const auto hat = [&](int i) { return barycentric(nodes[inside[i]])[vertex]; };
    DenseMatrix block(size, size);
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) block(i, j) = m(inside[i], inside[j]);
    }
    const DenseMatrix inverse_block = inverse(block);
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) {
        parts(inside[i], inside[j]) += hat(i) * block(i, j) * hat(j);
        inverses(inside[i], inside[j]) += inverse_block(i, j);
      }
    }
  }
  const double k1 = largest_eigenvalue(parts, mass(-0.5));
  const double k2 = largest_eigenvalue(inverses, mass(0.5));
  const double root = std::sqrt(k1 * k2);
  return {k1, k2, (root - 1) / (root + 1)};
}

Skeleton lagrange_skeleton(int dimension, int degree) {
  Skeleton skeleton{dimension};
  for (const auto& [site, node] : lagrange_nodes(simplex_type(dimension), degree)) {
    if (site.dimension < dimension) skeleton.nodes.push_back(node);
  }
  skeleton.values = orthonormal_polynomials(dimension, degree, skeleton.nodes);
  return skeleton;
}

}  // namespace terrace
