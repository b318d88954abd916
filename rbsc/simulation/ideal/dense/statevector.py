"""A batch of full statevectors, for circuits that do not keep the Hamming weight.

Gates are fused into steps. A step mixes each basis state with one partner, so it is two products
and a sum over the whole array, whatever its qubits are.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rbsc.ir.gates import GATES
from rbsc.ir.ops import Encode, Gate
from rbsc.simulation.ideal.products import Array, Values, opening, products

# Gates in one step. Every step pays for the longest, in building its matrix.
_LONGEST_RUN = 4


class Steps(NamedTuple):
    """Step k makes entry i `own[k, j]` times itself, plus `other[k, j]` times entry i ^ `flip[k]`.

    Here j holds the bits `low[k]` and `high[k]` of i. The factors end in the batch axes.
    """

    own: Array
    other: Array
    low: Array
    high: Array
    flip: Array


def places(size: int, step: Steps, xp: Any) -> tuple[Array, Array]:
    """For each basis state under a single `step`: its j, and its partner."""
    states = xp.arange(size)
    return (states >> step.low & 1) | (states >> step.high & 1) << 1, states ^ step.flip


def evolve(state: np.ndarray, steps: Steps) -> np.ndarray:
    """`state` has a row for each basis state, and then the batch axes."""
    for step in map(Steps._make, zip(*steps, strict=True)):
        inner, partners = places(len(state), step, np)
        state = step.own[inner] * state + step.other[inner] * state[partners]
    return state


@cache
def flipped_bits(name: str) -> int | None:
    """Which of its qubits a gate flips together. None if a state has several partners under it."""
    rows, columns = np.nonzero(GATES[name].matrix(np.ones(())))
    flips = set((rows ^ columns).tolist()) - {0}
    return None if len(flips) > 1 or name == "fbs" else sum(flips)


class Statevector:
    """Amplitude encodings, then gates, then the means of Pauli products."""

    def __init__(
        self,
        qubits: int,
        encodings: Sequence[Encode],
        gates: Sequence[Gate],
        paulis: Sequence[dict[int, str]],
    ) -> None:
        self._qubits, self._encodings, self._paulis = qubits, encodings, paulis
        filled = {qubit for encoding in encodings for qubit in encoding.qubits}
        self._lone = [qubit for qubit in range(qubits) if qubit not in filled]
        self._openings, rest = opening(gates, self._lone)
        self._runs = _fused(rest)
        # The numbers held for one input, and the operations on them.
        self.memory = 2**qubits + 16 * len(gates)
        self.work = 2**qubits * (len(self._runs) + 1)

    def means(
        self, inputs: Values, axes: int, xp: Any, run: Callable[[Array, Steps], Array] = evolve
    ) -> Array:
        """`axes` batch axes, then one for the products. Encoded vectors must be normalised."""
        state = self._start(inputs, axes, xp)
        if self._runs:
            steps = self._steps(inputs, axes, xp)
            batch = np.broadcast_shapes(state.shape[1:], steps.own.shape[2:])
            state = run(xp.broadcast_to(state, (len(state), *batch)), steps)
        return xp.stack([_mean(state, product, xp) for product in self._paulis], axis=-1)

    def _start(self, inputs: Values, axes: int, xp: Any) -> Array:
        factors = [(encoding.qubits, inputs[encoding.name]) for encoding in self._encodings]
        if self._lone:
            columns = products(self._openings, 2, inputs, xp)[..., 0]
            factors += [((qubit,), columns[..., k, :]) for k, qubit in enumerate(self._lone)]
        state = xp.ones((1,) * (axes + 1)) + 0j
        order: list[int] = []
        for register, vector in factors:
            grown = vector[..., :, None] * state[..., None, :]
            state = grown.reshape(*grown.shape[:-2], -1)
            order += register
        states = np.arange(2**self._qubits)
        held = sum((states >> qubit & 1) << bit for bit, qubit in enumerate(order))
        return xp.moveaxis(state, -1, 0)[held]

    def _steps(self, inputs: Values, axes: int, xp: Any) -> Steps:
        matrices = products(self._runs, 4, inputs, xp)
        matrices = matrices.reshape((1,) * (axes + 3 - matrices.ndim) + matrices.shape)
        low, high = np.array([(run[0].qubits[0], run[0].qubits[-1]) for run in self._runs]).T
        bits = np.array([max(flipped_bits(gate.name) or 0 for gate in run) for run in self._runs])
        step, j = np.arange(len(bits))[:, None], np.arange(4)
        own = matrices[..., step, j, j]
        other = matrices[..., step, j, j ^ bits[:, None]] * (bits[:, None] > 0)
        own, other = (xp.moveaxis(factor, (-2, -1), (0, 1)) for factor in (own, other))
        return Steps(own, other, low, high, (bits & 1) << low | (bits >> 1) << high)


def _fused(gates: Sequence[Gate]) -> list[list[Gate]]:
    """Runs of neighbouring gates on the same qubits, which pair the basis states alike."""
    runs: list[list[Gate]] = []
    latest: dict[int, int] = {}
    for gate in gates:
        slot = latest.get(gate.qubits[0], -1)
        run = runs[slot] if slot >= 0 and slot == latest.get(gate.qubits[-1]) else []
        is_alike = len({flipped_bits(member.name) for member in (*run, gate)} - {0}) < 2
        if run and run[0].qubits == gate.qubits and is_alike and len(run) < _LONGEST_RUN:
            run.append(gate)
        else:
            latest.update(dict.fromkeys(gate.qubits, len(runs)))
            runs.append([gate])
    return runs


def _mean(state: Array, paulis: dict[int, str], xp: Any) -> Array:
    flip = sum(1 << qubit for qubit, letter in paulis.items() if letter != "z")
    signed = sum(1 << qubit for qubit, letter in paulis.items() if letter != "x")
    states = np.arange(len(state))
    signs = 1.0 - 2.0 * (np.bitwise_count(states & signed) & 1)
    phase = 1j ** list(paulis.values()).count("y")
    partners = state[states ^ flip] if flip else state
    return xp.tensordot(signs, xp.real(phase * xp.conj(partners) * state), axes=1)
