"""Exact values of a program."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.ops import Gate, Load, is_fermionic, keeps_weight
from rbsc.ir.program import Program
from rbsc.ir.weights import HammingWeights, total_weights
from rbsc.limits import MAX_AMPLITUDES, MAX_ARRAY_ENTRIES, MAX_BOND, check_limit
from rbsc.simulation.ideal.chain import Chain, TooEntangled, in_gates
from rbsc.simulation.ideal.dense.choice import general_simulator, in_pieces
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import Arrays, Batch, Inputs, checked
from rbsc.simulation.ideal.reading import read
from rbsc.simulation.ideal.sectors.basis import sector_size
from rbsc.simulation.ideal.sectors.evolve import evolve
from rbsc.simulation.ideal.sectors.state import Crowded, State, TooManyRows
from rbsc.synthesis.loading import unit

# Amplitudes that are quicker to hold in full than to look for a shorter form of.
_SMALL = 2**20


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
            large to hold, both by its Hamming weights and as a matrix product state.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> rbsc.execute(program, {"x": [[3, 4], [4, -3]]})
        array([[ 0.6,  0.8],
               [ 0.8, -0.6]])
    """
    if not isinstance(program, Program):
        raise RbscError(f"execute takes a Program, as from parse, not a {type(program).__name__}")
    batch = checked(program.inputs, inputs)
    check_batch_fits(program, batch.size)
    compact = program.on({q: i for i, q in enumerate(program.active)}, len(program.active))
    return _by_best_means(compact, batch).reshape(batch.shape + program.readout.shape)


def check_batch_fits(program: Program, rows: int) -> None:
    check_limit("values in the result", rows * math.prod(program.readout.shape), MAX_ARRAY_ENTRIES)


def _by_best_means(program: Program, batch: Batch) -> np.ndarray:
    """Choose a simulator. A state's size shows only as it runs, so quick failures go first."""
    weights = total_weights(HammingWeights(program.ops).groups)
    general, size = general_simulator(program, weights), _size_of(weights, program)
    if general and general.memory <= _SMALL:
        return in_pieces(general, program, batch)
    if size <= (MAX_AMPLITUDES if len(weights) == 1 else _SMALL):
        return _in_sectors(program, batch)
    with suppress(Crowded, RbscError):
        if not general:
            return _in_sectors(program, batch, stays_small=True)
    try:
        return _in_chains(in_gates(program), batch)
    except TooEntangled as stop:
        # Inside the ladder of an fbs, a chain has weights that the sectors never see.
        reached = () if any(map(is_fermionic, program.ops)) else stop.weights
    if general:
        return in_pieces(general, program, batch)
    if size > MAX_AMPLITUDES and _size_of(reached, program) > MAX_AMPLITUDES:
        raise RbscError(
            f"too many amplitudes in the state: its {program.qubits} qubits hold more than "
            f"{MAX_AMPLITUDES:,}, and their entanglement passes a bond dimension of {MAX_BOND}"
        )
    return _in_sectors(program, batch)


def _size_of(weights: Iterable[int], program: Program) -> int:
    return sum(sector_size(program.qubits, weight) for weight in weights)


def _in_sectors(program: Program, batch: Batch, stays_small: bool = False) -> np.ndarray:
    _check_state_size(program)
    pieces: list[np.ndarray] = []
    done, rows = 0, MAX_AMPLITUDES // program.qubits
    while done < batch.size:
        rows = min(rows, batch.size - done)
        arrays = derive(program.lets, batch.rows(done, done + rows))
        try:
            evolve(state := State(program.qubits, rows, stays_small), program.ops, arrays)
            pieces.append(np.moveaxis(_read(state, program, arrays), -1, 0))
            done += rows
        except TooManyRows as fewer:
            rows = fewer.rows
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate([np.empty((0, *program.readout.shape)), *pieces])


def _in_chains(program: Program, batch: Batch) -> np.ndarray:
    values = np.empty((batch.size, *program.readout.shape))
    for rows, inputs in batch.pieces(MAX_AMPLITUDES // (8 * program.qubits * MAX_BOND**2)):
        arrays = derive(program.lets, inputs)
        chain = Chain(program, arrays, len(values[rows]))
        values[rows] = np.moveaxis(_read(chain, program, arrays), -1, 0).real
    return values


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
            size = sector_size(program.qubits, weight)
            check_limit("amplitudes in the state", size, MAX_AMPLITUDES)
        if isinstance(op, Load):
            weight += op.weight * len(op.registers) * (op.control is None)
        elif name in ("x", "y", "h", "sx") and touched.isdisjoint(op.qubits):
            weight += 1
        elif not keeps_weight(op):
            weight = max(weight - len(op.qubits), 0)
        touched.update(op.qubits)


def _read(state: State | Chain, program: Program, arrays: Arrays) -> np.ndarray:
    vector = next((unit(arrays[name]).T for name, _ in program.readout.needs()), None)
    return read(state, program.readout, vector)
