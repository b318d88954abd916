"""A PennyLane tape as rbsc's gates, whose angles are entries of the one input `t`."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from scipy.sparse import issparse

from rbsc.ir.angle import Angle, parse_angle
from rbsc.ir.gates import Gate, circuit_of
from rbsc.ir.registers import Register
from rbsc.simulation.ideal.inputs import AngleTable
from rbsc.synthesis.controls import controlled

ANGLES = "t"
# What rounding leaves of an amplitude that is zero.
_ZERO = 1e-12
# Each gate in rbsc's language, with `t` for its angle. PennyLane's own decompositions of those
# that keep the weight would leave it on the way.
_GATES = {
    **{f"Pauli{axis}": f"{axis.lower()} 0" for axis in "XYZ"},
    **{f"R{axis}": f"r{axis.lower()} t 0" for axis in "XYZ"},
    **{f"CR{axis}": f"cr{axis.lower()} t 0 1" for axis in "XYZ"},
    **{f"Ising{axis * 2}": f"r{axis.lower() * 2} t 0 1" for axis in "XYZ"},
    "Identity": "",
    "GlobalPhase": "",
    "Hadamard": "h 0",
    "S": "s 0",
    "T": "p pi/4 0",
    "SX": "sx 0",
    "PhaseShift": "p t 0",
    "CNOT": "cx 0 1",
    "CY": "cy 0 1",
    "CZ": "cz 0 1",
    "ControlledPhaseShift": "cp t 0 1",
    "SWAP": "swap 0 1",
    "ISWAP": "iswap 0 1",
    "SISWAP": "xx_plus_yy -pi/2 0 1",
    "IsingXY": "xx_plus_yy -t 0 1",
    "PSWAP": "swap 0 1; rzz t 0 1",
    "FermionicSWAP": "xx_plus_yy t 0 1; p t/2 0; p t/2 1",
    "SingleExcitation": "rbs -t/2 0 1",
    "SingleExcitationPlus": "rbs -t/2 0 1; rzz -t/2 0 1",
    "SingleExcitationMinus": "rbs -t/2 0 1; rzz t/2 0 1",
}
# The global phase that those leave out.
_PHASES = {
    "GlobalPhase": "-t",
    "PSWAP": "t/2",
    "SingleExcitationPlus": "t/4",
    "SingleExcitationMinus": "-t/4",
    "DoubleExcitationPlus": "7*t/16",
    "DoubleExcitationMinus": "-7*t/16",
}
# The sign of the phase that each double excitation gives to the states that it does not rotate.
_DOUBLE = {"DoubleExcitation": 0, "DoubleExcitationPlus": 1, "DoubleExcitationMinus": -1}
# The opposite phase on 0011 and 1100 alone, but for a global one.
_PHASE_OF_TWO = (
    "rzz t/8 0 1; rzz t/8 2 3; rzz -t/8 0 2; rzz -t/8 0 3; rzz -t/8 1 2; rzz -t/8 1 3; "
    "cx 0 1; cx 2 3; rzz t/8 1 3; cx 0 1; cx 2 3"
)
NAMES = {*_GATES, *_DOUBLE, "BasisState"}


class Preparation(NamedTuple):
    """The state that a tape begins with, as a sum of basis states of some `qubits`."""

    qubits: Register
    bits: np.ndarray  # a row for each basis state
    amplitudes: np.ndarray  # a row for each, and a column for each input or one for all


class Gates(NamedTuple):
    """What depends on the kinds and the wires of the operations alone."""

    gates: tuple[Gate, ...]
    table: AngleTable  # of their angles, and then of the global phase
    # For each gate, the entry of `t` that turns it, and at what rate. The rate may be 0.
    entries: np.ndarray
    rates: np.ndarray


class Circuit(NamedTuple):
    wires: dict[Any, int]  # the qubit of each
    preparation: Preparation | None
    gates: Gates
    # A row for each input or one for all, and an entry for each parameter of the operations. Those
    # that are no angles are 0.
    angles: np.ndarray
    is_batched: np.ndarray  # of each parameter
    batch: int | None


def is_preparation(op: Any) -> bool:
    return isinstance(op, qml.StatePrep | qml.Superposition)


def is_known(op: Any, wires: dict[Any, int]) -> bool:
    """Whether it needs no decomposing."""
    if isinstance(op, qml.FermionicSingleExcitation):
        # The parity of an fbs is that of the qubits that are numbered in between.
        return set(np.diff([wires[wire] for wire in op.wires]).tolist()) in ({1}, {-1})
    is_controlled = isinstance(op, qml.ops.Controlled) and op.base.name == "SingleExcitation"
    return op.name in NAMES or is_controlled or isinstance(op, qml.BasisState)


def qubits_for(tape: Any, device_wires: Sequence[Any] | None) -> dict[Any, int]:
    """A device without wires takes the tape's, in the order of PennyLane's own simulators."""
    if not (wires := list(device_wires or ())):
        wires = list(qml.wires.Wires.all_wires([op.wires for op in tape.operations]))
        others = list({*qml.wires.Wires.all_wires([m.wires for m in tape.measurements])} - {*wires})
        is_counted = all({*own} == {*range(len(own))} for own in (wires, wires + others))
        wires = sorted(wires + others) if is_counted else wires + others
    return {wire: qubit for qubit, wire in enumerate(wires or [0])}


def circuit_of_tape(tape: Any, device_wires: Sequence[Any] | None) -> Circuit:
    """It avoids the operations' own `batch_size`, which takes longer than all the rest."""
    wires, preparation, batch = qubits_for(tape, device_wires), None, None
    steps, values = [], list[Any]()
    for op in tape.operations:
        name, qubits = op.name, tuple([wires[wire] for wire in op.wires.labels])
        bits: tuple[bool, ...] = ()
        data = op.data
        if name in _GATES:
            pass
        elif is_preparation(op):
            name, preparation, data = "Identity", preparation_of(op, wires), [0.0]
            batch = op.batch_size
        elif isinstance(op, qml.BasisState):
            name, bits, data = "BasisState", tuple(np.asarray(data[0], bool).tolist()), [0.0]
        elif isinstance(op, qml.ops.Controlled):
            name, bits = "controlled", tuple(map(bool, op.control_values))
        steps.append((name, qubits, bits, len(values)))
        values += data
    # One more, so that even a circuit without parameters has an entry.
    arrays = list(map(np.asarray, [*values, 0.0]))
    is_batched = np.array([each.ndim > 0 for each in arrays])
    if is_batched.any():
        batch, arrays = tape.batch_size, list(np.broadcast_arrays(*arrays))
    angles = np.broadcast_to(np.array(arrays, float).T, (batch or 1, len(arrays)))
    return Circuit(wires, preparation, _gates_of(tuple(steps)), angles, is_batched, batch)


