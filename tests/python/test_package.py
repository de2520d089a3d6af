"""The package imports in every order, leaves cleanly, and is what its stub says."""

import ast
import dataclasses
import re
import subprocess
import sys
import unittest
from pathlib import Path
from typing import Any

import terrace

ROOT = Path(__file__).resolve().parents[2]
STUB = ast.parse(Path(terrace.__file__).with_name("_core.pyi").read_text("utf-8"))
USE = "PETSc.PC().create().setType('terrace')"


def run(code: str, *arguments: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True,
                          timeout=120, check=False)


class Import(unittest.TestCase):
    def assert_runs(self, code: str, *arguments: str) -> str:
        result = run(code, *arguments)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def test_registers_the_type_in_any_order(self) -> None:
        self.assert_runs(f"import terrace; from petsc4py import PETSc; {USE}")
        self.assert_runs(f"from petsc4py import PETSc; import terrace; {USE}")

    def test_a_later_init_still_finds_its_options(self) -> None:
        code = ("import sys, terrace, petsc4py; petsc4py.init(sys.argv);"
                "from petsc4py import PETSc; print(PETSc.Options().getInt('cells'))")
        self.assertEqual(self.assert_runs(code, "-cells", "7", "--other"), "7\n")

    def test_names_another_petsc(self) -> None:
        result = run("import numpy; from petsc4py import PETSc;"
                     "PETSc.ScalarType = numpy.complex128; import terrace")
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr.splitlines()[-1],
                         r"^ImportError: Terrace was built with PETSc 3\.\d+ \(float64.* but "
                         r"petsc4py uses PETSc 3\.\d+ \(complex128")

    def test_leaves_cleanly_while_petsc_holds_callbacks(self) -> None:
        self.assert_runs("""
import terrace
from petsc4py import PETSc
terrace.set_progress_handler(lambda step: None)
mesh = terrace.Mesh.box(PETSc.COMM_WORLD, "triangle", 4)
problem = terrace.PoissonProblem(coefficient=lambda x: 1 + x[0])
system = terrace.PoissonSystem(terrace.MeshHierarchy(mesh, 3), problem)
ksp = PETSc.KSP().create()
ksp.setOperators(system.matrix())
terrace.attach(ksp)
ksp.solve(system.rhs(), system.rhs().duplicate())
cycle = [ksp, system, mesh]
cycle.append(cycle)
""")


def stub_signatures(scope: ast.Module | ast.ClassDef) -> dict[str, list[list[str]]]:
    """For each overload of each function, its parameters. Those with a default end in "="."""
    found: dict[str, list[list[str]]] = {}
    for node in scope.body:
        if isinstance(node, ast.FunctionDef):
            names = [argument.arg for argument in node.args.args]
            required = len(names) - len(node.args.defaults)
            found.setdefault(node.name, []).append(
                [name + "=" * (index >= required) for index, name in enumerate(names)])
    return found


def bound_signatures(scope: Any) -> dict[str, list[list[str]]]:
    """The same, from the lines with which pybind11 opens a function's documentation."""
    found: dict[str, list[list[str]]] = {}
    for name in vars(scope):
        function = getattr(scope, name)
        if isinstance(function, type) or not callable(function) or name.startswith("_pybind11"):
            continue
        for line in re.findall(rf"(?m)^(?:\d+\. )?{name}\((.*)\) -> ", function.__doc__ or ""):
            parameters = re.findall(r"(\w+): (.*?)(?=, \w+: |$)", line)
            found.setdefault(name, []).append([word + "=" * (" = " in rest)
                                               for word, rest in parameters])
    return found


class Typing(unittest.TestCase):
    maxDiff = None

    def test_the_stub_has_the_signatures_of_the_extension(self) -> None:
        self.assertEqual(stub_signatures(STUB), bound_signatures(terrace._core))
        classes = [node for node in STUB.body if isinstance(node, ast.ClassDef)]
        self.assertEqual({node.name for node in classes},
                         {name for name, value in vars(terrace._core).items()
                          if isinstance(value, type)})
        for node in classes:
            self.assertEqual(stub_signatures(node), bound_signatures(getattr(terrace, node.name)))

    def test_help_shows_the_text_of_the_stub(self) -> None:
        self.assertIn("Halves every edge", str(terrace.Mesh.refined.__doc__))

    def test_every_name_of_the_headers_is_there(self) -> None:
        headers = "".join(path.read_text("utf-8") for path in ROOT.glob("include/terrace/*.hpp"))
        names = re.findall(r"(?m)^(?:\[\[nodiscard]] )?TERRACE_API [^(]*?(\w+)\(", headers)
        names += re.findall(r"(?m)^(?:struct|class TERRACE_API) (\w+) [{:]", headers)
        self.assertGreater(len(names), 60)
        self.assertEqual([name for name in names if not hasattr(terrace, name)], ["check"])

    def test_dataclasses_have_the_members_of_the_structures_in_order(self) -> None:
        text = (ROOT / "lib/python/records.hpp").read_text("utf-8")
        records = re.findall(r"(?m)^TERRACE_RECORD\([\w:]+, (\w+),([^)]*)\)", text)
        self.assertGreater(len(records), 20)
        for name, members in records:
            self.assertEqual([field.name for field in dataclasses.fields(getattr(terrace, name))],
                             re.findall(r"\w+", members))


if __name__ == "__main__":
    unittest.main()
