"""Checks that each folder of lib/ uses only those before it, and that the program and the Python
package use none of them."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LAYERS = ["core", "formula", "mesh", "fem", "io", "transfer", "sparse", "forms", "lattice", "grid",
          "multigrid", "analysis", "problems", "petsc"]


def breaches(folder: Path, allowed: list[str]) -> list[str]:
    return [f"{source.relative_to(ROOT)} may not use {used}/"
            for source in sorted(folder.rglob("*.[ch]*")) if source.is_file()
            for used in re.findall(r'(?m)^#include "(\w+)/', source.read_text("utf-8"))
            if used in LAYERS and used not in allowed]


def main() -> int:
    found = [line for user in ("include", "solvers", "lib/python")
             for line in breaches(ROOT / user, [])]
    for index, layer in enumerate(LAYERS):
        found += breaches(ROOT / "lib" / layer, LAYERS[:index + 1])
    print("\n".join(found), end="\n" if found else "")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
