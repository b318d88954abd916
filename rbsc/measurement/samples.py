"""The shots themselves, as the subsets of a register that were 1."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.readouts import Patterns, Probabilities, Readout
from rbsc.measurement.events import Events, Outcomes

Subset = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Samples:
    """The shots that passed post-selection, from `Compiled.sample` or `decode_samples`.

    Args:
        subsets: For each such shot, a tuple of the places in the register that were 1, from 0 up.
            The list is in a random order. A batch has one for each input, nested as its axes are.
        kept: The share of each input's shots that are in its list, of the batch's shape.
        notes: What the samples cannot show, such as how their noise was simulated.
        seconds: The bill of `Compiled.sample`, as for a `Result`.

    Example:
        >>> program = rbsc.Builder(3).x(0).x(2).read_patterns("0:3", 2)
        >>> rbsc.compile(program, "manila").sample(shots=3).subsets
        [(0, 2), (0, 2), (0, 2)]
    """

    subsets: list[Any]
    kept: np.ndarray
    notes: tuple[str, ...] = ()
    seconds: float = 0.0

    @property
    def acceptance_rate(self) -> np.ndarray:
        """The same as `kept`."""
        return self.kept

    def to_dict(self) -> dict[str, Any]:
        """The fields by name, fit for JSON.

        Example:
            >>> rbsc.Samples([(0, 2)], np.array(1.0)).to_dict()
            {'subsets': [(0, 2)], 'kept': 1.0, 'notes': []}
        """
        return {"subsets": self.subsets, "kept": self.kept.tolist(), "notes": list(self.notes)}


class Collection:
    """Gathers outcomes in any order, and holds only the subsets that came."""

    def __init__(self, readout: Readout, shape: tuple[int, ...]) -> None:
        if not isinstance(readout, Patterns | Probabilities):
            raise RbscError(
                f"`{readout}` does not measure the state as it is; "
                "for samples, read patterns or probabilities"
            )
        self._readout, self._shape = readout, shape
        self._shots = np.zeros(math.prod(shape))
        self._found = [Counter[Subset]() for _ in self._shots]

    def add(self, events: Events, rows: np.ndarray, outcomes: Outcomes) -> None:
        """`rows` has the input of each row of `outcomes`. Those past the batch are left out."""
        readout = self._readout
        for row, bits, times in outcomes.unpacked(events.bits, 1):
            ones, inputs = bits[:, events.read], rows[row]
            is_kept = (is_own := inputs < len(self._shots)) & events.passes(bits)
            if isinstance(readout, Patterns):
                is_kept &= ones.sum(axis=1) == readout.weight
            np.add.at(self._shots, inputs[is_own], times[is_own])
            for entry in np.flatnonzero(is_kept):
                subset = tuple(np.flatnonzero(ones[entry]).tolist())
                self._found[inputs[entry]][subset] += int(times[entry])

    def samples(self, seed: int, notes: tuple[str, ...], most: int | None = None) -> Samples:
        """Lists are shuffled, since counts have no order. They are cut to `most` shots."""
        random, lists = np.random.default_rng(seed), np.empty(len(self._found), object)
        for row, found in enumerate(self._found):
            lists[row] = sorted(found.elements())
            random.shuffle(lists[row])
            if most and self._shots[row] > most:
                del lists[row][round(len(lists[row]) * most / self._shots[row]) :]
        kept = np.array([found.total() for found in self._found]) / self._shots.clip(1)
        return Samples(lists.reshape(self._shape).tolist(), kept.reshape(self._shape), notes)
