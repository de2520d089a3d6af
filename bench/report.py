#!/usr/bin/python3
"""Runs the benchmarks, and writes their tables into docs/performance.md, and the headline figures
and their plot into README.md.

    bench/report.py [--build DIR] [--repeats N] [--mesh FILE:REFINEMENTS]... [SECTION...]

Without a section it runs all.
`fenics` needs python3-dolfinx-real, and the plot python3-matplotlib.
"""

import argparse
import json
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/performance.md"
BRACKET = ["-mesh", str(ROOT / "solvers/data/bracket.msh")]
# Every solver then reuses huge pages, so that the first touch of memory decides no comparison.
KEPT_HEAP = "glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=17179869184"
Report = dict[str, Any]
# The README's rows: a label, and the section and the start of the row that has its ratio.
HEADLINES = {
    "your matrix": [
        ("structured grid, smooth coefficient", "grid", "smooth"),
        ("structured grid, layers over four decades", "grid", "layers"),
        ("unstructured mesh, P1", "unstructured", "P1, h"),
        ("unstructured mesh, P2", "unstructured", "P2, h"),
        ("unstructured mesh, elasticity", "unstructured", "P1 elasticity"),
        ("steady flow, Taylor-Hood", "flow", "Steady"),
        ("a time step of a flow", "flow", "A time step")],
    "matrix-free": [
        ("Poisson, P1", "poisson", "p1,"),
        ("Poisson, P2", "poisson", "p2,"),
        ("Poisson, Crouzeix-Raviart", "poisson", "cr,"),
        ("Stokes, Taylor-Hood", "stokes", "Stokes, p2"),
        ("Stokes, Crouzeix-Raviart", "stokes", "Stokes, cr")]}


@dataclass
class Comparison:
    title: str
    speedup: float
    cells: dict[str, str]  # by solver


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    print(*words, flush=True)
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def as_text(output: str) -> str:
    return "\n".join(["```text", output.strip("\n"), "```"])


def seconds(report: Report) -> float:
    return float(report["setup_seconds"] + report["solve_seconds"])


def comparisons(output: str) -> list[Comparison]:
    """The tables that bench/peers.cpp prints."""
    found = []
    for title, body, speedup in re.findall(
            r"(?m)^(\S.*)\n  solver .*\n((?:  .*\n)+?)  \S+ is ([\d.]+) times", output):
        cells = {}
        for line in body.splitlines():
            words = line[24:].split()
            done = "not converged" not in line
            cells[line[:24].strip()] = f"{float(words[3]):.3g} ({words[0]})" if done else "stopped"
        found.append(Comparison(title, float(speedup), cells))
    return found


def comparison_table(found: list[Comparison]) -> str:
    solvers = list(dict.fromkeys(name for row in found for name in row.cells))
    return table(["system", *solvers, "best AMG / Terrace"],
                 [[row.title, *(row.cells.get(name, "") for name in solvers),
                   f"**{row.speedup:.1f}**"] for row in found])


def ratio_on_page(section: str, row: str) -> float:
    body = PAGE.read_text("utf-8").partition(f"<!-- {section} -->")[2].partition("<!-- end -->")[0]
    return float(re.findall(rf"(?m)^\| {re.escape(row)}.*\*\*([\d.]+)\*\*", body)[0])


def write_headlines() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    rows = []
    for (kind, cases), colour in zip(HEADLINES.items(), ["#c8702a", "#2b6a99"]):
        ratios = {label: ratio_on_page(section, row) for label, section, row in cases}
        rows += [[kind, label, f"{ratio:.1f}"] for label, ratio in ratios.items()]
        bars = axes.barh(list(ratios), list(ratios.values()), color=colour, label=kind)
        axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.invert_yaxis()
    axes.legend(frameon=False)
    axes.set_xlabel("time of the best algebraic multigrid / time of Terrace")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs/speedup.png", dpi=110)
    replace_section(ROOT / "README.md", "headlines", table(["", "problem", "times as fast"], rows))


