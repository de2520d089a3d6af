"""Steady flow in a cavity whose lid slides, by Newton's method in FEniCSx. The text is in
docs/tutorial-fenicsx.md. The arguments are the cells along a side and the Reynolds number."""

import logging
import sys
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc
from ufl import div, dot, dx, grad, inner

import terrace

cells, reynolds = int(sys.argv[1]), float(sys.argv[2])
mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)

# These lines differ between today's DOLFINx and version 0.5, which Debian 12 has.
fem: Any = dolfinx.fem
if hasattr(fem, "functionspace"):
    from basix.ufl import element, mixed_element
    W = fem.functionspace(mesh, mixed_element([element("Lagrange", "triangle", 2, shape=(2,)),
                                               element("Lagrange", "triangle", 1)]))
    naming = {"petsc_options_prefix": "cavity_"}
else:
    logging.disable(logging.INFO)
    W = fem.FunctionSpace(mesh, ufl.VectorElement("Lagrange", "triangle", 2)
                          * ufl.FiniteElement("Lagrange", "triangle", 1))
    naming = {}

# The first guess has the lid's velocity, and the corrections vanish on the whole boundary.
flow = fem.Function(W)
flow.sub(0).interpolate(lambda x: np.outer([1, 0], np.isclose(x[1], 1) & (abs(x[0] - .5) < .4999)))
flow.x.scatter_forward()
V = W.sub(0).collapse()[0]
boundary = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.full(x.shape[1], True))
walls = fem.dirichletbc(fem.Function(V), fem.locate_dofs_topological((W.sub(0), V), 1, boundary),
                        W.sub(0))

(u, p), (v, q) = ufl.split(flow), ufl.TestFunctions(W)
viscosity = fem.Constant(mesh, 1 / reynolds)
F = (viscosity * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - q * div(u)) * dx

step = fem.petsc.LinearProblem(ufl.derivative(F, flow), -F, bcs=[walls], **naming,
                               petsc_options={"ksp_type": "fgmres", "ksp_rtol": 1e-8})
terrace.attach(step.solver, W)

for number in range(1, 20):
    flow.x.array[:] += step.solve().x.array
    residual = step.b.norm()
    PETSc.Sys.Print(f"step {number}: from {residual:.0e}, iterations {step.solver.its}")
    if residual < 1e-7:
        break

# The strongest backflow on the vertical line through the centre.
horizontal = flow.sub(0).collapse().x.array[::2]
on_line = np.isclose(V.tabulate_dof_coordinates()[:, 0], 0.5)
backflow = mesh.comm.allreduce(horizontal[on_line].min(initial=0), MPI.MIN)
PETSc.Sys.Print(f"backflow {backflow:.4f}")
