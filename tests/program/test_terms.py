"""Poisson's terms and data from the command line, and the time steps of the example in C."""

import re
import subprocess
import unittest

from harness import BRACKET, TERRACE, ProgramTest, Word

# Two layers, with the solution that has the flux 3 along x in both.
LAYERS = """# vtk DataFile Version 2.0
layers
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 6 double
0 0 0  0.5 0 0  1 0 0  0 1 0  0.5 1 0  1 1 0
CELLS 2 10
4 0 1 4 3
4 1 2 5 4
CELL_TYPES 2
9 9
CELL_DATA 2
SCALARS k double
LOOKUP_TABLE default
1 3
SCALARS sink double
LOOKUP_TABLE default
1 -1
TENSORS full double
1 0 0  0 5 0  0 0 1
3 0 0  0 2 0  0 0 1
TENSORS skew double
1 0.5 0  0 5 0  0 0 1
3 0 0  0 2 0  0 0 1
POINT_DATA 6
SCALARS u double
LOOKUP_TABLE default
0 1.5 2 0 1.5 2
"""


class Terms(ProgramTest):
    def test_a_cooled_rod(self) -> None:
        rod = ("poisson -mesh cube:2 -source 0 -coefficient 2,1,1 -neumann 0 -dirichlet_left 100 "
               "-robin_right max(1,2),2*20 -ksp_rtol 1e-12 ")
        for more, ranks in ("-refine 2", 1), ("-refine 2", 3), ("-adapt 1", 2):
            report = self.report(*(rod + more).split(), ranks=ranks)
            self.assert_close(report["flux"]["right"], 80)
            self.assert_close(report["flux"]["left"], -80)
            self.assertEqual(report["flux"]["top"], 0)
            self.assert_close(report["minimum"], 60)
            self.assert_close(report["maximum"], 100)

    def test_fluxes_balance_a_groups_source(self) -> None:
        volume = sum(self.report("poisson", "-mesh", BRACKET)["flux"].values())
        report = self.report("poisson", "-mesh", BRACKET, "-refine", 2, "-source_steel", 7,
                             "-robin_skin", "5,1", "-ksp_rtol", 1e-11)
        self.assertEqual(report["kernel"], "matrix_free")
        self.assert_close(sum(report["flux"].values()), 7 * volume, 1e-6)

    def test_data_from_the_file(self) -> None:
        mesh = self.write("layers.vtk", LAYERS)
        for coefficient, ranks in ("@k", 1), ("@full", 3):
            report = self.report("poisson", "-mesh", mesh, "-refine", 4, "-source", 0,
                                 "-coefficient", coefficient, "-dirichlet", "@u",
                                 "-exact", "min(3*x, 1+x)", "-ksp_rtol", 1e-12, ranks=ranks)
            self.assertEqual(report["kernel"], "matrix_free")
            self.assertLess(report["error_l2"], 1e-10)

    def test_stencils_stay_constant(self) -> None:
        for words in (["-mesh", str(self.write("layers.vtk", LAYERS)), "-coefficient", "@full"],
                      ["-mesh", "cube:2", "-reaction", "3", "-robin_top", "2,sin(x)"]):
            view = self.run_terrace("poisson", *words, "-refine", 3, "-ksp_view").stdout
            self.assertIn("constant stencils", view)
            self.assertNotRegex(view, "stored stencils|frozen")

    def test_a_tensor_costs_no_iterations(self) -> None:
        bracket: list[Word] = ["poisson", "-mesh", BRACKET, "-refine", 3]
        plain = self.report(*bracket)["iterations"]
        for tensor in "4,1,1", "1,4,4", "2,2,2,1,1,1":
            self.assertLessEqual(self.report(*bracket, "-coefficient", tensor)["iterations"], plain)

    def test_bad_input(self) -> None:
        layers = ["-mesh", str(self.write("layers.vtk", LAYERS))]
        square = ["-mesh", "square"]
        for message, words, ranks in (
                ("positive definite", [*square, "-coefficient", "1,1,2"], 3),
                ("has 2 components", ["-mesh", "cube:2", "-coefficient", "1,4"], 1),
                ("Robin coefficient is -1", [*square, "-robin_top", "-1,0"], 3),
                ("two formulas A,G", [*square, "-robin_top", "1"], 1),
                ("has no data 'k'", [*square, "-coefficient", "@k"], 1),
                ("'missing'", [*layers, "-source", "@missing"], 3),
                ("reaction is -1", [*layers, "-reaction", "@sink"], 3),
                ("not symmetric", [*layers, "-coefficient", "@skew"], 1),
                ("have 9 components", [*layers, "-source", "@full"], 1)):
            with self.subTest(message):
                self.assert_refused(message, "poisson", *words, ranks=ranks)


class Heat(unittest.TestCase):
    def run_heat(self, options: str) -> tuple[float, dict[str, int]]:
        """The relative error at the centre, and the counts of the events in PETSc's log."""
        output = subprocess.run([str(TERRACE.parent / "example_heat"), "-refine", "3", "-log_view",
                                 "-ts_view", *options.split()], capture_output=True, text=True,
                                timeout=300, check=True).stdout
        self.assertIn("matrix-free", output)
        found, exact = re.findall(r"has ([\d.]+), and should have ([\d.]+)", output)[0]
        events = {name: int(count)
                  for name, count in re.findall(r"(?m)^((?:Terrace|TS)\w+) +(\d+) ", output)}
        return abs(float(found) / float(exact) - 1), events

    def test_equal_steps_cost_one_set_up(self) -> None:
        error, events = self.run_heat("")
        self.assertLess(error, 3e-3)
        self.assertEqual(events["TSStep"], 20)
        self.assertEqual(events["TerraceSystem"], 2)
        self.assertEqual(events["TerraceNewMatrix"], 1)
        self.assertEqual(events["TerraceSetUp"], 1)

    def test_steps_of_changing_size(self) -> None:
        error, events = self.run_heat("-ts_type bdf -ts_adapt_type basic -ts_dt 1e-4 "
                                      "-ts_rtol 1e-6 -ts_atol 1e-6")
        self.assertLess(error, 3e-3)
        self.assertEqual(events["TerraceSystem"], 2)
        self.assertGreater(events["TerraceNewMatrix"], 10)


if __name__ == "__main__":
    unittest.main()
