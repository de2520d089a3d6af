"""terrace.attach and terrace.transfer_matrix on the spaces of DOLFINx, on any number of ranks."""

import logging
import subprocess
import sys
import unittest
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc

import fenics_problems as problems
import terrace
from fenics_problems import System, box, space
from terrace import _dolfinx

BRACKET = Path(__file__).resolve().parents[2] / "solvers/data/bracket.msh"
# Version 0.5 logs every compilation.
logging.disable(logging.INFO)


def bracket(refinements: int) -> Any:
    return problems.from_terrace(terrace.read_mesh(MPI.COMM_SELF, BRACKET).refined(refinements))


def curved_square(cells: int) -> Any:
    """Quadratic triangles, bent inside, in the unit square."""
    grid = np.arange((2 * cells + 1)**2).reshape(2 * cells + 1, -1)
    points = np.column_stack(np.divmod(grid.ravel(), len(grid))) / (2 * cells)
    points[:, 0] += 0.05 * np.sin(np.pi * points).prod(1)
    offsets = [[(0, 0), (2, 0), (2, 2), (2, 1), (1, 1), (1, 0)],
               [(0, 0), (0, 2), (2, 2), (1, 2), (1, 1), (0, 1)]]
    nodes = [[grid[i + a, j + b] for a, b in triangle] for triangle in offsets
             for i in range(0, 2 * cells, 2) for j in range(0, 2 * cells, 2)]
    return problems.simplices(points, np.array(nodes), 2)


def owned_values(V: Any, function: Any) -> Any:
    u = fem.Function(V)
    u.interpolate(function)
    return u.x.array[:V.dofmap.index_map.size_local * V.dofmap.index_map_bs].copy()


class Attach(unittest.TestCase):
    def assert_solves(self, system: System, method: str, most_iterations: int,
                      coarse_meshes: tuple[Any, ...] = ()) -> list[int]:
        """To a true residual of 1e-8, on several levels. Returns their sizes."""
        ksp = PETSc.KSP().create()
        ksp.setType(method)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(rtol=1e-8, max_it=most_iterations)
        terrace.attach(ksp, system.spaces, coarse_meshes)
        ksp.setOperators(system.matrix)
        x, residual = system.rhs.duplicate(), system.rhs.duplicate()
        ksp.solve(system.rhs, x)
        system.matrix.mult(x, residual)
        residual.axpy(-1, system.rhs)
        self.assertLess(residual.norm(), 1.1e-8 * system.rhs.norm())
        sizes = list(terrace.hierarchy_summary(ksp.getPC()).unknowns)
        self.assertGreater(len(sizes), 1)
        return sizes

    def test_poisson(self) -> None:
        for cell, cells, family, degree in [
                ("triangle", 100, "Lagrange", 1), ("triangle", 50, "Lagrange", 2),
                ("triangle", 35, "Lagrange", 3), ("triangle", 25, "Lagrange", 4),
                ("quadrilateral", 50, "Lagrange", 2), ("triangle", 60, "CR", 1),
                ("tetrahedron", 10, "CR", 1)]:
            with self.subTest(cell=cell, family=family, degree=degree):
                self.assert_solves(problems.poisson(box(cell, cells), family, degree), "cg", 14)

    def test_elasticity(self) -> None:
        self.assert_solves(problems.elasticity(bracket(1)), "cg", 25)

    def test_stokes(self) -> None:
        for kind in ("mixed", "block", "nest"):
            with self.subTest(kind):
                self.assert_solves(problems.stokes(box("triangle", 32), kind), "fgmres", 15)

    def test_coupled_fields_of_different_degrees(self) -> None:
        mesh = box("triangle", 40)
        W = space(mesh, ("Lagrange", 2, 2), ("Lagrange", 1))
        (u, t), (v, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
        a = ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.dot(ufl.grad(t), ufl.grad(s)) + t * s
        a += u[1] * s + t * v[1]
        held = problems.held(W, problems.everywhere)
        self.assert_solves(problems.assemble(a * ufl.dx, s * ufl.dx, [held], W), "cg", 14)

    def test_a_flow_that_carries_heat(self) -> None:
        mesh = box("triangle", 32)
        W = space(mesh, *problems.taylor_hood(mesh), ("Lagrange", 2))
        (u, p, t), (v, q, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
        a = (ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u) - 10 * t * v[1]
             + ufl.dot(ufl.grad(t), ufl.grad(s)) + (t + u[0]) * s)
        system = problems.assemble(a * ufl.dx, s * ufl.dx, [problems.lid(W)], W)
        self.assert_solves(system, "fgmres", 15)

    def test_coarser_meshes_become_levels(self) -> None:
        coarse = (box("triangle", 9), terrace.Mesh.box(MPI.COMM_WORLD, "triangle", 23))
        system = problems.poisson(box("triangle", 50), "Lagrange", 2)
        self.assertEqual(self.assert_solves(system, "cg", 14, coarse)[-3:], [24**2, 51**2, 101**2])
        fine = box("triangle", 50)
        sizes = [self.assert_solves(problems.stokes(fine, kind), "fgmres", 15, coarse)
                 for kind in ("mixed", "block")]
        self.assertEqual(sizes[0], sizes[1])
        self.assertIn(2 * 51**2 + 24**2, sizes[0])

    def test_linear_problem(self) -> None:
        V = space(box("triangle", 50), ("Lagrange", 2))
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)

        def exact(x: Any) -> Any:
            return x[0] * (x[1] - x[0] / 2)

        problem = problems.linear_problem(ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx, v * ufl.dx,
                                          [problems.held(V, problems.everywhere, exact)],
                                          petsc_options={"ksp_type": "preonly", "pc_type": "lu"})
        terrace.attach(problem.solver, V)
        expected = owned_values(V, exact)
        np.testing.assert_allclose(problem.solve().x.array[:len(expected)], expected, atol=1e-6)
        self.assertIn(problem.solver.getIterationNumber(), range(2, 15))

    def test_newton_on_a_driven_cavity(self) -> None:
        _, iterations = problems.cavity_newton(box("triangle", 32), 150)
        self.assertIn(len(iterations), range(4, 9))
        self.assertLessEqual(max(iterations), 30)

    def test_points_are_those_of_dolfinx(self) -> None:
        for V in (space(curved_square(4), ("Lagrange", 3)),
                  space(box("hexahedron", 3), ("Lagrange", 2, 3))):
            points = _dolfinx.node_points(V)
            self.assertEqual(len(points), V.dofmap.index_map.size_local)
            np.testing.assert_allclose(
                points, V.tabulate_dof_coordinates()[:len(points), :points.shape[1]], atol=1e-13)

    def test_a_part_of_a_space_is_refused(self) -> None:
        mesh = box("triangle", 4)
        with self.assertRaisesRegex(terrace.InputError, "collapse"):
            terrace.attach(PETSc.KSP().create(), space(mesh, *problems.taylor_hood(mesh)).sub(0))

    @unittest.skipIf(MPI.COMM_WORLD.size > 1, "A rank cannot start an MPI job of its own.")
    def test_terrace_first_and_nothing_on_the_world_communicator(self) -> None:
        code = """
import terrace, fenics_problems as problems
system = problems.poisson(problems.box("triangle", 30), "Lagrange", 3)
ksp = problems.PETSc.KSP().create(system.matrix.comm)
ksp.setOperators(system.matrix)
terrace.attach(ksp, system.spaces)
ksp.solve(system.rhs, system.rhs.duplicate())
assert ksp.getConvergedReason() > 0
"""
        result = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent,
                                capture_output=True, text=True, timeout=120, check=False)
        self.assertEqual(result.returncode, 0, result.stderr)


