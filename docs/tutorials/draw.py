"""Draws the tutorials' pictures: draw.py NAME FILE, in the folder in which the tutorial ran.

    groundwater  FILE is what -ksp_view_solution binary:FILE wrote
    cavity       FILE is not needed; the script is run
    heat_sink    FILE is the VTU file
"""

import runpy
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import meshio
import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

HERE = Path(__file__).resolve().parent


def square_axes(figure: Any) -> Any:
    return figure.add_axes([0.02, 0.08, 0.78, 0.84], xticks=[], yticks=[], aspect=1, xlim=(0, 1),
                           ylim=(0, 1))


def groundwater(figure: Any) -> tuple[Any, str]:
    values = np.fromfile(sys.argv[2], ">f8", offset=8).astype(float)
    n = round(len(values)**0.5)
    pressure, centres = values.reshape(n, n), (np.arange(n) + 0.5) / n
    x, y = np.meshgrid(centres, centres)
    clay = np.sin(17 * x + 3 * np.sin(5 * y)) * np.sin(11 * y + 4 * x) > 0.3
    k = np.where(clay, 1e-4, 1)
    # The stream function sums the flow through the faces below a point.
    stream = np.cumsum(-np.diff(pressure) * 2 / (1 / k[:, 1:] + 1 / k[:, :-1]), 0)
    axes = square_axes(figure)
    colours = axes.contourf(x, y, pressure, np.linspace(0, 1, 21), cmap="coolwarm")
    axes.contourf(x, y, clay, [0.5, 1.5], colors="k", alpha=0.3)
    axes.contour(x[:, 1:], y[:, 1:], stream, 20, colors="k", linewidths=0.5)
    return colours, "pressure"


def cavity(figure: Any) -> tuple[Any, str]:
    sys.argv[1:] = ["48", "100"]
    run = runpy.run_path(str(HERE / "cavity.py"))
    x, y, _ = np.round(96 * run["V"].tabulate_dof_coordinates()).astype(int).T
    velocity, line = np.zeros((97, 97, 2)), np.linspace(0, 1, 97)
    velocity[y, x] = run["flow"].sub(0).collapse().x.array.reshape(-1, 2)
    axes = square_axes(figure)
    speed = np.linalg.norm(velocity, axis=2).clip(0, 1)
    colours = axes.contourf(line, line, speed, np.linspace(0, 1, 21), cmap="viridis")
    axes.streamplot(line, line, velocity[..., 0], velocity[..., 1], 0.9, 0.5, "w", arrowsize=0.6)
    return colours, "speed"


def heat_sink(figure: Any) -> tuple[Any, str]:
    mesh = meshio.read(sys.argv[2])
    cells = mesh.cells_dict["tetra"]
    faces = np.sort(np.vstack([np.delete(cells, corner, 1) for corner in range(4)]))
    faces, counts = np.unique(faces, axis=0, return_counts=True)
    skin = faces[counts == 1]
    corners, values = mesh.points[skin], mesh.point_data["u"].ravel()[skin].mean(1)
    colours = plt.cm.ScalarMappable(cmap="coolwarm")
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = abs(normals) @ [0.65, 1, 0.85] / np.linalg.norm(normals, axis=1)
    shades = colours.to_rgba(values)[:, :3] * light.clip(0, 1)[:, None]
    axes = figure.add_axes([-0.08, 0, 0.95, 1], projection="3d")
    axes.add_collection(Poly3DCollection(corners, facecolors=shades, antialiased=False))
    axes.auto_scale_xyz(*mesh.points.T)
    axes.set_box_aspect(np.ptp(mesh.points, 0))
    axes.view_init(-20, -70)
    axes.set_axis_off()
    return colours, "temperature"


def main() -> None:
    figure = plt.figure(figsize=(3.9, 3.4))
    draw = {picture.__name__: picture for picture in (groundwater, cavity, heat_sink)}[sys.argv[1]]
    colours, label = draw(figure)
    bar = figure.colorbar(colours, figure.add_axes([0.82, 0.15, 0.03, 0.7]), label=label)
    bar.ax.locator_params(nbins=4)
    bar.ax.tick_params(labelsize=8)
    figure.savefig(HERE / f"{draw.__name__}.png", dpi=110)


if __name__ == "__main__":
    main()
