"""The columns of a pandas frame. pandas is not imported: whoever has a frame has done that."""

import sys
from typing import Any

import numpy as np

from rbsc.data.encoding import Column, Encoding
from rbsc.errors import RbscError


def is_frame(X: Any) -> bool:
    return "pandas" in sys.modules and isinstance(X, sys.modules["pandas"].DataFrame)


def columns_of(frame: Any, encoding: Encoding | None = None) -> list[Column]:
    """Each holds numbers or text: as it did for the `encoding`, or else as its type says."""
    if not frame.size:
        raise RbscError(f"X is an empty frame, of shape {frame.shape}")
    found = []
    for number, (name, series) in enumerate(frame.items()):
        is_text = bool(encoding.columns[number].categories) if encoding else _is_text(series)
        found.append(Column(str(name), _texts(series) if is_text else _numbers(series)))
    return found


def _is_text(series: Any) -> bool:
    try:
        series.dropna().to_numpy(float)
    except (TypeError, ValueError):
        return any(isinstance(cell, str) for cell in series)
    return series.dtype.name == "category"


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
