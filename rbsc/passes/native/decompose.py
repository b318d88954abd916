"""Write every two-qubit gate with CZ."""

import math
from collections.abc import Iterator
from functools import lru_cache

from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.general.couplings import shared_cz


def decompose(program: Program, context: Context) -> Program:
    """An RBS is two CZ gates around two Ry, between Hadamards; with a swap, it is three."""
    return program.with_ops(part for gate in shared_cz(program.gates) for part in with_cz(gate))


def with_cz(gate: Gate) -> Iterator[Gate]:
    if len(gate.qubits) == 1:
        yield gate
        return
    a, b = gate.qubits
    on_a, on_b, cz = _fixed_gates(a, b)
    both = (on_a, on_b)
    if gate.angle is not None:
        yield from (*both, cz, Gate("ry", (a,), gate.angle), Gate("ry", (b,), -gate.angle))
        # The swap cancels one CZ of its own three against the second of the RBS.
        yield from (cz, *both) if gate.name == "rbs" else (*both, cz, *both, cz)
    elif gate.name == "swap":
        yield from (on_b, cz, *both, cz, *both, cz, on_b)
    elif gate.name == "cx":
        yield from (on_b, cz, on_b)
    elif gate.name == "ecr":
        quarter = Gate("rx", (b,), Angle(math.pi / 2))
        yield from (Gate("s", (a,)), quarter, on_b, cz, on_b, Gate("x", (a,)))
    else:
        yield cz


@lru_cache(maxsize=4096)
def _fixed_gates(a: int, b: int) -> tuple[Gate, Gate, Gate]:
    return Gate("h", (a,)), Gate("h", (b,)), Gate("cz", (min(a, b), max(a, b)))
