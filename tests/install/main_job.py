"""main_job.py MESH OUTPUT: from a mesh file to a picture, through the Python package."""

import sys

from petsc4py import PETSc

import terrace

system = terrace.PoissonSystem(terrace.MeshHierarchy(
    terrace.read_mesh(PETSc.COMM_WORLD, sys.argv[1]), 2))
ksp = PETSc.KSP().create()
ksp.setOperators(system.matrix())
terrace.attach(ksp)
solution = system.rhs().duplicate()
ksp.solve(system.rhs(), solution)
u = system.field(solution)
terrace.write_vtu(sys.argv[2], u.space.mesh(), {"u": u})
sys.exit(ksp.getConvergedReason() <= 0)
