"""Write every gate with CZ and single-qubit gates, as the gate table says."""

from functools import lru_cache

from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate, with_angle
from rbsc.ir.program import Program
from rbsc.ir.registers import Register
from rbsc.passes.context import Context
from rbsc.synthesis.pulses import ROTATIONS


def decompose(program: Program, context: Context) -> Program:
    """An RBS is two CZ gates around two Ry, between Hadamards; with a swap, it is three."""
    return program.with_ops([part for gate in program.gates for part in with_cz(gate)])


def with_cz(gate: Gate) -> list[Gate]:
    if gate.name in ROTATIONS or gate.name == "delay":
        return [gate]
    return with_angle(_written_out(gate.name, gate.qubits), gate.angle)


@lru_cache(maxsize=8192)
def _written_out(name: str, qubits: Register) -> list[Gate]:
    """For the angle `t`. Most pairs of qubits recur, and then share their fixed gates."""
    if name == "cz":
        return [Gate(name, (min(qubits), max(qubits)))]
    gate = Gate(name, qubits, Angle.of("t") if Gate(name, qubits).kind.takes_angle else None)
    if len(qubits) == 1 and gate.angle is None:
        return [gate]
    return [part for step in gate.decomposed() for part in with_cz(step)]
