"""Generates the reference of the C, C++ and Python interfaces from the sources.

    python3 docs/reference.py [FOLDER]

It needs Doxygen, but no build. The first page is index.html in FOLDER, by default build/reference.
"""

import ast
import html
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "lib/python/terrace"
PYTHON_PARTS = {
    "The ways in": ["_attach.py", "_scipy.py", "_transfer.py"],
    "Classes and functions": ["_core.pyi"],
    "Structures": ["_records.py"],
}
FIRST_PAGE = """# Terrace: reference

| language | where |
| --- | --- |
| C | terrace.h for the preconditioner, and system.h for Poisson and Stokes systems |
| C++ | the namespace \\ref terrace, or [header by header](files.html) |
| Python | [the package](python.html) |
"""
SETTINGS = """
PROJECT_NAME = Terrace
USE_MDFILE_AS_MAINPAGE = index.md
HTML_OUTPUT = .
GENERATE_LATEX = NO
HAVE_DOT = NO
FULL_PATH_NAMES = NO
EXTRACT_ALL = YES
JAVADOC_AUTOBRIEF = YES
SORT_MEMBER_DOCS = NO
MACRO_EXPANSION = YES
PREDEFINED = TERRACE_API=
QUIET = YES
WARN_AS_ERROR = FAIL_ON_WARNINGS
"""


def for_doxygen(header: Path) -> str:
    """The header, with its plain comments turned into those that Doxygen reads."""
    text = re.sub(r"(?m)^.*NOLINTNEXTLINE.*\n", "", header.read_text("utf-8"))
    # A comment that stands alone speaks of several declarations, and so joins the file's text.
    alone = r"(?m)^(?:/\*(?:(?!\*/)[\s\S])*\*/\n(?=\n|#)|(?://(?!/).*\n)+(?=\n|#|namespace))"
    remarks = [re.sub(r"(?m)^(//|/\*)? *|\*/", "", found) for found in re.findall(alone, text)]
    text = re.sub(r"(?m)^/\* ", "/** ", re.sub(alone, "", text))
    # Doxygen would take the indented lines of a comment for code.
    text = re.sub(r"(?s)/\*\* .*?\*/", lambda found: re.sub(r"\n +", "\n ", found[0]), text)
    return "/** \\file\n" + "\n".join(remarks) + "*/\n" + text


def paragraphs(node: ast.FunctionDef | ast.ClassDef) -> str:
    text = re.sub(r"`(.*?)`", r"<code>\1</code>", html.escape(ast.get_docstring(node) or ""))
    return "".join(f"<p>{part}</p>" for part in text.split("\n\n"))


def entry(node: ast.FunctionDef | ast.ClassDef, anchor: str = "") -> str:
    """A function, or a class with its members."""
    if isinstance(node, ast.FunctionDef):
        static = "static " * ("staticmethod" in map(ast.unparse, node.decorator_list))
        result = f" -> {ast.unparse(node.returns)}" if node.returns else ""
        heading, members = f"{static}{node.name}({ast.unparse(node.args)}){result}", ""
    else:
        bases = ", ".join(map(ast.unparse, node.bases))
        heading = f"class {node.name}" + (f"({bases})" if bases else "")
        fields = [ast.unparse(member) for member in node.body
                  if isinstance(member, (ast.AnnAssign, ast.Assign))]
        lines = "\n".join(fields).replace("_no_groups()", "{}")
        lines = re.sub(r"field\(default_factory=lambda: (.*)\)", r"\1", lines)
        lines = re.sub(r"field\(default_factory=(.*)\)", r"\1()", lines)
        members = f"<pre>{html.escape(lines)}</pre>" if fields else ""
        members += "".join(entry(member) for member in node.body
                           if isinstance(member, ast.FunctionDef))
    return (f'<div class="memitem"{anchor}>'
            f'<div class="memproto"><code>{html.escape(heading)}</code></div>'
            f'<div class="memdoc">{paragraphs(node)}{members}</div></div>\n')


def python_page() -> str:
    """Doxygen would list the package's private modules, and mix it up with the C++ namespace."""
    body = ""
    for title, files in PYTHON_PARTS.items():
        nodes = [node for file in files for node in ast.parse((PACKAGE / file).read_text()).body
                 if isinstance(node, (ast.FunctionDef, ast.ClassDef))
                 and not node.name.startswith("_")
                 and (file != "_records.py" or isinstance(node, ast.ClassDef))]
        links = (f'<a href="#{name}">{name}</a>' for name in sorted({node.name for node in nodes}))
        body += f"<h2>{title}</h2><p>{', '.join(links)}</p>\n"
        body += "".join(entry(node, f' id="{node.name}"') for node in nodes)
    aliases = re.findall(r"(?m)((?:^# .*\n)+)^(\w+) = ", (PACKAGE / "_records.py").read_text())
    body += "<h2>Names for types</h2>" + "".join(
        f"<p><code>{name}</code>: {html.escape(text.replace('# ', ''))}</p>"
        for text, name in aliases)
    return ('<!DOCTYPE html><meta charset="utf-8"><title>Terrace in Python</title>'
            '<link href="doxygen.css" rel="stylesheet"><div class="contents">'
            f'<h1><a href="index.html">Terrace</a> in Python</h1>\n{body}</div>\n')


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ROOT / "build/reference").resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for header in (ROOT / "include/terrace").iterdir():
            Path(scratch, header.name).write_text(for_doxygen(header), "utf-8")
        Path(scratch, "index.md").write_text(FIRST_PAGE)
        subprocess.run(["doxygen", "-"], input=f'{SETTINGS}OUTPUT_DIRECTORY = "{folder}"\n',
                       cwd=scratch, text=True, check=True)
    (folder / "python.html").write_text(python_page(), "utf-8")
    print(folder / "index.html")


if __name__ == "__main__":
    main()
