"""Join each swap to a CZ on the same two qubits, where it adds one gate rather than three."""

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.native.decompose import with_cz
from rbsc.compiler.passes.stretches import stretches
from rbsc.ir.gates import Gate
from rbsc.ir.program import Program

_CZ_AND_SWAP = "h 0; h 1; cz 0 1; h 0; h 1; cz 0 1; h 0; h 1"


def join_swaps(program: Program, context: Context) -> Program:
    """A swap moves along a stretch by exchanging the qubits of the gates that it passes."""
    if not can_join_a_swap(program.gates):
        return program
    return program.with_ops([gate for part in stretches(program.gates) for gate in _joined(part)])


def can_join_a_swap(stretch: list[Gate]) -> bool:
    """Whether it has a swap and a general two-qubit gate. `fuse` joins a swap to an RBS."""
    names = {gate.name for gate in stretch if len(gate.qubits) == 2}
    return "swap" in names and bool(names - {"swap", "rbs", "rbswap"})


def _joined(stretch: list[Gate]) -> list[Gate]:
    if not can_join_a_swap(stretch):
        return stretch
    a, b = sorted(stretch[0].qubits)
    stretch = [
        part for gate in stretch for part in ([gate] if gate.name == "swap" else with_cz(gate))
    ]
    names = [gate.name for gate in stretch]
    host, is_odd = names.index("cz"), names.count("swap") % 2 == 1
    gates: list[Gate] = []
    is_exchanged = False
    for number, gate in enumerate(stretch):
        if gate.name == "swap":
            is_exchanged = not is_exchanged
        elif number == host and is_odd:
            gates += Gate("cz", (a, b)).written_as(_CZ_AND_SWAP)
            is_exchanged = not is_exchanged
        else:
            gates.append(gate.on({a: b, b: a}) if is_exchanged else gate)
    return gates
