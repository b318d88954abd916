"""Qiskit's SABRE, on plain data."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout

from rbsc.synthesis.graph import Graph
from rbsc.synthesis.routing import Route

Pairs = Sequence[tuple[int, ...]]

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
