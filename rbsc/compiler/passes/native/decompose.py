"""Write every gate with CZ and single-qubit gates, but for those that `direct` has written."""

from functools import lru_cache

from rbsc.compiler.passes.context import Context
from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate, with_angle
from rbsc.ir.natives import NATIVES
from rbsc.ir.program import Program
from rbsc.ir.registers import Register
from rbsc.synthesis.pulses import ROTATIONS


def decompose(program: Program, context: Context) -> Program:
    """An RBS is two CZ gates around two Ry, between Hadamards; with a swap, it is three."""
    device, gates = context.device, list[Gate]()
    for gate in program.gates:
        ways = device.coupler(*gate.qubits).ways if gate.name in NATIVES else ()
        gates += [gate] if ways and any(way.gate == gate.name for way in ways) else with_cz(gate)
    return program.with_ops(gates)


def with_cz(gate: Gate) -> list[Gate]:
    if gate.name in ROTATIONS or gate.name in ("delay", "barrier"):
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
