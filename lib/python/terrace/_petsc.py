"""Starts petsc4py, and sees to it that it uses the PETSc that Terrace was built with."""

import importlib
import sys

import numpy as np
import petsc4py

# Registering the PC type needs PETSc to be running, so a later petsc4py.init(sys.argv) would come
# too late. The command line may also be meant for the script, so PETSc shall not warn of what it
# leaves unused. If the caller has started it already, this does nothing.
petsc4py.init([sys.executable, "-options_left", "0", *sys.argv[1:]])
from petsc4py import PETSc  # noqa: E402

_ADVICE = ("Build Terrace with the PETSC_DIR of this petsc4py, or use the petsc4py of Terrace's "
           "PETSc.")


def _describe(version: tuple[int, ...], scalars: str, index_bits: int) -> str:
    return f"PETSc {version[0]}.{version[1]} ({scalars}, {index_bits}-bit indices)"


def _of_petsc4py() -> tuple[str, str]:
    """Its PETSc, and where that lies."""
    build = _describe(PETSc.Sys.getVersion(), np.dtype(PETSc.ScalarType).name,
                      8 * np.dtype(PETSc.IntType).itemsize)
    return build, petsc4py.get_config().get("PETSC_DIR", "an unknown folder")


def require_same(version: tuple[int, int], index_bits: int, folder: str, shared: bool) -> None:
    """The extension calls this before it uses PETSc. `shared` tells whether its own is running."""
    ours = _describe(version, "float64", index_bits)
    theirs, their_folder = _of_petsc4py()
    if ours != theirs or not shared:
        raise ImportError(f"Terrace was built with {ours} in {folder}, but petsc4py uses "
                          f"{theirs} in {their_folder}. {_ADVICE}")


def load_extension() -> None:
    """Imports the extension, or says which PETSc it could not be loaded beside."""
    try:
        importlib.import_module("terrace._core")
    except ImportError as error:
        # pybind11 may have wrapped the refusal above in an error of its own.
        cause = error.__cause__ or error
        if _ADVICE in str(cause):
            raise ImportError(str(cause)) from None
        build, folder = _of_petsc4py()
        raise ImportError(f"Terrace's extension does not load into {sys.executable}, whose "
                          f"petsc4py uses {build} in {folder}: {error}. Was it built for another "
                          "Python, or another PETSc?") from None
