"""Holds a tutorial to what it shows: its code to the sources, and its output to a real run."""

import math
import os
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("TERRACE", ROOT / "build/bin/terrace")).parents[1]
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")


def numbers_agree(shown: str, actual: str, before: str) -> bool:
    """`before` is the line up to the number. The last digits depend on the processor."""
    a, b = float(shown), float(actual)
    if re.search("seconds|bytes", before):
        return True
    if before.rstrip().endswith("iterations"):
        return abs(a - b) <= max(1, a / 20)
    if re.search("residual|from", before):
        return a / 30 < b < a * 30
    return math.isclose(a, b, rel_tol=1e-3, abs_tol=1e-12)


def lines_agree(shown: str, actual: str) -> bool:
    if NUMBER.sub("0", shown).split() != NUMBER.sub("0", actual).split():
        return False
    return all(numbers_agree(a[0], b[0], shown[:a.start()])
               for a, b in zip(NUMBER.finditer(shown), NUMBER.finditer(actual)))


def outputs_agree(shown: list[str], actual: list[str]) -> bool:
    """A line of three dots stands for any number of lines."""
    if not shown:
        return not actual
    if shown[0].strip() == "...":
        return any(outputs_agree(shown[1:], actual[skip:]) for skip in range(len(actual) + 1))
    return (bool(actual) and lines_agree(shown[0], actual[0])
            and outputs_agree(shown[1:], actual[1:]))


class Tutorial(unittest.TestCase):
    def checkout(self) -> Path:
        """A folder to write in that looks like the top of a checkout."""
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        folder = Path(scratch.name)
        (folder / "build").symlink_to(BUILD)
        for name in ("docs", "solvers"):
            (folder / name).symlink_to(ROOT / name)
        return folder

    def follow(self, name: str, source: str) -> Path:
        """Runs the `console` blocks of a page. Every other block must be a part of the source.
        Returns the folder, with the files that were written."""
        folder = self.checkout()
        code = (ROOT / "docs/tutorials" / source).read_text("utf-8")
        page = (ROOT / "docs" / name).read_text("utf-8")
        blocks = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page)
        self.assertGreater(len({language for language, _ in blocks}), 1)
        for language, block in blocks:
            if language != "console":
                self.assertIn(" ".join(block.split()), " ".join(code.split()))
                continue
            for step in re.split(r"(?m)^\$ ", block.replace("\\\n", " "))[1:]:
                command, *shown = step.splitlines()
                self.run_step(command, shown, folder)
        return folder

    def run_step(self, command: str, shown: list[str], folder: Path) -> None:
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        result = subprocess.run(["bash", "-c", command], cwd=folder, stdin=subprocess.DEVNULL,
                                env={**os.environ, "PATH": path}, capture_output=True, text=True,
                                timeout=300, check=False)
        self.assertEqual(result.returncode, 0, f"{command}\n{result.stderr}")
        self.assertNotIn("terrace: notice", result.stderr)
        self.assertTrue(outputs_agree(shown, result.stdout.splitlines()),
                        f"{command} now prints:\n{result.stdout}")
