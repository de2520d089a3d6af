"""The manual's commands run, and it names every option."""

import os
import re
import subprocess
import unittest

from harness import ROOT, TERRACE, ProgramTest

PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
COMMAND = re.compile(r"(mpiexec -n \d+ )?(build/bin/)?terrace( |$)|gmsh ")


def commands_in(page: str) -> list[str]:
    """The lines of `sh` blocks that run terrace or gmsh. A command that needs the reader's own
    files, or a long time, belongs in a block of another language."""
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", page)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    return [line for line in lines if COMMAND.match(line)]


class Manual(ProgramTest):
    def test_commands_run(self) -> None:
        (self.folder / "build").symlink_to(TERRACE.parent.parent)
        for name in ("solvers", "tests"):
            (self.folder / name).symlink_to(ROOT / name)
        environment = {**os.environ, "PATH": f"{TERRACE.parent}:{os.environ['PATH']}"}
        commands = [line for page in PAGES for line in commands_in(page.read_text("utf-8"))]
        self.assertTrue(commands)
        for command in dict.fromkeys(commands):
            with self.subTest(command):
                result = subprocess.run(["bash", "-c", command], cwd=self.folder, env=environment,
                                        stdin=subprocess.DEVNULL, capture_output=True, text=True,
                                        timeout=300, check=False)
                self.assertEqual(result.returncode, 0, result.stderr)
                self.assertNotIn("had no effect", result.stderr)

    def test_every_command_and_option_is_documented(self) -> None:
        options = set(re.findall(r"-\w+", (ROOT / "docs/options.md").read_text("utf-8")))
        manual = (ROOT / "docs/commands.md").read_text("utf-8")
        commands = re.findall(r"(?m)^  (\w+)  ", self.run_terrace().stdout)
        self.assertIn("poisson", commands)
        for command in commands:
            with self.subTest(command):
                self.assertTrue(f"terrace {command}" in manual)
                own, _, solver = self.run_terrace(command, "-help").stdout.partition("Example:")
                listed = re.findall(r"(?m)^  (-\w+)", own)
                self.assertIn("-json", listed)
                listed += re.findall(r"(?m)^ *(-pc_terrace_\w+)", solver)
                self.assertEqual(set(listed) - options, set())

    def test_links_lead_somewhere(self) -> None:
        for page in PAGES:
            prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
            for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
                self.assertTrue((page.parent / target).exists(), f"{page.name}: {target}")


if __name__ == "__main__":
    unittest.main()
