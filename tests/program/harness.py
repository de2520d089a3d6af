"""What the tests of the terrace program share."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any, Union

ROOT = Path(__file__).resolve().parents[2]
TERRACE = Path(os.environ.get("TERRACE", ROOT / "build/bin/terrace"))
BRACKET = ROOT / "solvers/data/bracket.msh"
Word = Union[str, int, float, Path]


class ProgramTest(unittest.TestCase):
    """Each test runs in an empty folder of its own."""

    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def run_terrace(self, *words: Word, ranks: int = 1) -> "subprocess.CompletedProcess[str]":
        launcher = [os.environ.get("MPIEXEC", "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
        return subprocess.run([*launcher, str(TERRACE), *map(str, words)], cwd=self.folder,
                              stdin=subprocess.DEVNULL, capture_output=True, text=True,
                              errors="replace", timeout=300, check=False)

    def report(self, *words: Word, ranks: int = 1) -> dict[str, Any]:
        """The JSON report of a run that must succeed."""
        result = self.run_terrace(*words, "-json", ranks=ranks)
        self.assertEqual(result.returncode, 0, result.stderr)
        return dict(json.loads(result.stdout))

    def assert_refused(self, message: str, *words: Word, ranks: int = 1) -> None:
        """The run ends with status 2 and one message, which contains this text."""
        result = self.run_terrace(*words, ranks=ranks)
        self.assertEqual((result.returncode, result.stdout), (2, ""), result.stderr)
        lines = result.stderr.splitlines()
        # mpiexec adds its own remarks.
        ours = lines if ranks == 1 else [line for line in lines if line.startswith("terrace:")]
        self.assertEqual(len(ours), 1, result.stderr)
        self.assertIn(message, ours[0])

    def assert_close(self, actual: float, expected: float, relative: float = 1e-7) -> None:
        self.assertAlmostEqual(actual, expected, delta=relative * abs(expected))

    def write(self, name: str, contents: Union[str, bytes]) -> Path:
        path = self.folder / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path
