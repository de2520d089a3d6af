"""The classes and functions of the C++ interface, from Python, on any number of ranks."""

import gc
import shutil
import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import terrace
from terrace import (BoundaryConditions, Coefficient, InputError, Mesh, MeshHierarchy,
                     PoissonProblem, PoissonSystem, Space, StokesProblem, StokesSystem)

WORLD = MPI.COMM_WORLD
BRACKET = Path(__file__).resolve().parents[2] / "solvers/data/bracket.msh"


def square(cells: int = 4) -> Mesh:
    return Mesh.box(WORLD, "triangle", cells)


class Case(unittest.TestCase):
    def solution(self, system: PoissonSystem | StokesSystem) -> PETSc.Vec:
        x = system.rhs().duplicate()
        self.assertTrue(terrace.solve(system.matrix(), system.rhs(), x).converged)
        return x

    def folder(self) -> Path:
        path = WORLD.bcast(tempfile.mkdtemp() if WORLD.rank == 0 else None)
        if WORLD.rank == 0:
            self.addCleanup(shutil.rmtree, path)
        self.addCleanup(WORLD.barrier)
        return Path(path)


class Meshes(Case):
    def test_arrays_in_and_out(self) -> None:
        arrays = terrace.MeshArrays([[0, 0], [2, 0], [2, 1], [0, 1]], "triangle",
                                    [[0, 1, 2], [0, 2, 3]], [terrace.CellGroup(5, "lower", [0])],
                                    [terrace.FacetGroup(7, "floor", [[0, 1]])])
        mesh = Mesh.distribute(WORLD, arrays if WORLD.rank == 0 else None).refined(2)
        summary = mesh.summary()
        self.assertEqual((summary.cells, summary.vertices, summary.measure), (32, 25, 2))
        self.assertEqual({group.name: group.size for group in summary.groups},
                         {"lower": 16, "floor": 4})
        self.assertEqual(Mesh.from_parts(mesh.comm(), mesh.local_arrays()).summary(), summary)

    def test_a_mesh_outlives_its_communicator(self) -> None:
        comm = WORLD.Split(0, -WORLD.rank)
        mesh = Mesh.box(comm, terrace.CellType.hexahedron, 2)
        comm.Free()
        self.assertEqual(mesh.refined().summary().cells, 64)

    def test_round_and_periodic_boundaries(self) -> None:
        ball = terrace.ball(WORLD, 4)
        for mesh in (ball.with_boundary(lambda point, group: point / np.linalg.norm(point)),
                     ball.with_smooth_boundary()):
            self.assertAlmostEqual(mesh.refined(2).summary().measure, 4 * np.pi / 3, delta=0.04)
        self.assertEqual(Space(square().joined("left", "right"), "p1").size(), 20)

    def test_fields_pass_through_files(self) -> None:
        field = terrace.project(["x*y", 2], Space(square(), "p2"))
        path = self.folder() / "u.vtu"
        terrace.write_vtu(path, field.space.mesh(), {"u": field})
        back = terrace.read_field(WORLD, path, "u")
        self.assertLess(terrace.error_norms(back, "x*y, 2").h1, 1e-10)
        np.testing.assert_allclose(terrace.integrals(back), [0.25, 2])

    def test_systems_pass_through_files(self) -> None:
        space, path = Space(square(), "p1"), self.folder() / "a.mtx"
        terrace.write_matrix(path, terrace.transfer_matrix(space, space))
        system = terrace.read_system(WORLD, path)
        self.assertIsNone(system.rhs)
        self.assertAlmostEqual(system.matrix.norm(), 5)


class Functions(Case):
    def test_every_form_gives_the_same_values(self) -> None:
        points = np.random.default_rng(1).random((5, 2))
        expected = np.column_stack([points[:, 0] * points[:, 1], np.full(5, 3)])
        forms: list[terrace.FunctionLike] = ["x*y, 3", ["x*y", 3], lambda x: (x[0] * x[1], 3),
                                             lambda x: np.stack([x[0] * x[1], 3 + x[2]])]
        for form in forms:
            np.testing.assert_allclose(terrace.Function(form).evaluate(points)[:, :, 0], expected)
        self.assertEqual(terrace.Function(2).constant(), 2)
        np.testing.assert_allclose(terrace.Function("x*y").evaluate([[2, 3]], 1), [[[6, 3, 2, 0]]])


