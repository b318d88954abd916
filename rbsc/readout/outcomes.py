"""What one circuit's shots gave, for each row of a batch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

# Bits unpacked at once.
_BITS = 2**20


class Outcomes(NamedTuple):
    """Entry k says that `packed[k]` came `times[k]` times in row `row[k]` of `rows`.

    Bit i of an outcome is bit i mod 8 of its byte i div 8.
    """

    rows: int
    row: np.ndarray
    packed: np.ndarray
    times: np.ndarray

    @staticmethod
    def of_shots(shots: np.ndarray) -> Outcomes:
        """From the bytes of a Qiskit `BitArray`, with the axes row, shot and byte."""
        rows, count, width = shots.shape
        row, packed = np.arange(rows).repeat(count), shots.reshape(-1, width)[:, ::-1]
        if width > 4:
            return Outcomes(rows, row, packed, np.ones(len(row), np.int64))
        # Short outcomes repeat a great deal; a row and an outcome fit one sortable number.
        keys, counts = np.unique(row << 32 | packed @ 256 ** np.arange(width), return_counts=True)
        distinct = keys.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :width]
        return Outcomes(rows, keys >> 32, distinct, counts)

    @staticmethod
    def of_counts(rows: Sequence[Mapping[int, float]], bits: int) -> Outcomes:
        """From the count of each outcome, as a number, in each row."""
        width = -(-bits // 8)
        data = b"".join(outcome.to_bytes(width, "little") for row in rows for outcome in row)
        return Outcomes(
            len(rows),
            np.arange(len(rows)).repeat([len(row) for row in rows]),
            np.frombuffer(data, np.uint8).reshape(-1, width),
            np.array([count for row in rows for count in row.values()]),
        )

    def unpacked(self, bits: int, load: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows, bits and counts, in pieces small enough to spend `load` numbers on each entry."""
        step = max(1, _BITS // max(bits, load))
        for start in range(0, len(self.row), step):
            part = slice(start, start + step)
            values = np.unpackbits(self.packed[part], axis=1, count=bits, bitorder="little")
            yield self.row[part], values, self.times[part]
