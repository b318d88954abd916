"""The columns of a pandas frame. pandas is not imported: whoever has a frame has done that."""

import sys
from numbers import Number
from typing import Any

import numpy as np

from rbsc.data.encoding import Column, Encoding
from rbsc.errors import RbscError
from rbsc.files.tables.cells import is_gap, is_numeric


def is_frame(X: Any) -> bool:
    return "pandas" in sys.modules and isinstance(X, sys.modules["pandas"].DataFrame)


def columns_of(frame: Any, encoding: Encoding | None = None) -> list[Column]:
    """Each holds numbers or text: as it did for the `encoding`, or else as its type says."""
    if not frame.size:
        raise RbscError(f"X is an empty frame, of shape {frame.shape}")
    found = []
    for number, (name, series) in enumerate(frame.items()):
        if series.dtype.kind in "OSUT":
            # As in a file.
            series = series.astype(object)
            series = series.mask([isinstance(c, str) and is_gap(c.strip()) for c in series])
        is_text = encoding.columns[number].fill is None if encoding else _is_text(series)
        found.append(Column(str(name), _texts(series) if is_text else _numbers(series)))
    return found


def _is_text(series: Any) -> bool:
    """Mostly so. One word among numbers is a slip, and numbers stay numbers whatever their type."""
    cells = series.dropna() if series.dtype.kind == "O" else ()
    numbers = sum(
        is_numeric(c.strip()) if isinstance(c, str) else isinstance(c, Number | np.bool_)
        for c in cells
    )
    return 2 * numbers < len(cells)


def _texts(series: Any) -> np.ndarray:
    """A gap makes pandas hold whole numbers as floats, and 1.0 must still be the category 1."""
    cells = (int(c) if isinstance(c, float) and c.is_integer() else c for c in series)
    return np.where(series.isna(), "", np.array(list(map(str, cells)), str))


def _numbers(series: Any) -> np.ndarray:
    problem = f"is of type {series.dtype}; turn it into numbers or text"
    if series.dtype.kind not in "mMc":
        try:
            if not np.isinf(numbers := series.to_numpy(float, na_value=np.nan)).any():
                return numbers
            problem = "holds infinity"
        except (TypeError, ValueError) as error:
            problem = f"must hold numbers: {error}"
    raise RbscError(f"column {series.name!r} of X {problem}")
