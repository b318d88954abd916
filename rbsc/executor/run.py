"""Exact values of a program."""

import math
from copy import copy

import numpy as np

from rbsc.errors import RbscError
from rbsc.executor.dense.choice import general_executor, in_pieces
from rbsc.executor.derive import derive
from rbsc.executor.inputs import Arrays, Inputs, checked
from rbsc.executor.sectors.basis import sector_size
from rbsc.executor.sectors.evolve import evolve
from rbsc.executor.sectors.state import State, TooManyRows
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate, Load, keeps_weight
from rbsc.ir.program import Program
from rbsc.ir.readouts import (
    Expectation,
    Interference,
    Overlap,
    Parities,
    Probabilities,
    Readout,
    Squares,
)
from rbsc.limits import MAX_AMPLITUDES, MAX_ARRAY_ENTRIES, check_limit
from rbsc.synthesis.loading import unit


def execute(program: Program, inputs: Inputs | None = None) -> np.ndarray:
    """The exact value of a program, without compiling it.

    Args:
        program: From `parse` or a `Builder`.
        inputs: Arrays by name, shaped as `program.inputs` says. Further leading axes are a batch,
            and broadcast against each other.

    Returns:
        An array with the axes of the batch, and then those of `program.readout.shape`.

    Raises:
        RbscError: If an input is missing, unknown, misshapen or not finite, or if the state is too
            large to hold.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> rbsc.execute(program, {"x": [[3, 4], [4, -3]]})
        array([[ 0.6,  0.8],
               [ 0.8, -0.6]])
    """
    if not isinstance(program, Program):
        raise RbscError(f"execute takes a Program, as from parse, not a {type(program).__name__}")
    batch = checked(program.inputs, inputs)
    shape = program.readout.shape
    check_limit("values in the result", batch.size * math.prod(shape), MAX_ARRAY_ENTRIES)
    compact = program.on({q: i for i, q in enumerate(program.active)}, len(program.active))
    if general := general_executor(compact):
        return in_pieces(general, compact, batch)
    _check_state_size(compact)
    pieces: list[np.ndarray] = []
    done, rows = 0, MAX_AMPLITUDES // compact.qubits
    while done < batch.size:
        rows = min(rows, batch.size - done)
        try:
            pieces.append(_values(compact, batch.rows(done, done + rows), rows))
            done += rows
        except TooManyRows as fewer:
            rows = fewer.rows
    values = pieces[0] if len(pieces) == 1 else np.concatenate([np.empty((0, *shape)), *pieces])
    return values.reshape(batch.shape + shape)


def _check_state_size(program: Program) -> None:
    """Refuse at once if the program is sure to reach a sector that cannot fit.

    This follows a lower bound on the highest weight. The state also checks each sector it opens.
    """
    touched: set[int] = set()
    weight, is_opening = 0, True
    for op in program.ops:
        name = op.name if isinstance(op, Gate) else ""
        # Opening X gates are applied together, so the weights between do not count.
        is_opening = is_opening and name == "x"
        if not is_opening:
            check_limit(
                "amplitudes in the state", sector_size(program.qubits, weight), MAX_AMPLITUDES
            )
        if isinstance(op, Load):
            weight += len(op.registers) * (op.control is None)
        elif name in ("x", "y", "h", "sx") and touched.isdisjoint(op.qubits):
            weight += 1
        elif not keeps_weight(op):
            weight = max(weight - len(op.qubits), 0)
        touched.update(op.qubits)


def _values(program: Program, inputs: Arrays, rows: int) -> np.ndarray:
    arrays = derive(program.lets, inputs)
    state = State(program.qubits, rows)
    evolve(state, program.ops, arrays)
    return np.moveaxis(_read(state, program.readout, arrays), -1, 0)


def _read(state: State, readout: Readout, arrays: Arrays) -> np.ndarray:
    if isinstance(readout, Probabilities):
        return state.probabilities(*readout.registers)
    if isinstance(readout, Expectation):
        means = np.array([_mean(state, factors) for factors in readout.factors])
        return (1 - means) / 2 if isinstance(readout, Parities) else means
    amplitudes = state.amplitudes(*readout.registers)
    if isinstance(readout, Overlap | Interference) and readout.name is not None:
        weights = unit(arrays[readout.name]).T
        amplitudes = (np.moveaxis(amplitudes, 0, -2) * weights).sum(axis=-2)
    match readout:
        case Interference(ancilla=ancilla):
            values = amplitudes.size // state.columns
            reference = state.amplitudes((ancilla,))[0] / np.sqrt(values)
            return np.abs([amplitudes + reference, amplitudes - reference]) ** 2 / 2
        case Squares(ancilla=int(ancilla)):
            return np.abs([amplitudes, state.amplitudes((ancilla,), *readout.registers)[0]]) ** 2
        case Squares() | Overlap(signed=False):
            return np.abs(amplitudes) ** 2
    return amplitudes


def _mean(state: State, paulis: dict[int, str]) -> np.ndarray:
    moved, mean = copy(state), np.zeros(state.columns)
    for qubit, letter in paulis.items():
        moved.apply(GATES[letter].matrix(np.zeros(1)), (qubit,))
    for weight in state.sectors.keys() & moved.sectors.keys():
        mean += (state.sectors[weight].conj() * moved.sectors[weight]).real.sum(axis=0)
    return mean
