// Each step solves in turn for each pressure and the velocities that it couples to: Vanka,
// "Block-implicit multigrid solution of Navier-Stokes equations in primitive variables".
#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/error.hpp"
#include "core/halo.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/view.hpp"
#include "multigrid/assembled_level.hpp"
#include "multigrid/saddle_operator.hpp"
#include "multigrid/smoothers/smoothers.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// S K S on this rank's unknowns, by their places in the layout, and on the ghosts that they couple
/// to, which follow them.
template <class T>
struct OverlappingMatrix {
  struct Entry {
    int column;
    T value;
  };

  explicit OverlappingMatrix(const AssembledLevel& level) {
    const SparseRows whole = level.matrix();
    const RowLayout layout = *level.layout();
    owners = layout.places;
    const std::vector<double> scale = with_ghosts(whole, layout.scale);
    std::vector<PetscInt> places(whole.size());
    for (int i = 0; i < whole.size(); ++i) places[i] = owners.first() + layout.place[i];
    places = with_ghosts(whole, std::move(places));
    struct Triplet {
      PetscInt row;
      PetscInt column;
      double value;
    };
    const auto list_row = [&](PetscInt i, std::vector<Triplet>& out) {
      for (PetscInt k = whole.start[i]; k < whole.start[i + 1]; ++k) {
        const PetscInt j = whole.column[k];
        const double value = scale[i] * whole.value[k] * scale[j];
        if (std::abs(value) > 1e-13) out.push_back({places[i], places[j], value});
      }
    };
    for (int j = whole.size(); j < places.size(); ++j) {
      if (scale[j] != 0) ghosts.push_back(places[j]);
    }
    std::ranges::sort(ghosts);
    rows.resize(layout.size() + ghosts.size());
    const auto add = [&](const std::vector<Triplet>& triplets) {
      for (const auto& [row, column, value] : triplets) {
        if (local(column) >= 0) rows[local(row)].push_back({local(column), static_cast<T>(value)});
      }
    };
    add(fetch<Triplet>(whole.comm, whole.columns, whole.ghosts, list_row));
    std::vector<Triplet> triplets;
    for (const int i : layout.order) {
      triplets.clear();
      list_row(i, triplets);
      add(triplets);
    }
  }

  /// -1 if the place is neither this rank's nor a ghost.
  [[nodiscard]] int local(PetscInt place) const {
    if (owners.owns(place)) return static_cast<int>(place - owners.first());
    const auto found = std::ranges::lower_bound(ghosts, place);
    if (found == ghosts.end() || *found != place) return -1;
    return static_cast<int>(owners.local_size() + (found - ghosts.begin()));
  }

  RowRanges owners;
  std::vector<PetscInt> ghosts;
  std::vector<std::vector<Entry>> rows;
};

/// Multiplicative within a rank. Where the patches of several ranks overlap, their corrections are
/// averaged.
template <class T>
class VankaSmoother final : public Smoother<T> {
 public:
  /// Throws InputError if the patches' inverses would not fit in memory.
  explicit VankaSmoother(const SmootherInput<T>& input)
      : matrix_(as_saddle_operator(input.matrix)),
        steps_(input.steps_or(2)),
        local_(*input.entries),
        halo_(matrix_->comm(), local_.owners, local_.ghosts),
        residual_(local_.rows.size()),
        correction_(local_.rows.size()),
        shares_(local_.rows.size()) {
    const LogEvent event("TerracePatches");
    form_patches(input.entries->constraint.value());
    double bytes = 0;
    for (const Patch& patch : patches_) bytes += sizeof(T) * std::pow(patch.unknowns.size(), 2);
    require_memory(matrix_->comm(), bytes,
                   "the Vanka smoother, unlike -pc_terrace_smoother uzawa,");
    std::vector<int> slots(local_.rows.size(), -1);
    collectively(matrix_->comm(), [&] {
      for (Patch& patch : patches_) invert(patch, slots);
    });
    halo_.accumulate(shares_.data() + size(), shares_.data());
  }

  void smooth(Pass /*pass*/, bool from_zero, const T* b, Buffer<T>& x,
              Buffer<T>& /*work*/) override {
    if (from_zero) std::ranges::fill(x, T{0});
    for (int step = 0; step < steps_; ++step) {
      matrix_->residual(b, x.data(), residual_.data());
      halo_.update(residual_.data(), residual_.data() + size());
      std::ranges::fill(correction_, T{0});
      for (std::size_t k = 0; k < patches_.size(); ++k) {
        relax(patches_[step % 2 == 0 ? k : patches_.size() - 1 - k]);
      }
      halo_.accumulate(correction_.data() + size(), correction_.data());
      for (int i = 0; i < size(); ++i) x[i] += correction_[i] / std::max(shares_[i], T{1});
    }
  }

