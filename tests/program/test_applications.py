"""Terrace inside other programs: the examples, and PETSc's tutorials as they are installed."""

import os
import re
import subprocess
import sys
import unittest
from pathlib import Path

from harness import ROOT, TERRACE, ProgramTest

BIN = TERRACE.parent
EXAMPLES = ROOT / "solvers/examples"
PLUG_IN = f"-dll_append {BIN.parent}/lib/libterrace.so -pc_type terrace"
PLEX = "-run_type full -dm_plex_simplex 0 -petscspace_degree 2 -ksp_type cg -dm_plex_box_faces 6,6"
FLOW = ("-sol quadratic -dm_plex_simplex 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1 "
        "-ksp_type fgmres")
GRID = "structured grid, from the DMDA"
NO_GRID = "-pc_terrace_kernel assembled"
SPONGE = ("-c_str 3 -sponge_E0 1 -sponge_E1 1000 -sponge_nu0 0.4 -sponge_nu1 0.2 -sponge_t 1 "
          "-sponge_w 8 -elas_pc_type terrace -elas_ksp_rtol 1e-8 -elas_ksp_converged_reason "
          "-elas_ksp_view")

# Each run, and what its view must show.
TUTORIALS = {
    "ksp/ksp/tutorials/ex2": {
        "-m 151 -n 150 -ksp_type cg": "structured grid, from the order of the rows: 150 x 151",
        f"-m 150 -n 150 -ksp_type cg {NO_GRID}": "call PCSetCoordinates",
    },
    "ksp/ksp/tutorials/ex29": {
        "-da_refine 6 -rho 1e6": GRID,
        f"-da_refine 6 {NO_GRID}": "a covering",
        f"-da_refine 6 -bc_type neumann {NO_GRID}": "a covering",
        f"-da_refine 6 -rho 1e6 {NO_GRID}": "the rows are scaled",
    },
    "ksp/ksp/tutorials/ex34": {
        "-da_grid_x 24 -da_grid_y 24 -da_grid_z 24": GRID,
        f"-da_grid_x 24 -da_grid_y 24 -da_grid_z 24 {NO_GRID}": "a covering",
    },
    "ksp/ksp/tutorials/ex45": {"-da_refine 2": GRID, f"-da_refine 2 {NO_GRID}": "a covering"},
    "ksp/ksp/tutorials/ex49": {f"-mx 100 -my 100 {SPONGE}": "with 2 unknowns each"},
    "ksp/ksp/tutorials/ex54": {"-ne 127": "structured grid", f"-ne 127 {NO_GRID}": "a covering"},
    "ksp/ksp/tutorials/ex56": {
        "-ne 15": "stencils of 27 points",
        f"-ne 15 {NO_GRID}": "a covering",
        f"-ne 11 -use_mat_nearnullspace {NO_GRID}": "a covering",
        "-ne 11 -use_mat_nearnullspace -pc_terrace_coarsening algebraic": "GAMG",
    },
    "ksp/ksp/tutorials/ex66": {"-da_refine 3": "periodic along axis 1"},
    "snes/tutorials/ex9": {"-da_refine 4": "no structured grid"},
    "snes/tutorials/ex15": {"-da_refine 5": GRID},
    "snes/tutorials/ex12": {
        f"{PLEX} -dm_refine_hierarchy 2": "the coarser DM",
        f"{PLEX} -dm_refine_hierarchy 4": "the given meshes are passed over",
        f"{PLEX} -dm_refine 2": "the vertices",
        f"{PLEX} -dm_refine_hierarchy 2 -dm_plex_box_upper 30,1": "the cells are stretched",
    },
    "dm/impls/stag/tutorials/ex2": {"-stag_grid_x 60 -stag_grid_y 50": "a covering of each field"},
    "dm/impls/stag/tutorials/ex4": {
        "-coefficients layers -nondimensional 1 -dim 3 -s 12": "a covering of each field",
    },
    "snes/tutorials/ex62": {
        f"{FLOW} -dm_refine_hierarchy 4 -petscds_jac_pre 0": "braess_sarazin",
        f"{FLOW} -dm_refine 4": "the vertices among the nodes",
        f"{FLOW} -dm_refine_hierarchy 4": "the coarser DM",
    },
}


