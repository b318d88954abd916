"""The gates that OpenQASM files use without defining them, as Qiskit's gates.

Global phases are exact, since OpenQASM 3 may put any gate under a control.
"""

from collections.abc import Callable
from functools import partial
from math import pi
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Gate, library


class Known(NamedTuple):
    make: Callable[..., Any]
    angles: int
    qubits: int


def _of(kind: Any, angles: int = 0) -> Known:
    return Known(kind, angles, kind(*[0.0] * angles).num_qubits)


def _gate(name: str, *steps: tuple[Any, ...], phase: float = 0.0) -> Gate:
    """Each step is one of Qiskit's gates, and its qubits."""
    circuit = QuantumCircuit(max(max(qubits) for _, *qubits in steps) + 1, global_phase=phase)
    for gate, *qubits in steps:
        circuit.append(gate, qubits)
    gate = Gate(name, circuit.num_qubits, list(circuit.parameters))
    gate.definition = circuit
    return gate


def _phased_swap(t: Any) -> Gate:
    turn, both, swap = library.PhaseGate(t), library.CPhaseGate(-2 * t), library.SwapGate()
    return _gate("pswap", (turn, 0), (turn, 1), (both, 0, 1), (swap, 0, 1))


def _phase_on(bits: str, t: Any) -> Gate:
    flips = [(library.XGate(), qubit) for qubit, bit in enumerate(bits) if bit == "0"]
    return _gate(f"cphaseshift{bits}", *flips, (library.CPhaseGate(t), 0, 1), *flips)


def _molmer_sorensen(first: Any, second: Any, t: Any) -> Gate:
    into = (library.RZGate(-first), 0), (library.RZGate(-second), 1)
    back = (library.RZGate(first), 0), (library.RZGate(second), 1)
    return _gate("ms", *into, (library.RXXGate(t), 0, 1), *back)


def _three_isings(x: Any, y: Any, z: Any) -> Gate:
    gates = library.RXXGate(x), library.RYYGate(y), library.RZZGate(z)
    return _gate("rxxyyzz", *((gate, 0, 1) for gate in gates))


# What Qiskit, Cirq and pytket take qelib1.inc and stdgates.inc to hold.
COMMON = {
    **{
        each.name: Known(each.constructor, each.num_params, each.num_qubits)
        for each in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    },
    "u0": _of(lambda _: library.IGate(), 1),
    "CX": _of(library.CXGate),
    "phase": _of(library.PhaseGate, 1),
    "cphase": _of(library.CPhaseGate, 1),
    "cs": _of(library.CSGate),
    "csdg": _of(library.CSdgGate),
}
# Braket's files include nothing.
BRAKET = {
    "i": _of(library.IGate),
    "si": _of(library.SdgGate),
    "ti": _of(library.TdgGate),
    "v": _of(library.SXGate),
    "vi": _of(library.SXdgGate),
    "phaseshift": _of(library.PhaseGate, 1),
    "prx": _of(library.RGate, 2),
    "gpi": _of(lambda t: _gate("gpi", (library.RGate(pi, t), 0), phase=pi / 2), 1),
    "gpi2": _of(partial(library.RGate, pi / 2), 1),
    "cnot": _of(library.CXGate),
    "cv": _of(library.CSXGate),
    "ecr": _of(library.ECRGate),
    "iswap": _of(library.iSwapGate),
    "pswap": _of(_phased_swap, 1),
    "xy": _of(lambda t: library.XXPlusYYGate(-t), 1),
    "xx": _of(library.RXXGate, 1),
    "yy": _of(library.RYYGate, 1),
    "zz": _of(library.RZZGate, 1),
    "cphaseshift": _of(library.CPhaseGate, 1),
    **{f"cphaseshift{bits}": _of(partial(_phase_on, bits), 1) for bits in ("00", "01", "10")},
    "ms": _of(_molmer_sorensen, 3),
    "ccnot": _of(library.CCXGate),
}
# Those of hqslib1.inc and hqslib1_dev.inc.
QUANTINUUM = {
    "Rz": _of(library.RZGate, 1),
    "U1q": _of(library.RGate, 2),
    "ZZ": _of(partial(library.RZZGate, pi / 2)),
    "RZZ": _of(library.RZZGate, 1),
    "Rxxyyzz": _of(_three_isings, 3),
    "sleep": _of(lambda _: library.IGate(), 1),
    **{
        f"{word}{n}": _of(partial(library.Barrier, n))
        for word in ("order", "group")
        for n in range(2, 21)
    },
}
