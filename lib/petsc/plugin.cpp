// The three ways into a PC: the shell, the registered type, and the library that PETSc loads.
// No other file depends on the layout of PETSc's PC.
#include <petsc/private/pcimpl.h>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "petsc/options.hpp"
#include "petsc/preconditioner.hpp"
#include "terrace/terrace.h"

namespace terrace {
namespace {

PetscErrorCode set_up(PC pc) {
  return guarded(comm_of(pc), [&] { Preconditioner::of(pc).set_up(); });
}

PetscErrorCode before_solve(PC pc, KSP ksp, Vec /*b*/, Vec /*x*/) {
  return guarded(comm_of(pc), [&] { Preconditioner::of(pc).adapt_to(ksp); });
}

PetscErrorCode apply(PC pc, Vec b, Vec x) {
  return guarded(comm_of(pc), [&] { Preconditioner::of(pc).apply(b, x); });
}

PetscErrorCode apply_transpose(PC pc, Vec b, Vec x) {
  return guarded(comm_of(pc), [&] { Preconditioner::of(pc).apply_transpose(b, x); });
}

PetscErrorCode view(PC pc, PetscViewer viewer) {
  return guarded(comm_of(pc), [&] { Preconditioner::of(pc).view(viewer); });
}

PetscErrorCode reset(PC pc) {
  return guarded(comm_of(pc), [&] {
    if (Preconditioner* found = Preconditioner::find(pc)) found->reset();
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
    Preconditioner::of(pc).set_coordinates({dimension, {values, values + count}});
  });
}

PetscErrorCode set_field(PC pc, const char* name, IS rows) {
  return guarded(comm_of(pc), [&] {
    Preconditioner::of(pc).add_field({name == nullptr ? "" : name, Handle(rows)});
  });
}

PetscErrorCode destroy(PC pc) {
  return guarded(comm_of(pc), [&] {
    compose(object_of(pc), preconditioner_key, nullptr);
    check(PetscObjectComposeFunction(object_of(pc), "PCSetCoordinates_C", nullptr));
    check(PetscObjectComposeFunction(object_of(pc), "PCFieldSplitSetIS_C", nullptr));
  });
}

void install(PC pc) {
  compose(object_of(pc), preconditioner_key, std::make_shared<Preconditioner>(pc));
  check(PetscObjectComposeFunction(object_of(pc), "PCSetCoordinates_C", set_coordinates));
  check(PetscObjectComposeFunction(object_of(pc), "PCFieldSplitSetIS_C", set_field));
}

PetscErrorCode create(PC pc) {
  pc->ops->setup = set_up;
  pc->ops->presolve = before_solve;
  pc->ops->apply = apply;
  pc->ops->applytranspose = apply_transpose;
  pc->ops->setfromoptions = set_from_options;
  pc->ops->view = view;
  pc->ops->reset = reset;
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

void use_terrace(PC pc) {
  // The shell's user may then also say -pc_type terrace.
  check(TerraceRegister());
  check(PCSetType(pc, PCNONE));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetName(pc, "Terrace"));
  check(PCShellSetSetUp(pc, set_up));
  check(PCShellSetPreSolve(pc, before_solve));
  check(PCShellSetApply(pc, apply));
  check(PCShellSetApplyTranspose(pc, apply_transpose));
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

/// PETSc calls this when it loads the library for -dll_append.
extern "C" TERRACE_API PetscErrorCode PetscDLLibraryRegister_terrace() { return TerraceRegister(); }
