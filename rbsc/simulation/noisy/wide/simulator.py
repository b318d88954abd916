"""The wide simulator's set-up: the qubits and the Kraus operators of each step."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from rbsc.devices.circuits import width_of
from rbsc.garbage import rarely_collected
from rbsc.measurement.events import Outcomes
from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.products import Products, Stack
from rbsc.simulation.noisy.simulator import Simulator, Task
from rbsc.simulation.noisy.timeline import Timeline, Unsupported
from rbsc.simulation.noisy.wide import jumps, kernels
from rbsc.simulation.noisy.wide.core import (
    CHANGES_WEIGHT,
    Cutoffs,
    cutoffs_for,
    groups_of,
    limits_of,
)
from rbsc.simulation.noisy.wide.frames import Match, Source, in_frames, matched, poles_of

# Qubits up to which a shot may hold every amplitude, whatever the circuit.
_MOST_DENSE_QUBITS = 24
# Seconds on one core: for a step of a shot, for each group in it, and to set it up for an input.
_STEP_TIME, _GROUP_TIME, _SETUP_TIME = 1e-8, 1.6e-9, 1.5e-5
# Seconds of work in one task.
_TASK_TIME = 0.02
# Shots go side by side in lanes, whose amplitudes should fit the processor's cache.
_CACHED_AMPLITUDES, _FEWEST_LANES, _MOST_LANES = 2**15, 24, 264
# It takes so many lanes at once. A huge core has but one, to save memory, and is that much slower.
_AT_ONCE, _HUGE = 8, 2**17


@rarely_collected()
def wide_simulator(circuit: QuantumCircuit, model: NoiseModel, source: Source | None) -> Simulator:
    """A simulator with a Hamming-weight cutoff if `source` allows one, or else without."""
    reason = "only rbsc's own circuits are known to keep a low weight"
    if source is not None:
        timeline = Timeline(circuit, model, whole_gates=True)
        try:
            return WideSimulator(timeline, source)
        except Unsupported as error:
            (reason,) = error.args
    if (qubits := width_of(circuit)) > _MOST_DENSE_QUBITS:
        raise Unsupported(
            f"it uses {qubits} qubits, which is over {_MOST_DENSE_QUBITS}, and {reason}"
        )
    return WideSimulator(Timeline(circuit, model, whole_gates=False), None)


class WideSimulator(Simulator):
    """See `kernels` for the method. Without a `source`, it works in the device's own basis."""

    def __init__(self, timeline: Timeline, source: Source | None) -> None:
        super().__init__(timeline)
        self._matches: list[Match | None] | None = None
        self._width = len(timeline.qubits)
        cutoffs = Cutoffs([self._width] * len(timeline.blocks), is_rough=False)
        if source is not None:
            self._matches = matched(timeline, source)
            if timeline.model.zz:
                timeline.poles = poles_of(timeline, self._matches, source)
            cutoffs = cutoffs_for(self, self._matches, source)
        # The measurements are steps too.
        self._cutoffs = cutoffs.weights + [max(cutoffs.weights, default=1)] * len(timeline.measured)
        self._is_rough, self._can_leak = cutoffs.is_rough, self._cutoffs[0] < self._width
        self._size = limits_of(self._width, self._cutoffs[-1])[2]
        lanes = min(max(_CACHED_AMPLITUDES // self._size, _FEWEST_LANES), _MOST_LANES)
        self._lanes = 1 if self._size > _HUGE else lanes - lanes % _AT_ONCE
        groups = sum(limits_of(self._width, cutoff)[1] for cutoff in self._cutoffs)
        groups *= _AT_ONCE if self._lanes == 1 else 1
        self.shot_seconds = _STEP_TIME * len(self._cutoffs) + _GROUP_TIME * groups
        self.row_seconds = _SETUP_TIME * len(self._cutoffs)

    @property
    def notes(self) -> tuple[str, ...]:
        if not self._can_leak or not self.timeline.blocks:
            return super().notes
        how = (
            f"noise was simulated with amplitudes up to weight {self._cutoffs[-1]}; "
            "excitations that errors add beyond that hop at random, without interference"
        )
        rough = "under coherent errors this strong, that is rough: trust only its trends"
        return (*super().notes, how, *[rough] * self._is_rough)

    @cached_property
    def _layout(self) -> kernels.Layout:
        width, cutoffs, pairs = self._width, self._cutoffs, list(self.timeline.pairs)
        partner = {qubit: other for pair in pairs for qubit, other in (pair, pair[::-1])}
        for qubit in self.timeline.measured.values():
            own = self.timeline.qubits.index(qubit)
            pairs.append((own, partner.get(own, (own + 1) % width)))
        ordered = [(min(pair), max(pair)) for pair in pairs]
        tables = {pair: n for n, pair in enumerate(dict.fromkeys(ordered))}
        groups = np.empty((len(tables), limits_of(width, cutoffs[-1])[1], 4), np.uint32)
        for pair, number in tables.items():
            groups[number] = groups_of(width, pair, cutoffs[-1])
        return kernels.Layout(
            qubits=np.array(pairs),
            table=np.array([tables[pair] for pair in ordered]),
            limits=np.array([limits_of(width, cutoff) for cutoff in cutoffs]),
            groups=groups,
        )

    def __getstate__(self) -> dict[str, Any]:
        """The layout is quicker to make than to send to a worker."""
        return {name: value for name, value in vars(self).items() if name != "_layout"}

    def _tasks(
        self, angles: np.ndarray, copies: Sequence[np.ndarray], shots: int, detunings: np.ndarray
    ) -> Iterator[list[Task]]:
        # An input's shots are split evenly into short tasks, which keeps all threads busy.
        tasks = math.ceil(shots / max(_TASK_TIME / self.shot_seconds, self._lanes))
        shares = [(shots + number) // tasks for number in range(tasks)]
        for rows, channels in self.channels(detunings).in_parts(angles):
            operators, *by_row = self._set_up(channels, len(copies[rows]))
            yield [
                self._task(row, share, operators, *own)
                for same, *own in zip(copies[rows], *by_row, strict=True)
                for row in same
                for share in shares
            ]

    def _task(self, row: int, shots: int, *arguments: Any) -> Task:
        layout = self._layout

        def sample(random: np.random.Generator) -> list[Outcomes]:
            turns, bits = math.ceil(shots / self._lanes), len(self.timeline.measured)
            lanes = min(self._lanes, _AT_ONCE * math.ceil(shots / turns / _AT_ONCE))
            found = np.empty((turns, bits, lanes), np.uint8)
            memory = kernels.empty_shots(self._width, self._size, lanes), jumps.scratch()
            kernels.shoot(layout, *arguments, random, found, *memory)
            packed = self.timeline.packed(found.mT.reshape(-1, bits)[:shots])
            distinct, times = np.unique(packed.view(f"V{packed.shape[1]}"), return_counts=True)
            packed = distinct.view(np.uint8).reshape(len(times), -1)
            return [Outcomes(0, np.full(len(times), row), packed, times)]

        return sample

    def _set_up(
        self, channels: Stack, rows: int
    ) -> tuple[kernels.Operators, np.ndarray, np.ndarray, np.ndarray]:
        """The operators; and for each input, its choices among them, and its measurements."""
        blocks = len(self.timeline.blocks)
        places = channels.places(np.arange(len(self._cutoffs)), np.arange(rows)[:, None])
        of_reading_one = channels.matrices[places[:, blocks:], 1, :4]
        ones, bases = np.linalg.eigh(transfer.operator_of(of_reading_one))
        operators = _operators(channels.matrices[: channels.starts[blocks]], self._can_leak)
        return operators, places[:, :blocks].copy(), bases, ones

    def _channels(self, detunings: np.ndarray) -> Products:
        return in_frames(self.timeline, self._matches, detunings)


def _operators(channels: np.ndarray, can_leak: bool) -> kernels.Operators:
    kraus = transfer.kraus_operators(channels)
    usual = kraus[:, 0]
    # An error is likeliest in the state that the usual operator shrinks most.
    of_error = 1 - np.linalg.eigvalsh(usual.conj().swapaxes(1, 2) @ usual)[:, 0]
    squares = np.abs(usual) ** 2
    # The cutoff is passed from an empty pair, or by filling both qubits. Beside a leaked
    # excitation, any change of weight counts. A sum of squared entries bounds the probability in
    # every state.
    past_cutoff = np.maximum(squares[:, 1:, 0].sum(axis=1), squares[:, 3, :3].sum(axis=1))
    any_change = squares[:, CHANGES_WEIGHT].sum(axis=1)
    risks = of_error[:, None] + can_leak * np.column_stack([past_cutoff, any_change])
    first = np.where(np.abs(usual[:, :1, :1]) > jumps.TINY, usual[:, :1, :1], jumps.TINY)
    return kernels.Operators(kraus, usual / first, risks)
