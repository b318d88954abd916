"""Evaluating many angles at once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from rbsc.executor.inputs import Arrays
from rbsc.ir.angle import WHOLE, Angle


class AngleTable:
    """A list of angles as one sparse linear map for each array that they draw on."""

    def __init__(self, angles: Sequence[Angle]) -> None:
        self._constants = np.array([angle.constant for angle in angles], float)
        entries: dict[str, list[tuple[float, int, int]]] = defaultdict(list)
        for row, angle in enumerate(angles):
            for name, entry, factor in angle.terms:
                entries[name].append((factor, row, 0 if entry == WHOLE else entry))
        self._maps = {}
        for name, found in entries.items():
            factors, rows, columns = zip(*found, strict=True)
            shape = (len(angles), max(columns) + 1)
            self._maps[name] = csr_array((factors, (rows, columns)), shape=shape)

    def __call__(self, arrays: Arrays) -> np.ndarray:
        """A row for each angle, and a column for each input or one for all."""
        values = self._constants[:, None]
        for name, linear_map in self._maps.items():
            entries = arrays[name].reshape(len(arrays[name]), -1)[:, : linear_map.shape[1]]
            values = values + linear_map @ entries.T
        return values
