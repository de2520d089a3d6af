"""Problems in DOLFINx for the tests and the benchmark, in a form that all its versions run."""

import functools
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

import terrace

# Its functions differ between versions, so none of them can be checked for types.
fem: Any = dolfinx.fem
# Debian 12 has version 0.5.
OLD = not hasattr(fem, "functionspace")
if not OLD:
    import basix.ufl


@dataclass
class System:
    """`spaces` is what terrace.attach takes."""

    matrix: PETSc.Mat
    rhs: PETSc.Vec
    spaces: Any


def box(cell: str, cells: int) -> Any:
    kind = getattr(dolfinx.mesh.CellType, cell)
    if cell in ("triangle", "quadrilateral"):
        return dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, cells, cells, kind)
    return dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells, kind)


def element(cell: str, family: str, degree: int, components: int = 0) -> Any:
    if not OLD:
        return basix.ufl.element(family, cell, degree, shape=(components,) if components else None)
    scalar = ufl.FiniteElement(family, cell, degree)
    return ufl.VectorElement(scalar, dim=components) if components else scalar


def space(mesh: Any, *parts: tuple[Any, ...]) -> Any:
    """Each part is a family, a degree, and for a vector its components. Several are mixed."""
    elements = [element(mesh.topology.cell_name(), *part) for part in parts]
    mixed = ufl.MixedElement if OLD else basix.ufl.mixed_element
    make = fem.FunctionSpace if OLD else fem.functionspace
    return make(mesh, elements[0] if len(parts) == 1 else mixed(elements))


def simplices(points: Any, cells: Any, degree: int = 1) -> Any:
    """A mesh from the arrays of rank 0."""
    dimension = points.shape[1]
    domain = ufl.Mesh(element(["triangle", "tetrahedron"][dimension - 2], "Lagrange", degree,
                              dimension))
    kept = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    return dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells=np.array(cells[kept], np.int64),
                                    x=np.array(points[kept]), **{"domain" if OLD else "e": domain})


def from_terrace(mesh: terrace.Mesh) -> Any:
    """Of a mesh of simplices that rank 0 has whole."""
    arrays, dimension = mesh.local_arrays(), mesh.dimension()
    return simplices(np.asarray(arrays.vertices)[:, :dimension],
                     np.reshape(arrays.cell_vertices, (-1, dimension + 1)))


def held(whole: Any, where: Callable[[Any], Any], value: Callable[[Any], Any] | None = None) -> Any:
    """A Dirichlet condition on a space, or on the first part of a mixed one."""
    mesh = whole.mesh
    dimension = mesh.topology.dim - 1
    facets = dolfinx.mesh.locate_entities_boundary(mesh, dimension, where)
    part = whole.sub(0) if whole.num_sub_spaces and whole.dofmap.bs == 1 else None
    data = fem.Function(part.collapse()[0] if part else whole)
    if value:
        data.interpolate(value)
    if not part:
        return fem.dirichletbc(data, fem.locate_dofs_topological(whole, dimension, facets))
    unknowns = fem.locate_dofs_topological((part, data.function_space), dimension, facets)
    return fem.dirichletbc(data, unknowns, part)


def everywhere(x: Any) -> Any:
    return np.full(x.shape[1], True)


def linear_problem(a: Any, load: Any, conditions: list[Any], **options: Any) -> Any:
    if not OLD:
        options["petsc_options_prefix"] = "problem_"
    return fem.petsc.LinearProblem(a, load, bcs=conditions, **options)


def assemble(a: Any, load: Any, conditions: list[Any], spaces: Any, kind: str = "") -> System:
    """`kind` is "block" or "nest" for lists of forms."""
    if not OLD:
        problem = linear_problem(a, load, conditions, kind={"block": "mpi"}.get(kind, kind or None),
                                 petsc_options={"ksp_type": "preonly", "pc_type": "none"})
        problem.solve()
        return System(problem.A.copy(), problem.b.copy(), spaces)
    a, load = fem.form(a), fem.form(load)
    matrix = getattr(fem.petsc, f"assemble_matrix_{kind}".rstrip("_"))(a, bcs=conditions)
    matrix.assemble()
    if kind == "block":
        return System(matrix, fem.petsc.assemble_vector_block(load, a, bcs=conditions), spaces)
    rhs = (fem.petsc.assemble_vector_nest if kind else fem.petsc.assemble_vector)(load)
    if kind:
        fem.petsc.apply_lifting_nest(rhs, a, conditions)
    else:
        fem.petsc.apply_lifting(rhs, [a], [conditions])
    parts = rhs.getNestSubVecs() if kind else [rhs]
    for part in parts:
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(parts[0], conditions)
    return System(matrix, rhs, spaces)


