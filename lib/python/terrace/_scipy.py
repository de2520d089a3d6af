"""Terrace in the iterative solvers of SciPy."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from . import _core
from ._arrays import contiguous, points_of
from ._core import InputError
from ._records import Reals

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _petsc_matrix(matrix: Any, block_size: int) -> PETSc.Mat:
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    arrays = (contiguous(rows.indptr, PETSc.IntType), contiguous(rows.indices, PETSc.IntType),
              contiguous(rows.data, np.float64))
    return PETSc.Mat().createAIJ(rows.shape, bsize=block_size, csr=arrays, comm=PETSc.COMM_SELF)


def preconditioner(A: Any, points: ArrayLike | None = None, prefix: str = "") -> "LinearOperator":
    """One multigrid cycle for a sparse matrix of SciPy, to be given to its solvers as `M`.

    `points` has a row for each row of the matrix, or for each block of a vector field's consecutive
    rows. The matrix is copied. The PETSc options under `prefix` tune the cycle."""
    import scipy.sparse.linalg

    if not scipy.sparse.issparse(A):
        raise TypeError(f"expected a sparse matrix of SciPy, not {type(A).__name__}")
    size = A.shape[0]
    if A.shape != (size, size) or size == 0:
        raise InputError(f"the matrix must be square and not empty; its shape is {A.shape}")
    nodes = None if points is None else points_of(points)
    if nodes is not None and (len(nodes) == 0 or size % len(nodes) != 0):
        raise InputError(f"{len(nodes)} points were given for {size} rows; give one for each row, "
                         "or for each block of rows")
    height, width = getattr(A, "blocksize", (1, 1))
    block_size = height if height == width else 1
    if nodes is not None and len(nodes) < size:
        block_size = size // len(nodes)

    matrix = _petsc_matrix(A, block_size)
    pc = PETSc.PC().create(PETSc.COMM_SELF)
    pc.setOptionsPrefix(prefix or None)
    pc.setOperators(matrix)
    pc.setType("terrace")
    pc.setFromOptions()
    if nodes is not None:
        pc.setCoordinates(nodes)
    # This sets it up, and raises any error now and as Terrace's own.
    if _core.is_terrace(pc):
        _core.hierarchy_summary(pc)
    result, residual = matrix.createVecs()

    def cycle(vector: Reals, transposed: bool) -> Reals:
        if np.iscomplexobj(vector):
            return cycle(vector.real, transposed) + 1j * cycle(vector.imag, transposed)
        residual.array = np.ravel(vector)
        (pc.applyTranspose if transposed else pc.apply)(residual, result)
        return np.array(result.array_r)

    return scipy.sparse.linalg.LinearOperator(
        A.shape, matvec=lambda b: cycle(b, False), rmatvec=lambda b: cycle(b, True), dtype=float)