def preparation_of(op: Any, wires: dict[Any, int], with_zeros: bool = False) -> Preparation:
    if isinstance(op, qml.Superposition):
        own, bits = op.hyperparameters["target_wires"], op.hyperparameters["bases"]
        qubits = tuple(wires[wire] for wire in own)
        return Preparation(qubits, np.array(bits, bool), np.array(op.data[0])[:, None])
    qubits, given = tuple(wires[wire] for wire in op.wires), op.data[0]
    if issparse(given):
        states = np.unique((given := given.tocoo()).col)
        amplitudes = np.zeros((len(states), given.shape[0]), given.dtype)
        amplitudes[states.searchsorted(given.col), given.row] = given.data
    else:
        amplitudes = np.atleast_2d(np.asarray(given)).T
        states = np.flatnonzero((np.abs(amplitudes) > _ZERO).any(axis=1) | with_zeros)
        amplitudes = amplitudes[states]
    bits = states.astype(np.int64)[:, None] >> np.arange(len(qubits))[::-1] & 1
    return Preparation(qubits, bits.astype(bool), amplitudes)


@lru_cache(maxsize=32)
def _gates_of(steps: tuple[tuple[str, Register, tuple[bool, ...], int], ...]) -> Gates:
    gates, phase = list[Gate](), Angle()
    for name, qubits, bits, entry in steps:
        angle = Angle.of(ANGLES, entry)
        gates += _translated(name, qubits, bits, angle)
        phase += parse_angle(_PHASES[name]).at(angle) if name in _PHASES else 0
    angles = [gate.angle or Angle() for gate in gates]
    entries, rates = np.reshape([a.terms[0][1:] if a.terms else (0, 0) for a in angles], (-1, 2)).T
    return Gates(tuple(gates), AngleTable([*angles, phase]), entries.astype(int), rates)


def _translated(name: str, qubits: Register, bits: tuple[bool, ...], t: Angle) -> Iterator[Gate]:
    if name == "BasisState":
        yield from (Gate("x", (qubit,)) for qubit, bit in zip(qubits, bits, strict=True) if bit)
    elif name == "controlled":
        controls = dict(zip(qubits, bits, strict=False))
        yield from controlled(Gate("rbs", qubits[-2:], t * -0.5), controls)
    elif name == "FermionicSingleExcitation":
        yield Gate("fbs", (qubits[0], qubits[-1]), t * 0.5)
    elif name in _DOUBLE:
        # The first gate takes 0011 to 0110, which is one hop from 1100.
        a, b, c, d = qubits
        yield Gate("crbs", (c, d, b), Angle(math.pi / 2))
        yield from controlled(Gate("rbs", (c, a), t * 0.5), {b: True, d: False})
        yield Gate("crbs", (c, d, b), Angle(-math.pi / 2))
        yield from _placed(_PHASE_OF_TWO if _DOUBLE[name] else "", qubits, t * _DOUBLE[name])
    else:
        yield from _placed(_GATES[name], qubits, t)


def _placed(circuit: str, qubits: Register, t: Angle) -> Iterator[Gate]:
    for gate in circuit_of(circuit):
        angle = gate.angle.at(t) if gate.angle and gate.angle.terms else gate.angle
        yield Gate(gate.name, tuple([qubits[place] for place in gate.qubits]), angle)
