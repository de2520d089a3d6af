"""The commands by which setuptools has CMake build a wheel; pyproject.toml names them.

CMAKE_ARGS holds further arguments for CMake. TERRACE_BUILD_DIR names a build folder to use, which
saves compiling the library again."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import petsc4py
from setuptools import Extension
from setuptools.command.build_ext import build_ext

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:
    from wheel.bdist_wheel import bdist_wheel

ROOT = Path(__file__).resolve().parents[2]
VERSION = re.findall(r"project\(Terrace VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0]


class Wheel(bdist_wheel):
    """pyproject.toml has no way to say that there is an extension."""

    def initialize_options(self) -> None:
        super().initialize_options()
        self.distribution.ext_modules = [Extension("terrace._core", [])]


def _settings() -> list[str]:
    """For a new build folder, on the PETSc of this Python's petsc4py."""
    petsc = petsc4py.get_config()
    return [f"-DPETSC_DIR={petsc['PETSC_DIR']}", f"-DPETSC_ARCH={petsc.get('PETSC_ARCH', '')}",
            f"-DPython_EXECUTABLE={sys.executable}", "-DTERRACE_UNITY_BUILD=ON",
            "-DTERRACE_BUILD_TESTS=OFF", "-DTERRACE_BUILD_BENCHMARKS=OFF"]


def _cmake(*arguments: str | Path) -> None:
    subprocess.run(["cmake", *arguments], check=True)


class BuildWithCMake(build_ext):
    """Puts the package, with the shared library inside it, where setuptools collects the wheel."""

    def run(self) -> None:
        given = os.environ.get("TERRACE_BUILD_DIR")
        build = Path(given or self.build_temp).resolve()
        keeps_settings = given and (build / "CMakeCache.txt").exists()
        if not keeps_settings:
            _cmake("-S", ROOT, "-B", build, *_settings(),
                   *shlex.split(os.environ.get("CMAKE_ARGS", "")))
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", str(os.cpu_count() or 1))
        _cmake("--build", build, "--target", "terrace_python", "--parallel", jobs)

        package = Path(self.build_lib).resolve() / "terrace"
        shutil.rmtree(package, ignore_errors=True)
        _cmake("--install", build, "--component", "wheel", "--prefix", package.parent, "--strip")
        # A wheel holds no links, so the library takes the name that the extension asks for.
        for link in [path for path in package.iterdir() if path.is_symlink()]:
            link.resolve().replace(link)
        if not Path(self.get_ext_fullpath("terrace._core")).exists():
            raise RuntimeError(f"{build} was not configured for {sys.executable}")
