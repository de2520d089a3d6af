"""terrace project, transfer and compare, and multigrid on unrelated meshes."""

import unittest

import meshio
import numpy
import scipy.io

from harness import BRACKET, ProgramTest


class Transfer(ProgramTest):
    def test_a_field_arrives_whole(self) -> None:
        self.report("project", "-mesh", "square:5", "-element", "p2", "-function", "x*y - y^2",
                    "-output", "a.vtu")
        for ranks in (1, 3):
            report = self.report("transfer", "-from", "a.vtu", "-field", "u", "-to", "square:7",
                                 "-cell", "quad", "-output", "b.vtu", ranks=ranks)
            self.assertEqual((report["rows"], report["columns"]), (225, 121))
            self.assertEqual(report["uncovered"], 0)
            self.assert_close(report["integral_from"], -1 / 12, 1e-11)
            self.assert_close(report["integral_to"], -1 / 12, 1e-11)
            mesh = meshio.read(self.folder / "b.vtu")
            x, y, _ = mesh.points.T
            numpy.testing.assert_allclose(mesh.point_data["u"].ravel(), x * y - y**2, atol=1e-11)

    def test_the_matrix_follows_the_nodes_of_the_files(self) -> None:
        for name, cells in (("a.vtu", 4), ("b.vtu", 6)):
            self.report("mesh", "-mesh", "ball", "-cells", cells, "-output", name)
        a, b = (meshio.read(self.folder / name).points for name in ("a.vtu", "b.vtu"))
        for ranks in (1, 3):
            report = self.report("transfer", "-from", "a.vtu", "-to", "b.vtu",
                                 "-output_matrix", "P.mtx", ranks=ranks)
            matrix = scipy.io.mmread(self.folder / "P.mtx")
            self.assertEqual(matrix.nnz, report["nonzeros"])
            self.assertGreater(report["uncovered"], 0.1)
            numpy.testing.assert_allclose(matrix @ (a + 1), b + 1, atol=1e-10)

    def test_what_makes_no_sense_is_refused(self) -> None:
        pair = ("transfer", "-from", "square:2", "-to", "square:3")
        self.assert_refused("dense", *pair, "-transfer", "l2", "-output_matrix", "P.mtx")
        self.assert_refused("-field", *pair, "-output", "u.vtu")
        self.assert_refused("hardly overlap", "transfer", "-from", "cube:2", "-to", BRACKET,
                            ranks=2)
        self.assert_refused("finite", "project", "-mesh", "square", "-function", "1/x",
                            "-transfer", "interpolation")

    def test_drop_tolerance_thins_out_a_matrix(self) -> None:
        pair = ("transfer", "-from", "square:3", "-from_element", "hermite", "-to", "square:4")
        self.assertLess(self.report(*pair, "-drop_tolerance", 0.1)["nonzeros"],
                        0.7 * self.report(*pair)["nonzeros"])
        self.assert_refused("-drop_tolerance must be", *pair, "-drop_tolerance", 1)
        result = self.run_terrace(*pair, "-transfer", "l2", "-drop_tolerance", 0.1)
        self.assertIn("is not sparse", result.stderr)

    def test_compare_finds_no_distance_between_equal_operators(self) -> None:
        report = self.report("compare", "-from", "square:4", "-to", "square:7",
                             "-transfers", "pseudo_l2, local, Lumped")
        self.assertLess(report["distances"][0]["h1"], 1e-9)
        self.assertGreater(report["distances"][1]["h1"], 0.1)


class Multigrid(ProgramTest):
    def test_unrelated_meshes_serve_as_levels(self) -> None:
        problem = ("poisson", "-mesh", "ball:14", "-coarse_meshes", "ball:4,ball:8",
                   "-pc_terrace_coarse_size", 30)
        for element in ("p1", "p2", "cr"):
            one, three = (self.report(*problem, "-element", element, ranks=n) for n in (1, 3))
            self.assertEqual([level["unknowns"] for level in three["levels"][:3]], [27, 343, 2197])
            self.assertLessEqual(max(one["iterations"], three["iterations"]), 20)
            self.assert_close(one["energy"], three["energy"])
        for option in (("galerkin", "false"), ("cubature", "exact"), ("transfer", "clement2")):
            report = self.report(*problem, f"-pc_terrace_{option[0]}", option[1])
            self.assertLessEqual(report["iterations"], 12)
        self.assert_refused("not sparse", *problem, "-pc_terrace_transfer", "l2")

    def test_they_may_keep_the_element(self) -> None:
        report = self.report("poisson", "-mesh", "square:31", "-element", "cr", "-coarse_meshes",
                             "square:13,square:5", "-pc_terrace_coarse_size", 100,
                             "-pc_terrace_coarse_element", "same")
        self.assertEqual([level["unknowns"] for level in report["levels"]], [65, 481, 2821])
        self.assertLessEqual(report["iterations"], 12)

    def test_refinement_continues_above_them(self) -> None:
        for kernel in ("assembled", "auto"):
            report = self.report("poisson", "-mesh", "square:31", "-refine", 2, "-coarse_meshes",
                                 "square:13,square:5", "-pc_terrace_coarse_size", 20,
                                 "-pc_terrace_kernel", kernel)
            self.assertEqual([level["unknowns"] for level in report["levels"][:3]], [16, 144, 900])
            self.assertLessEqual(report["iterations"], 12)

    def test_smooth_triangles_converge_at_their_order(self) -> None:
        for element, order in (("hermite", 4), ("argyris", 6)):
            coarse, fine = (self.report("poisson", "-mesh", "square:4", "-refine", n,
                                        "-element", element, "-exact", "sin(5*x)*exp(5*y)",
                                        "-dirichlet", "sin(5*x)*exp(5*y)", "-source", 0,
                                        "-ksp_rtol", 1e-12, "-pc_terrace_coarse_size", 100)
                            for n in (1, 2))
            self.assertGreater(numpy.log2(coarse["error_l2"] / fine["error_l2"]), order - 0.5)
            self.assertLessEqual(fine["iterations"], 1.3 * coarse["iterations"] + 2)


if __name__ == "__main__":
    unittest.main()