class Benchmarks:
    def __init__(self, build: Path, repeats: int, meshes: list[str]) -> None:
        self.build = build
        self.repeats = repeats
        self.meshes = meshes

    def program(self, name: str, *options: object) -> str:
        return output_of(self.build / "bin" / f"bench_{name}", *options)

    def race(self, name: str, *options: object) -> str:
        """The output of a program that times Terrace against peers."""
        return output_of("env", f"GLIBC_TUNABLES={KEPT_HEAP}", self.build / "bin" / f"bench_{name}",
                         "-repeats", self.repeats, *options)

    def verbatim(self, name: str) -> str:
        return as_text(self.program(name))

    def fenics(self) -> str:
        return as_text(output_of("env", f"GLIBC_TUNABLES={KEPT_HEAP}",
                                 f"PYTHONPATH={self.build / 'python'}:{ROOT / 'tests/python'}",
                                 sys.executable, "-B", ROOT / "bench/fenics.py"))

    def poisson_command(self, ranks: int, *options: object) -> list[object]:
        launcher = ["mpiexec", "--oversubscribe", "-n", ranks] if ranks > 1 else []
        return [*launcher, self.build / "bin/terrace", "poisson", "-json", *options]

    def fastest(self, ranks: int, repeats: int, *options: object) -> Report:
        command = self.poisson_command(ranks, *options)
        reports: list[Report] = [json.loads(output_of(*command)) for _ in range(repeats)]
        return min(reports, key=seconds)

    def parts(self) -> str:
        found = []
        for mesh in self.meshes:
            path, refinements = mesh.rsplit(":", 1)
            output = self.race("poisson", "-mesh", path, "-refine", refinements, "-amg_only")
            found += comparisons(output.replace(path, Path(path).stem))
        return comparison_table(found) if found else ""

    def grid(self) -> str:
        found = comparisons(self.race("grid"))
        # A kept heap also touches the padding of each allocation, so memory is measured without.
        output = self.program("grid", "-no_peers")
        shares = re.findall(r"new values takes ([\d.]+) of the first", output)
        sizes = re.findall(r"takes (\d+) bytes an unknown", output)
        for row, share, size in zip(found, shares, sizes, strict=True):
            row.cells |= {"second set-up / first": share, "bytes an unknown": size}
        return comparison_table(found)

    def flow(self) -> str:
        output = self.race("flow")
        found = comparisons(output)
        for row, share in zip(found, re.findall(r"New values cost ([\d.]+)", output), strict=True):
            row.cells["second set-up / first"] = share
        return comparison_table(found)

    def unstructured(self) -> str:
        cases = ("bracket", "nested", "newton")
        output = "".join(self.race("unstructured", "-case", case) for case in cases)
        return comparison_table(comparisons(output))

    def sweep(self) -> str:
        output = self.race("unstructured", "-case", "sweep")
        worst = sorted(comparisons(output), key=lambda row: row.speedup)[:5]
        return f"{output.splitlines()[-1]} The five worst:\n\n{comparison_table(worst)}"

    def size(self) -> str:
        idle = self.fastest(1, 1, *BRACKET)["peak_bytes"]
        rows = []
        for refinements, ranks in [(4, 1), (5, 1), (5, 2), (6, 1)]:
            r = self.fastest(ranks, self.repeats, *BRACKET, "-refine", refinements)
            rows.append([f"{r['unknowns']:,}", str(ranks), str(r["iterations"]),
                         f"{seconds(r):.2f}", f"{1e9 * seconds(r) / r['unknowns']:.0f}",
                         f"{ranks * (r['peak_bytes'] - idle) / r['unknowns']:.0f}"])
        return table(["unknowns", "ranks", "iterations", "seconds", "ns an unknown",
                      "bytes an unknown"], rows)

    def flow_size(self) -> str:
        rows = []
        for cell, element, cells in [("tet", "cr", 10), ("hex", "rannacher_turek", 8),
                                     ("hex", "q2 -pressure_element dg1", 4), ("tet", "p2", 4)]:
            r = json.loads(output_of(self.build / "bin/terrace", "stokes", "-json", "-mesh",
                                     f"cube:{cells}", "-cell", cell, "-refine", 3,
                                     "-dirichlet_top", "1,0,0", "-element", *element.split()))
            rows.append([f"`{element}`", f"{r['unknowns']:,}", str(r["iterations"]),
                         f"{r['peak_bytes'] / r['unknowns']:.0f}"])
        return table(["`-element`", "unknowns", "iterations", "bytes an unknown"], rows)

    def ranks(self) -> str:
        rows = []
        log = self.build / "ranks.log"
        for ranks in (1, 2, 8, 32):
            r = self.fastest(ranks, 1, *BRACKET, "-refine", 5, "-log_view", f":{log}")
            most = {name: float(value) for name, value in
                    re.findall(r"(?m)^MPI (.*?): +(\S+)", log.read_text())}
            rows.append([str(ranks), str(r["iterations"]), f"{most['Msg Count']:.0f}",
                         f"{most['Msg Len (bytes)'] / 1e6:.1f}", f"{most['Reductions']:.0f}",
                         f"{r['peak_bytes'] / 1e6:.0f}"])
        return table(["ranks", "iterations", "messages", "MB sent", "reductions", "MB of memory"],
                     rows)

    def sections(self) -> dict[str, Callable[[], str]]:
        return {
            "grid": self.grid,
            "unstructured": self.unstructured,
            "flow": self.flow,
            "poisson": lambda: comparison_table(comparisons(self.race("poisson"))),
            "stokes": lambda: comparison_table(comparisons(self.race("stokes"))),
            "sweep": self.sweep,
            "terms": lambda: as_text(self.race("terms")),
            "kernels": lambda: self.program("kernels").strip(),
            "flow_size": self.flow_size,
            "fenics": self.fenics,
            "parts": self.parts,
            "size": self.size,
            "ranks": self.ranks,
            "transfer": lambda: self.verbatim("transfer"),
            "adaptivity": lambda: self.verbatim("adaptivity"),
            "read_mesh": lambda: self.verbatim("read_mesh"),
        }


def replace_section(page: Path, name: str, body: str) -> None:
    before, marker, rest = page.read_text("utf-8").partition(f"<!-- {name} -->\n")
    if not marker:
        raise RuntimeError(f"{page} has no section {name}")
    draft = page.with_suffix(".draft")
    draft.write_text(f"{before}{marker}{body}\n{rest[rest.index('<!-- end -->'):]}", "utf-8")
    draft.replace(page)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--mesh", action="append", default=[])
    parser.add_argument("sections", nargs="*")
    arguments = parser.parse_args()
    sections = Benchmarks(arguments.build, arguments.repeats, arguments.mesh).sections()
    if set(arguments.sections) - set(sections):
        parser.error(f"the sections are {', '.join(sections)}")
    for name in arguments.sections or sections:
        if body := sections[name]():
            replace_section(PAGE, name, body)
    write_headlines()


if __name__ == "__main__":
    main()
