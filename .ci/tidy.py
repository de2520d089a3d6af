"""Runs clang-tidy on all the code of a build: .ci/tidy.py BUILD [FOLDER...]

Most of its time would go into the system headers, again for every file. So the files of a folder
are checked as one translation unit, which also keeps their private names apart, as a unity build
needs them.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
Flags = tuple[str, ...]


def flags_of(command: str) -> Flags:
    """The flags that bear on the meaning of the code."""
    words = shlex.split(command)
    # One of Highway's targets is enough: all are compiled from the same text.
    flags = ["-DHWY_COMPILE_ONLY_STATIC"]
    for word, following in zip(words, words[1:]):
        if word == "-isystem":
            flags += [word, following]
        elif word.startswith(("-I", "-D", "-std=")):
            flags.append(word)
    return tuple(flags)


def batches(build: Path, folders: list[Path]) -> list[tuple[list[Path], Flags]]:
    """The sources by folder and flags, the largest batch first."""
    grouped: dict[tuple[Path, Flags], set[Path]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        source = Path(entry["file"]).resolve()
        if build in source.parents or not any(folder in source.parents for folder in folders):
            continue
        alone = source.suffix == ".c" or re.search(r"int main\(|foreach_target", source.read_text())
        key = (source if alone else source.parent, flags_of(entry["command"]))
        grouped.setdefault(key, set()).add(source)
    found = [(sorted(sources), flags) for (_, flags), sources in grouped.items()]
    return sorted(found, key=lambda batch: -len(batch[0]))


def findings(sources: list[Path], flags: Flags) -> str:
    """What clang-tidy objects to."""
    with tempfile.NamedTemporaryFile("w", suffix=sources[0].suffix) as unit:
        unit.writelines(f'#include "{source}"\n' for source in sources)
        unit.flush()
        result = subprocess.run(
            ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", unit.name, "--",
             "-ferror-limit=0", *flags], capture_output=True, text=True, check=False)
    return "" if result.returncode == 0 else result.stdout or result.stderr


def main() -> int:
    folders = [Path(folder).resolve() for folder in sys.argv[2:]] or [ROOT]
    work = batches(Path(sys.argv[1]).resolve(), folders)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        failed = False
        for report in pool.map(lambda batch: findings(*batch), work):
            print(report, end="", flush=True)
            failed = failed or bool(report)
    print(f"clang-tidy checked {sum(len(sources) for sources, _ in work)} files")
    return 1 if failed or not work else 0


if __name__ == "__main__":
    sys.exit(main())
