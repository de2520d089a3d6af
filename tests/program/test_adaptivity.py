"""terrace poisson -adapt, terrace stability, and the transfers that commute."""

import unittest

from harness import BRACKET, ProgramTest


class Adaptivity(ProgramTest):
    def test_each_step_has_a_line_whatever_the_ranks(self) -> None:
        one, three = (self.report("poisson", "-mesh", BRACKET, "-adapt", 2, "-output", "u.vtu",
                                  ranks=ranks) for ranks in (1, 3))
        self.assertEqual([step["step"] for step in one["steps"]], [0, 1, 2])
        self.assertEqual(one["unknowns"], one["steps"][-1]["unknowns"])
        self.assertLess(one["steps"][-1]["estimate"], 0.7 * one["steps"][0]["estimate"])
        self.assertEqual(one["unknowns"], three["unknowns"])
        self.assert_close(one["energy"], three["energy"], 1e-7)
        self.assertTrue(self.report("stability", "-mesh", "u.vtu")["stable"])

    def test_a_step_prints_its_line_before_the_next_begins(self) -> None:
        table = self.run_terrace("poisson", "-mesh", "square", "-adapt", 1, "-exact", 0,
                                 "-ksp_converged_reason").stdout
        self.assertRegex(table, r"^ *Linear .*\nstep .* error h1\n0 +128 +49 .*\n *Linear .*\n1 ")

    def test_the_constants_of_an_element(self) -> None:
        self.assert_close(self.report("stability", "-cell", "tri")["q"], 1 / 3, 1e-12)

    def test_a_field_stays_free_of_divergence(self) -> None:
        self.report("project", "-mesh", "square", "-element", "raviart_thomas1", "-transfer",
                    "cochain", "-function", "sin(pi*y), sin(pi*x)", "-output", "a.vtu")
        move = ("transfer", "-from", "a.vtu", "-field", "u", "-to", "square:5", "-transfer")
        self.assertLess(self.report(*move, "cochain", ranks=2)["divergence_to"], 1e-10)
        self.assertGreater(self.report(*move, "local")["divergence_to"], 0.01)

    def test_other_cells_are_refused_by_name(self) -> None:
        mesh = ("-mesh", "square", "-cell", "quadrilateral")
        self.assert_refused("is a quadrilateral", "poisson", *mesh, "-adapt", 1)
        self.assert_refused("is a quadrilateral", "stability", *mesh)


if __name__ == "__main__":
    unittest.main()
