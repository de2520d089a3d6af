"""The plain structures of the interface. The extension copies them to and from those of C++."""

from __future__ import annotations

import dataclasses
import enum
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

if TYPE_CHECKING:
    from ._core import Element, Function, Mesh, Space

__all__ = ["AdaptiveStep", "BoundaryConditions", "BoundaryLoad", "CellGroup", "CellType",
           "Coefficient", "ErrorNorms", "Extremes", "FacetGroup", "Field", "Flow", "FunctionLike",
           "GroupData", "GroupFlux", "GroupSummary", "HierarchyOptions", "HierarchySummary",
           "LevelTransfers", "LinearSystem", "MeshArrays", "MeshHierarchy", "MeshStability",
           "MeshSummary", "NamedField", "OperatorNorms", "PatchConstants", "PoissonProblem",
           "RobinData", "SolveReport", "StokesProblem", "TransferOptions"]

# An array of NumPy in double precision.
Reals = NDArray[np.float64]
# An array of integers.
Indices = NDArray[np.integer[Any]]
# A group of a mesh, by its name or its number.
Group = Union[str, int]
# A number; a formula such as "-y, x"; a number or formula for each component; a Field; or a
# function of an array x of shape (3, n) that returns n values, or n for each component.
FunctionLike = Union[float, str, Sequence[Union[float, str]], Callable[[Reals], Any], "Function",
                     "Field"]
# Data by groups, as {"inlet": 1} or [GroupData("inlet", 1)].
ByGroup = Union[Mapping[Any, FunctionLike], Sequence["GroupData"]]


def _no_groups() -> Any:
    return field(default_factory=dict)


class CellType(enum.IntEnum):
    """Cells list their vertices in the order of Gmsh and VTK. Its name may stand for a type."""

    point = 0
    interval = 1
    triangle = 2
    quadrilateral = 3
    tetrahedron = 4
    hexahedron = 5
    prism = 6
    pyramid = 7


@dataclass(slots=True, eq=False)
class CellGroup:
    """Some cells of a MeshArrays."""

    number: int = 0
    name: str = ""
    cells: Indices | Sequence[int] = ()


@dataclass(slots=True, eq=False)
class FacetGroup:
    """Some facets of a MeshArrays, with a row of vertices for each, in any order."""

    number: int = 0
    name: str = ""
    facets: Indices | Sequence[Sequence[int]] = ()


@dataclass(slots=True, eq=False)
class MeshArrays:
    """A mesh, or one rank's part of it. Indices count from zero.

    `vertices` has a row for each. `cell_vertices` runs cell after cell; if it has a row for each
    cell, one type may stand for `cell_types`. The other members are as in C++."""

    vertices: Reals | Sequence[Sequence[float]] = ()
    cell_types: Indices | Sequence[CellType] | CellType | str = ()
    cell_vertices: Indices | Sequence[int] | Sequence[Sequence[int]] = ()
    cell_groups: list[CellGroup] = field(default_factory=list)
    facet_groups: list[FacetGroup] = field(default_factory=list)
    second_order_nodes: Reals | Sequence[Sequence[float]] = ()
    vertex_numbers: Indices | Sequence[int] = ()


@dataclass(slots=True)
class GroupSummary:
    """A group of cells or facets, and how many it has on all ranks."""

    dimension: int
    number: int
    name: str
    size: int


@dataclass(slots=True)
class MeshSummary:
    """The counts and the measure of a mesh on all ranks."""

    dimension: int
    cells: int
    vertices: int
    boundary_facets: int
    measure: float
    groups: list[GroupSummary]


@dataclass(slots=True)
class MeshHierarchy:
    """A problem is solved on `mesh` refined `refinements` times. `coarse_meshes` are further meshes
    of the domain, coarsest first. A Mesh alone may stand for it."""

    mesh: Mesh
    refinements: int = 0
    coarse_meshes: list[Mesh] = field(default_factory=list)


