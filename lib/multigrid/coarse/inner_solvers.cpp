#include "multigrid/coarse/inner_solvers.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/object_type.hpp"
#include "core/options.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

PC pc_of(KSP solver) {
  PC pc = nullptr;
  check(KSPGetPC(solver, &pc));
  return pc;
}

template <class Object>
std::string type_of(Object object) {
  const char* type = nullptr;
  check(PetscObjectGetType(object_of(object), &type));
  return type == nullptr ? "" : type;
}

void read_options(KSP solver, PetscOptions database) {
  check(PetscObjectSetOptions(object_of(solver), database));
  check(PetscObjectSetOptions(object_of(pc_of(solver)), database));
  check(KSPSetFromOptions(solver));
}

/// Many settings of PETSc's solvers have an option but no function. So the defaults go into a
/// database of their own, which a solver reads before it reads the user's.
class Defaults {
 public:
  Defaults(KSP solver, const OptionList& list, PetscOptions users) : users_(users) {
    const char* prefix = nullptr;
    check(KSPGetOptionsPrefix(solver, &prefix));
    check(PetscOptionsCreate(&own_));
    for (auto option = list.rbegin(); option != list.rend(); ++option) {
      check(PetscOptionsSetValue(own_, text("-", prefix, option->first).c_str(),
                                 option->second.c_str()));
    }
  }
  Defaults(const Defaults&) = delete;
  Defaults& operator=(const Defaults&) = delete;
  ~Defaults() { static_cast<void>(PetscOptionsDestroy(&own_)); }

  void apply_to(KSP solver) const {
    read_options(solver, own_);
    read_options(solver, users_);
  }

 private:
  PetscOptions own_ = nullptr;
  PetscOptions users_;
};

/// MUMPS reads its options from the global database alone, but after these calls.
void tune_mumps([[maybe_unused]] PC pc) {
#ifdef PETSC_HAVE_MUMPS
  MatSolverType package = nullptr;
  if (is_one_of(pc, PCLU, PCCHOLESKY)) check(PCFactorGetMatSolverType(pc, &package));
  if (package == nullptr || std::string_view(package) != MATSOLVERMUMPS) return;
  Mat factor = nullptr;
  check(PCFactorSetUpMatSolverType(pc));
  check(PCFactorGetMatrix(pc, &factor));
  check(MatMumpsSetCntl(factor, 1, 0));     // no pivoting
  check(MatMumpsSetIcntl(factor, 7, 2));    // minimum fill, which is much quicker to find
  check(MatMumpsSetIcntl(factor, 14, 50));  // more work space, in percent
#endif
}

/// Applies the defaults to a solver and to those inside it, and sets them up.
void configure(KSP solver, const OptionList& list, PetscOptions users) {
  const Defaults defaults(solver, list, users);
  defaults.apply_to(solver);
  PC pc = pc_of(solver);
  KSP nested = nullptr;
  if (is_one_of(pc, PCREDUNDANT)) {
    check(PCRedundantGetKSP(pc, &nested));
    defaults.apply_to(nested);
  }
  if (std::ranges::count(list, OptionList::value_type("pc_factor_mat_solver_type", "mumps")) > 0)
    tune_mumps(pc);
  check(KSPSetUp(solver));
  PetscInt levels = 0;
  if (is_one_of(pc, PCGAMG)) check(PCMGGetLevels(pc, &levels));
  for (PetscInt level = 0; level < levels; ++level) {
    check(PCMGGetSmoother(pc, level, &nested));
    defaults.apply_to(nested);
  }
}

}  // namespace

bool has_package(const char* name) {
  PetscBool found = PETSC_FALSE;
  check(PetscHasExternalPackage(name, &found));
  return found == PETSC_TRUE;
}

std::string InnerSolvers::prefix(int level) const {
  // PETSc looks an option with a level's number up without that number too.
  return text(prefix_of(object_of(owner_)),
              level == coarse ? "pc_terrace_coarse_" : "pc_terrace_levels_",
              level > 0 ? text(level, "_") : "");
}

Handle<KSP> InnerSolvers::create(const std::string& prefix) const {
  Handle<KSP> solver;
  check(KSPCreate(comm_of(owner_), solver.out()));
  check(KSPSetOptionsPrefix(solver, prefix.c_str()));
  return solver;
}

KSP InnerSolvers::hand_out(int level) {
  Held& held = held_[level];
  if (!held.solver) held.solver = create(prefix(level));
  held.handed_out = true;
  return held.solver;
}

std::string InnerSolvers::chosen_type(int level) const {
  const auto option = find_option(prefix(level), "pc_type", options_of(object_of(owner_)));
  const auto held = held_.find(level);
  if (option || held == held_.end() || !held->second.handed_out) return option.value_or("");
  const std::string type = type_of(pc_of(held->second.solver));
  return type == held->second.default_type ? "" : type;
}

Handle<KSP> InnerSolvers::set_up(int level, Mat matrix, const OptionList& defaults) {
  Held& held = held_[level];
  if (!held.handed_out) held = {create(prefix(level))};
  // What the user may have set through the KSP stays, unless the defaults themselves change.
  const bool new_method = type_of(KSP{held.solver}).empty();
  const bool own_type = type_of(pc_of(held.solver)) == held.default_type;
  const bool new_pc = own_type && std::exchange(held.defaults, defaults) != defaults;
  OptionList list = defaults;
  list.emplace_back("ksp_type", KSPPREONLY);
  std::erase_if(list, [&](const auto& option) {
    return !(option.first.starts_with("ksp_") ? new_method : new_pc);
  });
  check(KSPReset(held.solver));
  check(KSPSetOperators(held.solver, matrix, matrix));
  configure(held.solver, list, options_of(object_of(owner_)));
  check(KSPSetUpOnBlocks(held.solver));
  if (own_type) held.default_type = type_of(pc_of(held.solver));
  return held.solver;
}

Handle<KSP> InnerSolvers::temporary(Mat matrix, const OptionList& defaults) const {
  Handle<KSP> solver = create(chosen_type(coarse).empty() ? prefix(coarse) : "terrace_algebraic_");
  check(KSPSetType(solver, KSPPREONLY));
  check(KSPSetOperators(solver, matrix, matrix));
  configure(solver, defaults, options_of(object_of(owner_)));
  return solver;
}

Mat matrix_of(KSP solver) {
  Mat matrix = nullptr;
  check(KSPGetOperators(solver, &matrix, nullptr));
  return matrix;
}

bool is_fixed_and_symmetric(KSP solver) {
  return is_one_of(solver, KSPPREONLY) && is_one_of(pc_of(solver), PCCHOLESKY, PCLU, PCREDUNDANT,
                                                    PCSVD, PCHYPRE, PCGAMG, PCJACOBI, PCICC);
}

PetscVectors::PetscVectors(Mat matrix, const RowLayout& layout, bool scaled)
    : passage_(with_inverse_scales(layout)) {
  if (scaled) std::ranges::fill(passage_.scale, 1);
  check(MatCreateVecs(matrix, x.out(), b.out()));
}

}  // namespace terrace
