"""Files as other programs write and read them."""

import os
import re
import resource
import subprocess
import unittest
from pathlib import Path
from typing import Any, Callable
from unittest import mock

import meshio
import numpy as np

from harness import BRACKET, ROOT, TERRACE, ProgramTest

PLATE = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1}; Disk(2) = {1, 0.5, 0, 0.25};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Mesh.MeshSizeMin = 0.15; Mesh.MeshSizeMax = 0.15;
Physical Surface("plate", 1) = {3}; Physical Surface("again", 2) = {3};
Physical Curve("trou percé", 3) = Curve In BoundingBox{0.7, 0.2, -1, 1.3, 0.8, 1};
"""
EXTRUDED = """Extrude {0, 0, 1} {Surface{3}; Layers{2}; Recombine;}
Physical Volume("block", 4) = {1};
"""
QUADRILATERALS = "Recombine Surface{3}; Mesh.RecombinationAlgorithm = 3;\n"
AREA = 2 - np.pi / 16


def rewritten(text: str, number: Callable[[int], int] = int, move: Callable[[Any], Any] = np.array,
              order: Callable[[Any], Any] = list) -> str:
    """A text file of Gmsh 2.2 with its nodes renumbered, moved or reordered, and an unused one."""
    lines = text.splitlines()
    first, end = lines.index("$Nodes") + 2, lines.index("$EndNodes")
    for i in range(first, end):
        node, *point = lines[i].split()
        lines[i] = " ".join(map(str, [number(int(node)), *move(np.array(point, dtype=float))]))
    lines[first - 1] = f"{end - first + 1}\n999999 5 5 5"
    for i in range(lines.index("$Elements") + 2, lines.index("$EndElements")):
        words = lines[i].split()
        lines[i] = " ".join(words[:5] + [str(number(int(node))) for node in order(words[5:])])
    return "\n".join(lines)


class FileTest(ProgramTest):
    def gmsh(self, geometry: str, *options: str) -> Path:
        subprocess.run(["gmsh", self.write("a.geo", geometry), "-3", "-o", "a.msh", *options],
                       cwd=self.folder, check=True, capture_output=True, timeout=120)
        return self.folder / "a.msh"

    def energy(self, path: Path) -> float:
        return float(self.report("poisson", "-mesh", path, "-neumann_trou percé", 1)["energy"])


class Reading(FileTest):
    def test_every_way_that_gmsh_saves(self) -> None:
        expected = self.energy(self.gmsh(PLATE))
        for options in (["-format", "msh22"], ["-format", "msh22", "-bin"], ["-format", "msh40"],
                        ["-bin"], ["-save_parametric"], ["-save_parametric", "-format", "msh22"],
                        ["-save_all"], ["-part", "3"], ["-part", "3", "-part_ghosts", "-bin"]):
            with self.subTest(options):
                self.assert_close(self.energy(self.gmsh(PLATE, *options)), expected)

    def test_second_order_cells_follow_the_hole(self) -> None:
        for cells in ("", QUADRILATERALS, EXTRUDED, QUADRILATERALS + EXTRUDED):
            for incomplete in (0, 1):
                with self.subTest(cells=cells, incomplete=incomplete):
                    geometry = f"{PLATE}{cells}Mesh.SecondOrderIncomplete = {incomplete};\n"
                    path = self.gmsh(geometry, "-order", "2")
                    measure = self.report("mesh", "-mesh", path, "-output", "a.vtu")["measure"]
                    self.assert_close(measure, AREA, 1e-4)
                    self.assert_close(self.report("mesh", "-mesh", "a.vtu")["measure"], measure)

    def test_formats_of_meshio(self) -> None:
        mesh = meshio.read(BRACKET)
        bare = meshio.Mesh(mesh.points, mesh.cells)
        expected = self.report("mesh", "-mesh", BRACKET)
        for name, options in (("a.VTU", {"compression": None}), ("a b é.vtu", {}), ("a.mesh", {}),
                              ("a.vtk", {"file_format": "vtk42", "binary": True}),
                              ("a.vtk", {"binary": False}),
                              ("a.msh", {"file_format": "gmsh22", "binary": True})):
            with self.subTest(name=name, options=options):
                meshio.write(self.folder / name, bare, **options)
                found = self.report("mesh", "-mesh", name)
                self.assertEqual(found["boundary_facets"], expected["boundary_facets"])
                self.assert_close(found["measure"], expected["measure"])

    def test_the_same_mesh_in_other_guises(self) -> None:
        clean = self.gmsh(PLATE, "-format", "msh22")
        expected = self.energy(clean)
        text = clean.read_text()
        noise = np.random.default_rng(1)
        turn = np.linalg.qr(noise.normal(size=(3, 3)))[0]
        guises = {
            "windows": "\ufeff" + text.replace("\n", "\r\n") + "\r\n\r\n",
            "sections": text + "$Notes\n$Nodes\n$EndNotes\n$Periodic\n0\n$EndPeriodic\n",
            "gaps": rewritten(text, number=lambda n: 10**12 - 1000 * n),
            "orientation": rewritten(text, order=noise.permutation),
            "yz plane": rewritten(text, move=lambda p: np.roll(p, 1)),
            "tilted": rewritten(text, move=lambda p: turn @ p + 7),
            "noise in z": rewritten(text, move=lambda p: p + [0, 0, 1e-7 * noise.normal()]),
            "far away": rewritten(text, move=lambda p: p + 4e6),
        }
        for name, contents in guises.items():
            with self.subTest(name):
                self.assert_close(self.energy(self.write("b.MSH", contents)), expected, 1e-6)
        self.assert_close(self.energy(self.write("b", text.encode("latin-1"))), expected)
        tiny = self.write("tiny", rewritten(text, move=lambda p: 1e-9 * p))
        self.assert_close(self.report("poisson", "-mesh", tiny)["energy"],
                          1e-36 * self.report("poisson", "-mesh", clean)["energy"])
        periodic = self.run_terrace("mesh", "-mesh", self.write("b", guises["sections"]))
        self.assertIn("periodic section is ignored", periodic.stderr)

    def test_a_locale_with_a_decimal_comma(self) -> None:
        subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", self.folder / "de_DE"],
                       check=True)
        words = ("poisson", "-mesh", BRACKET, "-source", "0.5")
        expected = self.report(*words)["energy"]
        with mock.patch.dict(os.environ, LOCPATH=str(self.folder), LC_ALL="de_DE"):
            self.assertEqual(self.report(*words)["energy"], expected)

    def test_parts_that_were_not_joined_are_noticed(self) -> None:
        halves = ('SetFactory("OpenCASCADE");\n'
                  "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};\n")
        self.assertIn("two nodes lie at (1, 0, 0)",
                      self.run_terrace("mesh", "-mesh", self.gmsh(halves)).stderr)
        joined = self.run_terrace("mesh", "-mesh", self.gmsh(halves + "Coherence;\n"))
        self.assertEqual(joined.stderr, "")

    def test_only_the_boundary_was_saved(self) -> None:
        geometry = (ROOT / "solvers/data/bracket.geo").read_text()
        path = self.gmsh(re.sub(r"Physical Volume[^;]*;", "", geometry))
        self.assert_refused("Gmsh saves only physical groups", "poisson", "-mesh", path)

    def test_a_job_beyond_a_cap_on_memory_is_refused_before_its_work(self) -> None:
        result = subprocess.run(
            [TERRACE, "poisson", "-mesh", "square", "-element", "hermite", "-refine", "6"],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)),
            capture_output=True, timeout=60, check=False)
        self.assertEqual(result.returncode, 2)
        self.assertIn(b"refined 6 times needs about", result.stderr)

    def test_huge_counts_under_a_cap_on_memory(self) -> None:
        for contents in ("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 2000000000 1 2\n",
                         "MeshVersionFormatted 2\nDimension 3\nVertices\n\n2000000000\n",
                         "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\n"
                         "POINTS 2000000000 double\n"):
            result = subprocess.run(
                [TERRACE, "mesh", "-mesh", self.write("a", contents)], capture_output=True,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)),
                timeout=60, check=False)
            self.assertEqual(result.returncode, 2)
            self.assertIn(b"a:5: the file announces 2000000000", result.stderr)


class Writing(FileTest):
    def test_meshio_sees_the_solution_at_every_point(self) -> None:
        for mesh, cell, element, points in (
                ("square", "triangle", "p1", 9), ("square", "quadrilateral", "q3", 49),
                ("square", "triangle", "cr", 24), ("cube", "tetrahedron", "p2", 125),
                ("cube", "tetrahedron", "p4", 729), ("cube", "hexahedron", "q2", 125)):
            with self.subTest(element):
                self.report("poisson", "-mesh", mesh, "-cell", cell, "-cells", 2, "-source", 0,
                            "-element", element, "-dirichlet", "x - 2*y + 3*z", "-output", "u.vtu",
                            ranks=3 if element == "p2" else 1)
                found = meshio.read(self.folder / "u.vtu")
                self.assertEqual(found.points.shape, (points, 3))
                np.testing.assert_allclose(found.point_data["u"], found.points @ [1, -2, 3],
                                           atol=1e-6)

    def test_points_keep_their_order_and_cells_are_positive(self) -> None:
        self.report("mesh", "-mesh", BRACKET, "-refine", 1, "-output", "a.vtu", ranks=2)
        original = meshio.read(BRACKET).points
        found = meshio.read(self.folder / "a.vtu")
        np.testing.assert_array_equal(found.points[:len(original)], original)
        corners = found.points[found.cells_dict["tetra"]]
        self.assertGreater(np.linalg.det(corners[:, 1:] - corners[:, :1]).min(), 0)


if __name__ == "__main__":
    unittest.main()
