"""The extension module: the classes and functions of the C++ interface, under the same names.

Whatever makes a mesh, a space, a matrix or a file is collective, as it is there."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import overload

from mpi4py import MPI
from numpy.typing import ArrayLike
from petsc4py import PETSc

from ._records import (AdaptiveStep, BoundaryLoad, CellType, ErrorNorms, Extremes, Field, Flow,
                       FunctionLike, Group, GroupFlux, HierarchyOptions, HierarchySummary, Indices,
                       LevelTransfers, LinearSystem, MeshArrays, MeshHierarchy, MeshStability,
                       MeshSummary, NamedField, OperatorNorms, PatchConstants, PoissonProblem,
                       Reals, SolveReport, StokesProblem, TransferOptions)

__version__: str


class Error(RuntimeError):
    """Every failure in Terrace. A collective function raises it on all ranks or on none."""


class InputError(Error, ValueError):
    """A failure that the caller's input caused. The message says what, where, and what to do."""


class Mesh:
    """An immutable conforming mesh whose cells are spread over the ranks of a communicator."""

    @staticmethod
    def distribute(comm: PETSc.Comm | MPI.Comm, arrays: MeshArrays | None) -> Mesh:
        """Partitions the mesh that rank 0 holds. The other ranks may pass None."""

    @staticmethod
    def from_parts(comm: PETSc.Comm | MPI.Comm, arrays: MeshArrays) -> Mesh:
        """Keeps the caller's partition and order. Without vertex numbers, ranks share no vertex."""

    @staticmethod
    def box(comm: PETSc.Comm | MPI.Comm, type: CellType | str, cells: int) -> Mesh:
        """The unit interval, square or cube, with `cells` cells a side. Its facet groups are left,
        right, bottom, top, and in 3D front and back."""

    def refined(self, times: int = 1) -> Mesh:
        """Halves every edge. Multigrid uses the meshes that the result came from."""

    def joined(self, first: Group, second: Group) -> Mesh:
        """The same cells, made periodic by the translation between two facet groups."""

    def with_boundary(self, projection: Callable[[Reals, int], ArrayLike]) -> Mesh:
        """The same mesh, whose refinements follow the caller's geometry. `projection(point, group)`
        moves a point near a facet group, or near the rest of the boundary for -1, to it."""

    def with_smooth_boundary(self, degrees: float = 40) -> Mesh:
        """The same for a smooth surface through the boundary's vertices. Edges that are sharper
        than the angle, and the borders of groups, stay."""

    def comm(self) -> PETSc.Comm:
        """It has the ranks of the one that the mesh was made with."""

    def dimension(self) -> int:
        """Of the cells, and of the space that they fill."""

    def local_cells(self) -> int:
        """The number of cells on this rank."""

    def local_arrays(self) -> MeshArrays:
        """This rank's part, with its cells in the order that spaces and marks refer to."""

    def summary(self) -> MeshSummary:
        """Counts on all ranks. Collective."""


class Function:
    """A scalar or vector function of position. Whatever it can be made of may stand for it."""

    def __init__(self, value: FunctionLike = 0, components: int | None = None) -> None:
        """A Python function is called on no points to count its components, unless they are given.
        It has no derivatives."""

    @staticmethod
    def parse(formula: str) -> Function:
        """A formula in x, y, z and pi, with commas between components."""

    @staticmethod
    def of_constants(components: ArrayLike) -> Function:
        """A function with these components everywhere, such as a tensor or a force."""

    def uniform(self) -> bool:
        """Whether it is known not to depend on position."""

    def components(self) -> int:
        """One for a scalar function."""

    def max_order(self) -> int:
        """Of the derivatives that it has."""

    def constant(self) -> float | None:
        """The value of a scalar function that is known not to depend on position."""

    def evaluate(self, points: ArrayLike, order: int = 0) -> Reals:
        """For each row of `points` and each component: the value, then the derivatives x, y, z,
        then xx, xy, xz, yy, yz, zz, as far as `order` asks."""


class Element:
    """A finite element, for whichever cell types it exists on. Its name may stand for it."""

    @overload
    def __init__(self, name: str) -> None:
        """The names are "p1", "q2", "dg0", "cr", "rannacher_turek" and so on."""

    @overload
    def __init__(self, cell: CellType | str, size: int, degree: int,
                 basis: Callable[..., ArrayLike], by_cell: bool = False) -> None:
        """`basis(points)` gives a row of `size` values for each row of reference coordinates. With
        `by_cell` it is `basis(cell, points)`."""

    def name(self) -> str:
        """It is "custom" for an element that is given by its basis."""


