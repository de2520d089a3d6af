"""Saddle point systems as applications have them: a matrix, a load and a point for each row."""

import functools
from typing import Any, Callable, Sequence

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre, polynomial

Array = Any
System = tuple[Array, Array, Array]


def grid(axes: Sequence[Array]) -> Array:
    return np.stack([g.ravel() for g in np.meshgrid(*axes, indexing="ij")], 1)


def kron(factors: Sequence[Array]) -> Array:
    return functools.reduce(lambda a, b: sp.kron(a, b, "csr"), factors)


def with_unit_rows(matrix: Array, fixed: Array) -> Array:
    free = sp.diags(1. * ~fixed)
    return free @ matrix @ free + sp.diags(1. * fixed)


def interleaving(components: int, nodes: int) -> Array:
    return np.arange(components * nodes).reshape(components, -1).T.ravel()


class Lagrange:
    """Q_p on a tensor grid, by its values and derivatives at three Gauss points along each axis."""

    def __init__(self, axes: Sequence[Array], p: int) -> None:
        gauss, weights = legendre.leggauss(3)
        basis = np.linalg.inv(np.vander(np.linspace(-1, 1, p + 1), increasing=True))
        lines = []
        for axis in axes:
            n, h = len(axis) - 1, axis[1] - axis[0]
            local = (p * np.arange(n)[:, None] + np.arange(p + 1)).ravel()
            gather = sp.eye(n * p + 1, format="csr")[local]
            tables = [sp.kron(sp.eye(n), polynomial.polyval(gauss, c).T) @ gather
                      for c in (basis, 2 / h * polynomial.polyder(basis))]
            lines.append((np.linspace(axis[0], axis[-1], n * p + 1), *tables,
                          np.tile(weights * h / 2, n),
                          (axis[:-1, None] + h * (gauss + 1) / 2).ravel()))
        nodes, values, slopes, line_weights, points = zip(*lines)
        self.nodes, self.points = grid(nodes), grid(points)
        self.weights = grid(line_weights).prod(1)
        self.values = kron(values)
        self.slopes = [kron(values[:k] + slopes[k:k + 1] + values[k + 1:])
                       for k in range(len(axes))]
        self.low, self.high = self.nodes == self.nodes.min(0), self.nodes == self.nodes.max(0)

    def form(self, test: Array, trial: Array, factor: Array = 1) -> Array:
        return (test.T @ sp.diags(self.weights * factor) @ trial).tocsr()

    def stiffness(self, factor: Array = 1) -> Array:
        return sum(self.form(d, d, factor) for d in self.slopes)

    def elastic(self, mu: Array, lam: Array) -> Array:
        """One component after another."""
        return sp.bmat([[self.form(a, b, lam) + self.form(b, a, mu) + self.stiffness(mu) * (a is b)
                         for b in self.slopes] for a in self.slopes], "csr")


def unit_box(n: int, dimension: int, degree: int) -> Lagrange:
    return Lagrange([np.linspace(0, 1, n + 1)] * dimension, degree)


def cavity(n: int, block: Callable[[Lagrange], Array], dimension: int = 2,
           interleaved: bool = True) -> System:
    """Taylor-Hood elements with no slip, and the given velocity block."""
    space, pressure = unit_box(n, dimension, 2), unit_box(n, dimension, 1)
    size = len(space.nodes)
    divergence = -sp.hstack([space.form(pressure.values, d) for d in space.slopes], "csr")
    matrix = sp.bmat([[block(space), divergence.T], [divergence, None]], "csr")
    rest = np.zeros(len(pressure.nodes))
    fixed = np.r_[np.tile((space.low | space.high).any(1), dimension), rest] > 0
    force = space.values.T @ (space.weights * np.sin(3 * space.points[:, 0] + space.points[:, 1]))
    load = np.r_[np.zeros((dimension - 1) * size), force, rest] * ~fixed
    order = np.arange(len(load))
    if interleaved:
        order[:dimension * size] = interleaving(dimension, size)
    points = np.r_[np.tile(space.nodes, (dimension, 1)), pressure.nodes]
    return with_unit_rows(matrix, fixed).tocsr()[order][:, order], load[order], points[order]


def oseen(n: int, reynolds: float = 0, mass: float = 0, dimension: int = 2) -> System:
    """A Picard step in a vortex; `mass` is one over the viscosity and the time step."""
    def block(space: Lagrange) -> Array:
        x, y = 2 * space.points.T[:2] - 1
        wind = (space.form(space.values, space.slopes[0], y * (1 - x * x))
                - space.form(space.values, space.slopes[1], x * (1 - y * y)))
        scalar = space.stiffness() + reynolds * wind + space.form(space.values, space.values, mass)
        return sp.block_diag([scalar] * dimension)
    return cavity(n, block, dimension)