def poisson(mesh: Any, family: str, degree: int) -> System:
    V = space(mesh, (family, degree))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.dot(ufl.grad(u), ufl.grad(v))
    return assemble(a * ufl.dx, v * ufl.dx, [held(V, everywhere)], V)


def elasticity(mesh: Any, degree: int = 1) -> System:
    """A part that is clamped at its foot and pushed sideways; Poisson's ratio is 0.3."""
    dimension = mesh.topology.dim
    V = space(mesh, ("Lagrange", degree, dimension))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    energy = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + 1.5 * ufl.div(u) * ufl.div(v)
    foot = held(V, lambda x: np.isclose(x[dimension - 1], 0))
    return assemble(energy * ufl.dx, v[0] * ufl.dx, [foot], V)


def lid(whole: Any) -> Any:
    """The condition of a cavity whose top slides along."""
    dimension = whole.mesh.topology.dim
    return held(whole, everywhere, lambda x: np.outer(np.eye(dimension)[0],
                                                      np.isclose(x[dimension - 1], 1)))


def taylor_hood(mesh: Any) -> list[tuple[Any, ...]]:
    return [("Lagrange", 2, mesh.topology.dim), ("Lagrange", 1)]


def stokes(mesh: Any, kind: str, parts: list[tuple[Any, ...]] | None = None) -> System:
    """A driven cavity as a "mixed", "block" or "nest" matrix."""
    parts = parts or taylor_hood(mesh)
    zero = fem.Constant(mesh, 0.0)
    if kind == "mixed":
        W = space(mesh, *parts)
        (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
        a = ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)
        return assemble(a * ufl.dx, zero * q * ufl.dx, [lid(W)], W)
    V, Q = (space(mesh, part) for part in parts)
    u, p, v, q = ufl.TrialFunction(V), ufl.TrialFunction(Q), *map(ufl.TestFunction, (V, Q))
    blocks = [[ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, -p * ufl.div(v) * ufl.dx],
              [-q * ufl.div(u) * ufl.dx, None]]
    return assemble(blocks, [zero * v[0] * ufl.dx, zero * q * ufl.dx], [lid(V)], [V, Q], kind)


def cavity_newton(mesh: Any, reynolds: float) -> tuple[Any, list[int]]:
    """Solves a driven cavity from rest with the Newton solver of DOLFINx, whose linear solver is a
    direct one until attach replaces it. Returns the flow, and the iterations of each step."""
    W = space(mesh, *taylor_hood(mesh))
    flow = fem.Function(W)
    (u, p), (v, q) = ufl.split(flow), ufl.TestFunctions(W)
    residual = (fem.Constant(mesh, 1 / reynolds) * ufl.inner(ufl.grad(u), ufl.grad(v))
                + ufl.dot(ufl.grad(u) * u, v) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx
    if hasattr(fem.petsc.NonlinearProblem, "solve"):
        problem = fem.petsc.NonlinearProblem(
            residual, flow, bcs=[lid(W)], petsc_options_prefix="cavity_",
            petsc_options={"ksp_type": "preonly", "pc_type": "lu", "snes_linesearch_type": "none",
                           "snes_error_if_not_converged": True})
        ksp, solve = problem.solver.getKSP(), problem.solve
    else:
        newton = importlib.import_module("dolfinx.nls.petsc").NewtonSolver(
            mesh.comm, fem.petsc.NonlinearProblem(residual, flow, [lid(W)]))
        ksp, solve = newton.krylov_solver, functools.partial(newton.solve, flow)
    terrace.attach(ksp, W)
    iterations: list[int] = []

    def count(_: PETSc.KSP, iteration: int, _norm: float) -> None:
        iterations[len(iterations) - (iteration > 0):] = [iteration]

    ksp.setMonitor(count)
    solve()
    return flow, iterations