class Space:
    """An element on a mesh, with its unknowns numbered as the rows of a PETSc vector."""

    @overload
    def __init__(self, mesh: Mesh, element: Element | str) -> None:
        """In Terrace's numbering."""

    @overload
    def __init__(self, mesh: Mesh, element: Element | str, cell_unknowns: ArrayLike,
                 local_size: int) -> None:
        """In the caller's: the global row of each basis function of each cell, or a negative number
        where the unknown was removed. This rank owns `local_size` rows."""

    def mesh(self) -> Mesh:
        """The mesh that it lies on."""

    def element(self) -> Element:
        """Its element."""

    def size(self) -> int:
        """The unknowns of all ranks."""

    def local_size(self) -> int:
        """The unknowns that this rank owns."""

    def cell_unknowns(self, cell: int) -> Indices:
        """The global rows of the basis functions of one of this rank's cells."""

    def create_vector(self) -> PETSc.Vec:
        """A zero vector with one entry for each unknown."""


class NodeMap:
    """Carries a system's functions to and from the caller's own nodes, which may lie anywhere in
    the domain and on any rank."""

    def to_nodes(self, solution: PETSc.Vec) -> Reals:
        """The values at this rank's nodes, with the Dirichlet data. A velocity has a row each."""

    def from_nodes(self, values: ArrayLike, solution: PETSc.Vec) -> None:
        """Sets each unknown to the value at its node, which some rank must have given."""


class PoissonSystem:
    """The linear system of a Poisson problem for its free unknowns. Its matrix carries the levels
    to any PC that runs Terrace, and is matrix-free wherever a kernel serves."""

    def __init__(self, meshes: MeshHierarchy | Mesh, problem: PoissonProblem | None = None,
                 prefix: str = "") -> None:
        """The PETSc options under `prefix` may ask for matrix entries."""

    def matrix(self) -> PETSc.Mat:
        """The same object through all updates."""

    def rhs(self) -> PETSc.Vec:
        """The same object through all updates."""

    def field(self, solution: PETSc.Vec) -> Field:
        """The function with these free unknowns and the Dirichlet values. Builds the fine mesh."""

    def error_norms(self, solution: PETSc.Vec, exact: FunctionLike) -> ErrorNorms:
        """The norms of that function's error, without a fine mesh."""

    def fluxes(self, solution: PETSc.Vec) -> list[GroupFlux]:
        """For each group on the boundary. They balance the sources to the solver's tolerance."""

    def extremes(self, solution: PETSc.Vec) -> Extremes:
        """Of the values at the nodes."""

    def write(self, path: str | PathLike[str], solution: PETSc.Vec) -> None:
        """Writes the function as "u" to a .vtu or .pvtu file, without a fine mesh."""

    def update_loads(self, problem: PoissonProblem) -> None:
        """Takes the sources and boundary values anew. The matrix and a PC's set-up stay."""

    def update_coefficients(self, problem: PoissonProblem) -> None:
        """Takes the coefficients too."""

    def mass_matrix(self) -> PETSc.Mat:
        """The integrals of u v, on the free unknowns."""

    def interpolate(self, u: FunctionLike) -> PETSc.Vec:
        """The free unknowns that interpolate a function."""

    def nodes(self) -> Reals:
        """The node of each of this rank's rows."""

    def node_map(self, nodes: ArrayLike) -> NodeMap:
        """For the caller's own nodes on this rank, with a row for each."""


class StokesSystem:
    """The linear system of a Stokes problem for its free unknowns. Each rank holds one component of
    the velocity after the other, and then the pressure."""

    def __init__(self, meshes: MeshHierarchy | Mesh, problem: StokesProblem,
                 prefix: str = "") -> None:
        """The PETSc options under `prefix` may ask for matrix entries."""

    def matrix(self) -> PETSc.Mat:
        """The same object through all updates."""

    def rhs(self) -> PETSc.Vec:
        """The same object through all updates."""

    def flow(self, solution: PETSc.Vec) -> Flow:
        """The functions with these free unknowns and the Dirichlet values. Builds the fine mesh."""

    def velocity_error(self, solution: PETSc.Vec, exact: FunctionLike) -> ErrorNorms:
        """Without a fine mesh."""

    def pressure_error(self, solution: PETSc.Vec, exact: FunctionLike) -> float:
        """In L2; up to a constant on each part without Neumann data."""

    def boundary_loads(self, solution: PETSc.Vec) -> list[BoundaryLoad]:
        """The flux and the force at each group."""

    def write(self, path: str | PathLike[str], solution: PETSc.Vec) -> None:
        """Writes "velocity" and "pressure" to a .vtu or .pvtu file, without a fine mesh."""

    def update_loads(self, problem: StokesProblem) -> None:
        """Takes the sources and boundary values anew. The matrix and a PC's set-up stay."""

    def update_coefficients(self, problem: StokesProblem) -> None:
        """Takes the coefficients too."""

    def mass_matrix(self) -> PETSc.Mat:
        """The integrals of u . v, on the free velocities."""

    def interpolate(self, velocity: FunctionLike) -> PETSc.Vec:
        """The free unknowns that interpolate a velocity, with the pressure zero."""

    def node_map(self, nodes: ArrayLike) -> NodeMap:
        """For the velocity at the caller's own nodes on this rank, with a row for each."""