class Transfer(unittest.TestCase):
    def assert_carries(self, source: Any, target: Any, function: Any,
                       tolerance: float = 1e-9) -> None:
        matrix = terrace.transfer_matrix(source, target)
        x, y = matrix.createVecs()
        x.array = owned_values(source, function)
        matrix.mult(x, y)
        y.array -= owned_values(target, function)
        self.assertLess(y.norm(PETSc.NormType.INFINITY), tolerance)

    def test_polynomials_survive_between_unrelated_meshes(self) -> None:
        for source, target, degree in [
                (space(box("triangle", 7), ("Lagrange", 3)),
                 space(box("triangle", 5), ("Lagrange", 4)), 3),
                (space(box("quadrilateral", 4), ("Lagrange", 2)),
                 space(box("triangle", 5), ("DG", 2)), 2),
                (space(box("triangle", 5), ("Lagrange", 1)),
                 space(box("triangle", 7), ("CR", 1)), 1),
                (space(box("tetrahedron", 2), ("CR", 1)),
                 space(box("tetrahedron", 3), ("Lagrange", 3)), 1)]:
            with self.subTest(degree=degree):
                self.assert_carries(source, target, lambda x: (x[0] - 2 * x[1] + x[2] / 2)**degree)

    def test_vectors(self) -> None:
        self.assert_carries(space(box("hexahedron", 2), ("Lagrange", 2, 3)),
                            space(box("tetrahedron", 3), ("Lagrange", 1, 3)), lambda x: x[::-1])

    def test_curved_cells(self) -> None:
        self.assert_carries(space(curved_square(3), ("Lagrange", 2)),
                            space(box("triangle", 5), ("Lagrange", 1)), lambda x: x[0] + x[1], 1e-7)

    def test_it_projects_rather_than_interpolates(self) -> None:
        source = space(box("triangle", 7), ("Lagrange", 2))
        matrix = terrace.transfer_matrix(source, space(box("quadrilateral", 4), ("DG", 0)))
        x, means = matrix.createVecs()
        x.array = owned_values(source, lambda x: x[0]**2)
        matrix.mult(x, means)
        self.assertAlmostEqual(means.sum() / 16, 1 / 3, 10)

    def test_unsuitable_spaces_are_refused(self) -> None:
        mesh = box("triangle", 3)
        scalar = space(mesh, ("Lagrange", 1))
        for message, target in [("1 and 2 components", space(mesh, ("Lagrange", 2, 2))),
                                ("mixed", space(mesh, *problems.taylor_hood(mesh))),
                                ("scalar", space(mesh, ("RT", 1)))]:
            with self.subTest(message), self.assertRaisesRegex(terrace.InputError, message):
                terrace.transfer_matrix(scalar, target)


if __name__ == "__main__":
    # The form compiler of version 0.5 leaves files open.
    unittest.main(warnings="ignore")
