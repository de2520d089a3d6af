"""Terrace: geometric multigrid for PETSc. Importing it registers the PC type "terrace".

`attach` puts it into a KSP of petsc4py or DOLFINx, and `preconditioner` into SciPy's solvers. The
other names are those of the C++ interface. docs/python.md is the manual."""

from . import _petsc

_petsc.load_extension()

from ._attach import attach as attach  # noqa: E402, F401
from ._core import *  # noqa: E402, F401, F403
from ._core import __version__ as __version__  # noqa: E402, F401
from ._records import *  # noqa: E402, F401, F403
from ._scipy import preconditioner as preconditioner  # noqa: E402, F401
from ._transfer import transfer_matrix as transfer_matrix  # noqa: E402, F401