@dataclass(slots=True)
class Field:
    """A finite element function: one vector of coefficients for each component."""

    space: Space
    components: list[PETSc.Vec]


@dataclass(slots=True)
class NamedField:
    """A field under its name in a file."""

    name: str
    field: Field


@dataclass(slots=True)
class ErrorNorms:
    """`h1` is the seminorm; it is NaN if the exact function has no gradient."""

    l2: float
    h1: float


@dataclass(slots=True, eq=False)
class LinearSystem:
    """`coordinates` has `dimension` values for each of this rank's rows, or blocks of rows."""

    matrix: PETSc.Mat
    rhs: PETSc.Vec | None
    coordinates: Reals
    dimension: int


@dataclass(slots=True)
class GroupData:
    """Data on a group of the mesh."""

    group: Group
    value: FunctionLike


@dataclass(slots=True)
class RobinData:
    """k du/dn + a u = g on a facet group, with a zero or more."""

    group: Group
    a: FunctionLike
    g: FunctionLike


@dataclass(slots=True)
class Coefficient:
    """A value everywhere, except on some cell groups. A value alone may stand for it."""

    value: FunctionLike = 1.0
    groups: ByGroup = _no_groups()


@dataclass(slots=True)
class BoundaryConditions:
    """Neumann data are the outward flux k du/dn, or for a flow the traction. `rest` holds on the
    rest of the boundary."""

    dirichlet: ByGroup = _no_groups()
    neumann: ByGroup = _no_groups()
    rest: FunctionLike = 0.0
    rest_is_neumann: bool = False


@dataclass(slots=True)
class PoissonProblem:
    """-div(k grad u) + c u = f, by default with linear Lagrange elements.

    k has one component, one for each axis, or those of a symmetric tensor. `sources` gives f on
    some cell groups. `robin` may be a dictionary of pairs (a, g)."""

    source: FunctionLike = 1.0
    coefficient: Coefficient | FunctionLike = field(default_factory=Coefficient)
    boundary: BoundaryConditions = field(default_factory=BoundaryConditions)
    element: Element | str | None = None
    reaction: Coefficient | FunctionLike = field(default_factory=lambda: Coefficient(0.0))
    sources: ByGroup = _no_groups()
    robin: Mapping[Any, tuple[FunctionLike, FunctionLike]] | Sequence[RobinData] = _no_groups()


@dataclass(slots=True)
class StokesProblem:
    """-div(nu grad u) + (w . grad) u + c u + grad p = f and div u = 0, by default with Taylor-Hood
    elements.

    `symmetric_gradient` takes 2 nu eps(u) for nu grad u. The groups of `slip` have no flow through
    them and no shear along them, and those of `pressures` the traction -P n."""

    source: FunctionLike = 0.0
    viscosity: Coefficient | FunctionLike = field(default_factory=Coefficient)
    boundary: BoundaryConditions = field(default_factory=BoundaryConditions)
    symmetric_gradient: bool = False
    velocity_element: Element | str | None = None
    pressure_element: Element | str | None = None
    reaction: Coefficient | FunctionLike = field(default_factory=lambda: Coefficient(0.0))
    sources: ByGroup = _no_groups()
    slip: list[Group] = field(default_factory=list)
    pressures: ByGroup = _no_groups()
    wind: FunctionLike = 0.0


@dataclass(slots=True)
class GroupFlux:
    """The integral of -k du/dn over a facet group: what flows out there."""

    group: str
    flux: float


@dataclass(slots=True)
class Extremes:
    """Of a solution's values at the nodes."""

    minimum: float
    maximum: float


@dataclass(slots=True)
class Flow:
    """The solution of a Stokes problem."""

    velocity: Field
    pressure: Field


@dataclass(slots=True)
class BoundaryLoad:
    """The outward flux through a facet group, and the force of the flow on it."""

    group: str
    flux: float
    force: list[float]


