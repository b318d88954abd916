"""Choosing a simulator for general gates, where the sectors of weight would be slow."""

import math

import numpy as np

from rbsc.ir.ops import Encode, Gate, turns_of
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation, Parities, Probabilities, Readout
from rbsc.ir.weights import Counts
from rbsc.limits import MAX_AMPLITUDES
from rbsc.simulation.ideal.dense.star import Star, is_star
from rbsc.simulation.ideal.dense.statevector import Statevector, flipped_bits
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import Batch
from rbsc.simulation.ideal.products import Array
from rbsc.synthesis.loading import unit

# Numbers in one piece of a batch: few enough to stay near the processor.
_PIECE = 2**18


def general_simulator(program: Program, weights: Counts) -> Star | Statevector | None:
    """The simulator to use in place of the sectors of these `weights`, if there is a better one."""
    if not isinstance(program.readout, Expectation | Probabilities):
        return None
    if not all(isinstance(op, Gate | Encode) for op in program.ops):
        return None
    # Around RBS gates, CNOTs widen the analysis far past the few sectors that the state occupies.
    has_rbs = any(gate.name in ("rbs", "fbs", "rbswap") for gate in program.gates)
    if has_rbs and len(program.gates) == len(program.ops):
        return None
    return None if is_sparse(len(program.active), weights) else cheapest_simulator(program)


def is_sparse(qubits: int, weights: Counts) -> bool:
    return 2 * sum(math.comb(qubits, weight) for weight in weights) <= 2**qubits


def cheapest_simulator(program: Program) -> Star | Statevector | None:
    """The simulator that needs less work, or None if neither can hold the program."""
    program = program.on({q: i for i, q in enumerate(program.active)}, len(program.active))
    paulis, parts = _paulis(program.readout), _parts(program)
    if paulis is None or parts is None:
        return None
    encodings, gates = parts
    found: list[Star | Statevector] = []
    hub, *others = {qubit for product in paulis for qubit in product}
    if not others and not encodings and is_star(gates, hub):
        found.append(Star(gates, hub, [product[hub] for product in paulis]))
    if all(flipped_bits(gate.name) is not None for gate in gates):
        found.append(Statevector(program.qubits, encodings, gates, paulis))
    fitting = [simulator for simulator in found if simulator.memory <= MAX_AMPLITUDES]
    return min(fitting, key=lambda simulator: simulator.work, default=None)


def values_from(means: Array, readout: Readout) -> Array:
    """The readout's values, from the means that a simulator gives."""
    return (1 - means) / 2 if isinstance(readout, Parities | Probabilities) else means


def amplitude_inputs(program: Program) -> set[str]:
    """The names of the amplitude-encoded inputs, which the simulators take normalised."""
    return {op.name for op in program.ops if isinstance(op, Encode) and op.method == "amplitude"}


def in_pieces(simulator: Star | Statevector, program: Program, batch: Batch) -> np.ndarray:
    means = np.empty((batch.size, *program.readout.shape))
    # Each piece builds the gates' matrices anew, which is slow.
    least_rows = min(64, 16 * _PIECE // simulator.memory)
    for rows, inputs in batch.pieces(max(_PIECE // simulator.memory, least_rows)):
        arrays = derive(program.lets, inputs)
        arrays |= {name: unit(arrays[name]) for name in amplitude_inputs(program)}
        means[rows] = simulator.means(arrays, 1, np).clip(-1, 1)
    return values_from(means, program.readout).reshape(batch.shape + program.readout.shape)


def _paulis(readout: Readout) -> list[dict[int, str]] | None:
    if isinstance(readout, Expectation):
        return readout.factors
    if isinstance(readout, Probabilities) and len(readout.registers) == 1:
        return [{qubit: "z"} for qubit in readout.qubits]
    return None


def _parts(program: Program) -> tuple[list[Encode], list[Gate]] | None:
    """The amplitude encodings, if they can all come first, and the rest as gates."""
    encodings: list[Encode] = []
    gates: list[Gate] = []
    touched: set[int] = set()
    for op in program.ops:
        if isinstance(op, Gate):
            gates += op.on_pairs()
        elif isinstance(op, Encode) and op.method != "amplitude":
            gates += turns_of(op)
        elif isinstance(op, Encode) and touched.isdisjoint(op.qubits):
            encodings.append(op)
        else:
            return None
        touched.update(op.qubits)
    # An input that is also an angle must keep its length.
    as_angles = {name for gate in gates for name, _ in gate.needs()}
    return (encodings, gates) if as_angles.isdisjoint(amplitude_inputs(program)) else None
