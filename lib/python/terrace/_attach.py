"""Terrace in a KSP of petsc4py or DOLFINx."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from . import _core
from ._arrays import points_of
from ._core import InputError, Mesh, Space

_PETSC_TOLERANCE = 1e-5
_OWN_TOLERANCE = 1e-8


def attach(ksp: PETSc.KSP, unknowns: Any = None, coarse_meshes: Sequence[Any] = ()) -> None:
    """Makes Terrace the KSP's preconditioner, and tells it where the unknowns lie. Collective.

    `unknowns` is a space of DOLFINx (scalar, vector or mixed), a list of them for a block or nested
    matrix, a Space of Terrace, or an array with a point for each row, or block of rows, that this
    rank owns. `coarse_meshes` are further meshes of a space's domain, and need not be nested.

    It may be called before or after setOperators. The Krylov method stays, unless the KSP was a
    direct solver: that becomes FGMRES, by default to 1e-8."""
    if not isinstance(ksp, PETSc.KSP):
        raise TypeError(f"expected a PETSc.KSP, not {type(ksp).__name__}; a LinearProblem has one "
                        "as .solver, a NewtonSolver as .krylov_solver, and a SNES as .getKSP()")
    if not ksp:
        raise InputError("the PETSc.KSP was not created, or is destroyed")
    spaces = list(unknowns) if isinstance(unknowns, (list, tuple)) else [unknowns]
    if spaces and all(hasattr(space, "dofmap") for space in spaces):
        from . import _dolfinx_solver
        description = _dolfinx_solver.describe(spaces, coarse_meshes)
        description.give_to(_take_over(ksp))
    elif isinstance(unknowns, Space):
        meshes: list[Mesh] = list(coarse_meshes)
        _core.set_space(_take_over(ksp), unknowns, meshes)
    elif len(coarse_meshes) > 0:
        raise InputError("coarse meshes need a space, since points do not tell the fine mesh")
    elif unknowns is None:
        _take_over(ksp)
    else:
        points = points_of(unknowns)
        # A rank without rows may not know the dimension.
        dimension = _largest(ksp.comm, points.shape[1])
        _take_over(ksp).setCoordinates(np.pad(points, ((0, 0), (0, dimension - points.shape[1]))))


def _largest(comm: PETSc.Comm, value: int) -> int:
    """Of all ranks. petsc4py does not need mpi4py, and so neither does this."""
    values = PETSc.Vec().createMPI((1, PETSc.DECIDE), comm=comm)
    values.array[0] = value
    largest = int(values.max()[1])
    values.destroy()
    return largest


def _take_over(ksp: PETSc.KSP) -> PETSc.PC:
    """The KSP's PC, running Terrace with the options under its prefix."""
    pc = ksp.getPC()
    if _core.is_terrace(pc):
        return pc
    # One cycle in the place of a factorisation would give a wrong answer, in silence.
    if ksp.getType() == "preonly" and pc.getType() in ("lu", "cholesky"):
        ksp.setType("fgmres")
        if ksp.getTolerances()[0] == _PETSC_TOLERANCE:
            ksp.setTolerances(rtol=_OWN_TOLERANCE)
    pc.setType("terrace")
    # The solvers of DOLFINx leave their own choice among the options, where it would undo ours.
    options = PETSc.Options(pc.getOptionsPrefix())
    former = options.getString("pc_type", "")
    options.delValue("pc_type")
    try:
        pc.setFromOptions()
    finally:
        if former:
            options.setValue("pc_type", former)
            # PETSc would warn of an option that was not read since it was set.
            options.getString("pc_type")
    return pc
