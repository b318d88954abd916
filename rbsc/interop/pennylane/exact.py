"""A tape's exact results, samples and derivatives, from the sectors of fixed weight."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP

from rbsc.errors import RbscError
from rbsc.interop.pennylane.translation import (
    ANGLES,
    Circuit,
    Preparation,
    is_preparation,
    preparation_of,
)
from rbsc.ir.gates import PAULIS
from rbsc.ir.registers import subsets
from rbsc.limits import MAX_AMPLITUDES, check_limit
from rbsc.simulation.ideal.sectors.adjoint import combined, inner, undo
from rbsc.simulation.ideal.sectors.basis import sector_size, select
from rbsc.simulation.ideal.sectors.evolve import apply_run
from rbsc.simulation.ideal.sectors.state import State

DIFFERENTIABLE = ExpectationMP, VarianceMP, ProbabilityMP
# A matrix on more qubits is applied to the whole state vector.
_FEW_QUBITS = 3


class Simulation:
    """The final state of a circuit. Every array that it gives has a row for each input."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._wires = circuit, circuit.wires
        self.state = state = State(len(circuit.wires), len(circuit.angles))
        if circuit.preparation:
            state.sectors, amplitudes = {}, circuit.preparation.amplitudes
            for weight, entries, rows in self._places(circuit.preparation):
                size = sector_size(state.qubits, weight)
                check_limit("amplitudes in the state", size * state.columns, MAX_AMPLITUDES)
                kind = np.result_type(amplitudes, float)
                state.sectors[weight] = np.zeros((size, state.columns), kind)
                state.sectors[weight][rows] = amplitudes[entries]
        # A row for each gate, and a last one for the global phase.
        self._angles, done = circuit.gates.table({ANGLES: circuit.angles}), 0
        for name, run in groupby(circuit.gates.gates, attrgetter("name")):
            apply_run(state, name, gates := list(run), self._angles[done : done + len(gates)])
            done += len(gates)

    def value(self, measurement: Any) -> np.ndarray:
        state = self.state
        if isinstance(measurement, ProbabilityMP):
            turned = self._turned(state, measurement.diagonalizing_gates())
            found = np.zeros((2 ** len(self._qubits(measurement, is_listed=True)), state.columns))
            for weight, amplitudes in turned.sectors.items():
                np.add.at(found, self._patterns(weight, measurement), np.abs(amplitudes) ** 2)
            return found.T
        if isinstance(measurement, ExpectationMP | VarianceMP):
            moved = self._observed(state, _observable_of(measurement))
            mean = inner(state, moved)
            return inner(moved, moved) - mean**2 if isinstance(measurement, VarianceMP) else mean
        phases = np.exp(1j * self._angles[-1])
        order = qml.wires.Wires(list(self._wires))
        vectors = (self._vector(state) * phases).T
        return np.array([measurement.process_state(vector, order) for vector in vectors])

    def samples(self, turns: Iterable[Any], shots: int, random: np.random.Generator) -> np.ndarray:
        """Of the first input, after the gates in `turns`: a bit for each shot and qubit."""
        sectors = self._turned(self.state, turns).sectors
        odds = np.concatenate([np.abs(amplitudes[:, 0]) ** 2 for amplitudes in sectors.values()])
        drawn = random.choice(len(odds), shots, p=odds / odds.sum())
        bits = np.zeros((shots, self.state.qubits), np.int64)
        for weight, amplitudes in sectors.items():
            (own,) = np.nonzero((drawn >= 0) & (drawn < len(amplitudes)))
            bits[own[:, None], _occupied(self.state.qubits, weight)[drawn[own]]] = 1
            drawn -= len(amplitudes)
        return bits

    def pullback(self, tape: Any, cotangents: Sequence[Any]) -> tuple[np.ndarray, ...]:
        """The gradient by each trainable parameter, of the results times their `cotangents`.

        This uses the state up.
        """
        state, (gates, _, entries, rates) = self.state, self._circuit.gates
        pairs = zip(tape.measurements, cotangents, strict=True)
        terms = (self._costates(each, np.asarray(own)) for each, own in pairs if np.any(own))
        costate = combined(state, (term for own in terms for term in own))
        is_batched = self._circuit.is_batched
        # The gates before the first angle matter only to the gradient by a prepared state.
        own = slice(
            0 if self._circuit.preparation else np.append(rates != 0, True).argmax(), len(gates)
        )
        is_shared = ~is_batched[entries] | (rates == 0)
        slopes = undo(state, costate, gates[own], self._angles[own], is_shared[own])
        by_entry = np.zeros((len(is_batched), state.columns))
        np.add.at(by_entry, entries[own], rates[own, None] * slopes)
        totals = by_entry.sum(axis=1)
        owners = [op for op in tape.operations for _ in op.data]

        def by(number: int) -> np.ndarray:
            if number >= len(owners):
                raise RbscError("an observable's matrix cannot be differentiated")
            if is_preparation(op := owners[number]):
                return self._by_amplitudes(op, costate)
            if isinstance(op, qml.BasisState):
                return np.zeros(np.shape(op.data[0]))
            return by_entry[number] if is_batched[number] else totals[number]

        return tuple(map(by, tape.trainable_params))

    def _costates(self, measurement: Any, cotangent: np.ndarray) -> Iterator[tuple[Any, State]]:
        """The derivative of the result times its cotangent, by the conjugate state: as a sum."""
        state = self.state
        if isinstance(measurement, ProbabilityMP):
            turns, factors = measurement.diagonalizing_gates(), np.atleast_2d(cotangent).T
            sectors = (scaled := self._turned(state, turns)).sectors.items()
            scaled.sectors = {w: a * factors[self._patterns(w, measurement)] for w, a in sectors}
            yield 1, self._turned(scaled, map(qml.adjoint, turns[::-1]))
            return
        moved = self._observed(state, observable := _observable_of(measurement))
        if isinstance(measurement, ExpectationMP):
            yield cotangent, moved
        else:
            yield cotangent, self._observed(moved, observable)
            yield -2 * cotangent * inner(state, moved), moved

    def _by_amplitudes(self, op: Any, costate: State) -> np.ndarray:
        """`costate` is that of the circuit's start."""
        if np.iscomplexobj(op.data[0]):
            raise RbscError("a state of complex amplitudes cannot be differentiated")
        preparation = preparation_of(op, self._wires, with_zeros=True)
        found = np.zeros((len(preparation.bits), costate.columns))
        for weight, entries, rows in self._places(preparation, costate.sectors):
            found[entries] = 2 * costate.sectors[weight][rows].real
        return found.sum(axis=1) if op.batch_size is None else found.T

    def _places(
        self, preparation: Preparation, among: Iterable[int] | None = None
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each weight: the numbers of its basis states, and their rows in its sector."""
        weights, qubits = preparation.bits.sum(axis=1), np.array(preparation.qubits)
        for weight in np.intersect1d(weights, weights if among is None else list(among)).tolist():
            (entries,) = np.nonzero(weights == weight)
            ones = qubits[preparation.bits[entries].nonzero()[1]].reshape(len(entries), weight)
            yield weight, entries, select(self.state.qubits, (), ones, 0)[:, 0]

    def _observed(self, state: State, observable: Any) -> State:
        """The observable times the state."""
        if (sentence := observable.pauli_rep) is not None:
            terms = ((own, self._after_word(state, word)) for word, own in sentence.items())
            return combined(state, terms)
        if isinstance(observable, qml.ops.Sum):
            return combined(state, ((1, self._observed(state, term)) for term in observable))
        if isinstance(observable, qml.ops.SProd):
            return combined(state, [(observable.scalar, self._observed(state, observable.base))])
        if isinstance(observable, qml.ops.Prod):
            for factor in observable.operands[::-1]:
                state = self._observed(state, factor)
            return state
        if isinstance(observable, qml.ops.qubit.BasisStateProjector):
            for wire, bit in zip(observable.wires, observable.data[0], strict=True):
                (state := copy(state)).apply(np.diag([1.0 - bit, bit])[None], (self._wires[wire],))
            return state
        return self._turned(state, [observable])

    def _after_word(self, state: State, word: Any) -> State:
        moved = copy(state)
        if set(word.values()) == {"Z"}:
            signs = np.ones(state.qubits)
            signs[[self._wires[wire] for wire in word]] = -1
            moved.sectors = {
                weight: signs[_occupied(state.qubits, weight)].prod(axis=1)[:, None] * amplitudes
                for weight, amplitudes in state.sectors.items()
            }
            return moved
        for wire, letter in word.items():
            moved.apply(PAULIS[letter.lower()][None], (self._wires[wire],))
        return moved

    def _turned(self, state: State, operators: Iterable[Any]) -> State:
        """A new state, after the matrix of each."""
        state = copy(state)
        for op in operators:
            if len(op.wires) <= _FEW_QUBITS and op.has_matrix:
                # PennyLane's first wire is the most significant, and rbsc's the least.
                state.apply(op.matrix()[None], tuple(self._wires[w] for w in op.wires[::-1]))
                continue
            vector = self._vector(state)
            vector = op.sparse_matrix(wire_order=list(self._wires)) @ vector
            state.sectors = {w: vector[self._patterns(w)] for w in range(state.qubits + 1)}
        return state

    def _vector(self, state: State) -> np.ndarray:
        """All 2ⁿ amplitudes, in a column for each input."""
        size = 2**state.qubits
        check_limit("amplitudes in a whole state vector", size * state.columns, MAX_AMPLITUDES)
        vector = np.zeros((size, state.columns), complex)
        for weight, amplitudes in state.sectors.items():
            vector[self._patterns(weight)] = amplitudes
        return vector

    def _qubits(self, measurement: Any, is_listed: bool = False) -> list[int]:
        qubits = [self._wires[wire] for wire in (measurement and measurement.wires) or self._wires]
        if is_listed:
            check_limit("probabilities to list", 2 ** len(qubits), MAX_AMPLITUDES)
        return qubits

    def _patterns(self, weight: int, measurement: Any = None) -> np.ndarray:
        """For each row of a sector, the bits of the measurement's wires, or of all, as a number."""
        qubits, values = self._qubits(measurement), np.zeros(self.state.qubits, np.int64)
        values[qubits[::-1]] = 1 << np.arange(len(qubits))
        return values[_occupied(self.state.qubits, weight)].sum(axis=1)


def _observable_of(measurement: Any) -> Any:
    """Without one, the measurement has the eigenvalue of each basis state of its wires."""
    if measurement.obs is not None:
        return measurement.obs
    return qml.Hermitian(np.diag(measurement.eigvals()), measurement.wires)


@lru_cache(maxsize=32)
def _occupied(qubits: int, weight: int) -> np.ndarray:
    """The qubits that are 1, for each row of a sector."""
    ones = subsets(tuple(range(qubits)), weight)
    return ones[np.argsort(select(qubits, (), ones, 0)[:, 0])]
