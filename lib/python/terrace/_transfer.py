"""Transfer matrices between the spaces of Terrace and of DOLFINx."""

from typing import Any

from petsc4py import PETSc

from . import _core
from ._core import InputError, Space
from ._records import TransferOptions


def _scalar_space(space: Any) -> tuple[Space, int]:
    """That of one component, and how many there are."""
    if isinstance(space, Space):
        return space, 1
    if not hasattr(space, "dofmap"):
        raise TypeError(f"expected a space of Terrace or DOLFINx, not {type(space).__name__}")
    from . import _dolfinx
    _dolfinx.require_whole(space)
    if not _dolfinx.has_scalar_basis(space):
        raise InputError("a transfer takes DOLFINx spaces of scalar elements, such as Lagrange's, "
                         "or vectors of them; collapse the parts of a mixed space")
    mesh = _dolfinx.convert_mesh(space.mesh)
    return _dolfinx.convert_space(space, mesh), _dolfinx.block_size(space)


def transfer_matrix(source: Any, target: Any, options: TransferOptions | None = None) -> PETSc.Mat:
    """The matrix that carries coefficients from one space to the other, each in its own numbering.

    Each is a Space of Terrace, or a scalar or vector space of DOLFINx. Their meshes need not be
    related, nor partitioned alike. By default the operator is the cell-local L2 projection with
    weighted averaging. Collective."""
    (origin, components), (goal, goal_components) = _scalar_space(source), _scalar_space(target)
    if components != goal_components:
        raise InputError(f"the spaces have {components} and {goal_components} components")
    scalar = _core._transfer_matrix(origin, goal, options)
    return scalar if components == 1 else _core._for_components(scalar, components)
