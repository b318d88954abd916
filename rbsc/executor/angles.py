"""Evaluating many angles at once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from rbsc.errors import RbscError
from rbsc.executor.inputs import Arrays
from rbsc.ir.angle import WHOLE, Angle, Term

# Beyond this, adding a constant to an angle would round the constant away.
_LARGE = 1e3


class AngleTable:
    """A list of angles as one sparse sum of terms for each array that they draw on."""

    def __init__(self, angles: Sequence[Angle]) -> None:
        self._constants = np.array([angle.constant for angle in angles], float)
        uses: dict[str, list[tuple[int, Term]]] = defaultdict(list)
        for row, angle in enumerate(angles):
            for term in angle.terms:
                uses[term.name].append((row, term))
        self._sums = {}
        for name, found in uses.items():
            rows = [row for row, _ in found]
            entries = np.array([0 if term.entry == WHOLE else term.entry for _, term in found])
            factors = np.array([[term.factor] for _, term in found])
            ones = (np.ones(len(rows)), (rows, range(len(rows))))
            self._sums[name] = entries, factors, csr_array(ones, shape=(len(angles), len(rows)))

    def __call__(self, arrays: Arrays) -> np.ndarray:
        """A row for each angle, and a column for each input or one for all."""
        values = self._constants[:, None]
        for name, (entries, factors, adder) in self._sums.items():
            with np.errstate(over="ignore"):
                terms = arrays[name].reshape(len(arrays[name]), -1).T[entries] * factors
            values = values + adder @ _wrapped(terms, name)
        return values


def _wrapped(angles: np.ndarray, name: str) -> np.ndarray:
    largest = np.abs(angles).max()
    if largest == np.inf:
        raise RbscError(f"input {name!r} makes an angle overflow")
    # Every gate repeats after two turns.
    return angles if largest < _LARGE else 2 * np.angle(np.exp(0.5j * angles))
