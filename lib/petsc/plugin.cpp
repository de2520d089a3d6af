// The three ways into a PC: the shell, the registered type, and the library that PETSc loads.
// No other file depends on the layout of PETSc's PC.
#include <petsc/private/pcimpl.h>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "multigrid/policy/options.hpp"
#include "petsc/preconditioner.hpp"
#include "terrace/terrace.h"

namespace terrace {
namespace {

/// Runs a part of a solve. PETSc does not clean up after an error, so this does: otherwise it would
/// take the PC for set up, and for still being inside the failed solve.
template <class Work>
PetscErrorCode recoverably(PC pc, const Work& work) {
  const PetscErrorCode code = guarded(comm_of(pc), [&] { work(Preconditioner::of(pc)); });
  if (code != petsc_success) {
    request_set_up(pc);
    pc->presolvedone = 0;
  }
  return code;
}

PetscErrorCode set_up(PC pc) {
  return recoverably(pc, [](Preconditioner& self) { self.set_up(); });
}

PetscErrorCode before_solve(PC pc, KSP ksp, Vec /*b*/, Vec /*x*/) {
  return recoverably(pc, [&](Preconditioner& self) { self.adapt_to(ksp); });
}

template <bool Transposed>
PetscErrorCode apply(PC pc, Vec b, Vec x) {
  return recoverably(pc, [&](Preconditioner& self) { self.apply(b, x, Transposed); });
}

PetscErrorCode view(PC pc, PetscViewer viewer) {
  return guarded(comm_of(pc), [&] { Preconditioner::of(pc).view(viewer); });
}

/// The next matrix may have other unknowns, so all that was said of them goes.
PetscErrorCode reset(PC pc) {
  return guarded(comm_of(pc), [&] {
    if (Preconditioner* found = Preconditioner::find(pc)) found->redescribe() = {};
  });
}

PetscErrorCode set_from_options(PC pc, OptionItems items) {
  return guarded(comm_of(pc), [&] {
    // A shell's handler outlives a change of type.
    if (!is_terrace(pc)) return;
    check(list_options(items));
    Preconditioner::of(pc).set_from_options(object_of(pc)->options);
  });
}

PetscErrorCode set_coordinates(PC pc, PetscInt dimension, PetscInt nodes, PetscReal* values) {
  return guarded(comm_of(pc), [&] {
    collectively(comm_of(pc), [&] {
      if (dimension >= 1 && dimension <= 3 && (nodes == 0 || (nodes > 0 && values))) return;
      throw InputError(
          text("PCSetCoordinates needs an array of nodes in 1 to 3 dimensions; it got ",
               values ? nodes : 0, " in ", dimension));
    });
    const std::size_t count = static_cast<std::size_t>(dimension) * nodes;
    Coordinates given{dimension, {values, values + count}};
    Preconditioner& self = Preconditioner::of(pc);
    if (global_any(comm_of(pc), given != self.description().coordinates))
      self.redescribe().coordinates = std::move(given);
  });
}

PetscErrorCode set_field(PC pc, const char* name, IS rows) {
  return guarded(comm_of(pc), [&] {
    const std::string field = name == nullptr ? "" : name;
    std::vector<NamedRows>& fields = Preconditioner::of(pc).redescribe().fields;
    std::erase_if(fields,
                  [&](const NamedRows& old) { return !field.empty() && old.name == field; });
    fields.push_back({field, Handle(rows)});
  });
}

/// What a PC knew when its type changed. It still holds if Terrace returns for the same matrix, as
/// when -pc_type terrace replaces the shell.
struct FormerDescription {
  Description description;
  PetscObjectId matrix = 0;
};
constexpr const char* former_key = "TerraceFormerDescription";

PetscObjectId matrix_id(PC pc) { return pc->pmat == nullptr ? 0 : object_of(pc->pmat)->id; }

PetscErrorCode destroy(PC pc) {
  return guarded(comm_of(pc), [&] {
    const FormerDescription former{std::move(Preconditioner::of(pc).redescribe()), matrix_id(pc)};
    compose(object_of(pc), former_key, std::make_shared<FormerDescription>(former));
    compose(object_of(pc), preconditioner_key, nullptr);
    check(PetscObjectComposeFunction(object_of(pc), "PCSetCoordinates_C", nullptr));
    check(PetscObjectComposeFunction(object_of(pc), "PCFieldSplitSetIS_C", nullptr));
  });
}

void install(PC pc) {
  const auto former = composed<FormerDescription>(object_of(pc), former_key);
  const bool inherits = former && former->matrix == matrix_id(pc);
  compose(object_of(pc), preconditioner_key,
          std::make_shared<Preconditioner>(
              pc, inherits ? std::move(former->description) : Description()));
  compose(object_of(pc), former_key, nullptr);
  check(PetscObjectComposeFunction(object_of(pc), "PCSetCoordinates_C", set_coordinates));
  check(PetscObjectComposeFunction(object_of(pc), "PCFieldSplitSetIS_C", set_field));
  pc->ops->reset = reset;
  // A KSP skips the PC's set-up unless it was given operators anew, but never this one. Without it,
  // the set-up and its errors would fall in the middle of the solve.
  pc->ops->setuponblocks = PCSetUp;
}

PetscErrorCode create(PC pc) {
  pc->ops->setup = set_up;
  pc->ops->presolve = before_solve;
  pc->ops->apply = apply<false>;
  pc->ops->applytranspose = apply<true>;
  pc->ops->setfromoptions = set_from_options;
  pc->ops->view = view;
  pc->ops->destroy = destroy;
  return guarded(comm_of(pc), [&] { install(pc); });
}

/// A shell has no callback for options, and a PC has room for few handlers: add ours once.
void add_options_handler(PC pc) {
  constexpr const char* key = "TerraceOptionsHandler";
  if (composed<bool>(object_of(pc), key)) return;
  compose(object_of(pc), key, std::make_shared<bool>(true));
  const auto handler = [](PetscObject shell, OptionItems items, void* /*context*/) {
    return set_from_options(reinterpret_cast<PC>(shell), items);
  };
  check(PetscObjectAddOptionsHandler(object_of(pc), handler, nullptr, nullptr));
}

}  // namespace

void request_set_up(PC pc) { pc->setupcalled = PETSC_FALSE; }

bool insists_on_success(PC pc) { return pc->erroriffailure == PETSC_TRUE; }

void use_terrace(PC pc) {
  // The shell's user may then also say -pc_type terrace.
  check(TerraceRegister());
  check(PCSetType(pc, PCNONE));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetName(pc, "Terrace"));
  check(PCShellSetSetUp(pc, set_up));
  check(PCShellSetPreSolve(pc, before_solve));
  check(PCShellSetApply(pc, apply<false>));
  check(PCShellSetApplyTranspose(pc, apply<true>));
  check(PCShellSetView(pc, view));
  check(PCShellSetDestroy(pc, destroy));
  install(pc);
  add_options_handler(pc);
}

}  // namespace terrace

PetscErrorCode TerraceRegister() { return PCRegister("terrace", terrace::create); }

PetscErrorCode PCShellSetTerrace(PC pc) {
  return terrace::guarded(terrace::comm_of(pc), [&] { terrace::use_terrace(pc); });
}

PetscErrorCode PCTerraceGetLevels(PC pc, PetscInt* levels) {
  return terrace::guarded(terrace::comm_of(pc), [&] {
    *levels = static_cast<PetscInt>(terrace::hierarchy_summary(pc).unknowns.size());
  });
}

PetscErrorCode PCTerraceGetSmoother(PC pc, PetscInt level, KSP* ksp) {
  return terrace::guarded(terrace::comm_of(pc), [&] {
    if (level < 0) throw terrace::InputError("the levels count from zero, which is the coarsest");
    *ksp = terrace::Preconditioner::of(pc).inner_solver(static_cast<int>(level));
  });
}

PetscErrorCode PCTerraceGetCoarseSolve(PC pc, KSP* ksp) { return PCTerraceGetSmoother(pc, 0, ksp); }

/// PETSc calls this when it loads the library for -dll_append.
extern "C" TERRACE_API PetscErrorCode PetscDLLibraryRegister_terrace() { return TerraceRegister(); }