class Transfers(Case):
    def test_polynomials_survive_between_unrelated_meshes(self) -> None:
        source = terrace.project("x*x - y", Space(square(5), "p2"))
        target = Space(Mesh.box(WORLD, "quadrilateral", 3), "q2")
        seen: list[PETSc.Mat] = []
        moved = terrace.transfer(source, target, observe=seen.append)
        self.assertLess(terrace.error_norms(moved, "x*x - y").l2, 1e-10)
        options = terrace.TransferOptions(user_weights=lambda cell, function: 1.0 + cell)
        for matrix in (seen[0], terrace.transfer_matrix(source.space, target, options)):
            self.assertLess((matrix * source.components[0] - moved.components[0]).norm(), 1e-9)

    def test_an_element_given_by_its_basis(self) -> None:
        mesh = square()
        known, coarse = Space(mesh, "p1"), Space(square(3), "p2")
        element = terrace.Element("triangle", 3, 1, lambda p: np.column_stack(
            [1 - p[:, 0] - p[:, 1], p[:, 0], p[:, 1]]))
        unknowns = [known.cell_unknowns(cell) for cell in range(mesh.local_cells())]
        own = Space(mesh, element, unknowns, known.local_size())
        difference = terrace.transfer_matrix(coarse, own) - terrace.transfer_matrix(coarse, known)
        self.assertLess(difference.norm(), 1e-10)

    def test_levels_serve_pcmg(self) -> None:
        system = PoissonSystem(MeshHierarchy(square(), 3))
        ksp = PETSc.KSP().create()
        ksp.setOperators(system.matrix())
        levels = terrace.level_transfers(system, pcmg=ksp.getPC())
        self.assertEqual([matrix.getSize()[0] for matrix in levels.prolongations], [49, 225, 961])
        ksp.solve(system.rhs(), system.rhs().duplicate())
        self.assertGreater(ksp.getConvergedReason(), 0)
        self.assertLessEqual(ksp.getIterationNumber(), 8)


class Problems(Case):
    def test_poisson_is_matrix_free_and_of_second_order(self) -> None:
        errors = []
        for refinements in (3, 4):
            problem = PoissonProblem(
                lambda x: 2 * np.pi**2 * np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]))
            system = PoissonSystem(MeshHierarchy(square(), refinements), problem)
            x = system.rhs().duplicate()
            report = terrace.solve(system.matrix(), system.rhs(), x)
            self.assertTrue(report.hierarchy.matrix_free and report.iterations <= 10)
            errors.append(system.error_norms(x, "sin(pi*x)*sin(pi*y)").l2)
        self.assertAlmostEqual(errors[0] / errors[1], 4, delta=0.05)

    def test_groups_by_name_by_number_and_as_lists(self) -> None:
        mesh = terrace.read_mesh(WORLD, BRACKET)
        base = next(group.number for group in mesh.summary().groups if group.name == "base")
        forms: list[Any] = [{"base": "z"}, {base: "z"}, [terrace.GroupData("base", "z")]]
        integrals = []
        for factor, dirichlet in enumerate(forms, 1):
            problem = PoissonProblem(1, Coefficient(9, {"steel": factor}),
                                     BoundaryConditions(dirichlet, rest_is_neumann=True))
            system = PoissonSystem(mesh, problem)
            integrals.append(factor * terrace.integrals(system.field(self.solution(system)))[0])
        np.testing.assert_allclose(integrals, integrals[0], rtol=1e-6)

    def test_layers_from_cell_data_behind_a_robin_wall(self) -> None:
        mesh = square()
        arrays = mesh.local_arrays()
        centres = np.asarray(arrays.vertices)[np.reshape(arrays.cell_vertices, (-1, 3))].mean(1)
        layers = terrace.cell_data(mesh, np.where(centres[:, 0] < 0.5, 1, 4))
        problem = PoissonProblem(0, layers, BoundaryConditions({"left": 1}, rest_is_neumann=True),
                                 robin={"right": (8, 0)})
        system = PoissonSystem(MeshHierarchy(mesh, 2), problem)
        x = self.solution(system)
        # The resistances add up to 1/2 + 1/8 + 1/8.
        self.assertAlmostEqual({f.group: f.flux for f in system.fluxes(x)}["right"], 4 / 3, 6)
        self.assertAlmostEqual(system.extremes(x).minimum, 1 / 6, 6)
        path = self.folder() / "u.vtu"
        system.write(path, x)
        written = terrace.read_data(terrace.read_mesh(WORLD, path), path, "u")
        self.assertAlmostEqual(terrace.integrals(written)[0], 11 / 24, 6)

    def test_a_system_takes_new_data_and_meets_the_callers_nodes(self) -> None:
        problem = PoissonProblem(0, boundary=BoundaryConditions(rest="x"))
        system = PoissonSystem(MeshHierarchy(square(), 2), problem)
        problem.boundary.rest = "x + y"
        system.update_loads(problem)
        x, nodes = self.solution(system), np.random.default_rng(WORLD.rank).random((7, 2))
        np.testing.assert_allclose(system.node_map(nodes).to_nodes(x), nodes.sum(1), atol=1e-6)
        self.assertLess((system.interpolate("x + y") - x).norm(), 1e-5)
        given, before = x.duplicate(), system.matrix() * x
        system.node_map(system.nodes()).from_nodes(system.nodes().sum(1), given)
        self.assertLess((given - x).norm(), 1e-5)
        with self.assertRaises(InputError):
            system.node_map(system.nodes()).from_nodes([1], given)
        problem.reaction = 3
        system.update_coefficients(problem)
        added = system.matrix() * x - before
        self.assertLess((added - 3 * (system.mass_matrix() * x)).norm(), 1e-9)

    def test_a_velocity_has_a_row_for_each_node(self) -> None:
        problem = StokesProblem(boundary=BoundaryConditions(rest="y, x"))
        system = StokesSystem(MeshHierarchy(square(), 1), problem)
        nodes = np.random.default_rng(WORLD.rank).random((7, 2))
        values = system.node_map(nodes).to_nodes(system.interpolate(lambda x: (x[1], x[0])))
        np.testing.assert_allclose(values, nodes[:, ::-1], atol=1e-10)

    def test_stokes_reproduces_channel_flow(self) -> None:
        problem = StokesProblem(viscosity=2, boundary=BoundaryConditions(rest="y*(1-y), 0"))
        system = StokesSystem(MeshHierarchy(square(), 2), problem)
        x = self.solution(system)
        self.assertLess(system.velocity_error(x, "y*(1-y), 0").h1, 1e-5)
        self.assertLess(system.pressure_error(x, "-4*x"), 1e-4)
        self.assertEqual(len(system.flow(x).velocity.components), 2)
        fluxes = {load.group: load.flux for load in system.boundary_loads(x)}
        self.assertAlmostEqual(fluxes["right"], 1 / 6)

    def test_adaptivity_by_hand_and_in_one_call(self) -> None:
        mesh, problem = square(), PoissonProblem("exp(-50*(x*x + y*y))")
        steps: list[terrace.AdaptiveStep] = []
        last = terrace.solve_adaptively(mesh, problem, 2, steps.append)
        self.assertEqual([step.number for step in steps], [0, 1, 2])
        self.assertLess(last.estimate, steps[0].estimate)
        indicators = terrace.error_indicators(steps[0].solution, problem)
        finer = terrace.refine(mesh, terrace.mark_largest(WORLD, indicators))
        self.assertEqual(finer.summary().cells, steps[1].solution.space.mesh().summary().cells)

    def test_a_ksp_keeps_the_system_alive(self) -> None:
        system = PoissonSystem(MeshHierarchy(square(), 4), PoissonProblem(1, lambda x: 1 + x[0]))
        ksp, rhs = PETSc.KSP().create(), system.rhs()
        ksp.setOperators(system.matrix())
        terrace.attach(ksp)
        del system
        gc.collect()
        ksp.solve(rhs, rhs.duplicate())
        self.assertGreater(ksp.getConvergedReason(), 0)
        self.assertTrue(terrace.hierarchy_summary(ksp.getPC()).matrix_free)


