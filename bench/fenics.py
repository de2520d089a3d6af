"""Terrace from DOLFINx, with one call and no options.

    PYTHONPATH=build/python:tests/python [mpiexec -n 3] python3 bench/fenics.py [SCALE [PATTERN]]

Each case is solved to a true residual of 1e-8, three times, and the best times are shown: that of
attach, and that of set-up and solve. On one rank the terrace program then solves the same matrix
from files, with the same points. SCALE multiplies the unknowns, and PATTERN selects cases.
"""

import json
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from mpi4py import MPI
from petsc4py import PETSc

import fenics_problems as problems
import terrace
from fenics_problems import System
from terrace import _dolfinx_solver

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(terrace.__file__).parents[2] / "bin/terrace"
WORLD = MPI.COMM_WORLD
REPEATS = 3
# Gmsh may be linked with MPI, and would then take itself for a part of this job.
OUTSIDE_MPI = {name: value for name, value in os.environ.items()
               if not name.startswith(("OMPI", "PMI"))}
SCALE = float(sys.argv[1]) if len(sys.argv) > 1 else 1


def box(cell: str, cells: int) -> Any:
    dimension = 2 if cell in ("triangle", "quadrilateral") else 3
    return problems.box(cell, round(cells * SCALE**(1 / dimension)))


def bracket(size: float) -> Any:
    """As Gmsh meshes it, on rank 0."""
    if WORLD.rank > 0:
        return problems.simplices(np.empty((0, 3)), np.empty((0, 4)))
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["gmsh", "-3", "-v", "1", "-setnumber", "h", str(size / SCALE**(1 / 3)),
                        ROOT / "solvers/data/bracket.geo", "-o", f"{folder}/bracket.msh"],
                       env=OUTSIDE_MPI, check=True)
        return problems.from_terrace(terrace.read_mesh(MPI.COMM_SELF, f"{folder}/bracket.msh"))


CASES: dict[str, Callable[[], System]] = {
    "P1, square": lambda: problems.poisson(box("triangle", 450), "Lagrange", 1),
    "P1, bracket": lambda: problems.poisson(bracket(0.04), "Lagrange", 1),
    "P2, bracket": lambda: problems.poisson(bracket(0.07), "Lagrange", 2),
    "P3, bracket": lambda: problems.poisson(bracket(0.11), "Lagrange", 3),
    "Q2, cube": lambda: problems.poisson(box("hexahedron", 22), "Lagrange", 2),
    "Crouzeix-Raviart, bracket": lambda: problems.poisson(bracket(0.07), "CR", 1),
    "Crouzeix-Raviart, cube": lambda: problems.poisson(box("tetrahedron", 22), "CR", 1),
    "elasticity, cube": lambda: problems.elasticity(box("tetrahedron", 32)),
    "elasticity, bracket": lambda: problems.elasticity(bracket(0.05)),
    "Stokes mixed, square": lambda: problems.stokes(box("triangle", 110), "mixed"),
    "Stokes block, square": lambda: problems.stokes(box("triangle", 110), "block"),
    "Stokes nest, square": lambda: problems.stokes(box("triangle", 110), "nest"),
    "Stokes mixed, cube": lambda: problems.stokes(box("tetrahedron", 14), "mixed"),
}


def from_python(system: System, method: str) -> tuple[int, float, float]:
    """The iterations, and the seconds of attach and of the solve."""
    ksp = PETSc.KSP().create()
    ksp.setType(method)
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-8, max_it=200)
    ksp.setOperators(system.matrix)
    solution = system.rhs.duplicate()
    WORLD.barrier()
    start = time.perf_counter()
    terrace.attach(ksp, system.spaces)
    attached = time.perf_counter()
    ksp.solve(system.rhs, solution)
    result = ksp.getIterationNumber(), attached - start, time.perf_counter() - attached
    ksp.destroy()
    return result


def from_program(system: System) -> tuple[int, float]:
    spaces = system.spaces if isinstance(system.spaces, list) else [system.spaces]
    with tempfile.TemporaryDirectory() as folder:
        terrace.write_matrix(f"{folder}/a.bin", system.matrix.convert("aij", PETSc.Mat()))
        terrace.write_vector(f"{folder}/b.bin", PETSc.Vec().createWithArray(system.rhs.array_r))
        scipy.io.mmwrite(f"{folder}/x.mtx", _dolfinx_solver.describe(spaces, ()).points)
        command = [str(PROGRAM), "solve", "-matrix", "a.bin", "-rhs", "b.bin", "-coordinates",
                   "x.mtx", "-json"]
        reports = [json.loads(subprocess.run(command, cwd=folder, capture_output=True,
                                             check=True).stdout) for _ in range(REPEATS)]
    return (reports[0]["iterations"],
            min(report["setup_seconds"] + report["solve_seconds"] for report in reports))


def main() -> None:
    logging.disable(logging.INFO)
    pattern = sys.argv[2] if len(sys.argv) > 2 else ""
    PETSc.Sys.Print(f"{'':26} unknowns  iterations  attach   solve  share"
                    + "  program: iterations   solve" * (WORLD.size == 1))
    for name, make in CASES.items():
        if not re.search(pattern, name):
            continue
        system = make()
        runs = [from_python(system, "fgmres" if "Stokes" in name else "cg") for _ in range(REPEATS)]
        iterations, attach, solve = np.min(runs, 0)
        line = (f"{name:26} {system.rhs.getSize():8} {iterations:11.0f} {attach:7.3f} {solve:7.3f} "
                f"{attach / solve:6.1%}")
        if WORLD.size == 1:
            line += "{:21} {:7.3f}".format(*from_program(system))
        PETSc.Sys.Print(line)
    if re.search(pattern, "Newton"):
        flow, steps = problems.cavity_newton(box("triangle", 80), 150)
        PETSc.Sys.Print(f"{'Newton, cavity at Re 150':26} "
                        f"{flow.function_space.dofmap.index_map.size_global:8}  {steps}")


if __name__ == "__main__":
    main()
