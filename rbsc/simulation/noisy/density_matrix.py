"""The exact simulator: a narrow circuit's density matrix under noise, for many inputs at once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rbsc.measurement.events import Outcomes
from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.channels import Channels, Factors, Round
from rbsc.simulation.noisy.products import Products, Stack
from rbsc.simulation.noisy.simulator import Simulator, Task
from rbsc.simulation.noisy.timeline import Block, Timeline, Unsupported

# The state may hold as much as the outcomes of so many qubits: twelve that are all in use at once.
MOST_MEASURED = 24
_MOST_ENTRIES = 2**MOST_MEASURED
# Inputs go through together while their states hold this many numbers, which a cache keeps.
_ENTRIES_AT_ONCE = 2**18
# Seconds on one core: for a block on one entry of the state, for a block besides, and to draw shots
# for one outcome.
_ENTRY_TIME, _BLOCK_TIME, _OUTCOME_TIME = 4e-9, 1e-5, 3e-8
# From the first entry of an axis, which is all that it has before its qubit's first block.
_START: Factors = (transfer.ZERO_STATE @ np.eye(1, 4),)


class _Step(NamedTuple):
    qubits: Sequence[int]  # the most significant first
    matrices: np.ndarray  # for each input, or one for all
    sizes: list[int]  # of the qubits' axes afterwards


class ExactSimulator(Simulator):
    """Holds the density matrix as a tensor of Pauli coefficients, with an axis for each qubit.

    An axis has 1 entry before the qubit's first block, and 4 until its last. That block also
    measures it, which leaves 2 entries, or traces it out. So a wide circuit fits if few of its
    qubits are in use at once.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self._measured = set(timeline.measured.values())
        orders = timeline.blocks, _finishing_early(timeline.blocks)
        self._blocks = min(orders, key=lambda blocks: sum(self._sizes(blocks)))
        sizes = [2 ** len(self._measured), *self._sizes(self._blocks)]
        self._entries = max(sizes)
        if self._entries > _MOST_ENTRIES:
            raise Unsupported(f"{len(timeline.qubits)} qubits are too many for a density matrix")
        blocks = _ENTRY_TIME * sum(sizes) + _BLOCK_TIME * len(sizes)
        self.row_seconds = blocks + _OUTCOME_TIME * 2 ** len(self._measured)

    def _sizes(self, blocks: Sequence[Block]) -> Iterator[int]:
        """The size of the state after each block."""
        axes, last = dict[int, int](), _last_blocks(blocks)
        for number, block in enumerate(blocks):
            for qubit in block.qubits:
                axes[qubit] = 4 if number < last[qubit] else 1 + (qubit in self._measured)
            yield math.prod(axes.values())

    def probabilities(self, angles: np.ndarray, detunings: np.ndarray) -> np.ndarray:
        """The outcomes' probabilities for each row of `angles`. Bit 0 is the least significant."""
        measured = [qubit for _, qubit in sorted(self.timeline.measured.items())]
        return self._contracted(
            self._steps(self.channels(detunings)(angles)), len(angles), measured
        )

    def _contracted(self, steps: Iterable[_Step], rows: int, measured: Iterable[int]) -> np.ndarray:
        order = list(self.timeline.qubits)
        state = np.ones((1, *[1] * len(order)))
        for qubits, matrices, sizes in steps:
            places = range(1, 1 + len(qubits))
            state = np.moveaxis(state, [1 + order.index(qubit) for qubit in qubits], places)
            order = [*qubits, *(qubit for qubit in order if qubit not in qubits)]
            moved = matrices @ state.reshape(len(state), matrices.shape[-1], -1)
            state = moved.reshape(len(moved), *sizes, *state.shape[places.stop :])
        bits = list(measured)[::-1]
        state = np.moveaxis(state, [1 + order.index(q) for q in bits], range(1, 1 + len(bits)))
        found = state.reshape(len(state), -1).clip(0)
        return np.broadcast_to(found, (rows, found.shape[1]))

    def _channels(self, detunings: np.ndarray) -> Products:
        """Of each block, with any start and measurement; then of the qubits that have no block."""
        channels, last = Channels(self.timeline, detunings), _last_blocks(self._blocks)
        started, products = set[int](), []
        for number, block in enumerate(self._blocks):
            starts = [() if q in started else _START for q in block.qubits]
            is_read = (number == last[q] and q in self._measured for q in block.qubits)
            pairs = zip(block.qubits, is_read, strict=True)
            ends = [channels.of_measurement(q) if is_own else () for q, is_own in pairs]
            products.append(channels.of_block(block, starts, ends))
            started.update(block.qubits)
        alone = sorted(self._measured - started)
        products += [[Round(channels.of_measurement(qubit, _START))] for qubit in alone]
        return Products(self.timeline, products)

    def _steps(self, channels: Stack) -> Iterator[_Step]:
        """Each channel, cut down to the entries that its qubits' axes have before and after it."""
        matrices, sizes = iter(channels.by_item()), defaultdict[int, int](lambda: 1)
        last = _last_blocks(self._blocks)
        for number, block in enumerate(self._blocks):
            a, b = block.qubits
            columns = slice(sizes[b]), slice(sizes[a])
            for qubit in block.qubits:
                sizes[qubit] = 4 if number < last[qubit] else 1 + (qubit in self._measured)
            own = next(matrices).reshape(-1, 4, 4, 4, 4)[:, : sizes[b], : sizes[a], *columns]
            yield _Step(
                (b, a), own.reshape(len(own), sizes[a] * sizes[b], -1), [sizes[b], sizes[a]]
            )
        for qubit in sorted(self._measured.difference(last)):
            yield _Step((qubit,), next(matrices)[:, :2, :1], [2])

    def _tasks(
        self, angles: np.ndarray, copies: Sequence[np.ndarray], shots: int, detunings: np.ndarray
    ) -> Iterator[list[Task]]:
        together = max(1, _ENTRIES_AT_ONCE // self._entries)
        for rows, channels in self.channels(detunings).in_parts(angles):
            steps, own = list(self._steps(channels)), copies[rows]
            pieces = [slice(start, start + together) for start in range(0, len(own), together)]
            yield [partial(self._sample, steps, piece, own[piece], shots) for piece in pieces]

    def _sample(
        self,
        steps: list[_Step],
        rows: slice,
        copies: Sequence[np.ndarray],
        shots: int,
        random: np.random.Generator,
    ) -> list[Outcomes]:
        own = [s._replace(matrices=s.matrices[rows]) if len(s.matrices) > 1 else s for s in steps]
        measured = self.timeline.measured.values()
        found = self._contracted(own, len(copies), measured)
        found, parts = found / found.sum(axis=1, keepdims=True), []
        inputs, places = np.arange(len(copies)).repeat([*map(len, copies)]), np.concatenate(copies)
        step = max(1, _ENTRIES_AT_ONCE // found.shape[1])
        for start in range(0, len(inputs), step):
            counts = random.multinomial(shots, found[inputs[start : start + step]])
            row, outcome = counts.nonzero()
            packed = self.timeline.packed(outcome[:, None] >> np.arange(len(measured)) & 1)
            parts.append(Outcomes(0, places[start + row], packed, counts[row, outcome]))
        return parts


def _last_blocks(blocks: Sequence[Block]) -> dict[int, int]:
    return {qubit: number for number, block in enumerate(blocks) for qubit in block.qubits}


def _finishing_early(blocks: Sequence[Block]) -> list[Block]:
    """Reorder the blocks to finish qubits one by one, starting as few others as possible."""
    # For each qubit, the qubits and the blocks that its end depends on, as bits of two numbers.
    needs: dict[int, tuple[int, int]] = defaultdict(lambda: (0, 0))
    for number, ((a, b), _) in enumerate(blocks):
        qubits, earlier = needs[a][0] | needs[b][0], needs[a][1] | needs[b][1]
        needs[a] = needs[b] = qubits | 1 << a | 1 << b, earlier | 1 << number
    order, started, done = [], 0, 0
    while needs:
        qubit = min(
            needs, key=lambda q: [(needs[q][0] & ~started).bit_count(), needs[q][1].bit_count()]
        )
        qubits, earlier = needs.pop(qubit)
        order += [block for number, block in enumerate(blocks) if (earlier & ~done) >> number & 1]
        started, done = started | qubits, done | earlier
    return order
