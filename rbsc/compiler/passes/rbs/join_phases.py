"""Join an RBS and the controlled phases beside it, whatever inputs their angles take."""

import math
from itertools import groupby

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.stretches import cost, stretches
from rbsc.ir.gates import GATES, Gate
from rbsc.ir.program import Program
from rbsc.synthesis.hops import Hop, Points


def join_phases(program: Program, context: Context) -> Program:
    """Write an RBS and its controlled phases in three CZ gates, whose angles stay linear.

    Where all angles are fixed, `blocks` finds the same.
    """
    kinds = [GATES[name] for name in program.gate_names]
    has_both = {kind.effect for kind in kinds if kind.qubits == 2} >= {"hop", "phase"}
    if not has_both or context.device.has_other_gates:
        return program
    gates: list[Gate] = []
    for stretch in stretches(program.gates):
        for changes_weight, members in groupby(stretch, lambda gate: gate.kind.effect == "flip"):
            run = list(members)
            gates += run if changes_weight else _joined(run)
    return program if cost(gates) == cost(program.gates) else program.with_ops(gates)


def _joined(run: list[Gate]) -> list[Gate]:
    pairs = [gate.qubits for gate in run if len(gate.qubits) == 2]
    if len(pairs) < 2 or not any(name for gate in run for name, _ in gate.needs()):
        return run
    points = Points(run)
    if (hop := Hop.of(points.product(run, pairs[0]), points)) is None:
        return run
    gates = hop.gates(pairs[0])
    if cost(gates) > 3:
        gates = _in_three(hop, *pairs[0])
    return gates if cost(gates) < cost(run) else run


def _in_three(hop: Hop, a: int, b: int) -> list[Gate]:
    """Vatan and Williams' circuit for Rxx, Ryy and Rzz, between the phases that are left."""
    quarter, half = math.pi / 2, hop.both * 0.5
    return [
        Gate("rz", (a,), hop.before[0] + half),
        Gate("rz", (b,), hop.before[1] + half - math.pi),
        Gate("cx", (b, a)),
        Gate("rz", (a,), -half - quarter),
        Gate("ry", (b,), -hop.turn + quarter),
        Gate("cx", (a, b)),
        Gate("ry", (b,), hop.turn - quarter),
        Gate("cx", (b, a)),
        Gate("rz", (a,), hop.after + quarter),
        Gate("s", (b,)),
    ]
