"""What a timeline's operations do, as products of channels that wait for their angles."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rbsc.ir.gates import GATES, exchanged
from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.timeline import (
    CROSSTALK,
    DECAY,
    MARK,
    PHASE,
    PULL,
    Block,
    Operation,
    Run,
    Timeline,
    Unknown,
)

_RESET = transfer.ZERO_STATE @ np.eye(4)[:1]


class Turning(NamedTuple):
    """A kind of gate, and how it is to act."""

    name: str
    is_driven: bool  # with the model's over-rotation
    is_exchanged: bool  # its first qubit is the higher one
    is_undone: bool = False

    def channels(self, timeline: Timeline, angles: np.ndarray) -> np.ndarray:
        """One for each row of `angles`."""
        if self.name == "rz":
            found = transfer.z_turn(angles[:, 0])
        elif self.is_driven:
            unitaries = self._unitaries(timeline, angles)
            found = transfer.of_unitary(timeline.model.driven(self.name, unitaries))
        else:
            found = transfer.of_unitary(self._unitaries(timeline, angles))
        found = exchanged(found) if self.is_exchanged else found
        return found.mT if self.is_undone else found

    def _unitaries(self, timeline: Timeline, angles: np.ndarray) -> np.ndarray:
        if self.name not in timeline.gates:
            return GATES[self.name].matrix(angles[:, 0] if angles.size else np.zeros(1))
        gate, matrices = timeline.gates[self.name].to_mutable(), []
        for row in angles.tolist():
            gate.params = row
            matrices.append(gate.to_matrix())
        return np.array(matrices)


class Turn(NamedTuple):
    """A gate whose angles are bound later."""

    kind: Turning
    angles: tuple[Unknown, ...]


# Channels in the order of time. No two fixed ones follow each other.
Factors = tuple[np.ndarray | Turn, ...]


class Round(NamedTuple):
    """What happens to either qubit of a pair, and then to both."""

    first: Factors
    second: Factors = ()
    both: Factors = ()


def joined(*parts: Factors) -> Factors:
    found: list[np.ndarray | Turn] = []
    for part in parts:
        if found and part and not (isinstance(found[-1], Turn) or isinstance(part[0], Turn)):
            found[-1:] = part[0] @ found[-1], *part[1:]
        else:
            found += part
    return tuple(found)


def undone(factors: Factors) -> Factors:
    """The inverse of ideal gates."""
    return tuple(
        Turn(each.kind._replace(is_undone=True), each.angles) if isinstance(each, Turn) else each.T
        for each in reversed(factors)
    )


class Channels:
    """Without `detunings`, they are those of the ideal gates."""

    def __init__(self, timeline: Timeline, detunings: np.ndarray | None) -> None:
        self._timeline, self._model, self._detunings = timeline, timeline.model, detunings
        self._of, self._errors = cache(self._worked_out), cache(self._gate_error)

    def of_block(
        self, block: Block, before: Sequence[Factors] = ((), ()), after: Sequence[Factors] = ()
    ) -> list[Round]:
        """With what happens to each qubit `before` it, and `after` it."""
        rounds = []
        for link in block.links:
            first, second = map(self.of_run, link.before, before)
            rounds.append(Round(first, second, self._of(link.operation)))
            before = (), ()
        return [*rounds, Round(*after)] if any(after) else rounds

    def of_run(self, run: Run, before: Factors = ()) -> Factors:
        return joined(before, *map(self._of, run))

    def of_measurement(self, qubit: int, before: Factors = ()) -> Factors:
        """From the qubit's last block on. The first two rows give the probabilities of 0 and 1."""
        reading = np.eye(4, 2) @ self._model.measurement(qubit)
        return joined(self.of_run(self._timeline.ends[qubit], before), (reading,))

    def _worked_out(self, operation: Operation) -> Factors:
        name, qubits, values = operation
        if name in (DECAY, CROSSTALK, PHASE, PULL, MARK):
            is_nothing = self._detunings is None or name == MARK
            return () if is_nothing else (self._while_idle(operation),)
        is_noisy, channel = self._detunings is not None, _RESET
        kind = Turning(name, is_noisy, qubits[0] > qubits[-1])
        errors = self._errors(name, qubits) if is_noisy else ()
        if values and isinstance(values[0], Unknown):
            return Turn(kind, values), *errors
        if name != "reset":
            (channel,) = kind.channels(self._timeline, np.array([values]))
        return joined((channel,), errors)

    def _gate_error(self, name: str, qubits: tuple[int, ...]) -> Factors:
        error = self._model.gate_error(name, qubits)
        if np.array_equal(error, np.eye(len(error))):
            return ()
        return (exchanged(error) if qubits[0] > qubits[-1] else error,)

    def _while_idle(self, operation: Operation) -> np.ndarray:
        name, (qubit, *_), (value, *others) = operation
        if name == DECAY:
            return self._model.idle(qubit, value)
        if name == CROSSTALK:
            return transfer.of_unitary(GATES["rzz"].matrix(np.array(-value / 2)))
        if name == PULL:
            return transfer.z_turn(np.array(-value * self._timeline.poles.get(others[0], 0.0) / 2))
        assert self._detunings is not None
        return transfer.z_turn(np.array(value - math.tau * self._detunings[qubit] * others[0]))
