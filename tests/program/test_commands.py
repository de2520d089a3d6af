"""The program's frame: options, reports, messages and exit statuses."""

import contextlib
import json
import os
import pty
import subprocess
import time
import unittest

from harness import BRACKET, TERRACE, ProgramTest, Word

SQUARE = ("poisson", "-mesh", "square")


class Options(ProgramTest):
    def test_overview_and_help(self) -> None:
        self.assertRegex(self.run_terrace().stdout, r"(?s)poisson .*mesh ")
        result = self.run_terrace("poisson", "-help")
        self.assertEqual(result.returncode, 0)
        self.assertRegex(result.stdout, r"(?s)^terrace poisson .*-source.*Example.*_terrace_cycle")

    def test_boundary_data_by_name_and_number(self) -> None:
        groups = self.report("mesh", "-mesh", "square")["groups"]
        right = next(group["number"] for group in groups if group["name"] == "right")
        report = self.report(*SQUARE, "-element", "p2", "-source", "-2", "-exact", "x^2 - x",
                             "-dirichlet_left", "-x", f"-neumann_{right}", 1, "-neumann", 0)
        self.assertLess(report["error_h1"], 1e-6)

    def test_options_files_as_editors_save_them(self) -> None:
        expected = self.report(*SQUARE, "-source", "-x * y", "-refine", 2)["energy"]
        text = '-mesh square\r\n# a comment\r\n-source "-x * y" # é\r\n-refine 1\r\n\r\n'
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "latin-1"):
            path = self.write("my options", text.encode(encoding))
            report = self.report("poisson", "-options_file", path, "-refine", 2)
            self.assertEqual(report["energy"], expected, encoding)

    def test_mistakes(self) -> None:
        self.write("loop", "-options_file loop")
        mistakes: dict[str, tuple[Word, ...]] = {
            "did you mean -refine?": ("-refin", 1),
            "did you mean -dirichlet_left?": ("-dirichelt_left", 1),
            "did you mean -ksp_rtol?": ("-kps_rtol", 1e-3),
            "did you mean -pc_terrace_cycle?": ("-pc_terrace_cylce", "w"),
            "unknown option -tolerance": ("-tolerance", 1),
            "-refine must be a whole number": ("-refine", "1.5"),
            "-source needs a value": ("-source", "-refine", 1),
            "-source: bad formula 'x +'": ("-source", "x +"),
            "a point before any decimals": ("-source", "1,5"),
            "in quotes": ("-source", 1, "+", "x"),
            "positive": ("-coefficient", "x - 0.5"),
            "left": ("-dirichlet_inlet", 1),
            "both claim": ("-dirichlet", 0, "-neumann", 0),
            "unknown element": ("-element", "lagrange"),
            "folder does not exist": ("-refine", 30, "-output", "no/u.vtu"),
            "writes VTU": ("-output", "u.msh"),
            "cannot read 'none.msh'": ("-mesh", "none.msh"),
            "did you mean the built-in square?": ("-mesh", "sqare:4"),
            "options file 'none'": ("-options_file", "none"),
            "without end": ("-options_file", "loop"),
            "KSP type": ("-ksp_type", "none_such"),
        }
        for message, words in mistakes.items():
            with self.subTest(message):
                self.assert_refused(message, *SQUARE, *words)
        self.assert_refused("did you mean poisson?", "poison")
        self.assert_refused("-mesh is missing", "poisson")

    def test_an_option_without_effect_is_noticed(self) -> None:
        result = self.run_terrace(*SQUARE, "-pc_gamg_threshold", 0.1)
        self.assertEqual(result.returncode, 0)
        self.assertIn("-pc_gamg_threshold had no effect", result.stderr)


class Reports(ProgramTest):
    def test_json_stands_alone(self) -> None:
        report = self.report(*SQUARE, "-refine", 3, "-ksp_monitor", "-log_view", "-exact", 0)
        self.assertLessEqual({"unknowns", "iterations", "converged", "residual", "energy", "levels",
                              "kernel", "setup_seconds", "solve_seconds", "peak_bytes", "error_l2",
                              "error_h1"}, set(report))
        self.assertEqual(report["levels"][-1], {"unknowns": 63 * 63})

    def test_table(self) -> None:
        table = self.run_terrace("mesh", "-mesh", BRACKET).stdout
        self.assertRegex(table, r"(?s)cells +1408\n.*boundary facets +936\n.*base +214\n")

    def test_no_convergence_keeps_the_old_output(self) -> None:
        old = self.write("u.vtu", "old")
        result = self.run_terrace(*SQUARE, "-refine", 3, "-ksp_max_it", 1, "-output", old, "-json")
        self.assertEqual(result.returncode, 1)
        self.assertFalse(json.loads(result.stdout)["converged"])
        self.assertEqual(old.read_text(), "old")

    def test_progress_on_a_terminal(self) -> None:
        # The program waits at a pipe that nobody reads, for as long as the test likes.
        os.mkfifo(self.folder / "u.vtu")
        ours, theirs = pty.openpty()
        with subprocess.Popen([TERRACE, *SQUARE, "-output", "u.vtu"], cwd=self.folder,
                              stdout=subprocess.DEVNULL, stderr=theirs) as process:
            os.close(theirs)
            os.set_blocking(ours, False)
            seen = b""
            deadline = time.monotonic() + 60
            while b"writing" not in seen and time.monotonic() < deadline:
                time.sleep(0.1)
                with contextlib.suppress(BlockingIOError):
                    seen += os.read(ours, 1000)
            (self.folder / "u.vtu").read_bytes()
        os.close(ours)
        self.assertEqual(process.returncode, 0)
        self.assertIn(b" s: writing the output", seen)


class Ranks(ProgramTest):
    def test_they_agree(self) -> None:
        words = ("poisson", "-mesh", BRACKET, "-refine", 1)
        self.assert_close(self.report(*words, ranks=3)["energy"], self.report(*words)["energy"])

    def test_they_give_one_message(self) -> None:
        self.assert_refused("cannot read", "mesh", "-mesh", "none.msh", ranks=2)
        self.assert_refused("did you mean", *SQUARE, "-refin", 1, ranks=2)

    def test_reaction(self) -> None:
        # u = 2 solves both without any Dirichlet data.
        heat = self.report("poisson", "-mesh", "square", "-refine", 2, "-neumann", 0,
                           "-reaction", 3, "-source", 6, "-exact", 2)
        self.assertLess(heat["error_l2"], 1e-7)
        flow = self.report("stokes", "-mesh", "square", "-refine", 1, "-neumann", "0,0",
                           "-reaction", 3, "-source", "6,0", "-exact", "2,0")
        self.assertLess(flow["error_l2"], 1e-6)
        self.assert_refused("negative", "poisson", "-mesh", "square", "-reaction", -1)

    def test_ambient_pressure_moves_nothing(self) -> None:
        flow = self.report("stokes", "-mesh", "square", "-refine", 2, "-viscosity", 1e-3,
                           "-dirichlet_left", "4e-3*y*(1-y),0", "-neumann_right", "-101325,0")
        self.assert_close(flow["flux"]["right"], 4e-3 / 6, 1e-6)


if __name__ == "__main__":
    unittest.main()
