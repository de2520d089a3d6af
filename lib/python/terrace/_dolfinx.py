"""Reads the meshes and spaces of DOLFINx, from version 0.5 on."""

import functools
import itertools
from typing import Any

import basix
import numpy as np
from petsc4py import PETSc

from . import _core
from ._core import Element, InputError, Mesh, Space
from ._records import Indices, MeshArrays, Reals

# Where Gmsh's vertices stand among Basix's, for the cells whose order differs.
_VERTEX_ORDER = {"quadrilateral": [0, 1, 3, 2], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}


def _cell_name(mesh: Any) -> str:
    return str(mesh.topology.cell_name())


def _basix_cell(mesh: Any) -> Any:
    return getattr(basix.CellType, _cell_name(mesh))


def _cell_table(table: Any, width: int) -> Indices:
    """A row for each cell. Older versions have an adjacency list, and some give it by a call."""
    table = table() if callable(table) else table
    return np.reshape(getattr(table, "array", table), (-1, width))


def _geometry(mesh: Any) -> tuple[Any, Indices]:
    """The coordinate element, and the nodes of each cell."""
    geometry = mesh.geometry
    maps = geometry.cmaps if hasattr(geometry, "cmaps") else [geometry.cmap]
    if len(maps) != 1:
        raise InputError("the DOLFINx mesh has several types of cell; give the points of the rows")
    table = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
    return maps[0], _cell_table(table, maps[0].create_dof_layout().num_dofs)


def _positions(mesh: Any, reference_points: Reals, unknowns: Indices, count: int) -> Reals:
    """Where the first `count` unknowns lie, if each cell has them at these reference points."""
    element, cell_nodes = _geometry(mesh)
    nodes = mesh.geometry.x
    # A cell whose nodes are unit vectors maps a point to the weights of the nodes.
    reference = np.ascontiguousarray(reference_points, nodes.dtype)
    weights = np.hstack([element.push_forward(reference, unit.reshape(-1, 1))
                         for unit in np.eye(cell_nodes.shape[1], dtype=nodes.dtype)])
    # Without their round-off, the nodes of a grid stay exactly in line.
    halves = np.round(1024 * weights) / 1024
    weights = np.where(abs(weights - halves) < 100 * np.finfo(nodes.dtype).eps, halves, weights)
    return _core._unknown_positions(nodes, cell_nodes, unknowns, weights, count, mesh.geometry.dim)


def is_mixed(space: Any) -> bool:
    """Whether the space has parts other than the equal components of a vector or tensor."""
    return bool(space.num_sub_spaces > 0 and space.dofmap.dof_layout.block_size == 1)


def _reference_nodes(space: Any) -> Reals:
    """A point of the reference cell for each block of a cell's unknowns. An unknown that is no
    value at a point lies at the centre of its edge, face or cell."""
    if is_mixed(space):
        parts = [space.sub(i) for i in range(space.num_sub_spaces)]
        return np.vstack([np.repeat(_reference_nodes(part), part.dofmap.dof_layout.block_size, 0)
                          for part in parts])
    layout = space.dofmap.dof_layout
    if space.element.interpolation_ident:
        points = space.element.interpolation_points
        points = points() if callable(points) else points
        if len(points) == layout.num_dofs:
            return np.asarray(points, np.float64)
    cell = _basix_cell(space.mesh)
    vertices = basix.geometry(cell)
    nodes = np.tile(vertices.mean(0), (layout.num_dofs, 1))
    for dimension, entities in enumerate(basix.topology(cell)):
        for index, entity in enumerate(entities):
            nodes[layout.entity_dofs(dimension, index)] = vertices[entity].mean(0)
    return nodes


def block_size(space: Any) -> int:
    """The rows that the matrix has for each node."""
    return int(space.dofmap.index_map_bs)


def cell_unknowns(space: Any) -> Indices:
    """A row of this rank's indices for each cell, ghosts included."""
    layout = space.dofmap.dof_layout
    # The part of a mixed space lists each component.
    return _cell_table(space.dofmap.list, layout.num_dofs * layout.block_size // space.dofmap.bs)


def require_whole(space: Any) -> None:
    """A part of a space numbers its unknowns as the whole does, and so fits no matrix."""
    if len(space.component()) > 0:
        raise InputError("the space is a part of another; give the whole, or collapse the part")


def node_points(space: Any) -> Reals:
    """A point for each block of rows that this rank owns."""
    return _positions(space.mesh, _reference_nodes(space), cell_unknowns(space),
                      space.dofmap.index_map.size_local)


def owned_rows(part: Any) -> Indices:
    """This rank's rows of a part of a mixed space, counted from its first."""
    index_map = part.dofmap.index_map
    listed = np.zeros(index_map.size_local + index_map.num_ghosts, bool)
    listed[cell_unknowns(part)] = True
    return np.flatnonzero(listed[:index_map.size_local])


def _global_numbers(index_map: Any) -> Indices:
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])


