"""Move a fitted program to the best calibrated copy of its shape on the device."""

import math
from collections import Counter
from itertools import islice

import numpy as np
import rustworkx as rx

from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.synthesis.graph import Graph

# At effort 1: the qubits in all the copies that are compared, and the steps that finding them may
# take. A large shape gets few copies, since those that are found first differ little anyway.
_COPIES = 12_000
_SEARCH_STEPS = 20_000


def relocate(program: Program, context: Context) -> Program:
    """Now that the use of each coupler is known, weigh the error rates by it."""
    return program.on(cheapest_copy(program, context, is_placed=True), program.qubits)


def cheapest_copy(program: Program, context: Context, is_placed: bool) -> dict[int, int]:
    """Qubits on which all of the program's gates are coupled; none if a short search finds none."""
    uses: Counter[tuple[int, int]] = Counter()
    for gate in program.gates:
        if len(gate.qubits) == 2:
            uses[min(gate.qubits), max(gate.qubits)] += gate.kind.cost
    shape, device = Graph(program.active, uses), context.costs.graph
    matches = rx.vf2_mapping(
        device.indexed,
        shape.indexed,
        subgraph=True,
        induced=False,
        id_order=False,
        call_limit=math.ceil(_SEARCH_STEPS * context.effort),
    )
    # A copy gives each node of the shape an index of the device's graph.
    copies = [[device.index[qubit] for qubit in shape.nodes]] if is_placed else []
    for match in islice(matches, math.ceil(_COPIES * context.effort / len(shape))):
        copies.append(sorted(match.keys(), key=match.__getitem__))
    if not copies:
        return {}
    nodes = np.array(copies)
    ends = np.array([[shape.index[qubit] for qubit in pair] for pair in uses], int).reshape(-1, 2)
    edge_costs = rx.adjacency_matrix(device.indexed, float)[
        nodes[:, ends[:, 0]], nodes[:, ends[:, 1]]
    ]
    readout = np.array([context.costs.readout[qubit] for qubit in device.nodes])
    measured = nodes[:, [shape.index[qubit] for qubit in program.measured]]
    totals = edge_costs @ np.array(list(uses.values())) / 2 + readout[measured].sum(axis=1)
    return {q: device.nodes[i] for q, i in zip(shape.nodes, copies[totals.argmin()], strict=True)}
