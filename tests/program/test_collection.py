"""Other people's meshes, from the folder in TERRACE_MESHES, against the counts of its manifest."""

import csv
import os
import re
import unittest
from pathlib import Path

from harness import ProgramTest

FOLDER = Path(os.environ.get("TERRACE_MESHES", ""))


@unittest.skipUnless("TERRACE_MESHES" in os.environ, "TERRACE_MESHES names no folder")
class Collection(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        with (FOLDER / "MANIFEST.tsv").open(encoding="utf-8") as manifest:
            self.rows = list(csv.DictReader(manifest, delimiter="\t"))
        self.assertTrue(self.rows)

    def test_counts(self) -> None:
        for row in self.rows:
            with self.subTest(row["file"]):
                mesh = self.report("mesh", "-mesh", FOLDER / row["file"])
                self.assertEqual(mesh["dimension"], int(row["dim"]))
                for key in ("cells", "vertices", "boundary_facets"):
                    self.assertEqual(mesh[key], int(row[key]), key)
                # The manifest takes curved cells as straight.
                curved = re.search(r"[a-z]\d+:", row["cell_types"])
                self.assert_close(mesh["measure"], float(row["measure"]), 0.04 if curved else 1e-8)
                listed = re.findall(r"(\d+)(?:=(\S+))? \((\d+) facets", row["groups"])
                found = [(str(group["number"]), group["name"], str(group["size"]))
                         for group in mesh["groups"] if group["dimension"] < mesh["dimension"]]
                self.assertCountEqual(found, listed)

    def test_solves(self) -> None:
        for row in self.rows:
            with self.subTest(row["file"]):
                solved = self.report("poisson", "-mesh", FOLDER / row["file"], "-refine", 1)
                self.assertLessEqual(solved["iterations"], 40)


if __name__ == "__main__":
    unittest.main()