def solve(matrix: PETSc.Mat, rhs: PETSc.Vec, solution: PETSc.Vec, prefix: str = "",
          prepare: Callable[[PETSc.PC], object] | None = None) -> SolveReport:
    """Solves from zero to a true relative residual of 1e-8, with the Krylov method that suits the
    cycle. PETSc's options under `prefix` override that. `prepare` sees the PC before its set-up."""


def use_terrace(pc: PETSc.PC) -> None:
    """Turns the PC into a shell that runs Terrace."""


def is_terrace(pc: PETSc.PC) -> bool:
    """Whether the PC runs Terrace, as a shell or as the registered type."""


def set_space(pc: PETSc.PC, space: Space, coarse_meshes: Sequence[Mesh] = ()) -> None:
    """Tells a PC that runs Terrace the space of its rows, and further meshes, coarsest first."""


def set_pressure_space(pc: PETSc.PC, space: Space, coarse_meshes: Sequence[Mesh] = ()) -> None:
    """For a saddle point, set_space describes the velocity, and this the pressure."""


def hierarchy_summary(pc: PETSc.PC) -> HierarchySummary:
    """What the PC has built. Sets it up if need be."""


def set_progress_handler(handler: Callable[[str], object] | None) -> None:
    """The handler receives, on every rank, the name of each long step as it begins."""


def cell_type(name: CellType | str) -> CellType:
    """The type of this name."""


def ball(comm: PETSc.Comm | MPI.Comm, cells: int) -> Mesh:
    """Tetrahedra in the unit ball, with `cells` across. Its facet group is surface."""


def cylinder(comm: PETSc.Comm | MPI.Comm, cells: int) -> Mesh:
    """Of radius 1 about the z axis, from -1 to 1, with the groups surface, bottom and top."""


def half_torus(comm: PETSc.Comm | MPI.Comm, cells: int) -> Mesh:
    """A tube of radius 1 about a half circle of radius 2, with the same groups."""


def mesh_from_plex(dm: PETSc.DM) -> Mesh:
    """The mesh of a DMPlex. The values of "Cell Sets" and "Face Sets" become groups."""


def space_from_nodes(mesh: Mesh, element: Element | str, nodes: ArrayLike) -> Space:
    """The space whose rows on this rank lie at `nodes`. The element's other nodes are removed."""


def cell_data(mesh: Mesh, values: ArrayLike, components: int | None = None) -> Field:
    """From a value, or a row of them, for each of this rank's cells."""


def point_data(mesh: Mesh, values: ArrayLike, components: int | None = None) -> Field:
    """From a value, or a row of them, for each of this rank's vertices."""


def error_norms(field: Field, exact: FunctionLike) -> ErrorNorms:
    """The norms of field - exact."""


def integrals(field: Field) -> Reals:
    """The integral of each component."""


def read_mesh(comm: PETSc.Comm | MPI.Comm, path: str | PathLike[str]) -> Mesh:
    """Reads a Gmsh, VTU, PVTU, legacy VTK, Abaqus or Medit file on rank 0 and distributes it."""


def read_periodic_mesh(comm: PETSc.Comm | MPI.Comm, path: str | PathLike[str]) -> Mesh:
    """The same, with the sides joined that a Gmsh file's own periodic section pairs."""


def read_data(mesh: Mesh, path: str | PathLike[str], name: str) -> Field:
    """The cell or point data of this name in the file that the mesh was read from."""


def read_field(comm: PETSc.Comm | MPI.Comm, path: str | PathLike[str], name: str,
               element: Element | str | None = None) -> Field:
    """Reads a field with its mesh. What write_vtu wrote comes back in its own element."""


def write_vtu(path: str | PathLike[str], mesh: Mesh,
              fields: Mapping[str, Field] | Sequence[NamedField] = ()) -> None:
    """Writes one file, or a piece for each rank if the path ends in .pvtu."""


def read_system(comm: PETSc.Comm | MPI.Comm, matrix: str | PathLike[str],
                rhs: str | PathLike[str] = "",
                coordinates: str | PathLike[str] = "") -> LinearSystem:
    """Reads Matrix Market or PETSc binary files on rank 0, and distributes the system."""