def output_of(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    if done.returncode != 0:
        raise AssertionError(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def petsc_variable(name: str) -> str:
    return output_of("pkg-config", f"--variable={name}", "PETSc").strip()


class Applications(ProgramTest):
    def expect_convergence(self, program: list[str], options: str, shown: str,
                           most: int = 25) -> str:
        options += " -ksp_rtol 1e-8 -ksp_converged_reason -ksp_view"
        launchers: list[list[str]] = [[], [os.environ.get("MPIEXEC", "mpiexec"), "-n", "2"]]
        for launcher in launchers:
            output = output_of(*launcher, *program, *options.split())
            counts = re.findall(r"converged due to CONVERGED_\w+ iterations (\d+)", output)
            self.assertNotIn("DIVERGED", output)
            self.assertLessEqual(max(map(int, counts)), most, launcher)
            self.assertIn(shown, output)
        return output

    def expect_example(self, program: list[str], options: str, shown: str) -> None:
        output = self.expect_convergence(program, options, shown)
        # The solution of -laplace u = 1 on the unit square peaks at 0.07367.
        self.assertAlmostEqual(float(re.findall(r"maximum (0\.\d+)", output)[-1]), 0.07367, 4)

    def test_c_shell(self) -> None:
        self.expect_example([str(BIN / "example_shell")], "", "structured grid")
        self.expect_example([str(BIN / "example_shell")], NO_GRID, "a covering")

    def test_c_saddle_point(self) -> None:
        self.expect_convergence([str(BIN / "example_stokes")], "", "a covering of each", most=15)

    def test_cpp_meshes(self) -> None:
        self.expect_example([str(BIN / "example_meshes")], "", "a given coarser mesh")

    def test_cpp_hierarchy(self) -> None:
        program = [str(BIN / "example_hierarchy")]
        self.expect_example(program, "", "cr on the parent mesh")
        output = output_of(*program, "-ksp_view")
        self.assertIn("type: mg", output)
        self.assertIn("prolongation: 48896 by 12160", output)
        self.assertIn("restriction: 12160 by 48896", output)

    def test_petsc4py(self) -> None:
        # Debian keeps petsc4py beside each PETSc.
        packages = Path(petsc_variable("prefix")) / "lib/python3/dist-packages"
        python = ["env", f"PYTHONPATH={packages}", sys.executable]
        if subprocess.run([*python, "-c", "import petsc4py"], check=False).returncode != 0:
            self.skipTest("petsc4py is not installed")
        self.expect_example([*python, str(EXAMPLES / "grid.py")], PLUG_IN, "structured grid")

    def test_tutorials(self) -> None:
        # Debian's variants of a release share its examples.
        release = ".".join(output_of("pkg-config", "--modversion", "PETSc").split(".")[:2])
        places = [Path(petsc_variable("prefix")), Path("/usr/share/petsc", release)]
        roots = [root for place in places for root in place.glob("share/petsc/examples/src")]
        if not roots:
            self.skipTest("PETSc's examples are not installed")
        flags = output_of("pkg-config", "--cflags", "--libs", "PETSc").split()
        hdf5 = subprocess.getoutput("pkg-config --silence-errors --cflags --libs hdf5-openmpi")
        program = str(self.folder / "tutorial")
        plug_in = PLUG_IN
        # Debian's PETSc with such indices crashes in its default partitioner.
        if "PETSC_USE_64BIT_INDICES" in (places[0] / "include/petscconf.h").read_text():
            plug_in += " -petscpartitioner_type simple"
        for name, runs in TUTORIALS.items():
            output_of("mpicc", f"{roots[0]}/{name}.c", "-o", program, *flags, *hdf5.split(), "-lm")
            for options, shown in runs.items():
                with self.subTest(f"{name} {options}"):
                    self.expect_convergence([program], f"{options} {plug_in}", shown)

    def test_system_from_files(self) -> None:
        n = 3000
        entries = [f"{i} {i} 2\n{i + 1} {i} -1\n" for i in range(1, n)] + [f"{n} {n} 2\n"]
        self.write("A.mtx", "%%MatrixMarket matrix coordinate real symmetric\n"
                   f"{n} {n} {2 * n - 1}\n" + "".join(entries))
        column = f"%%MatrixMarket matrix array real general\n{n} 1\n"
        self.write("b.mtx", column + "1\n" * n)
        self.write("x.mtx", column + "".join(f"{i}\n" for i in range(n)))
        for ranks in (1, 2):
            report = self.report("solve", "-matrix", "A.mtx", "-rhs", "b.mtx", "-coordinates",
                                 "x.mtx", "-output", "u.mtx", ranks=ranks)
            self.assert_close(report["energy"], n * (n + 1) * (n + 2) / 12)
            self.assertGreater(len(report["levels"]), 1)
            self.assert_close(float((self.folder / "u.mtx").read_text().split()[-1]), n / 2, 1e-6)
        self.assertTrue(self.report("solve", "-matrix", "A.mtx")["converged"])
        self.assert_refused("missing.mtx", "solve", "-matrix", "missing.mtx")


if __name__ == "__main__":
    unittest.main()
