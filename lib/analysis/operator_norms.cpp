#include <limits>
#include <random>

#include "core/vec.hpp"
#include "forms/assembly.hpp"
#include "terrace/analysis.hpp"
#include "transfer/applied_matrix.hpp"

namespace terrace {
namespace {

double largest_eigenvalue(std::span<const double> diagonal, std::span<const double> beside) {
  const int size = static_cast<int>(diagonal.size());
  DenseMatrix matrix(size, size);
  for (int i = 0; i < size; ++i) {
    matrix(i, i) = diagonal[i];
    if (i > 0) matrix(i, i - 1) = matrix(i - 1, i) = beside[i - 1];
  }
  return symmetric_eigenpairs(matrix).values.back();
}

/// The largest eigenvalue of S x = lambda B x, by Lanczos's method. `dual`, a vector like x, is
/// used up.
double largest_eigenvalue(const Apply& s, const Apply& b_inverse, Handle<Vec> dual) {
  std::mt19937 random(rank_of(comm_of(dual)));
  for (double& entry : WriteEntries(dual)) entry = std::normal_distribution()(random);
  const auto like_dual = [&] {
    return create_vector(comm_of(dual), static_cast<PetscInt>(ReadEntries(dual).size()));
  };
  const Handle<Vec> x = like_dual();  // B^-1 dual
  Handle<Vec> previous = like_dual();
  Handle<Vec> next = like_dual();
  std::vector<double> diagonal;
  std::vector<double> beside;
  constexpr int most_steps = 200;
  constexpr int steps_between_checks = 8;
  double estimate = 0;
  for (int step = 0; step < most_steps; ++step) {
    b_inverse(dual, x);
    double square = 0;
    check(VecDot(dual, x, &square));
    const double length = std::sqrt(std::max(square, 0.0));
    if (step > 0 && length <= 1e-10 * diagonal.back() + 1e-24) break;  // an invariant subspace
    if (step > 0) beside.push_back(length);
    check(VecScale(dual, 1 / length));
    check(VecScale(x, 1 / length));
    s(x, next);
    check(VecDot(next, x, &diagonal.emplace_back()));
    check(VecAXPBYPCZ(next, -diagonal.back(), -length, 1, dual, previous));
    std::swap(previous, dual);
    std::swap(dual, next);
    if (step % steps_between_checks != 0) continue;
    const double before = std::exchange(estimate, largest_eigenvalue(diagonal, beside));
    if (estimate - before <= 2e-5 * estimate) break;
  }
  return largest_eigenvalue(diagonal, beside);
}

/// Operator norms in one pair of inner products.
class Norm {
 public:
  /// `inclusion` carries the unknowns of `source_gram` to the columns of a transfer.
  Norm(Handle<Mat> inclusion, const Handle<Mat>& source_gram, Handle<Mat> target_gram,
       PCType preconditioner)
      : inclusion_(std::move(inclusion)),
        target_gram_(std::move(target_gram)),
        source_inverse_(inverse_of(source_gram, preconditioner)) {
    check(MatCreateVecs(inclusion_, nullptr, source_.out()));
    check(MatCreateVecs(inclusion_, nullptr, other_source_.out()));
    check(MatCreateVecs(target_gram_, image_.out(), dual_.out()));
  }

  /// Of a - b, or of a if b is null.
  [[nodiscard]] double of(Mat a, Mat b) const {
    const auto normal_operator = [&](Vec x, Vec y) {
      check(MatMult(inclusion_, x, source_));
      check(MatMult(a, source_, image_));
      if (b != nullptr) {
        check(MatMult(b, source_, dual_));
        check(VecAXPY(image_, -1, dual_));
      }
      check(MatMult(target_gram_, image_, dual_));
      check(MatMultTranspose(a, dual_, source_));
      if (b != nullptr) {
        check(MatMultTranspose(b, dual_, other_source_));
        check(VecAXPY(source_, -1, other_source_));
      }
      check(MatMultTranspose(inclusion_, source_, y));
    };
    Handle<Vec> start;
    check(MatCreateVecs(inclusion_, start.out(), nullptr));
    return std::sqrt(std::max(largest_eigenvalue(normal_operator, source_inverse_, start), 0.0));
  }

 private:
  Handle<Mat> inclusion_, target_gram_;
  Apply source_inverse_;
  Handle<Vec> source_, other_source_, image_, dual_;
};

}  // namespace

std::vector<std::vector<OperatorNorms>> operator_norms(const Space& from, const Space& to,
                                                       const std::vector<Handle<Mat>>& transfers) {
  const ElementFamily& family = from.element().family();
  const bool constrained = family.partition_of_unity && family.continuity != Continuity::none;
  const Space inner =
      constrained ? constrained_space(from.mesh(), from.element(), from.mesh().data().boundary)
                  : from;
  if (inner.size() == 0) {
    throw InputError("the source has no unknown off its boundary to take norms over; refine it");
  }
  const Handle<Mat> inclusion = inclusion_matrix(inner, from);
  const Norm l2(inclusion, mass_matrix(inner), mass_matrix(to), PCJACOBI);
  std::optional<Norm> h1;
  if (constrained) {
    constexpr PetscInt few_unknowns = 20000;
    h1.emplace(inclusion, stiffness_matrix(inner), stiffness_matrix(to),
               inner.size() < few_unknowns ? PCSOR : PCGAMG);
  }
  std::vector norms(transfers.size(), std::vector<OperatorNorms>(transfers.size()));
  for (std::size_t i = 0; i < transfers.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      Mat other = i == j ? nullptr : static_cast<Mat>(transfers[j]);
      norms[i][j] =
          norms[j][i] = {l2.of(transfers[i], other), h1 ? h1->of(transfers[i], other)
                                                        : std::numeric_limits<double>::quiet_NaN()};
    }
  }
  return norms;
}

}  // namespace terrace
