"""The preconditioner in SciPy's solvers, and attach with an array of points."""

import unittest
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from petsc4py import PETSc

import terrace


def laplacian(n: int) -> tuple[Any, Any]:
    """The five-point matrix and its points, in an order that hides the grid."""
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
    order = np.random.default_rng(1).permutation(n * n)
    points = np.column_stack(np.divmod(order, n)) / n
    return scipy.sparse.kronsum(line, line).tocsr()[order][:, order], points


class SciPy(unittest.TestCase):
    def assert_solves(self, matrix: Any, cycle: Any, most_iterations: int) -> None:
        rhs = np.ones(matrix.shape[0])
        x, _ = scipy.sparse.linalg.cg(matrix, rhs, M=cycle, atol=0, maxiter=most_iterations)
        self.assertLess(np.linalg.norm(rhs - matrix @ x), 1e-5 * np.linalg.norm(rhs))

    def test_with_and_without_points(self) -> None:
        matrix, points = laplacian(120)
        self.assert_solves(matrix, terrace.preconditioner(matrix, points), 8)
        self.assert_solves(matrix, terrace.preconditioner(matrix.tocoo().astype(int)), 12)

    def test_a_point_for_each_block(self) -> None:
        scalar, points = laplacian(80)
        matrix = scipy.sparse.kron(scalar, [[2, 1], [1, 2]])
        self.assert_solves(matrix, terrace.preconditioner(matrix, points), 12)

    def test_it_is_linear_and_has_its_transpose(self) -> None:
        matrix, points = laplacian(80)
        cycle = terrace.preconditioner(matrix, points)
        x, y = np.random.default_rng(2).random((2, matrix.shape[0]))
        np.testing.assert_allclose(cycle @ (x + 2j * y), cycle @ x + 2j * (cycle @ y))
        np.testing.assert_allclose(cycle @ (x + y), (cycle @ np.column_stack([x, y])).sum(1), 1e-10)
        self.assertAlmostEqual(y @ (cycle @ x) / (x @ cycle.rmatvec(y)), 1, 10)

    def test_bad_input_is_refused_at_once(self) -> None:
        matrix, points = laplacian(80)
        for error, message, arguments in [
                (TypeError, "sparse", (np.eye(3),)),
                (TypeError, "real numbers", (1j * matrix,)),
                (terrace.InputError, "square", (matrix[1:],)),
                (terrace.InputError, "6399 points", (matrix, points[1:])),
                (terrace.InputError, "NaN", (np.nan * matrix, points)),
                (terrace.InputError, "NaN", (matrix, np.nan * points))]:
            with self.subTest(message), self.assertRaisesRegex(error, message):
                terrace.preconditioner(*arguments)


class Points(unittest.TestCase):
    def test_attach_reads_the_options_and_replaces_a_direct_solver(self) -> None:
        rows, points = laplacian(80)
        matrix = PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data))
        options = PETSc.Options("direct_")
        options["ksp_type"], options["pc_type"], options["pc_terrace_levels"] = "preonly", "lu", 2
        ksp = PETSc.KSP().create()
        ksp.setOptionsPrefix("direct_")
        ksp.setFromOptions()
        terrace.attach(ksp, points)
        ksp.setOperators(matrix)
        x, rhs = matrix.createVecs()
        rhs.set(1)
        ksp.solve(rhs, x)
        self.assertLess((rhs - matrix * x).norm(), 2e-8 * rhs.norm())
        self.assertEqual(len(terrace.hierarchy_summary(ksp.getPC()).unknowns), 2)
        self.assertEqual(options["pc_type"], "lu")


if __name__ == "__main__":
    unittest.main()
