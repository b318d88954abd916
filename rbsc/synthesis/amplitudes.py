"""Binary amplitude encoding of real vectors, with no ancilla and no swap.

Each level brings in one more qubit, and turns a target by an angle that depends on all the others
(Long and Sun). The turns for all their values are made at once, by Ry gates between CNOTs in the
order of a Gray code (Möttönen et al.): 2ⁿ − n − 1 CNOTs, where every pair is coupled.

Any further CNOT only renumbers the basis states, which the angles can allow for. So a distant
control reaches the target up a ladder, and the target can stay where it has the most neighbours.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.recipes import Edges, plan_nodes
from rbsc.ir.registers import Register
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.loading import unit

# Partial plans that the search keeps.
_BEAM = 6


class Plan(NamedTuple):
    """For each level, its target and its CNOTs. Qubits are numbered by place in the register."""

    targets: tuple[int, ...]
    levels: tuple[Edges, ...]


def plain_plan(qubits: int) -> Plan:
    """The plan for a fully coupled device, from the most significant qubit down."""
    targets = tuple(reversed(range(qubits)))
    return Plan(targets, tuple(_gray([[c, t] for c in range(t + 1, qubits)]) for t in targets))


def plan_on_graph(graph: Graph) -> Plan:
    """The plan for a connected graph on nodes 0, 1, …, by a beam search from the last level."""
    partial: dict[Register, tuple[int, tuple]] = {graph.nodes: (0, ())}
    for _ in graph.nodes:
        found: dict[Register, tuple[int, tuple]] = {}
        for nodes, (spent, later) in partial.items():
            for new, cost, ways in _levels(graph.among(nodes)):
                rest, choice = tuple(n for n in nodes if n != new), (spent + cost, (ways, *later))
                found[rest] = min(found.get(rest, choice), choice)
        partial = dict(sorted(found.items(), key=lambda entry: entry[1])[:_BEAM])
    ((_, chosen),) = partial.values()
    # Each qubit on the way to the new one passes its bit on, which leaves the target's redundant.
    levels = (tuple(pairwise(way[::-1]))[::-1] + _gray(ladders) for way, ladders in chosen)
    return Plan(tuple(way[-1] for way, _ in chosen), tuple(levels))


def _levels(graph: Graph) -> Iterator[tuple[int, int, tuple]]:
    """Each choice of the new qubit and of the target: its CNOTs, and its ways to the target."""
    removable = graph.removable()
    for target in graph.nodes:
        ways = [[target]]
        for way in ways:
            reached = {known[0] for known in ways}
            ways += [[node, *way] for node in graph.neighbours[way[0]] if node not in reached]
        ladders = ways[1:]
        cost = sum((2 * len(way) - 3) << rank for rank, way in enumerate(reversed(ladders)))
        for way in ways:
            if way[0] in removable:
                yield way[0], cost + len(way) - 1, (way, ladders)


def _gray(ladders: list[list[int]]) -> Edges:
    """A level's CNOTs in Gray-code order. A ladder leads from a control to the target."""
    edges: list[tuple[int, int]] = []
    for step in range(1, 2 ** len(ladders)):
        *rungs, last = pairwise(ladders[(step & -step).bit_length() - 1])
        edges += [*rungs, last, *reversed(rungs)]
    return tuple(edges)


def amplitude_gates(register: Register, plan: Plan, angles: str) -> list[Gate]:
    """Gates that prepare Σⱼ xⱼ·|j⟩/‖x‖. `angles` names the array that `amplitude_angles` gives."""
    gates: list[Gate] = []
    entries = (Angle.of(angles, entry) for entry in range(2 ** len(register)))
    for target, edges in zip(*plan, strict=True):
        for control, flipped in edges:
            gates += [Gate("ry", (register[target],), next(entries))] if flipped == target else []
            gates.append(Gate("cx", (register[control], register[flipped])))
        gates.append(Gate("ry", (register[target],), next(entries)))
    return gates


def amplitude_angles(vectors: np.ndarray, plan: Plan) -> np.ndarray:
    """2ⁿ − 1 angles for each row of 2ⁿ entries."""
    found, lengths = [], unit(vectors)
    filled = [sorted(nodes) for nodes in plan_nodes(*plan)]
    for level in reversed(range(len(filled))):
        target, nodes = plan.targets[level], filled[level]
        # Each qubit's bit is the parity of these among the bits that the level starts with.
        masks = dict.fromkeys(nodes, 0)
        masks |= {node: 1 << bit for bit, node in enumerate(filled[level - 1] if level else ())}
        visited = [masks[target]]
        for control, flipped in plan.levels[level]:
            masks[flipped] ^= masks[control]
            visited += [masks[target]] * (flipped == target)
        starts = np.arange(2**level)
        bits = (np.bitwise_count(starts & masks[node]).astype(int) & 1 for node in nodes)
        ends = sum(values << bit for bit, values in enumerate(bits))
        stays, turns = lengths[:, ends], lengths[:, ends ^ 1 << nodes.index(target)]
        found.append(_walsh_means(2 * np.arctan2(turns, stays))[:, visited])
        lengths = np.hypot(stays, turns)
    return np.concatenate(found[::-1], axis=1)


def _walsh_means(values: np.ndarray) -> np.ndarray:
    """Entry m is the mean over j of values[j], negated where j & m has an odd number of ones."""
    rows, size = values.shape
    for bit in range(size.bit_length() - 1):
        low, high = np.moveaxis(values.reshape(rows, -1, 2, 2**bit), 2, 0)
        values = np.stack([low + high, low - high], axis=2).reshape(rows, size) / 2
    return values
