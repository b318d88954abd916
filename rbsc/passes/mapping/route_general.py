"""Place and route a general program: by Qiskit's SABRE, or by the beam router if cheaper."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout

from rbsc.ir.ops import Encode, Gate
from rbsc.ir.program import Program
from rbsc.ir.recipes import Edges
from rbsc.passes.context import Context
from rbsc.passes.general.joined_swaps import swaps_as_cz
from rbsc.passes.logical.lightcone import encodings_of, is_general, lightcone
from rbsc.passes.mapping.route import needs_routing, replay, router_for
from rbsc.passes.native.decompose import with_cz
from rbsc.synthesis.amplitudes import Plan, fitted_plan, plain_plan
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.routing.router import Route
from rbsc.synthesis.textbook import amplitude_loader

Pairs = Sequence[tuple[int, ...]]
_EMBEDDING_STEPS = 20_000
# A swap beside a CZ on the same qubits adds one gate, where a lone swap adds three.
_JOINED_SWAP = 1 / 3
# The chance that a register grows by the free qubit nearest its centre, rather than by any.
_COMPACTNESS = 0.7


def route_general(program: Program, context: Context) -> Program:
    """Its two-qubit gates are all CZ. An amplitude encoding is fitted where its qubits start."""
    if not is_general(program):
        return program
    if encodings_of(program):
        program = _in_clusters(program, context)
    elif not needs_routing(program.ops, context):
        return program
    routed = [_written(program, *found, context) for found in _routes(program, context)]
    return min(filter(None, routed), key=lambda found: general_cost(found, context))


def general_cost(program: Program, context: Context) -> float:
    """Unless depth is the objective, fewer gates win, and calibration decides among equals."""
    cost = context.costs.of(program)
    gates = sum(len(op.qubits) == 2 for op in program.ops)
    return cost if context.objective == "depth" else gates + cost / (1 + cost)


def _in_clusters(program: Program, context: Context) -> Program:
    """Each encoded register on connected qubits, in any order, and the other qubits beside them."""
    device, random = context.costs.graph, context.random("clusters")
    registers = sorted((op.qubits for op in encodings_of(program)), key=len, reverse=True)
    others = [(q,) for q in program.active if not any(q in register for register in registers)]
    where: dict[int, int] = {}
    for register in registers + others:
        taken = set(where.values())
        free = device.among(node for node in device.nodes if node not in taken)
        roomy = [node for part in free.components() if len(part) >= len(register) for node in part]
        if not roomy:
            return _plainly_encoded(program)
        beside = [node for node in roomy if not taken.isdisjoint(device.neighbours[node])]
        choices = beside or roomy
        degrees = [len(free.neighbours[node]) ** 4 + 1 for node in choices]
        grown = random.choices(choices, degrees)
        while len(grown) < len(register):
            edge = [n for node in grown for n in free.neighbours[node] if n not in grown]
            grown.append(edge[0] if random.random() < _COMPACTNESS else random.choice(edge))
        where.update(zip(register, random.sample(grown, len(grown)), strict=True))
    return program.on(where, program.qubits)


def _plainly_encoded(program: Program) -> Program:
    editor = Editor(program)
    plans = ((op, plain_plan(len(op.qubits))) for op in encodings_of(program))
    return editor.finish([*_loaders(list(plans), editor), *program.gates])


def _loaders(plans: list[tuple[Encode, Plan]], editor: Editor) -> list[Gate]:
    gates = (gate for op, plan in plans for gate in amplitude_loader(op, plan, editor))
    return [part for gate in gates for part in with_cz(gate)]


def _routes(program: Program, context: Context) -> Iterator[tuple[str, Route]]:
    device = context.costs.graph
    pairs = [gate.qubits for gate in program.gates if len(gate.qubits) == 2]
    registers = [op.qubits for op in encodings_of(program)]
    if not needs_routing(program.ops, context):
        yield "the placement", _unmoved({q: q for q in program.active}, pairs)
        return
    if start := _embedding(program.active, pairs, device):
        yield "an embedding", _unmoved(start, pairs)
        if not registers:
            return
    region = device.among(device.with_relays(program.active))
    seed = context.random("sabre").randrange(2**31)
    is_confined = registers or context.variant % 2
    yield "Qiskit's SABRE", sabre_route(pairs, region if is_confined else device, seed)
    classes = [*registers, sorted(set(region.nodes).difference(*registers))]
    router = router_for(region, context, _JOINED_SWAP)
    yield "the beam router", router.route(pairs, [True] * len(pairs), classes)


def _written(program: Program, router: str, route: Route, context: Context) -> Program | None:
    """None if the route starts an encoded register on qubits that are not connected."""
    plans, editor = [], Editor(program)
    for op in (op.on(route.start) for op in encodings_of(program)):
        places = {qubit: place for place, qubit in enumerate(op.qubits)}
        graph = context.costs.graph.among(op.qubits).renamed(places)
        if len(graph.components()) > 1:
            return None
        plans.append((op, _plan(len(graph), tuple(sorted(graph.edges)))))
    where = dict(route.start)
    gates = replay(program.gates, route, where, lambda a, b: [Gate("swap", (a, b))])
    editor.notes.append(f"{sum(step[0] is None for step in route.steps)} swaps, by {router}")
    written = editor.finish(swaps_as_cz(_loaders(plans, editor) + gates))
    return lightcone(written.read_on(where), context)


@lru_cache(maxsize=256)
def _plan(size: int, edges: Edges) -> Plan:
    return fitted_plan(Graph(range(size), dict.fromkeys(edges, 1.0)))


def _unmoved(start: dict[int, int], pairs: Pairs) -> Route:
    return Route(start, [(number, start[a], start[b]) for number, (a, b) in enumerate(pairs)])


def _embedding(qubits: tuple[int, ...], pairs: Pairs, device: Graph) -> dict[int, int] | None:
    """Places on which no swap is needed, if a short search finds any."""
    shape = Graph(qubits, {(min(pair), max(pair)): 1.0 for pair in pairs})
    for match in rx.vf2_mapping(
        device.indexed,
        shape.indexed,
        subgraph=True,
        induced=False,
        id_order=False,
        call_limit=_EMBEDDING_STEPS,
    ):
        return {shape.nodes[inner]: device.nodes[outer] for outer, inner in match.items()}
    return None


_TRIALS = 8


def sabre_route(pairs: Pairs, graph: Graph, seed: int) -> Route:
    """Starting places and swaps for gates on `pairs` of the nodes of a connected `graph`."""
    nodes, index = graph.nodes, graph.index
    circuit = QuantumCircuit(len(nodes))
    for a, b in pairs:
        circuit.cz(index[a], index[b])
    coupling = CouplingMap([(index[a], index[b]) for a, b in graph.edges])
    coupling.make_symmetric()
    sabre = SabreLayout(coupling, seed=seed, layout_trials=_TRIALS, swap_trials=_TRIALS)
    found: dict = {}
    routed = sabre(circuit, property_set=found)
    start = {n: nodes[found["layout"][q]] for n, q in zip(nodes, circuit.qubits, strict=True)}
    held = {node: token for token, node in start.items()}
    waiting: dict[frozenset[int], list[int]] = {}
    for number in reversed(range(len(pairs))):
        waiting.setdefault(frozenset(pairs[number]), []).append(number)
    route = Route(start, [])
    for instruction in routed.data:
        a, b = (nodes[routed.find_bit(qubit).index] for qubit in instruction.qubits)
        if instruction.name == "swap":
            held[a], held[b] = held[b], held[a]
            route.steps.append((None, a, b))
        else:
            route.steps.append((waiting[frozenset((held[a], held[b]))].pop(), a, b))
    return route
