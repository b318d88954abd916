"""Move a fitted program to the best calibrated copy of its shape on the device."""

from collections import Counter
from itertools import islice

import numpy as np
import rustworkx as rx

from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.costs import size
from rbsc.synthesis.graph import Graph

_COPIES = 2000
_SEARCH_STEPS = 20_000


def relocate(program: Program, context: Context) -> Program:
    """Now that the use of each coupler is known, weigh the error rates by it."""
    uses: Counter[tuple[int, int]] = Counter()
    for gate in program.gates:
        if len(gate.qubits) == 2:
            uses[min(gate.qubits), max(gate.qubits)] += round(2 * size(gate))
    shape, device = Graph(program.active, uses), context.costs.graph
    matches = rx.vf2_mapping(
        device.indexed,
        shape.indexed,
        subgraph=True,
        induced=False,
        id_order=False,
        call_limit=round(_SEARCH_STEPS * context.effort),
    )
    copies = [[device.index[qubit] for qubit in shape.nodes]]
    for match in islice(matches, round(_COPIES * context.effort)):
        copies.append(sorted(match.keys(), key=match.__getitem__))
    nodes = np.array(copies)
    ends = np.array([[shape.index[qubit] for qubit in pair] for pair in uses], int).reshape(-1, 2)
    couplers = rx.adjacency_matrix(device.indexed, float)[
        nodes[:, ends[:, 0]], nodes[:, ends[:, 1]]
    ]
    readout = np.array([context.costs.readout[qubit] for qubit in device.nodes])
    measured = nodes[:, [shape.index[qubit] for qubit in program.measured]]
    totals = couplers @ np.array(list(uses.values())) / 2 + readout[measured].sum(axis=1)
    best = copies[totals.argmin()]
    return program.on(
        {q: device.nodes[i] for q, i in zip(shape.nodes, best, strict=True)}, program.qubits
    )
