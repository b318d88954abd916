"""Simplify gates whose qubits are still in a known basis state."""

from collections.abc import Iterator

from rbsc.compiler.passes.context import Context
from rbsc.devices.device import Device
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program

# These take two gates for a CX, or pulses where an RBS needs none.
_POOR_AT_CX = ("xx_plus_yy", "iswap", "rxx")


def known_states(program: Program, context: Context) -> Program:
    """An RBS on |10⟩ or |01⟩ takes one two-qubit gate, and on |00⟩ or |11⟩ none."""
    return program.with_ops(_simplified(program, context.device))


def _simplified(program: Program, device: Device) -> Iterator[Gate]:
    known = dict.fromkeys(program.active, False)
    for gate in program.gates:
        a, b = gate.qubits[0], gate.qubits[-1]
        if a not in known or b not in known or gate.name != "rbs" or gate.angle is None:
            yield gate
            if gate.name == "x" and a in known:
                known[a] = not known[a]
            elif gate.kind.effect != "phase":
                known.pop(a, None)
                known.pop(b, None)
        elif known[a] != known[b]:
            full, empty = (a, b) if known[a] else (b, a)
            if device.coupler(a, b).gate in _POOR_AT_CX:
                yield gate
            else:
                yield Gate("ry", (empty,), gate.angle * (2 if known[a] else -2))
                yield Gate("cx", (empty, full))
            del known[a], known[b]
