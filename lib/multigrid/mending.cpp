#include "multigrid/mending.hpp"

#include <cmath>

#include "core/error.hpp"
#include "multigrid/smoothers/smoothers.hpp"
#include "multigrid/trial.hpp"

namespace terrace {
namespace {

/// For each row, the mean of some values over its columns.
std::vector<double> neighbourhood_means(const SparseRows& a, std::vector<double> values) {
  const std::vector<double> all = with_ghosts(a, values);
  for (int i = 0; i < a.size(); ++i) {
    double sum = 0;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) sum += all[a.column[k]];
    values[i] = sum / std::max<PetscInt>(a.start[i + 1] - a.start[i], 1);
  }
  return values;
}

struct Patch {
  std::vector<int> rows;
  PatchSize size;
};

/// The level's patch, and the rows in and beside the places where an error is concentrated.
template <class T>
Patch patch_around(std::span<const T> error, const AssembledLevel& level) {
  const SparseRows& a = level.primal.matrix;
  const RowLayout& layout = *level.primal.layout;
  std::vector<double> squares(a.size());
  for (int k = 0; k < layout.size(); ++k) squares[layout.order[k]] = error[k] * error[k];
  const double mean =
      global_sum(a.comm, std::reduce(squares.begin(), squares.end())) / layout.places.size();
  std::vector<double> marks = neighbourhood_means(a, std::move(squares));
  for (double& mark : marks) mark = mark > threshold::slow_error_share * mean ? 1 : 0;
  marks = neighbourhood_means(a, std::move(marks));
  for (const int i : level.patch.value_or(std::vector<int>())) marks[i] = 1;

  Patch patch;
  for (int i = 0; i < a.size(); ++i) {
    marks[i] = marks[i] > 0 || layout.scale[i] == 0 ? 1 : 0;
    if (marks[i] > 0 && layout.scale[i] != 0) patch.rows.push_back(i);
  }
  const std::vector<double> inside = neighbourhood_means(a, std::move(marks));
  const auto rim = std::ranges::count_if(patch.rows, [&](int i) { return inside[i] < 1; });
  patch.size = {global_sum<GlobalIndex>(a.comm, std::ssize(patch.rows)),
                global_sum<GlobalIndex>(a.comm, rim)};
  return patch;
}

template <class T>
class Mender {
 public:
  Mender(Cycle<T>& cycle, std::span<AssembledLevel> levels, const Plan& plan, InnerSolvers& inner)
      : cycle_(cycle), levels_(levels), plan_(plan), inner_(inner) {}

  TrialReport run() {
    // Nearly every fault of the finest level is handed down to the next, which costs far less.
    const bool has_coarse_cycle = cycle_.levels().size() > 1;
    const Verdict below =
        has_coarse_cycle ? measure(1, threshold::trial_of_second_level) : Verdict::broken;
    if (below == Verdict::good && plan_.trusts_second_level) return std::move(report_);
    const bool weak_below =
        below == Verdict::slow && remainder_.reduction > threshold::reduction_for_second_visits;

    Verdict verdict = measure(0, threshold::trial_of_finest_level);
    if (verdict != Verdict::good && plan_.doubts_precision && sizeof(T) < sizeof(double)) {
      report_.needs_double = true;
      report_.lines.emplace_back("mended: the cycle now runs in double precision");
      return std::move(report_);
    }
    for (int round = 0; round < threshold::most_patch_rounds; ++round) {
      if (verdict != Verdict::slow || !add_patch()) break;
      verdict = measure(0, threshold::trial_of_finest_level);
    }
    report_.levels_serve =
        verdict != Verdict::broken && remainder_.reduction <= plan_.tolerable_reduction;
    const bool cured = verdict == Verdict::good && levels_.front().patch;
    if (weak_below && !cured && (report_.levels_serve || plan_.settings.coarsening)) visit_twice();
    return std::move(report_);
  }

 private:
  Verdict measure(int depth, threshold::TrialGoal goal) {
    const std::size_t size = cycle_.levels()[depth].matrix->local_size();
    if (scratch_.size() < 3 * size) scratch_ = Buffer<T>(3 * size);
    remainder_ = {{scratch_.data() + 2 * size, size}, depth > 0};
    const Verdict verdict = try_out<T>(cycle_, depth, goal, scratch_, &remainder_);
    report_.lines.push_back(text("trial from level ", cycle_.levels().size() - depth, ": ",
                                 verdict == Verdict::good ? "good"
                                 : verdict == Verdict::slow
                                     ? text("slow, ", goal.iterations, " iterations leave ",
                                            remainder_.reduction, " of the error")
                                     : "it broke down"));
    return verdict;
  }

  /// Returns false if the error is spread too widely for a patch.
  bool add_patch() {
    AssembledLevel& top = levels_.front();
    Patch patch = patch_around<T>(remainder_.error, top);
    if (!affords_patch(plan_, patch.size, top.unknowns(), rank_count(top.comm()))) return false;
    top.patch = std::move(patch.rows);
    Level<T>& level = cycle_.levels().front();
    level.smoother = make_smoother<T>({plan_, level.matrix, top.smooth_steps, &top, &inner_,
                                       static_cast<int>(cycle_.levels().size())});
    report_.lines.push_back(text("mended: the error stays in ", patch.size.rows,
                                 " rows, which are now solved for exactly"));
    return true;
  }

  void visit_twice() {
    for (std::size_t k = 1; k < cycle_.levels().size(); ++k) {
      cycle_.levels()[k].visited_twice = levels_[k].visited_twice =
          levels_[k - 1].unknowns() >=
          threshold::coarsening_for_visit_again * levels_[k].unknowns();
    }
    report_.lines.emplace_back("mended: the coarse levels that are small enough are visited twice");
  }

  Cycle<T>& cycle_;
  std::span<AssembledLevel> levels_;
  const Plan& plan_;
  InnerSolvers& inner_;
  Buffer<T> scratch_;
  Remainder<T> remainder_;  // of the last trial
  TrialReport report_;
};

}  // namespace

template <class T>
TrialReport try_and_mend(Cycle<T>& cycle, std::span<AssembledLevel> levels, const Plan& plan,
                         InnerSolvers& inner) {
  return Mender<T>(cycle, levels, plan, inner).run();
}

template TrialReport try_and_mend(Cycle<float>&, std::span<AssembledLevel>, const Plan&,
                                  InnerSolvers&);
template TrialReport try_and_mend(Cycle<double>&, std::span<AssembledLevel>, const Plan&,
                                  InnerSolvers&);

}  // namespace terrace
