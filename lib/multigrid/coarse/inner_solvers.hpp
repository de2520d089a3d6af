// The parts of a hierarchy that PETSc runs. Every function that takes a matrix is collective.
#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "core/vec.hpp"
#include "sparse/row_layout.hpp"

namespace terrace {

/// Pairs of an option's name, without dash or prefix, and its value. The first of a name holds.
using OptionList = std::vector<std::pair<std::string, std::string>>;

/// Whether this PETSc was built with an external package, such as "hypre".
[[nodiscard]] bool has_package(const char* name);

/// Makes the KSPs inside one PC. Each has Terrace's defaults, except where the user's options under
/// its prefix differ. One that the user has asked for lasts through every set-up, as PCMG's do.
class InnerSolvers {
 public:
  static constexpr int coarse = 0;
  /// For a smoother that belongs to no single level.
  static constexpr int any_level = -1;

  /// The solvers take their prefix and their options from `owner`, which must outlive this.
  explicit InnerSolvers(PC owner) : owner_(owner) {}
  /// The same options, but none of the KSPs that the user holds.
  [[nodiscard]] std::shared_ptr<InnerSolvers> fresh() const {
    return std::make_shared<InnerSolvers>(owner_);
  }

  /// The KSP of a level, for the user to keep and change. Level zero is the coarsest.
  [[nodiscard]] KSP hand_out(int level);
  /// The PC type that the user chose for a level, by an option or a call; else empty.
  [[nodiscard]] std::string chosen_type(int level) const;

  /// The KSP of a level, ready to solve. The matrix must not change afterwards.
  [[nodiscard]] Handle<KSP> set_up(int level, Mat matrix, const OptionList& defaults);
  /// A KSP for set-up's own use. It takes the user's options for the coarse solver, unless they
  /// name a type.
  [[nodiscard]] Handle<KSP> temporary(Mat matrix, const OptionList& defaults) const;

 private:
  struct Held {
    Handle<KSP> solver;
    /// Those that it has been given, and the PC type that they led to.
    OptionList defaults;
    std::string default_type;
    bool handed_out = false;
  };

  [[nodiscard]] std::string prefix(int level) const;
  [[nodiscard]] Handle<KSP> create(const std::string& prefix) const;

  PC owner_;
  std::map<int, Held> held_;
};

[[nodiscard]] Mat matrix_of(KSP solver);
/// Whether a solver is known to be a fixed linear map that is symmetric whenever its matrix is.
[[nodiscard]] bool is_fixed_and_symmetric(KSP solver);

/// A right-hand side and a solution for PETSc, and their passage from and to a layout.
class PetscVectors {
 public:
  /// If `scaled`, the matrix is S A S, otherwise A.
  PetscVectors(Mat matrix, const RowLayout& layout, bool scaled);

  template <class T>
  void load(const T* rhs) {
    passage_.leave(1, rhs, WriteEntries(b).data());
  }
  template <class T>
  void store(T* solution) const {
    passage_.enter(1, ReadEntries(x).data(), solution);
  }
  [[nodiscard]] int size() const { return passage_.size(); }

  Handle<Vec> b;
  Handle<Vec> x;

 private:
  RowLayout passage_;
};

}  // namespace terrace