class Errors(Case):
    def test_those_of_the_library_keep_their_message(self) -> None:
        with self.assertRaisesRegex(InputError, "unknown element 'p'|no element 'p'"):
            Space(square(), "p")
        with self.assertRaisesRegex(ValueError, "missing.msh"):
            terrace.read_mesh(WORLD, "missing.msh")
        with self.assertRaisesRegex(terrace.Error, "lid"):
            PoissonSystem(square(), PoissonProblem(boundary=BoundaryConditions({"lid": 1})))

    def test_wrong_objects_are_refused(self) -> None:
        system, short = PoissonSystem(square()), PETSc.Vec().createMPI(2)
        field = terrace.Field(Space(square(), "p1"), [short])
        wrong: Any = {}
        for error, message, call in [
                (InputError, "must have 9 entries", lambda: system.field(short)),
                (InputError, "must have 9", lambda: terrace.solve(system.matrix(), short, short)),
                (InputError, "must have 25 entries", lambda: terrace.integrals(field)),
                (InputError, "not created", lambda: system.field(PETSc.Vec())),
                (TypeError, "expected a PETSc.Vec", lambda: system.field(system.matrix())),
                (TypeError, "integers", lambda: terrace.refine(square(), [0.5])),
                (InputError, "does not fit", lambda: terrace.refine(square(), [2**32])),
                (IndexError, "no cell", lambda: field.space.cell_unknowns(32)),
                (TypeError, "PoissonProblem.source", lambda: PoissonSystem(
                    square(), PoissonProblem(wrong))),
                (InputError, "three columns", lambda: terrace.attach(
                    PETSc.KSP().create(), np.zeros((3, 9))))]:
            with self.subTest(message), self.assertRaisesRegex(error, message):
                call()

    def test_one_in_a_callback_reaches_every_rank(self) -> None:
        def source(x: Any) -> Any:
            if x.size > 0 and WORLD.rank == 0:
                raise ZeroDivisionError("no luck")
            return x[0]

        for refinements in (0, 3):
            with self.assertRaisesRegex((terrace.Error, ZeroDivisionError), "no luck"):
                PoissonSystem(MeshHierarchy(square(), refinements), PoissonProblem(source))


if __name__ == "__main__":
    unittest.main()
