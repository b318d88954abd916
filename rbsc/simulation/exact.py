"""The exact simulator: a narrow circuit's density matrix under noise, for many inputs at once."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rbsc.readout.events import Outcomes
from rbsc.simulation import transfer
from rbsc.simulation.simulator import Simulator, Task
from rbsc.simulation.timeline import Channels, Timeline, Unsupported

# The state may hold as much as the outcomes of so many qubits: twelve that are all in use at once.
MOST_MEASURED = 24
_MOST_ENTRIES = 2**MOST_MEASURED
# Inputs go through together while their states hold this many numbers, which a cache keeps.
_ENTRIES_AT_ONCE = 2**18
# Seconds on one core: for a block on one entry of the state, for a block besides, and to draw shots
# for one outcome.
_ENTRY_TIME, _BLOCK_TIME, _OUTCOME_TIME = 4e-9, 3e-5, 3e-8
_TRACE = np.eye(4)[None, :1]


class ExactSimulator(Simulator):
    """A qubit's axis has 1 entry before its first block, and 4 until its last.

    That block also measures it, which leaves 2 entries, or 1 if it is not measured. So a wider
    circuit fits too, if few of its qubits are in use at once.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self._last = {q: n for n, block in enumerate(timeline.blocks) for q in block.qubits}
        self._measured = set(timeline.measured.values())
        sizes = [2 ** len(self._measured), *self._sizes()]
        self._entries = max(sizes)
        if self._entries > _MOST_ENTRIES:
            raise Unsupported(f"{len(timeline.qubits)} qubits are too many for a density matrix")
        blocks = _ENTRY_TIME * sum(sizes) + _BLOCK_TIME * len(sizes)
        self.row_seconds = blocks + _OUTCOME_TIME * 2 ** len(self._measured)

    def _sizes(self) -> Iterator[int]:
        axes: dict[int, int] = {}
        for number, block in enumerate(self.timeline.blocks):
            for qubit in block.qubits:
                axes[qubit] = 4 if number < self._last[qubit] else 1 + (qubit in self._measured)
            yield math.prod(axes.values())

    def probabilities(self, angles: np.ndarray, detunings: np.ndarray) -> np.ndarray:
        """For each row of `angles`: of each outcome of the measured bits, the lowest bit first."""
        channels = Channels(self.timeline, angles, detunings)
        order = list(self.timeline.qubits)
        state = np.ones((1, *[1] * len(order)))
        for qubits, matrices, sizes in self._steps(channels):
            places = range(1, 1 + len(qubits))
            state = np.moveaxis(state, [1 + order.index(qubit) for qubit in qubits], places)
            order = [*qubits, *(qubit for qubit in order if qubit not in qubits)]
            moved = matrices @ state.reshape(len(state), matrices.shape[-1], -1)
            state = moved.reshape(len(moved), *sizes, *state.shape[places.stop :])
        bits = [qubit for _, qubit in sorted(self.timeline.measured.items(), reverse=True)]
        state = np.moveaxis(state, [1 + order.index(q) for q in bits], range(1, 1 + len(bits)))
        found = state.reshape(len(state), -1).clip(0)
        return np.broadcast_to(found, (len(angles), found.shape[1]))

    def _steps(self, channels: Channels) -> Iterator[tuple[Sequence[int], np.ndarray, list[int]]]:
        """Qubits, the most significant first; their matrices; and their axes' sizes afterwards."""

        def end(qubit: int) -> np.ndarray:
            return channels.of_measurement(qubit) if qubit in self._measured else _TRACE

        started: set[int] = set()
        for number, block in enumerate(self.timeline.blocks):
            starts = [np.eye(4) if q in started else transfer.ZERO_STATE for q in block.qubits]
            ends = [end(q) if number == self._last[q] else np.eye(4) for q in block.qubits]
            matrices = (
                transfer.on_pair(*ends) @ channels.of_block(block) @ transfer.on_pair(*starts)
            )
            started.update(block.qubits)
            yield block.qubits[::-1], matrices, [each.shape[-2] for each in ends[::-1]]
        for qubit in sorted(self._measured - started):
            yield (qubit,), end(qubit) @ transfer.ZERO_STATE, [2]

    def _tasks(
        self, angles: np.ndarray, copies: Sequence[np.ndarray], shots: int, detunings: np.ndarray
    ) -> Iterator[list[Task]]:
        def task(rows: slice) -> Task:
            def sample(random: np.random.Generator) -> list[Outcomes]:
                found = self.probabilities(angles[rows], detunings)
                return [
                    self._drawn(chances, row, shots, random)
                    for chances, own in zip(found, copies[rows], strict=True)
                    for row in own
                ]

            return sample

        step = max(1, _ENTRIES_AT_ONCE // self._entries)
        yield [task(slice(start, start + step)) for start in range(0, len(angles), step)]

    def _drawn(
        self, chances: np.ndarray, row: int, shots: int, random: np.random.Generator
    ) -> Outcomes:
        counts = random.multinomial(shots, chances / chances.sum())
        (outcome,) = counts.nonzero()
        measured = sorted(self.timeline.measured)
        bits = np.zeros((len(outcome), self.timeline.bits), np.uint8)
        bits[:, measured] = outcome[:, None] >> np.arange(len(measured)) & 1
        packed = np.packbits(bits, axis=1, bitorder="little")
        return Outcomes(0, np.full(len(outcome), row), packed, counts[outcome])