def write_matrix(path: str | PathLike[str], matrix: PETSc.Mat) -> None:
    """Writes Matrix Market if the path ends in .mtx, and otherwise PETSc's binary format."""


def write_vector(path: str | PathLike[str], vector: PETSc.Vec) -> None:
    """As write_matrix."""


def require_writable(comm: PETSc.Comm | MPI.Comm, path: str | PathLike[str]) -> None:
    """Raises InputError now if writing there would fail later."""


def transfer(field: Field, target: Space, options: TransferOptions | None = None,
             observe: Callable[[PETSc.Mat], object] | None = None) -> Field:
    """Carries a field to another space, on any mesh. `observe` sees every matrix."""


def project(function: FunctionLike, space: Space, options: TransferOptions | None = None) -> Field:
    """The same operator, applied to a function."""


def uncovered_measure(source: Mesh, target: Mesh) -> float:
    """The measure of the part of `target` that lies outside `source`."""


@overload
def level_transfers(space: Space, coarse_meshes: Sequence[Mesh] = (),
                    options: HierarchyOptions | None = None,
                    pcmg: PETSc.PC | None = None) -> LevelTransfers:
    """The transfers of a whole hierarchy. A given PC becomes a PCMG with these levels."""


@overload
def level_transfers(system: PoissonSystem, options: HierarchyOptions | None = None,
                    pcmg: PETSc.PC | None = None) -> LevelTransfers:
    """The same for the free unknowns of a system."""


def discrete_gradient(source: Space, target: Space) -> PETSc.Mat:
    """From a Lagrange to a Nedelec space on the same mesh."""


def discrete_curl(source: Space, target: Space) -> PETSc.Mat:
    """To the next space of the de Rham complex on the same mesh."""


def discrete_divergence(source: Space, target: Space) -> PETSc.Mat:
    """From a Raviart-Thomas or BDM to a discontinuous space on the same mesh."""


def divergence_norm(field: Field) -> float | None:
    """In L2. None unless the field is in a Raviart-Thomas or BDM space on straight cells."""


def operator_norms(source: Space, target: Space,
                   transfers: Sequence[PETSc.Mat]) -> list[list[OperatorNorms]]:
    """Entry [i][i] has the norms of transfer i, and [i][j] those of its difference from j."""


def lebesgue_constant(space: Space) -> float:
    """The maximum norm of interpolation into the space."""


def in_vertex_order(transfer: PETSc.Mat, source: Space, target: Space) -> PETSc.Mat:
    """With the unknowns of linear Lagrange spaces in the order of their meshes' vertices."""


def patch_constants(cell: CellType | str, degree: int) -> PatchConstants:
    """For Lagrange elements on an interval, a triangle or a tetrahedron."""


def transition_constants(degree: int) -> PatchConstants:
    """For the triangle of this degree that has one edge of the next degree."""


def mesh_stability(mesh: Mesh, degree: int) -> MeshStability:
    """Whether the L2 projection on a mesh of straight simplices is surely stable in H1."""


def refine(mesh: Mesh, marked_cells: ArrayLike) -> Mesh:
    """Red-green refinement of some of this rank's cells, given by their indices."""


def refinement_levels(mesh: Mesh) -> Indices:
    """For each of this rank's cells, the steps by which refine made it."""


def error_indicators(solution: Field, problem: PoissonProblem) -> Reals:
    """For each of this rank's cells, its share of the estimated squared energy error."""


def mark_largest(comm: PETSc.Comm | MPI.Comm, indicators: ArrayLike,
                 fraction: float = 0.5) -> Indices:
    """The cells with the largest indicators, as few as hold this fraction of their sum."""


def solve_adaptively(meshes: MeshHierarchy | Mesh, problem: PoissonProblem, steps: int,
                     observe: Callable[[AdaptiveStep], object] | None = None,
                     prefix: str = "") -> AdaptiveStep:
    """Solves, and then `steps` times estimates, marks, refines and solves again."""


def _unknown_positions(nodes: ArrayLike, cell_nodes: ArrayLike, cell_unknowns: ArrayLike,
                       weights: ArrayLike, count: int, dimension: int) -> Reals:
    """The first `count` unknowns' positions; see place_unknowns in kernels.hpp."""


def _polynomial_element(cell: CellType | str, degree: int, degrees: ArrayLike,
                        coefficients: ArrayLike) -> Element:
    """An element whose basis is evaluated in C++; see polynomial_basis in kernels.hpp."""


def _for_components(scalar: PETSc.Mat, components: int) -> PETSc.Mat:
    """The matrix that applies `scalar` to each of so many interleaved components."""


def _transfer_matrix(source: Space, target: Space,
                     options: TransferOptions | None = None) -> PETSc.Mat:
    """terrace.transfer_matrix for Terrace's own spaces."""
