"""Rannacher-Turek elements on cells that do not tend to parallelograms."""

import itertools
import random
import unittest
from pathlib import Path

from harness import ROOT, ProgramTest

ELEMENT = ("-element", "rannacher_turek")
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


class RannacherTurek(ProgramTest):
    def grid(self, n: int, dimension: int, warped: bool = False) -> Path:
        """Trapezoids of the same shapes at any n, or columns over them. If `warped`, the inner
        vertices of a cubic grid move at random instead."""
        shifts = random.Random(1)
        indices = list(itertools.product(range(n + 1), repeat=dimension))
        numbers = {index: number for number, index in enumerate(indices)}
        points = []
        for index in indices:
            x = [i + (shifts.uniform(-0.2, 0.2) if warped and 0 < i < n else 0) for i in index]
            if not warped and index[1] % 2 == 1:
                x[1] += 0.3 * (-1) ** index[0]
            points.append(" ".join(str(a / n) for a in [*x, 0][:3]))
        corners = CORNERS[:2 ** dimension]
        cells = []
        for index in itertools.product(range(n), repeat=dimension):
            vertices = [numbers[tuple(i + c for i, c in zip(index, corner))] for corner in corners]
            cells.append(" ".join(map(str, [len(vertices), *vertices])))
        return self.write(f"{n}.vtk", "\n".join([
            "# vtk DataFile Version 2.0", "grid", "ASCII", "DATASET UNSTRUCTURED_GRID",
            f"POINTS {len(points)} double", *points,
            f"CELLS {len(cells)} {len(cells) * (len(corners) + 1)}", *cells,
            f"CELL_TYPES {len(cells)}", *["9" if dimension == 2 else "12"] * len(cells), ""]))

    def test_poisson_converges(self) -> None:
        u = "exp(x)*sin(y)"
        for dimension, n in ((2, 16), (3, 4)):
            coarse, fine = (self.report("poisson", "-mesh", self.grid(m, dimension), *ELEMENT,
                                        "-source", 0, "-dirichlet", u, "-exact", u)
                            for m in (n, 2 * n))
            self.assertGreater(coarse["error_h1"] / fine["error_h1"], 1.85)
            self.assertGreater(coarse["error_l2"] / fine["error_l2"], 3.4)

    def test_stokes_converges(self) -> None:
        for dimension, n, tail in ((2, 16, ""), (3, 4, ",0")):
            u = "exp(x)*sin(y),exp(x)*cos(y)" + tail
            coarse, fine = (self.report("stokes", "-mesh", self.grid(m, dimension), *ELEMENT,
                                        "-dirichlet", u, "-exact", u) for m in (n, 2 * n))
            self.assertGreater(coarse["error_h1"] / fine["error_h1"], 1.8)

    def test_warped_faces_get_a_notice(self) -> None:
        for warped in (False, True):
            result = self.run_terrace("poisson", "-mesh", self.grid(18, 3, warped), *ELEMENT)
            self.assertEqual(result.returncode, 0, result.stderr)
            self.assertEqual("are warped" in result.stderr, warped)

    def test_files_name_their_element_by_their_version(self) -> None:
        old = ROOT / "tests/io/data/version1_quadrilaterals.vtu"
        report = self.report("transfer", "-from", old, "-field", "u", "-to", old,
                             "-output", "u.vtu")
        self.assertIn(b"unknowns:2:rannacher_turek:u", (self.folder / "u.vtu").read_bytes())
        back = self.report("transfer", "-from", "u.vtu", "-field", "u", "-to", old)
        self.assert_close(back["integral_from"], report["integral_to"], 1e-12)
        self.report("project", "-mesh", "square:2", "-cell", "quadrilateral", *ELEMENT,
                    "-function", "x", "-output", "v.vtu")
        self.assertIn(b"unknowns:1:rannacher_turek:u", (self.folder / "v.vtu").read_bytes())


if __name__ == "__main__":
    unittest.main()
