"""A caller's saddle point matrix, with nothing but a point for each row."""

import os
import re
import subprocess
import unittest

import numpy as np
import scipy.io
import scipy.sparse as sp

import flow_systems as systems
from harness import BRACKET, ROOT, TERRACE, ProgramTest


class Flow(ProgramTest):
    def expect(self, system: systems.System, most: int, tolerance: float = 1e-8,
               ranks: tuple[int, ...] = (1, 3)) -> int:
        """Solves it by a cycle, checks the residual here, and returns the iterations."""
        matrix, load, points = system
        for name, data in ("A", sp.coo_matrix(matrix)), ("b", load[:, None]), ("x", points):
            scipy.io.mmwrite(self.folder / f"{name}.mtx", data, symmetry="general", precision=17)
        for count in ranks:
            report = self.report("solve", "-matrix", "A.mtx", "-rhs", "b.mtx", "-coordinates",
                                 "x.mtx", "-output", "u.mtx", "-ksp_rtol", tolerance,
                                 "-pc_terrace_coarse_size", 800, ranks=count)
            residual = load - matrix @ scipy.io.mmread(self.folder / "u.mtx").ravel()
            self.assertLess(np.linalg.norm(residual), 2 * tolerance * np.linalg.norm(load))
            self.assertGreater(len(report["levels"]), 1)
            self.assertLessEqual(report["iterations"], most, count)
        return int(report["iterations"])

    def test_any_time_step(self) -> None:
        for mass in 0, 1e4, 1e8:
            with self.subTest(mass):
                small = self.expect(systems.oseen(16, mass=mass), 15)
                self.expect(systems.oseen(40, mass=mass), min(15, small + 3), ranks=(1,))

    def test_three_dimensions(self) -> None:
        self.expect(systems.oseen(6, reynolds=50, mass=100, dimension=3), 15)

    def test_convection(self) -> None:
        self.expect(systems.oseen(24, reynolds=100), 20)
        self.expect(systems.oseen(24, reynolds=1000, mass=1e5), 15, ranks=(1,))
        self.expect(systems.oseen(40, reynolds=400), 40, ranks=(1,))

    def test_grad_div(self) -> None:
        self.expect(systems.grad_div(24), 60, ranks=(1,))

    def test_viscosity_contrasts(self) -> None:
        self.expect(systems.sinkers(32, interleaved=False), 30, 1e-6)
        self.expect(systems.sinkers(32, sharp=True), 30, 1e-6)

    def test_staggered_grids(self) -> None:
        for viscosity, mass in (1, 0), (1, 1e5), (0, 1), (0, 1e12):
            with self.subTest((viscosity, mass)):
                self.expect(systems.staggered(48, viscosity, mass), 20)

    def test_turned_walls(self) -> None:
        self.expect(systems.turned_walls(24), 15)

    def test_removed_components(self) -> None:
        self.expect(systems.rollers(10), 20)

    def test_multipliers(self) -> None:
        for tied in False, True:
            self.expect(systems.multipliers(50, tied), 25)

    def test_a_jump_through_the_cells(self) -> None:
        report = self.report("stokes", "-mesh", "square", "-refine", 2, "-source", "0,x",
                             "-viscosity", "(x-0.5)^2+(y-0.45)^2<0.05 ? 1e6 : 1")
        self.assertLessEqual(report["iterations"], 30)

    def test_every_smoother_bears_the_dependent_functions_of_small_coverings(self) -> None:
        small = ("-pc_terrace_coarse_size", 10, "-pc_terrace_smoother")
        for smoother in "chebyshev", "jacobi", "gauss_seidel", "petsc":
            report = self.report("poisson", "-mesh", BRACKET, "-refine", 1, "-element", "p2",
                                 "-neumann_base", 0.5, *small, smoother)
            self.assertLessEqual(report["iterations"], 20, smoother)
        for smoother in "uzawa", "braess_sarazin", "vanka", "petsc":
            report = self.report("stokes", "-mesh", ROOT / "solvers/data/cylinder.msh",
                                 "-pressure_element", "dg0", "-source", "y,0", *small, smoother)
            self.assertLessEqual(report["iterations"], 30, smoother)

    def cylinder(self, options: str, ranks: int = 1) -> tuple[int, float]:
        """The most iterations in a step, and the drag coefficient."""
        command = [os.environ.get("MPIEXEC", "mpiexec"), "-n", str(ranks),
                   str(TERRACE.parent / "example_cylinder"), "-ksp_converged_reason"]
        output = subprocess.run(command + options.split(), cwd=ROOT, capture_output=True,
                                text=True, timeout=300, check=True).stdout
        self.assertNotIn("DIVERGED_LINEAR", output)
        counts = re.findall(r"Linear solve converged .* iterations (\d+)", output)
        return max(map(int, counts)), float(output.split()[-1])

    def test_cylinder(self) -> None:
        iterations, drag = self.cylinder("-refine 2", ranks=2)
        self.assertLessEqual(iterations, 40)
        self.assert_close(drag, 5.5795, 0.005)
        self.assertLessEqual(self.cylinder("-refine 2 -picard -reynolds 100 -snes_max_it 2")[0], 80)


if __name__ == "__main__":
    unittest.main()