def grad_div(n: int) -> System:
    return cavity(n, lambda v: sp.block_diag([v.stiffness()] * 2) + v.elastic(0, 100))


def sinkers(n: int, sharp: bool = False, interleaved: bool = True) -> System:
    """Blobs a million times as stiff. Their edges are smooth, or cut through the cells."""
    centres = np.random.default_rng(3).random((6, 2)) * .8 + .1

    def block(space: Lagrange) -> Array:
        x = space.points if sharp else (np.floor(space.points * n) + .5) / n
        distance = np.min([np.linalg.norm(x - c, axis=1) for c in centres], 0)
        inside = distance < .1 if sharp else np.exp(-200 * np.maximum(0, distance - .05) ** 2)
        return space.elastic(1 + 1e6 * inside, 0)
    return cavity(n, block, interleaved=interleaved)


def staggered(n: int, viscosity: float = 1, mass: float = 0) -> System:
    """Free slip in stress form, one component after another. Without viscosity it is Darcy flow."""
    d, cells, faces = sp.diags([n, -n], [0, -1], (n, n - 1)), sp.eye(n), sp.eye(n - 1)
    dx, dy = sp.kron(d, cells), sp.kron(cells, d)
    shear, normal = sp.hstack([sp.kron(faces, -d.T), sp.kron(-d.T, faces)]), sp.block_diag([dx, dy])
    centres, sides = (np.arange(n) + .5) / n, np.arange(1, n) / n
    u, v = grid([sides, centres]), grid([centres, sides])
    block = viscosity * (2 * normal.T @ normal + shear.T @ shear) + mass * sp.eye(2 * len(u))
    divergence = -sp.hstack([dx, dy])
    load = np.r_[u[:, 1] ** 2, np.cos(np.pi * v[:, 0]), np.zeros(n * n)]
    return (sp.bmat([[block, divergence.T], [divergence, None]]), load,
            np.r_[u, v, grid([centres] * 2)])


def turned_walls(n: int) -> System:
    """Free slip in a tilted square, whose wall rows are turned to normal and tangent."""
    space, pressure = unit_box(n, 2, 2), unit_box(n, 2, 1)
    size, rest = len(space.nodes), np.zeros(len(pressure.nodes))
    order = interleaving(2, size)
    divergence = -sp.hstack([space.form(pressure.values, d) for d in space.slopes], "csr")[:, order]
    matrix = sp.bmat([[space.elastic(1, 0)[order][:, order], divergence.T], [divergence, None]])
    tilt = np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])
    normal = space.low | space.high
    turn = sp.block_diag([np.eye(2) if wall else tilt for wall in normal.any(1)]
                         + [sp.eye(len(rest))])
    fixed = np.r_[normal.ravel(), rest] > 0
    force = space.values.T @ (space.weights * np.sin(3 * space.points[:, 0] + space.points[:, 1]))
    load = turn @ np.r_[np.outer(force, [0, 1]).ravel(), rest] * ~fixed
    points = np.r_[np.repeat(space.nodes, 2, 0), pressure.nodes] @ tilt.T
    return with_unit_rows(turn @ matrix @ turn.T, fixed), load, points


def rollers(n: int) -> System:
    """An elastic cube on three symmetry planes, whose normal components are removed."""
    space = unit_box(n, 3, 1)
    keep = interleaving(3, len(space.nodes))[~space.low.ravel()]
    load = np.tile(space.values.T @ space.weights, 3)
    return space.elastic(1, 1.5)[keep][:, keep], load[keep], np.tile(space.nodes, (3, 1))[keep]


def multipliers(n: int, tied: bool) -> System:
    """A Neumann problem of mean zero, which may have two sides tied together."""
    space = unit_box(n, 2, 1)
    rows, points = sp.csr_matrix(space.values.T @ space.weights), np.array([[.5, .5]])
    if tied:
        unit = sp.eye(len(space.nodes), format="csr")
        rows = sp.vstack([rows, unit[space.low[:, 0]] - unit[space.high[:, 0]]])
        points = np.r_[points, space.nodes[space.low[:, 0]]]
    load = np.r_[space.values.T @ (space.weights * np.exp(space.points[:, 0])), 0 * points[:, 0]]
    return sp.bmat([[space.stiffness(), rows.T], [rows, None]]), load, np.r_[space.nodes, points]
