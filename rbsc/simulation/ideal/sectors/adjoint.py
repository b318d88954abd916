"""Derivatives by every gate's angle from one pass backwards: the adjoint method."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache
from itertools import groupby

import numpy as np
import scipy

from rbsc.ir.gates import GATES, Gate
from rbsc.simulation.ideal.sectors.basis import hop_pairs
from rbsc.simulation.ideal.sectors.kernels import undo_rows
from rbsc.simulation.ideal.sectors.state import State

# An angle at which no gate's eigenvalues have passed −1.
_SMALL = 0.5


def inner(left: State, right: State) -> np.ndarray:
    """The real part of ⟨left|right⟩, for each column."""
    shared = left.sectors.keys() & right.sectors.keys()
    parts = ((left.sectors[w].conj() * right.sectors[w]).real.sum(axis=0) for w in shared)
    return sum(parts, np.zeros(left.columns))


def combined(like: State, terms: Iterable[tuple[np.ndarray | complex, State]]) -> State:
    """A sum of states, each times a number, or times one for each column."""
    total = copy(like)
    total.sectors = {}
    for factor, term in terms:
        for weight, amplitudes in term.sectors.items():
            total.sectors[weight] = total.sectors.get(weight, 0) + factor * amplitudes
    return total


def undo(
    state: State, costate: State, gates: Sequence[Gate], angles: np.ndarray, is_shared: np.ndarray
) -> np.ndarray:
    """Take both states back through the gates. Gives 2·Re⟨costate|∂state⟩ by gate and column.

    Where a gate's angle `is_shared` by all columns, only the sum of its row has a meaning.
    """
    slopes = np.zeros((len(gates), state.columns))

    def kind_of(number: int) -> str | None:
        return (
            name if (name := gates[number].name) in ("rbs", "fbs") and is_shared[number] else None
        )

    for name, run in groupby(reversed(range(len(gates))), kind_of):
        numbers = list(run)
        if name:
            numbers.reverse()
            pairs = np.array([gates[number].qubits for number in numbers])
            slopes[numbers, 0] = _undo_rotations(state, costate, pairs, angles[numbers, 0], name)
            continue
        for number in numbers:
            gate = gates[number]
            if gate.angle and gate.angle.terms:
                (turned := copy(state)).apply(_generator(gate.name), gate.qubits)
                slopes[number] = inner(costate, turned)
            inverse = gate.kind.matrix(angles[number]).conj().mT
            state.apply(inverse, gate.qubits)
            costate.apply(inverse, gate.qubits)
    return 2 * slopes


@cache
def _generator(name: str) -> np.ndarray:
    """The G for which the gate's derivative is G times the gate."""
    turned, still = (GATES[name].matrix(np.array(angle)) for angle in (_SMALL, 0.0))
    return np.real_if_close(scipy.linalg.logm(turned @ still.conj().T) / _SMALL).round(12)[None]


def _undo_rotations(
    state: State, costate: State, pairs: np.ndarray, angles: np.ndarray, name: str
) -> np.ndarray:
    cos, sin, slopes = np.cos(angles), np.sin(angles), np.zeros(len(pairs))
    for weight in (state.sectors.keys() | costate.sectors.keys()) - {0, state.qubits}:
        given = [each.sectors.get(weight, 0.0) for each in (state, costate)]
        both = np.array(np.broadcast_arrays(*given), order="C")
        state.sectors[weight], costate.sectors[weight] = both
        # A rotation is real, so imaginary parts are just more columns.
        amplitudes, errors = both.view(float)
        if weight == 1:
            slopes += undo_rows(amplitudes, errors, np.ascontiguousarray(pairs.T), cos, sin)
            continue
        for number in reversed(range(len(pairs))):
            a, b = pairs[number].tolist()
            rows = hop_pairs(state.qubits, weight, a, b, name == "fbs")
            turns = (np.full(rows.shape[1], each[number]) for each in (cos, sin))
            slopes[number] += undo_rows(amplitudes, errors, rows, *turns).sum()
    return slopes
