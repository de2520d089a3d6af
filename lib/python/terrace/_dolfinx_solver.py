"""What the preconditioner is told of a matrix on spaces of DOLFINx.

It always gets the point and the field of each row, which cost next to nothing. Building a mesh
takes as long as solving on it with linear elements, so it gets the meshes and the element only
where points say too little."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from . import _core, _dolfinx
from ._core import InputError, Mesh, Space
from ._records import Indices, Reals


@dataclass
class Description:
    """If there are several fields, `fields` has the global rows that this rank owns of each.
    `spaces` is empty, or has that of an elliptic problem, or those of a velocity and a pressure."""

    points: Reals
    fields: list[Indices]
    spaces: list[Space] = field(default_factory=list)
    coarse_meshes: list[Mesh] = field(default_factory=list)

    def give_to(self, pc: PETSc.PC) -> None:
        pc.setCoordinates(self.points)
        for number, rows in enumerate(self.fields):
            indices = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm=pc.comm)
            pc.setFieldSplitIS((str(number), indices))
        for set_space, space in zip((_core.set_space, _core.set_pressure_space), self.spaces):
            set_space(pc, space, self.coarse_meshes)


def _parts(space: Any) -> list[Any]:
    """The scalar and vector spaces that it consists of."""
    if not _dolfinx.is_mixed(space):
        return [space]
    return [leaf for i in range(space.num_sub_spaces) for leaf in _parts(space.sub(i))]


def _field_rows(spaces: Sequence[Any]) -> list[Indices]:
    """In a block or nested matrix, each rank has its rows of one space after the other."""
    if len(spaces) == 1 and not _dolfinx.is_mixed(spaces[0]):
        return []
    sizes = [space.dofmap.index_map.size_local * _dolfinx.block_size(space) for space in spaces]
    first = spaces[0].mesh.comm.scan(sum(sizes)) - sum(sizes)
    fields = []
    for space, size in zip(spaces, sizes):
        if _dolfinx.is_mixed(space):
            fields += [first + _dolfinx.owned_rows(part) for part in _parts(space)]
        else:
            fields.append(np.arange(first, first + size))
        first += size
    return fields


def _points(spaces: Sequence[Any]) -> Reals:
    if len(spaces) == 1:
        return _dolfinx.node_points(spaces[0])
    return np.vstack([np.repeat(_dolfinx.node_points(space), _dolfinx.block_size(space), 0)
                      for space in spaces])


def _needs_mesh(space: Any) -> bool:
    """From points alone, the levels find the vertices among quadratic nodes. Higher degrees and
    discontinuous elements would take up to three times the iterations."""
    element = space.element.basix_element
    return bool(element.degree > 2 or (element.discontinuous and element.degree > 0))


def _space_of_part(whole: Any, part: Any, mesh: Mesh) -> Space:
    """One component of a part of a mixed space, numbered as its nodes appear among the rows."""
    comm, components = whole.mesh.comm, part.dofmap.dof_layout.block_size
    rows = _dolfinx.owned_rows(part)
    places = dolfinx.fem.Function(whole)
    places.x.array[rows] = np.arange(len(rows)) + comm.scan(len(rows)) - len(rows)
    places.x.scatter_forward()
    table = places.x.array.astype(np.int64)[_dolfinx.cell_unknowns(part)[:mesh.local_cells()]]
    nodes, component = np.divmod(table, components)
    together = (np.array_equal(nodes, np.repeat(nodes[:, ::components], components, 1))
                and (component == np.arange(table.shape[1]) % components).all())
    if not comm.allreduce(bool(together), MPI.LAND):
        raise InputError("the mixed space does not keep the components of a node together, as "
                         "coarse meshes need; give a list of spaces and a block matrix")
    element, order = _dolfinx.convert_element(part)
    return Space(mesh, element, nodes[:, ::components][:, order], len(rows) // components)


def _convert_spaces(spaces: Sequence[Any]) -> list[Space]:
    """The one field, or the vector and the scalar one of a flow."""
    pairs = sorted(((whole, part) for whole in spaces for part in _parts(whole)),
                   key=lambda pair: -pair[1].dofmap.dof_layout.block_size)
    sizes = [part.dofmap.dof_layout.block_size for _, part in pairs]
    shape_suits = len(sizes) == 1 or sizes == [spaces[0].mesh.topology.dim, 1]
    if not shape_suits or not all(_dolfinx.has_scalar_basis(part) and part.mesh is spaces[0].mesh
                                  for _, part in pairs):
        raise InputError("coarse meshes serve one field, or a velocity and a pressure on one mesh, "
                         "of scalar elements such as Lagrange's; leave them out")
    mesh = _dolfinx.convert_mesh(spaces[0].mesh)
    return [_dolfinx.convert_space(part, mesh) if part is whole
            else _space_of_part(whole, part, mesh) for whole, part in pairs]


def describe(spaces: Sequence[Any], coarse_meshes: Sequence[Any]) -> Description:
    """Collective."""
    for space in spaces:
        _dolfinx.require_whole(space)
    description = Description(_points(spaces), _field_rows(spaces))
    first = spaces[0]
    is_solid = first.mesh.geometry.dim == first.mesh.topology.dim
    if len(coarse_meshes) > 0 or (not description.fields and is_solid
                                  and _dolfinx.has_scalar_basis(first) and _needs_mesh(first)):
        description.spaces = _convert_spaces(spaces)
        description.coarse_meshes = [mesh if isinstance(mesh, Mesh) else _dolfinx.convert_mesh(mesh)
                                     for mesh in coarse_meshes]
    return description
