"""Turn fbs gates into rbs gates between neighbours on a line.

Along a line, an fbs is an rbs, and two qubits trade places by a fermionic swap, which is RBS(π/2)
and a Z. That holds at every weight, so these swaps are as cheap as at weight 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.mapping.route import replay, router_for
from rbsc.compiler.passes.rbs.swaps import fermionic_swap
from rbsc.ir.gates import without_pairs
from rbsc.ir.ops import Gate, Load, Op, is_fermionic, reach
from rbsc.ir.program import Program
from rbsc.ir.registers import Register
from rbsc.ir.weights import HammingWeights
from rbsc.synthesis.controls import with_ladder
from rbsc.synthesis.editing import rewritten
from rbsc.synthesis.graph import Graph


def fermions(program: Program, context: Context) -> Program:
    """Route each run of fbs gates along the line of the qubits in their order."""
    if not any(map(is_fermionic, program.ops)):
        return program
    if context.ladders:
        return program.with_ops(
            rewritten(_with_ladders(program.ops, context.ladders), without_pairs)
        )
    neighbours = {frozenset(pair) for pair in pairwise(program.active)}

    def follows_line(op: Op) -> bool:
        if not isinstance(op, Gate):
            return False
        if op.name == "rbs":
            return frozenset(op.qubits) in neighbours
        return op.name == "fbs" or (len(op.qubits) == 1 and op.kind.effect == "phase")

    runs = [list(run) for _, run in groupby(program.ops, follows_line)]
    ops: list[Op] = []
    for run in runs:
        if not any(map(is_fermionic, run)):
            ops += run
            continue
        reached = {qubit for op in run for qubit in reach(op)}
        line = tuple(q for q in program.active if min(reached) <= q <= max(reached))
        gates = [
            replace(op, name="rbs") if is_fermionic(op) else op
            for op in run
            if isinstance(op, Gate)
        ]
        router = router_for(Graph.line(line), len(line), context, mirror_cost=0)
        pairs = [gate.qubits for gate in gates if len(gate.qubits) == 2]
        route = router.route(pairs, [True] * len(pairs), _free_registers(ops, line))
        where = {qubit: qubit for qubit in program.active} | route.start
        ops = [op.on(where) for op in ops]
        ops += replay([[gate] for gate in gates], route, where, fermionic_swap)
        if run is runs[-1] and not program.readout.sees_phases:
            program = program.read_on(where)
        else:
            ops += _back_in_order(line, where)
    return program.with_ops(ops)


def _with_ladders(ops: Sequence[Op], direction: int) -> Iterator[Op]:
    """Write each fbs with CNOT ladders: cheaper for a lone one, or on a dense coupling graph."""
    weights = HammingWeights()
    for op in ops:
        if isinstance(op, Gate) and is_fermionic(op):
            yield from with_ladder(op, weights.is_zero, direction)
        else:
            yield op
        weights.apply(op)


def _free_registers(before: Sequence[Op], line: Register) -> list[Register]:
    """The loaded registers that are contiguous on the line, and so may start in any order."""
    if not all(isinstance(op, Load) and op.is_unary for op in before):
        return []
    registers = [part for op in before if isinstance(op, Load) for part in op.registers]
    return [r for r in registers if sorted(r) == [q for q in line if min(r) <= q <= max(r)]]


def _back_in_order(line: Register, where: dict[int, int]) -> list[Gate]:
    """An odd-even transposition sort."""
    held = sorted(line, key=where.__getitem__)
    gates = []
    for step in range(len(line)):
        for left in range(step % 2, len(line) - 1, 2):
            if held[left] > held[left + 1]:
                held[left], held[left + 1] = held[left + 1], held[left]
                gates += fermionic_swap(line[left], line[left + 1])
    return gates