  bool symmetric() const override { return false; }

  void view(PetscViewer viewer) const override {
    print_line(viewer, "smoother: vanka, ", steps_, " steps");
  }

 private:
  static constexpr double damping = 0.8;

  struct Patch {
    std::vector<int> unknowns;
    std::vector<T> inverse;  // by columns
  };

  [[nodiscard]] int size() const { return matrix_->local_size(); }

  /// The discontinuous pressures of one cell form one patch; any other pressure has its own.
  void form_patches(const Constraint& constraint) {
    const FieldLevel& pressure = constraint.pressure;
    const SparseRows mass =
        constraint.mass.value_or(diagonal_matrix(matrix_->comm(), pressure.layout->scale));
    const int split = matrix_->velocity_size();
    std::vector<T> is_velocity(local_.rows.size());
    std::fill_n(is_velocity.begin(), split, T{1});
    halo_.update(is_velocity.data(), is_velocity.data() + size());
    const auto row_of = [&](PetscInt i) {
      return mass.column.subspan(mass.start[i], mass.start[i + 1] - mass.start[i]);
    };
    for (int i = 0; i < mass.size(); ++i) {
      if (pressure.layout->place[i] < 0 || shares_[split + pressure.layout->place[i]] != 0)
        continue;
      const bool isolated = std::ranges::all_of(row_of(i), [&](PetscInt j) {
        return j < mass.size() && std::ranges::equal(row_of(i), row_of(j));
      });
      std::vector<int> unknowns;
      for (const PetscInt j : row_of(i)) {
        if (j != i && !isolated) continue;
        const int row = split + pressure.layout->place[j];
        unknowns.push_back(row);
        for (const auto& entry : local_.rows[row]) {
          if (is_velocity[entry.column] != 0) unknowns.push_back(entry.column);
        }
      }
      add_patch(std::move(unknowns));
    }
    for (int i = 0; i < split; ++i) {
      if (shares_[i] == 0) add_patch({i});
    }
  }

  void add_patch(std::vector<int> unknowns) {
    std::ranges::sort(unknowns);
    unknowns.erase(std::unique(unknowns.begin(), unknowns.end()), unknowns.end());
    for (const int i : unknowns) shares_[i] = 1;
    local_correction_.resize(std::max(local_correction_.size(), unknowns.size()));
    patches_.push_back({std::move(unknowns), {}});
  }

  void invert(Patch& patch, std::vector<int>& slots) const {
    // It keeps a patch regular if a pressure sees too few free velocities, or if those are the
    // dependent functions of a covering.
    constexpr double shift = 1e-4;
    const auto n = static_cast<int>(patch.unknowns.size());
    for (int k = 0; k < n; ++k) slots[patch.unknowns[k]] = k;
    DenseMatrix block(n, n);
    for (int k = 0; k < n; ++k) {
      const int row = patch.unknowns[k];
      for (const auto& [column, value] : local_.rows[row]) {
        if (slots[column] >= 0) block(slots[column], k) = value;
      }
      block(k, k) += row >= matrix_->velocity_size() && row < size() ? -shift : shift;
    }
    for (const int i : patch.unknowns) slots[i] = -1;
    const DenseMatrix result = inverse(block);
    patch.inverse.reserve(result.entries().size());
    for (const double entry : result.entries())
      patch.inverse.push_back(static_cast<T>(damping * entry));
  }

  void relax(const Patch& patch) {
    const std::size_t n = patch.unknowns.size();
    std::fill_n(local_correction_.begin(), n, T{0});
    const T* column = patch.inverse.data();
    for (const int row : patch.unknowns) {
      T residual = residual_[row];
      for (const auto& entry : local_.rows[row])
        residual -= entry.value * correction_[entry.column];
      for (std::size_t k = 0; k < n; ++k) local_correction_[k] += residual * column[k];
      column += n;
    }
    for (std::size_t k = 0; k < n; ++k) correction_[patch.unknowns[k]] += local_correction_[k];
  }

  std::shared_ptr<SaddleOperator<T>> matrix_;
  int steps_;
  OverlappingMatrix<T> local_;
  Halo<T> halo_;
  std::vector<Patch> patches_;
  std::vector<T> residual_;
  std::vector<T> correction_;
  std::vector<T> shares_;  // how many ranks have the unknown in a patch
  std::vector<T> local_correction_;
};

}  // namespace

constinit const SmootherFactory vanka_factory = factory_of<VankaSmoother>();

}  // namespace terrace
