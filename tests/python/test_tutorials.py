"""The tutorials that need no DOLFINx run, and print what they show."""

import re
import unittest

from tutorials import ROOT, Tutorial, outputs_agree


class Tutorials(Tutorial):
    def test_a_grid_in_c(self) -> None:
        self.follow("tutorial-grid.md", "groundwater.c")

    def test_a_part_from_gmsh(self) -> None:
        self.assertTrue((self.follow("tutorial-part.md", "heat_sink.geo") / "sink.vtu").exists())

    def test_the_scripts_of_the_python_page(self) -> None:
        page = (ROOT / "docs/python.md").read_text("utf-8")
        scripts = re.findall(r"(?ms)^```python\n(import .*?)^```", page)
        self.assertTrue(scripts)
        folder = self.checkout()
        for script in scripts:
            (folder / "script.py").write_text(script)
            self.run_step("python3 script.py", [], folder)

    def test_stale_output_is_noticed(self) -> None:
        shown = ["flow rate 0.4291", "...", "iterations 7"]
        self.assertTrue(outputs_agree(shown, ["flow rate 0.4292", "a", "b", "iterations 8"]))
        for actual in (["flow rate 0.44", "iterations 7"], ["flow rate 0.4291", "iterations 9"],
                       ["flux 0.4291", "iterations 7"], ["flow rate 0.4291"]):
            self.assertFalse(outputs_agree(shown, actual))


if __name__ == "__main__":
    unittest.main()
