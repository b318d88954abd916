"""Binding angles to many products of channels, and multiplying them all out together.

A call to NumPy takes longer than a product of small matrices. So the products are listed once, and
each call then takes the next factor of many. What all inputs share is worked out once.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.channels import Factors, Round, Turn, Turning
from rbsc.simulation.noisy.timeline import Timeline

# Numbers that are multiplied in one call: few enough to stay in the processor's cache.
_NUMBERS_AT_ONCE = 2**16
# Matrices of products that are kept at one time. With its Kraus operators, each takes 7 kB.
_MATRICES_AT_ONCE = 5_000


class Stack(NamedTuple):
    """Some items, each of which has a matrix for every input, or one for all."""

    matrices: np.ndarray
    starts: np.ndarray  # of each item's matrices
    varies: np.ndarray  # by item

    def places(self, items: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.starts[items] + rows * self.varies[items]

    def at(self, items: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.matrices[self.places(items, rows)]

    def by_item(self) -> list[np.ndarray]:
        return np.split(self.matrices, self.starts[1:])[: len(self.starts)]


class Products:
    """Channels on a pair, each of which is some rounds in a row."""

    def __init__(self, timeline: Timeline, products: Sequence[Sequence[Round]]) -> None:
        self._timeline, self._lengths = timeline, np.array([*map(len, products)], int)
        rounds = [round for product in products for round in product]
        self._singles = _Factored([factors for round in rounds for factors in round[:2]], 4)
        self._doubles = _Factored([round.both for round in rounds], 16)

    def __call__(self, angles: np.ndarray) -> Stack:
        """For a row of `angles` for each input."""
        values = self._timeline.values_of_unknowns(angles)
        singles, doubles = (each(self._timeline, values) for each in (self._singles, self._doubles))

        def of_round(rounds: np.ndarray, rows: np.ndarray) -> np.ndarray:
            apart = transfer.on_pair(singles.at(2 * rounds, rows), singles.at(2 * rounds + 1, rows))
            return doubles.at(rounds, rows) @ apart

        varies = singles.varies.reshape(-1, 2).any(axis=1) | doubles.varies
        return _multiplied(of_round, varies, self._lengths, len(angles), 16)

    def in_parts(self, angles: np.ndarray) -> Iterator[tuple[slice, Stack]]:
        """For a few inputs at a time, to bound the memory."""
        varying = len(self._lengths)
        if len(angles) > 2 and len(angles) * varying > _MATRICES_AT_ONCE:
            varying = self(np.stack([angles.min(axis=0), angles.max(axis=0)])).varies.sum()
        step = max(1, _MATRICES_AT_ONCE // max(varying, 1))
        for start in range(0, len(angles), step):
            yield (rows := slice(start, start + step)), self(angles[rows])


class _Factored:
    """Products of fixed matrices and turns. Equal ones are multiplied out once."""

    def __init__(self, products: Sequence[Factors], size: int) -> None:
        identity, numbers = (np.eye(size),), dict[tuple[int, ...], int]()
        keys = [tuple(map(id, product)) for product in products]
        self._places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)
        distinct = [each or identity for each in dict(zip(keys, products, strict=True)).values()]
        factors = [factor for product in distinct for factor in product]
        by_kind = defaultdict[Turning | None, list[int]](list, {None: []})
        for number, factor in enumerate(factors):
            by_kind[factor.kind if isinstance(factor, Turn) else None].append(number)
        # The factors are stacked by kind, with the fixed ones first.
        self._factors = np.argsort([number for own in by_kind.values() for number in own])
        self._fixed = np.reshape([factors[n] for n in by_kind.pop(None)], (-1, size, size))
        self._unknowns = {
            kind: np.array([[each.number for each in factors[n][1]] for n in own])
            for kind, own in by_kind.items()
            if kind
        }
        self._lengths, self._size = np.array([*map(len, distinct)], int), size

    def __call__(self, timeline: Timeline, values: np.ndarray) -> Stack:
        """`values` has a row for each unknown, and a column for each input."""
        rows, is_varied = values.shape[1], (values != values[:, :1]).any(axis=1)
        matrices, by_kind = [self._fixed], [np.zeros(len(self._fixed), bool)]
        for kind, unknowns in self._unknowns.items():
            by_kind.append(is_varied[unknowns].any(axis=1))
            _, turn, row = _entries(by_kind[-1], rows)
            matrices.append(kind.channels(timeline, values[unknowns[turn], row[:, None]]))
        varies = np.concatenate(by_kind)
        starts = _entries(varies, rows)[0]
        factors = Stack(np.concatenate(matrices), starts[self._factors], varies[self._factors])
        found = _multiplied(factors.at, factors.varies, self._lengths, rows, self._size)
        return Stack(found.matrices, found.starts[self._places], found.varies[self._places])


def _entries(varies: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each item starts in a stack; and the item and the input of each matrix."""
    counts = np.where(varies, rows, 1)
    starts, items = counts.cumsum() - counts, np.arange(len(counts)).repeat(counts)
    return starts, items, np.arange(len(items)) - starts[items]


def _multiplied(
    factors_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    factor_varies: np.ndarray,
    lengths: np.ndarray,
    rows: int,
    size: int,
) -> Stack:
    """Factors are numbered through all products, each of which has `lengths` of them."""
    firsts = lengths.cumsum() - lengths
    varies = np.logical_or.reduceat(factor_varies, firsts)
    starts, items, inputs = _entries(varies, rows)
    matrices, step = np.empty((len(items), size, size)), _NUMBERS_AT_ONCE // size**2
    for start in range(0, len(items), step):
        part = slice(start, start + step)
        own, row, found = items[part], inputs[part], matrices[part]
        found[:] = factors_at(firsts[own], row)
        for place in range(1, lengths[own].max()):
            longer = np.flatnonzero(lengths[own] > place)
            found[longer] = factors_at(firsts[own[longer]] + place, row[longer]) @ found[longer]
    return Stack(matrices, starts, varies)
