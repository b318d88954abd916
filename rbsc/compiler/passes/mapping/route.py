"""Insert swaps until every gate acts on coupled qubits."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby
from statistics import fmean

from rbsc.compiler.passes.barriers import segments
from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.stretches import body_and_tail, cost, stretches
from rbsc.compiler.routing.router import Route, Router
from rbsc.ir.ops import Encode, Gate, Load, Op, loaded_registers
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.ir.registers import Register
from rbsc.ir.weights import HammingWeights
from rbsc.synthesis.graph import Graph

# How far beyond the placed qubits each placement in turn may reach. A ring of gates needs room to
# close round a cell of a heavy-hex lattice, but in more room a route also wanders more.
_SPARE_HOPS = (0, 10, 1, 3)
# One variant in so many counts every swap in full.
_WARY_TURN = 4


def route(program: Program, context: Context) -> Program:
    """Route each run of gates. Loads and matrices are synthesised later, wherever they lie."""
    if not needs_routing(program.ops, context):
        return program
    device_graph = context.costs.graph
    nodes = device_graph.with_relays(program.active)
    # Where only gates are left, the router may choose the shape too, among more qubits.
    for _ in range(_SPARE_HOPS[context.placement % len(_SPARE_HOPS)] * program.is_all_gates):
        around = [other for node in nodes for other in device_graph.neighbours[node]]
        nodes = list(dict.fromkeys(nodes + around))
    graph = device_graph.among(nodes)
    readout = program.readout
    pinned = (readout.ancilla,) if isinstance(readout, Interference) else ()
    is_free = HammingWeights(program.ops).most(program.active) <= 1
    # The router takes every cheap swap that seems to help, which can lead it past a shorter route.
    is_wary = program.is_all_gates and context.variant % _WARY_TURN == _WARY_TURN - 1
    where = {node: node for node in graph.nodes}
    ops: list[Op] = []
    for group in _runs(program.ops):
        run = [op.on(where) for op in group]
        if not needs_routing(run, context):
            ops += run
            continue
        gates = [op for op in run if isinstance(op, Gate)]
        meetings = [[gate] for gate in gates] if context.published else _meetings(gates)
        paired = [meeting for meeting in meetings if len(meeting[0].qubits) == 2]
        # A swap adds one gate of three to a meeting, but no pair of qubits ever needs a fourth.
        shares = [(not is_free and cost(meeting) < 3) / 3 for meeting in paired]
        mirror_cost = 1.0 if context.published or is_wary else fmean(shares)
        found = router_for(graph, len(program.active), context, mirror_cost, pinned).route(
            [meeting[0].qubits for meeting in paired],
            [meeting[0].name == "rbs" or not context.published for meeting in paired],
            _interchangeable(ops, graph.nodes, pinned),
        )
        moved = dict(found.start)
        ops = [op.on(moved) for op in ops]
        ops += replay(meetings, found, moved, lambda a, b: [Gate("swap", (a, b))])
        where = {qubit: moved[node] for qubit, node in where.items()}
    return program.with_ops(ops).read_on(where)


def _runs(ops: Sequence[Op]) -> Iterator[Sequence[Op]]:
    """Gates apart from other operations, and cut at barriers, which no swap may pass."""
    for are_gates, run in groupby(ops, lambda op: isinstance(op, Gate)):
        if are_gates:
            for segment in segments([op for op in run if isinstance(op, Gate)]):
                yield from segment
        else:
            yield list(run)


def reroute(program: Program, context: Context) -> Program:
    """Route again. What was synthesised on scattered qubits has gates across the gaps."""
    return route(program, context)


def needs_routing(ops: Sequence[Op], context: Context) -> bool:
    neighbours = context.costs.graph.neighbours
    pairs = (op.qubits for op in ops if isinstance(op, Gate) and len(op.qubits) == 2)
    return any(b not in neighbours[a] for a, b in pairs)


def router_for(
    graph: Graph, qubits: int, context: Context, mirror_cost: float, pinned: Collection[int] = ()
) -> Router:
    depth_cost, random = context.costs.step(qubits), context.random("route")
    return Router(graph, random, mirror_cost, depth_cost, context.effort, pinned, context.progress)


def _meetings(gates: Sequence[Gate]) -> list[list[Gate]]:
    """Each stretch up to its last two-qubit gate, and the other gates one by one."""
    parts = map(body_and_tail, stretches(gates))
    return [each for body, tail in parts for each in (body, *([gate] for gate in tail)) if each]


def replay(
    meetings: Sequence[Sequence[Gate]],
    found: Route,
    where: dict[int, int],
    swap: Callable[[int, int], list[Gate]],
) -> list[Gate]:
    """The meetings' gates and the swaps, in the route's order. `where` follows each token."""
    paired = [meeting for meeting in meetings if len(meeting[0].qubits) == 2]
    queues: dict[int, deque[Gate]] = {token: deque() for token in where}
    for gate, *_ in meetings:
        for token in gate.qubits:
            queues[token].append(gate)
    held = {node: token for token, node in where.items()}
    routed: list[Gate] = []

    def run_single_gates(token: int) -> None:
        while queues[token] and len(queues[token][0].qubits) == 1:
            routed.append(queues[token].popleft().on(where))

    for number, a, b in found.steps:
        if number is None:
            routed += swap(a, b)
            held[a], held[b] = held[b], held[a]
            where[held[a]], where[held[b]] = a, b
            continue
        for token in paired[number][0].qubits:
            run_single_gates(token)
            queues[token].popleft()
        routed += [gate.on(where) for gate in paired[number]]
    for token in queues:
        run_single_gates(token)
    return routed


def _interchangeable(before: Sequence[Op], nodes: Register, pinned: Register) -> list[list[int]]:
    """Classes of qubits that may start in any order: each loaded register, and the rest."""
    if not all(isinstance(op, Load | Encode) or len(op.qubits) == 1 for op in before):
        return []
    registers = loaded_registers(before)
    rest = tuple(sorted(set(nodes).difference(*registers)))
    return [[node for node in members if node not in pinned] for members in (*registers, rest)]
