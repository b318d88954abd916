"""Simplify gates whose qubits are still in a known basis state."""

from rbsc.compiler.passes.context import Context
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program

# These take two gates for a CX, or pulses where an RBS needs none.
_POOR_AT_CX = ("xx_plus_yy", "iswap", "rxx")


def known_states(program: Program, context: Context) -> Program:
    """An RBS on |10⟩ or |01⟩ takes one two-qubit gate, and on |00⟩ or |11⟩ none."""
    known, gates = dict.fromkeys(program.active, False), list[Gate]()
    for gate in program.gates:
        a, b = gate.qubits[0], gate.qubits[-1]
        if a not in known or b not in known or gate.name != "rbs" or gate.angle is None:
            gates.append(gate)
            if gate.name == "x" and a in known:
                known[a] = not known[a]
            elif gate.kind.effect != "phase":
                known.pop(a, None)
                known.pop(b, None)
        elif known[a] != known[b]:
            full, empty = (a, b) if known[a] else (b, a)
            if context.device.coupler(a, b).gate in _POOR_AT_CX:
                gates.append(gate)
            else:
                gates.append(Gate("ry", (empty,), gate.angle * (2 if known[a] else -2)))
                gates.append(Gate("cx", (empty, full)))
            del known[a], known[b]
    return program.with_ops(gates)
