"""Move a fitted program to the best calibrated copy of its shape on the device."""

import math
from collections import Counter
from itertools import islice

import numpy as np
import rustworkx as rx

from rbsc.ir.program import Program
from rbsc.ir.schedule import Clock
from rbsc.passes.context import Context
from rbsc.readout.forecast import Faults
from rbsc.synthesis.graph import Graph

# At effort 1: the qubits in all the copies that are compared, and the steps that finding them may
# take. A large shape gets few copies, since those that are found first differ little anyway.
_COPIES = 12_000
_SEARCH_STEPS = 20_000


def relocate(program: Program, context: Context) -> Program:
    """Now that each coupler's use and each qubit's waits are known, weigh the errors by them."""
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
    found = list(islice(matches, math.ceil(_COPIES * context.effort / len(shape))))
    if not (found or is_placed):
        return {}
    # A copy gives each node of the shape an index of the device's graph.
    nodes = np.empty((is_placed + len(found), len(shape)), int)
    if is_placed:
        nodes[0] = [device.index[qubit] for qubit in shape.nodes]
    if found:
        indices, places = [[*m.keys()] for m in found], [[*m.values()] for m in found]
        np.put_along_axis(nodes[int(is_placed) :], np.array(places), np.array(indices), axis=1)
    ends = np.array([[shape.index[qubit] for qubit in pair] for pair in uses], int).reshape(-1, 2)
    pairs = nodes[:, ends[:, 0]], nodes[:, ends[:, 1]]
    of_gates = rx.adjacency_matrix(device.indexed, float)[pairs] @ np.array(list(uses.values())) / 2
    harm = _harm_outside_gates(program, context, nodes, ends)
    best = nodes[(of_gates + context.costs.of_a_fault * harm).round(9).argmin()]
    return {qubit: device.nodes[index] for qubit, index in zip(shape.nodes, best, strict=True)}


def _harm_outside_gates(
    program: Program, context: Context, nodes: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """For each copy: of misread bits, and of decay and ZZ if every waiting qubit is parked."""
    costs, active = context.costs, program.active
    filled, crowding, exposure = context.occupancy.chances(len(active))
    is_reference = np.equal(active, context.occupancy.reference_in(program))
    is_measured, exposures = np.isin(active, program.measured), np.where(is_reference, 1, exposure)
    idle = _idle_gates(program) * costs.gate_seconds
    damping, dephasing, of_zero, of_one = np.moveaxis(costs.qubit_rates[nodes], -1, 0)
    misread = is_measured * ((1 - filled) * of_zero + filled * of_one)
    # Post-selection cannot see that the reference's qubit was misread.
    unseen = is_reference * (of_zero + of_one)
    faults = Faults(
        flips=(misread + idle * filled * damping).sum(axis=1),
        hits=(unseen + idle * exposures * (dephasing - damping / 2)).sum(axis=1),
    )
    if crowding:
        # Two neighbours share about half of their waits, for two gates at a time.
        rates = 2 * math.pi * costs.zz[nodes[:, ends[:, 0]], nodes[:, ends[:, 1]]]
        zz = exposure * crowding * rates**2 @ idle[ends].min(axis=1) * costs.gate_seconds
        faults = faults._replace(hits=faults.hits + zz, coherent_hits=zz)
    return np.asarray(faults.harm(bool(program.expects)))


def _idle_gates(program: Program) -> np.ndarray:
    """For each qubit: for how many two-qubit gates it waits, after its first."""
    clock, busy = Clock(), Counter[int]()
    for gate in reversed(program.gates):
        if len(gate.qubits) == 2:
            clock.add(gate.qubits, size := gate.kind.cost)
            for qubit in gate.qubits:
                busy[qubit] += size
    return np.array([clock.busy.get(qubit, 0) - busy[qubit] for qubit in program.active])
