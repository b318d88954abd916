"""Place and route a general program: by Qiskit's SABRE, or by the beam router if that is cheaper."""

from collections.abc import Iterator, Sequence

import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout

from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.joined_swaps import swaps_as_cz
from rbsc.passes.lightcone import is_general, lightcone
from rbsc.passes.route import needs_routing, replay, router_for
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.routing import Route

Pairs = Sequence[tuple[int, ...]]

_SABRE_TRIALS = 8
_EMBEDDING_STEPS = 20_000
# A swap beside a CZ on the same qubits adds one gate, where a lone swap adds three.
_JOINED_SWAP = 1 / 3


def route_general(program: Program, context: Context) -> Program:
    """Its two-qubit gates are all CZ, before and after."""
    if not is_general(program) or not needs_routing(program.ops, context):
        return program
    routed = []
    pairs = [gate.qubits for gate in program.gates if len(gate.qubits) == 2]
    for router, route in _routes(program, pairs, context):
        where = dict(route.start)
        gates = replay(program.gates, route, where, lambda a, b: [Gate("swap", (a, b))])
        swaps = sum(number is None for number, _, _ in route.steps)
        written = program.with_ops(swaps_as_cz(gates)).read_on(where)
        routed.append(lightcone(written, context).noting(f"{swaps} swaps, by {router}"))
    return min(routed, key=context.costs.of)


def _routes(program: Program, pairs: Pairs, context: Context) -> Iterator[tuple[str, Route]]:
    device = context.costs.graph
    if start := _embedding(program.active, pairs, device):
        steps = [(number, start[a], start[b]) for number, (a, b) in enumerate(pairs)]
        yield "embedding the gates in the device", Route(start, list(steps))
        return
    region = device.among(device.with_relays(program.active))
    seed = context.random("sabre").randrange(2**31)
    yield "Qiskit's SABRE", _sabre(pairs, region if context.variant % 2 else device, seed)
    router = router_for(region, context, len(pairs), _JOINED_SWAP)
    yield "the beam router", router.route(pairs, [True] * len(pairs), [region.nodes])


def _embedding(qubits: Sequence[int], pairs: Pairs, device: Graph) -> dict[int, int] | None:
    """Places on which no swap is needed, if a short search finds any."""
    shape = Graph(qubits, {(min(pair), max(pair)): 1.0 for pair in pairs})
    options = {"subgraph": True, "induced": False, "id_order": False}
    for match in rx.vf2_mapping(
        device.indexed, shape.indexed, call_limit=_EMBEDDING_STEPS, **options
    ):
        return {shape.nodes[inner]: device.nodes[outer] for outer, inner in match.items()}
    return None


def _sabre(pairs: Pairs, graph: Graph, seed: int) -> Route:
    nodes, index = graph.nodes, graph.index
    circuit = QuantumCircuit(len(nodes))
    for a, b in pairs:
        circuit.cz(index[a], index[b])
    coupling = CouplingMap([(index[a], index[b]) for a, b in graph.edges])
    coupling.make_symmetric()
    sabre = SabreLayout(coupling, seed=seed, layout_trials=_SABRE_TRIALS, swap_trials=_SABRE_TRIALS)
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