@dataclass(slots=True, eq=False)
class HierarchySummary:
    """The unknowns of each level, coarsest first. A cycle that is not `symmetric` needs a flexible
    or an unsymmetric Krylov method."""

    unknowns: Indices
    matrix_free: bool
    symmetric: bool


@dataclass(slots=True, eq=False)
class SolveReport:
    """`residual` is |b - A x| / |b|, computed anew, and `energy` is b . x."""

    unknowns: int
    iterations: int
    converged: bool
    reason: str
    residual: float
    energy: float
    hierarchy: HierarchySummary
    setup_seconds: float
    solve_seconds: float


@dataclass(slots=True, eq=False)
class AdaptiveStep:
    """The solution on one mesh of an adaptive solve, and the estimate of its energy error."""

    number: int
    solution: Field
    report: SolveReport
    estimate: float


@dataclass(slots=True)
class TransferOptions:
    """The operator and its variants, as in C++ and in docs/transfers.md. The default is the
    cell-local L2 projection with weighted averaging."""

    method: str = "local"
    weights: str = "volume"
    user_weights: Callable[[int, int], float] | None = None
    drop_tolerance: float = 1e-11
    cubature: str = "exact"
    subdivisions: int = 0
    extend_by_zero: bool = False
    zero_boundary: bool = False
    coefficient: FunctionLike = 1.0


@dataclass(slots=True)
class HierarchyOptions:
    """Unless `keep_element` is set, the coarser meshes have linear Lagrange elements."""

    transfer: TransferOptions = field(default_factory=TransferOptions)
    keep_element: bool = False


@dataclass(slots=True)
class LevelTransfers:
    """Entry k connects levels k and k + 1, from the coarsest. The restrictions are for functions;
    those of residuals are the transposed prolongations."""

    prolongations: list[PETSc.Mat]
    restrictions: list[PETSc.Mat]


@dataclass(slots=True)
class OperatorNorms:
    """In L2, and in the seminorm of H1."""

    l2: float
    h1: float


@dataclass(slots=True)
class PatchConstants:
    """The sum of the projections onto vertex patches has its spectrum in [1 / k1, k2], and the L2
    projection decays by the factor q for each layer of cells."""

    k1: float
    k2: float
    q: float


@dataclass(slots=True)
class MeshStability:
    """`stable` certifies that the L2 projection is stable in H1."""

    constants: PatchConstants
    grading: float
    growth: float
    stable: bool


def _label(group: Group) -> Group:
    return str(group) if isinstance(group, numbers.Integral) else group


def group_items(groups: Any) -> Any:
    """The entries of a dictionary by groups as pairs; a list stays as it is."""
    return list(groups.items()) if isinstance(groups, Mapping) else groups


def _from_shorthand(kind: Any, value: Any) -> Any:
    if kind in (Coefficient, MeshHierarchy):
        return kind(value)
    if value is None and kind in (TransferOptions, HierarchyOptions, PoissonProblem):
        return kind()
    if isinstance(value, tuple) and kind in (GroupData, RobinData, NamedField):
        return kind(value[0], *value[1]) if kind is RobinData and len(value) == 2 else kind(*value)
    raise TypeError(f"expected a {kind.__name__}, not {type(value).__name__}")


def as_record(name: str, value: Any) -> Any:
    """The structure of this name that a value stands for, with its members as C++ has them."""
    kind = globals()[name]
    record = value if isinstance(value, kind) else _from_shorthand(kind, value)
    if kind in (GroupData, RobinData):
        return dataclasses.replace(record, group=_label(record.group))
    if kind is StokesProblem and not isinstance(record.slip, str):
        return dataclasses.replace(record, slip=[_label(group) for group in record.slip])
    if kind is MeshArrays and isinstance(record.cell_types, (str, CellType)):
        from ._core import cell_type
        types = np.full(len(record.cell_vertices), cell_type(record.cell_types), np.uint8)
        return dataclasses.replace(record, cell_types=types)
    return record
