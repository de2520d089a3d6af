"""Periodic and round boundaries, and data, from Gmsh's files."""

import math
import subprocess
import unittest
from pathlib import Path

import meshio
import numpy as np

from harness import ProgramTest

PIPE = """SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 4, 0, 0, 1};
Physical Surface("wall") = {1}; Physical Surface("outlet") = {2}; Physical Surface("inlet") = {3};
Physical Volume("fluid") = {1};
Mesh.MeshSizeMin = 0.6; Mesh.MeshSizeMax = 0.6;
"""
PERIODIC_PIPE = PIPE + "Periodic Surface{2} = {3} Translate{4, 0, 0};\n"
SECTOR = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {1, 3};
Curve Loop(1) = {1, 2, -3}; Plane Surface(1) = {1};
Periodic Curve{3} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/2};
"""
FORMATS: list[list[str]] = [["-format", "msh22"], ["-format", "msh22", "-bin"],
                            ["-format", "msh40"], [], ["-bin"]]


class Geometry(ProgramTest):
    def gmsh(self, geometry: str, *options: str) -> Path:
        subprocess.run(["gmsh", self.write("a.geo", geometry), "-3", "-o", "a.msh", *options],
                       cwd=self.folder, check=True, capture_output=True, timeout=120)
        return self.folder / "a.msh"

    def test_a_smooth_pipe_carries_poiseuilles_flux(self) -> None:
        flow = ("stokes", "-mesh", self.gmsh(PIPE), "-refine", 1, "-neumann_inlet", "16,0,0",
                "-neumann_outlet", 0)
        straight, smooth = self.report(*flow), self.report(*flow, "-smooth_boundary")
        self.assertLess(straight["flux"]["outlet"], 0.95 * math.pi / 2)
        self.assert_close(smooth["flux"]["outlet"], math.pi / 2, 0.005)
        self.assertLessEqual(smooth["iterations"], straight["iterations"] + 3)
        self.assertEqual(smooth["kernel"], "matrix_free")
        parallel = self.report(*flow, "-smooth_boundary", 40, ranks=3)
        self.assert_close(parallel["flux"]["outlet"], smooth["flux"]["outlet"], 1e-6)

    def test_a_periodic_section_joins_what_the_groups_do(self) -> None:
        pipe = ("poisson", "-mesh", self.gmsh(PERIODIC_PIPE), "-refine", 1, "-element", "p2",
                "-smooth_boundary", "-exact", "(1 - y^2 - z^2) / 4", "-periodic")
        expected = self.report(*pipe, "inlet,outlet", ranks=2)
        self.assertLess(expected["error_l2"], 1e-3)
        for options in FORMATS:
            with self.subTest(options):
                self.gmsh(PERIODIC_PIPE, *options)
                self.assert_close(self.report(*pipe, "file")["energy"], expected["energy"], 1e-6)

    def test_periodic_cells_do_not_stretch_across_the_output(self) -> None:
        self.report("poisson", "-mesh", "square:2", "-refine", 2, "-periodic", "left,right",
                    "-source", "sin(2*pi*x + 1)", "-output", "u.vtu", ranks=2)
        grid = meshio.read(self.folder / "u.vtu")
        self.assertLess(np.ptp(grid.points[grid.cells_dict["triangle"]], axis=1).max(), 0.126)
        left, right = (np.sort(grid.point_data["u"][grid.points[:, 0] == x]) for x in (0, 1))
        self.assertEqual(len(left), 9)
        np.testing.assert_array_equal(left, right)

    def test_bad_input(self) -> None:
        square = ("poisson", "-mesh", "square")
        self.assert_refused("by a translation", *square, "-periodic", "left,top", ranks=2)
        self.assert_refused("pairs of groups", *square, "-periodic", "left")
        self.assert_refused("no boundary group 'west'", *square, "-periodic", "west,right")
        for condition in (("-dirichlet_left", 1), ("-neumann_2", 1)):
            self.assert_refused("is no boundary", *square, "-periodic", "left,right", *condition)
        self.assert_refused("needs a Gmsh file", *square, "-periodic", "file")
        self.assert_refused("in degrees", *square, "-smooth_boundary", "yes")
        self.assert_refused("below 90", *square, "-smooth_boundary", 120)
        for message, geometry in {"no periodic section": PIPE, "rotations": SECTOR}.items():
            self.assert_refused(message, "mesh", "-mesh", self.gmsh(geometry), "-periodic", "file")

    def test_data_in_every_format(self) -> None:
        self.report("mesh", "-mesh", "square:4", "-output", "plain.vtu")
        plain = meshio.read(self.folder / "plain.vtu")
        centres = plain.points[plain.cells[0].data].mean(axis=1)
        grid = meshio.Mesh(plain.points, plain.cells, point_data={"f": plain.points[:, 0] + 1},
                           cell_data={"k": [np.where(centres[:, 1] < 0.5, 1.0, 9.0)]})
        expected = self.report("poisson", "-mesh", "square:4", "-source", "x + 1",
                               "-coefficient", "y < 0.5 ? 1 : 9")["energy"]
        for name, kind in (("a.msh", "gmsh22"), ("a.msh", "gmsh"), ("a.vtk", "vtk")):
            for binary in (False, True):
                with self.subTest(kind=kind, binary=binary):
                    meshio.write(self.folder / name, grid, file_format=kind, binary=binary)
                    found = self.report("poisson", "-mesh", name, "-source", "@f",
                                        "-coefficient", "@k", ranks=2 if binary else 1)
                    self.assert_close(found["energy"], expected)

    def test_data_on_a_joined_and_rounded_mesh(self) -> None:
        grid = meshio.read(self.gmsh(PERIODIC_PIPE, "-format", "msh22"))
        grid.cell_data["k"] = [np.full(len(block), 4.0) for block in grid.cells]
        meshio.write(self.folder / "k.msh", grid, file_format="gmsh22")
        pipe = ("poisson", "-mesh", "k.msh", "-refine", 1, "-periodic", "inlet,outlet",
                "-smooth_boundary", "-coefficient")
        self.assert_close(self.report(*pipe, "@k", ranks=2)["energy"],
                          self.report(*pipe, 4)["energy"], 1e-6)


if __name__ == "__main__":
    unittest.main()
