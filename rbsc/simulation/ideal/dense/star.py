"""Circuits in which every two-qubit gate joins a data qubit to the one that is read: the hub.

Within a block, all those gates commute with one Pauli operator of the hub. In each of its two
eigenstates they are single-qubit gates, so after b blocks the state is a sum of 2^b product states.
A mean is then a sum over pairs of branches, at a cost that is linear in the qubits.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate
from rbsc.simulation.ideal.products import (
    Array,
    Values,
    matrices_of,
    opening,
    padded_numbers,
    products,
    times,
)

# The columns are the eigenstates of +1 and −1.
_EIGENSTATES = {
    "x": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "y": np.array([[1, 1], [1j, -1j]]) / np.sqrt(2),
    "z": np.eye(2),
}


def is_star(gates: Sequence[Gate], hub: int) -> bool:
    links = [gate for gate in gates if len(gate.qubits) == 2]
    return bool(links) and all(hub in gate.qubits and _axis(gate, hub) != "?" for gate in links)


def _axis(gate: Gate, hub: int) -> str:
    return gate.kind.axes[gate.qubits.index(hub)]


class Star:
    """The mean of each Pauli operator in `letters` on the `hub`, after gates that form a star."""

    def __init__(self, gates: Sequence[Gate], hub: int, letters: Sequence[str]) -> None:
        self._hub, self._letters = hub, letters
        data = sorted({q for gate in gates if len(gate.qubits) == 2 for q in gate.qubits} - {hub})
        self._openings, rest = opening(gates, data)
        # Each block's axis; the hub's own gates before each block, and after the last.
        self._axes: list[str] = []
        self._between: list[list[Gate]] = [[]]
        met: dict[int, list[tuple[Gate, int]]] = {qubit: [] for qubit in data}
        for gate in rest:
            if gate.qubits == (hub,):
                self._between[-1].append(gate)
                continue
            if hub in gate.qubits and (self._between[-1] or self._axes[-1:] != [_axis(gate, hub)]):
                self._axes.append(_axis(gate, hub))
                self._between.append([])
            for qubit in met.keys() & gate.qubits:
                met[qubit].append((gate, len(self._axes) - 1))
        self._met = list(met.values())
        self.branches = 2 ** len(self._axes)
        # The numbers held for one input, and the operations on them.
        self.memory = self.work = 4 * len(data) * self.branches**2 + 16 * len(gates)

    def means(self, inputs: Values, axes: int, xp: Any) -> Array:
        """The means, with the batch axes and then one for the letters."""
        left, right = self._pairs()
        turns = self._turns(inputs, xp)
        # Between two branches, data qubit k contributes ⟨φ|U(left)† U(right)|φ⟩.
        between = times(xp.conj(turns[..., left, :, :, :]).mT, turns[..., right, :, :, :])
        start = products(self._openings, 2, inputs, xp)[..., None, :, :, 0]
        density = xp.conj(start)[..., :, None] * start[..., None, :]
        overlaps = sum(between[..., i, j] * density[..., i, j] for i in (0, 1) for j in (0, 1))
        weights = xp.prod(overlaps, axis=-1) * np.where(left == right, 1, 2)
        hub = self._hub_states(inputs, xp)
        bra, ket = xp.conj(hub[..., left, :, None]), hub[..., right, None, :]
        paulis = [GATES[letter].matrix(np.zeros(())) for letter in self._letters]
        means = [((bra * pauli * ket).sum(axis=(-2, -1)) * weights).sum(-1) for pauli in paulis]
        return xp.real(xp.stack(means, axis=-1))

    def _sides(self, block: np.ndarray | int) -> np.ndarray:
        """For each branch, which eigenstate it takes in `block`."""
        return np.right_shift.outer(np.arange(self.branches), block) & 1

    def _pairs(self) -> np.ndarray:
        """The pairs of branches that the readout can join, each in one order."""
        left, right = pairs = np.array([*combinations_with_replacement(range(self.branches), 2)]).T
        joins_equals = {letter == self._axes[-1] for letter in self._letters}
        if self._between[-1] or len(joins_equals) > 1:
            return pairs
        last = self._sides(len(self._axes) - 1)
        return pairs[:, (last[left] == last[right]) == joins_equals.pop()]

    def _turns(self, inputs: Values, xp: Any) -> Array:
        """Batch axes, branch, data qubit, and the matrix that the qubit undergoes there."""
        met = [entry for entries in self._met for entry in entries]
        matrices = matrices_of([gate for gate, _ in met], 4, inputs, xp)
        # For each gate and side, the 4×2 embedding of the data qubit beside that state of the hub.
        frames = np.array([self._frames(gate) for gate, _ in met] + [[np.eye(4, 2)] * 2])
        reduced = times(frames.conj().mT, times(matrices[..., None, :, :], frames))
        blocks = np.array([block for _, block in met] + [0])
        first, *later = (
            reduced[..., numbers, self._sides(blocks[numbers]), :, :]
            for numbers in padded_numbers(self._met).T
        )
        for step in later:
            first = times(step, first)
        return first

    def _frames(self, gate: Gate) -> list[np.ndarray]:
        if self._hub not in gate.qubits:
            return [np.eye(4, 2)] * 2
        return _FRAMES[_axis(gate, self._hub), gate.qubits.index(self._hub)]

    def _hub_states(self, inputs: Values, xp: Any) -> Array:
        """Batch axes, branch, and the hub's final vector there, with the branch's amplitude."""
        own = products(self._between, 2, inputs, xp)
        state = own[..., None, 0, :, :1]
        for block, axis in enumerate(self._axes):
            kept = _EIGENSTATES[axis].T[self._sides(block)]
            projector = kept[:, :, None] * kept.conj()[:, None, :]
            state = times(own[..., None, block + 1, :, :], times(projector, state))
        return state[..., 0]


_FRAMES = {
    (axis, place): [
        np.kron(state[:, None], np.eye(2)) if place else np.kron(np.eye(2), state[:, None])
        for state in states.T
    ]
    for axis, states in _EIGENSTATES.items()
    for place in (0, 1)
}
