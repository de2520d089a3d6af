"""Gives the extension its documentation, which is written once, in its stub."""

import ast
import functools
from pathlib import Path


@functools.cache
def _texts() -> dict[str, str]:
    texts: dict[str, str] = {}

    def collect(scope: ast.Module | ast.ClassDef, prefix: str) -> None:
        for node in scope.body:
            if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
                texts.setdefault(prefix + node.name, ast.get_docstring(node) or "")
            if isinstance(node, ast.ClassDef):
                collect(node, f"{node.name}.")

    stub = Path(__file__).with_name("_core.pyi")
    # A tool that bundles programs may leave stubs out.
    if stub.exists():
        collect(ast.parse(stub.read_text("utf-8")), "")
    return texts


def documentation(name: str) -> str:
    """Of a name such as "read_mesh" or "Mesh.refined"."""
    return _texts().get(name, "")
