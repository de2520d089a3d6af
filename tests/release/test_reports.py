"""The commands of earlier releases still give the reports that those releases gave.

With --record, and TERRACE set to a release's program, it adds that program's reports for the lines
of commands.txt that have none yet.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any, Iterator

HERE = Path(__file__).resolve().parent
REPORTS = HERE / "reports.jsonl"
# These depend on the machine, or on defaults that only bear on speed.
MAY_CHANGE = {"setup_seconds", "solve_seconds", "peak_bytes", "levels", "kernel", "residual"}
USUAL_ITERATIONS = 10


def run_commands() -> Iterator[dict[str, Any]]:
    """What each command does."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(HERE / "stored", folder, dirs_exist_ok=True)
        for line in (HERE / "commands.txt").read_text().splitlines():
            if not line or line.startswith("#"):
                continue
            result = subprocess.run([os.environ["TERRACE"], *line.split(), "-json"], cwd=folder,
                                    capture_output=True, text=True, timeout=300, check=False)
            yield {"command": line, "status": result.returncode, "messages": result.stderr,
                   "report": json.loads(result.stdout or "{}")}


def recorded_runs() -> dict[str, dict[str, Any]]:
    return {run["command"]: run for run in map(json.loads, REPORTS.read_text().splitlines())}


def record() -> None:
    known = recorded_runs()
    with REPORTS.open("a") as reports:
        for run in run_commands():
            if run["command"] not in known:
                print(run.pop("messages"), end="", file=sys.stderr)
                print(json.dumps(run), file=reports)


class ReleasedCommands(unittest.TestCase):
    def assert_keeps(self, old: Any, new: Any, tolerance: float, path: str = "report") -> None:
        """All of the old report is in the new one, which may have further keys."""
        if isinstance(old, dict):
            self.assertLessEqual(old.keys(), new.keys(), path)
            if old.get("kernel") != new.get("kernel"):
                # These problems are so small that an assembled one may have been factorised.
                old = old | {"iterations": max(old["iterations"], USUAL_ITERATIONS)}
            for key in old:
                self.assert_keeps(old[key], new[key], tolerance, f"{path}.{key}")
        elif isinstance(old, list) and not path.endswith(".levels"):
            self.assertEqual(len(new), len(old), path)
            for old_item, new_item in zip(old, new):
                self.assert_keeps(old_item, new_item, tolerance, path)
        elif path.rpartition(".")[2] in MAY_CHANGE:
            self.assertEqual(isinstance(new, str), isinstance(old, str), path)
        elif path.endswith(".iterations"):
            self.assertLessEqual(new, old + 1, path)
        elif isinstance(old, float) or isinstance(new, float):
            self.assertAlmostEqual(new, old, delta=tolerance * abs(old) + 1e-6, msg=path)
        else:
            self.assertEqual(new, old, path)

    def assert_solved(self, old: dict[str, Any], new: dict[str, Any], command: str) -> None:
        self.assertLessEqual(new["residual"], 1e-8)
        self.assertEqual(new["levels"][-1]["unknowns"], old["levels"][-1]["unknowns"])
        if "-pc_terrace_levels " in command:
            self.assertEqual(new["levels"], old["levels"])
        if "-pc_terrace_kernel" in command:
            self.assertEqual(new["kernel"], old["kernel"])

    def test_reports(self) -> None:
        recorded = recorded_runs()
        for run in run_commands():
            with self.subTest(run["command"]):
                old = recorded.pop(run["command"])
                self.assertEqual(run["status"], old["status"], run["messages"])
                self.assertNotIn("had no effect", run["messages"])
                if old["status"] != 0:
                    self.assertLessEqual(old["report"].keys(), run["report"].keys())
                    continue
                # The norms of operators come from an iteration that stops at four digits.
                tolerance = 1e-3 if run["command"].startswith("compare") else 1e-6
                self.assert_keeps(old["report"], run["report"], tolerance)
                if "residual" in old["report"]:
                    self.assert_solved(old["report"], run["report"], run["command"])
        self.assertEqual(list(recorded), [], "these commands are no longer run")


if __name__ == "__main__":
    if sys.argv[1:] == ["--record"]:
        record()
    else:
        unittest.main()
