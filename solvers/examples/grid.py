"""The five-point Laplacian on a DMDA in petsc4py. Options alone bring Terrace in:

    python3 grid.py -dll_append build/lib/libterrace.so -pc_type terrace
"""

import sys

import petsc4py  # type: ignore

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402


def laplacian(grid: PETSc.DMDA) -> PETSc.Mat:
    matrix = grid.createMatrix()
    row, column = PETSc.Mat.Stencil(), PETSc.Mat.Stencil()
    width, height = grid.getSizes()
    x_range, y_range = grid.getRanges()
    for j in range(*y_range):
        for i in range(*x_range):
            row.index = (i, j)
            matrix.setValueStencil(row, row, 4.0)
            for x, y in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
                if 0 <= x < width and 0 <= y < height:
                    column.index = (x, y)
                    matrix.setValueStencil(row, column, -1.0)
    matrix.assemble()
    return matrix


def main() -> None:
    n = PETSc.Options().getInt("n", 100)
    matrix = laplacian(PETSc.DMDA().create([n, n], stencil_width=1, stencil_type="star"))
    solution, rhs = matrix.createVecs()
    rhs.set(1 / (n + 1) ** 2)

    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)  # Terrace finds the grid through the matrix.
    ksp.setType("cg")
    ksp.setTolerances(rtol=1e-8)
    ksp.setFromOptions()
    ksp.solve(rhs, solution)
    PETSc.Sys.Print(f"iterations {ksp.getIterationNumber()}, maximum {solution.max()[1]:.5f}")


if __name__ == "__main__":
    main()