def _owned_cells(mesh: Any) -> int:
    return int(mesh.topology.index_map(mesh.topology.dim).size_local)


@functools.cache
def _reference_mesh(cell: str) -> Mesh:
    vertices = basix.geometry(getattr(basix.CellType, cell))
    order = _VERTEX_ORDER.get(cell, list(range(len(vertices))))
    return Mesh.from_parts(PETSc.COMM_SELF, MeshArrays(vertices, cell, [order]))


@functools.cache
def _own_nodes(cell: str, element: str) -> Reals:
    """The nodes of one of Terrace's elements in the reference cell, in the order of its basis."""
    space = Space(_reference_mesh(cell), element)
    coordinates = _core.project(["x", "y", "z"][:space.mesh().dimension()], space).components
    return np.column_stack([axis.array[space.cell_unknowns(0)] for axis in coordinates])


def _lagrange_name(cell: str, degree: int) -> str:
    return f"{'q' if cell in _VERTEX_ORDER else 'p'}{degree}"


def convert_mesh(mesh: Any) -> Mesh:
    """The cells that this rank owns, in their order. Curved ones are taken as of second order."""
    if not hasattr(mesh, "topology"):
        raise TypeError(f"expected a mesh of DOLFINx or Terrace, not {type(mesh).__name__}")
    cell = _cell_name(mesh)
    element, cell_nodes = _geometry(mesh)
    cells = _owned_cells(mesh)
    corners = len(basix.geometry(_basix_cell(mesh)))
    arrays = MeshArrays(mesh.geometry.x, cell,
                        cell_nodes[:cells, _VERTEX_ORDER.get(cell, slice(corners))],
                        vertex_numbers=_global_numbers(mesh.geometry.index_map()))
    if element.degree > 1:
        further = _own_nodes(cell, _lagrange_name(cell, 2))[corners:]
        places = np.arange(len(cell_nodes) * len(further)).reshape(-1, len(further))
        arrays.second_order_nodes = _positions(mesh, further, places, cells * len(further))
    return Mesh.from_parts(mesh.comm, arrays)


def _known_element(cell: str, element: Any) -> tuple[Element, Indices] | None:
    """Terrace's own element with the same basis, and where its functions stand among Basix's."""
    if element.family == basix.ElementFamily.CR and not element.discontinuous:
        name = "cr"
    elif element.family == basix.ElementFamily.P:
        degree = element.degree
        name = f"dg{degree}" if element.discontinuous else _lagrange_name(cell, degree)
    else:
        return None
    try:
        nodes = _own_nodes(cell, name)
    except InputError:
        return None
    values = element.tabulate(0, nodes.astype(element.points.dtype)).reshape(len(nodes), -1)
    order = values.argmax(1)
    same = len(nodes) == element.dim and np.allclose(values, np.eye(element.dim)[order], atol=1e-6)
    return (Element(name), order) if same else None


def _fitted_element(cell: str, element: Any) -> Element:
    """Any polynomial basis, such as Lagrange's at Gauss-Lobatto nodes, as a Chebyshev series."""
    degree = getattr(element, "embedded_superdegree", None) or element.highest_degree
    dimension = element.points.shape[1]
    degrees = np.array([orders for orders in itertools.product(range(degree + 1), repeat=dimension)
                        if cell in (*_VERTEX_ORDER, "prism") or sum(orders) <= degree])
    axis = np.polynomial.chebyshev.chebpts1(degree + 1)
    points = np.array(list(itertools.product(axis, repeat=dimension)))
    terms = np.cos(np.arccos(points)[:, None, :] * degrees).prod(2)
    values = element.tabulate(0, ((points + 1) / 2).astype(element.points.dtype))
    coefficients = np.linalg.lstsq(terms, values.reshape(len(points), -1), rcond=None)[0]
    return _core._polynomial_element(cell, degree, np.pad(degrees, ((0, 0), (0, 3 - dimension))),
                                     coefficients)


def has_scalar_basis(space: Any) -> bool:
    """Whether each component has the same basis on every cell, as Lagrange elements do."""
    if is_mixed(space) or space.element.needs_dof_transformations:
        return False
    try:
        return bool(space.element.basix_element.value_size == 1)
    except RuntimeError:
        # Quadrature elements have no basis.
        return False


def convert_element(space: Any) -> tuple[Element, Indices]:
    """The element of one component, and where its functions stand among those of DOLFINx."""
    cell, element = _cell_name(space.mesh), space.element.basix_element
    return _known_element(cell, element) or (_fitted_element(cell, element), np.arange(element.dim))


def convert_space(space: Any, mesh: Mesh) -> Space:
    """One component of a whole space, in the numbering of DOLFINx."""
    element, order = convert_element(space)
    index_map = space.dofmap.index_map
    unknowns = cell_unknowns(space)[:mesh.local_cells(), order]
    return Space(mesh, element, _global_numbers(index_map)[unknowns], index_map.size_local)
