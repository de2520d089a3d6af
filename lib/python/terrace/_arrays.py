"""Checks the arrays that callers give, and brings them into the form that the extension copies."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


def _input_error(message: str) -> Exception:
    # The extension imports this module, and so cannot be imported before it.
    from ._core import InputError
    return InputError(message)


def contiguous(values: ArrayLike, dtype: DTypeLike, width: int = 1) -> NDArray[Any]:
    """A flat array, or one with rows of this width. Shorter rows are filled up: those of
    coordinates with zeros, and those of indices with -1."""
    given = np.asarray(values)
    indices = np.dtype(dtype).kind != "f"
    if given.size == 0:
        return np.empty((0, width) if width > 1 else 0, dtype)
    if given.dtype.kind not in ("iu" if indices else "biuf"):
        raise TypeError(f"expected an array of {'integers' if indices else 'real numbers'}, "
                        f"not of {given.dtype.name}")
    array = np.ascontiguousarray(given, dtype)
    if indices and given.dtype != array.dtype and not np.array_equal(given, array):
        raise _input_error(f"an index does not fit into {array.dtype.name}")
    if width == 1:
        return array.ravel()
    if array.ndim != 2 or array.shape[1] > width:
        item = "facet" if indices else "point"
        raise _input_error(f"expected an array with a row for each {item} and at most {width} "
                           f"columns, not one of shape {given.shape}")
    missing = width - array.shape[1]
    return np.pad(array, ((0, 0), (0, missing)), constant_values=-indices) if missing else array


def formula_of(components: Sequence[float | str]) -> str:
    """Of a vector function whose components are numbers or formulas."""
    return ", ".join(part if isinstance(part, str) else repr(float(part)) for part in components)


def _components(result: Any) -> Any:
    """What a function returned, as a sequence of its components."""
    return result if isinstance(result, (tuple, list)) or np.ndim(result) > 1 else [result]


def count_components(function: Callable[[NDArray[np.float64]], Any]) -> int:
    """Calls the function on no points, since any one point may lie outside its domain."""
    return len(_components(function(np.empty((3, 0)))))


def evaluate(function: Callable[[NDArray[np.float64]], Any], points: NDArray[np.float64],
             count: int) -> NDArray[np.float64]:
    """A row of values for each point. The function takes and gives columns, as in DOLFINx."""
    components = _components(function(points.T))
    if len(components) != count:
        raise _input_error(f"a function of {count} components returned {len(components)}")
    values = np.empty((len(points), count))
    for index, component in enumerate(components):
        if np.shape(component) not in ((), (len(points),)):
            raise _input_error(f"a function returned the shape {np.shape(component)} for "
                               f"{len(points)} points; x[0] holds the first coordinate of all")
        values[:, index] = contiguous(component, np.float64)
    return values


def points_of(points: ArrayLike) -> NDArray[np.float64]:
    """A row for each point, with as many columns as were given. A flat array lies on a line."""
    given = np.asarray(points)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"expected a space or an array of points, not {type(points).__name__}")
    if given.ndim not in (1, 2) or (given.ndim == 2 and not 1 <= given.shape[1] <= 3):
        raise _input_error("expected an array with a row for each point and one to three columns, "
                           f"not one of shape {given.shape}")
    return np.ascontiguousarray(given[:, None] if given.ndim == 1 else given, np.float64)
