"""Move a mapped program to the isomorphic subgraph of the device where noise harms it least."""

import math
from collections import Counter
from itertools import chain, islice

import numpy as np
import rustworkx as rx

from rbsc.compiler.passes.context import Context
from rbsc.ir.program import Program
from rbsc.ir.schedule import Clock
from rbsc.measurement.forecast import Faults
from rbsc.synthesis.graph import Graph

# At effort 1: the qubits in all the copies that are compared, and the steps that finding them may
# take. A large shape gets few copies, since those that are found first differ little anyway.
_COPIES = 12_000
_SEARCH_STEPS = 20_000
# Idling in the X basis needs dynamical decoupling, and leaves some ZZ. This multiplies its decay.
_COST_OF_DD = 2


def relocate(program: Program, context: Context) -> Program:
    """Choose the qubits again, now that each coupler's use and each qubit's idle time are known."""
    return program.on(cheapest_copy(program, context, is_placed=True), program.qubits)


def cheapest_copy(program: Program, context: Context, is_placed: bool) -> dict[int, int]:
    """Qubits on which all of the program's gates are coupled; none if a short search finds none."""
    usage, device, qubits = Usage(program, context), context.costs.graph, program.active
    count, steps = _COPIES * context.effort / len(qubits), _SEARCH_STEPS * context.effort
    copies = embeddings(usage.shape, device, math.ceil(count), math.ceil(steps))
    if is_placed:
        copies = np.vstack([[device.index[qubit] for qubit in qubits], copies])
    if not len(copies):
        return {}
    best = copies[usage.costs(copies).argmin()]
    return {qubit: device.nodes[index] for qubit, index in zip(qubits, best, strict=True)}


def embeddings(shape: Graph, graph: Graph, count: int, steps: int) -> np.ndarray:
    """Up to `count` ways to lay `shape` on `graph`: rows with each node's `graph.index`."""
    matches = rx.vf2_mapping(
        graph.indexed, shape.indexed, subgraph=True, induced=False, id_order=False, call_limit=steps
    )
    pairs = chain.from_iterable(match.items() for match in islice(matches, count))
    found = np.fromiter(chain.from_iterable(pairs), int).reshape(-1, len(shape), 2)
    rows = np.empty(found.shape[:2], int)
    np.put_along_axis(rows, found[..., 1], found[..., 0], axis=1)
    return rows


class Usage:
    """How a program uses its qubits and their couplers, whichever they are."""

    def __init__(self, program: Program, context: Context) -> None:
        self._program, self._context = program, context
        clock, uses, busy = Clock(), Counter[tuple[int, int]](), Counter[int]()
        for gate in reversed(program.gates):
            if len(gate.qubits) == 2:
                clock.add(gate.qubits, size := gate.kind.cost)
                uses[min(gate.qubits), max(gate.qubits)] += size
        for pair, count in uses.items():
            busy.update(dict.fromkeys(pair, count))
        self.shape = Graph(program.active, dict(sorted(uses.items())))
        self._uses = np.array(list(self.shape.edges.values()))
        ends = [[self.shape.index[qubit] for qubit in pair] for pair in self.shape.edges]
        self._ends = np.array(ends, int).reshape(-1, 2)
        # A qubit idles from its first gate on.
        gaps = [clock.busy.get(qubit, 0) - busy[qubit] for qubit in program.active]
        self._idle = np.array(gaps) * context.costs.gate_seconds

    def costs(self, copies: np.ndarray) -> np.ndarray:
        """Each copy gives the program's qubits their indices in the device's graph."""
        costs, qubits = self._context.costs, len(self.shape)
        pairs = copies[:, self._ends[:, 0]], copies[:, self._ends[:, 1]]
        of_gates = rx.adjacency_matrix(costs.graph.indexed, float)[pairs] @ self._uses / 2
        _, crowding, exposure = self._context.occupancy.populations(qubits)
        harm = self._of_qubits(copies).sum(axis=1)
        if crowding:
            # Two neighbours share about half of their idle time, for two gates at a time.
            squares = (2 * math.pi * costs.zz[pairs]) ** 2 @ self._idle[self._ends].min(axis=1)
            of_zz = exposure * crowding * squares * costs.gate_seconds
            harm += self._harm(Faults(undetectable=of_zz))
        return (of_gates + harm / self.harm_of_a_cost).round(9)

    @property
    def harm_of_a_cost(self) -> float:
        """About how far one unit of `costs` raises the logarithm of the variance."""
        exposure = self._context.occupancy.populations(len(self.shape)).exposure
        of_an_error = self._harm(Faults(detectable=1 - exposure / 3, undetectable=exposure * 4 / 3))
        return float(of_an_error) / self._context.costs.of_a_fault

    def _of_qubits(self, copies: np.ndarray) -> np.ndarray:
        """The harm of assignment errors, and of decay in the better of the two bases."""
        program, occupancy = self._program, self._context.occupancy
        filled, _, exposure = occupancy.populations(len(self.shape))
        is_reference = np.equal(program.active, occupancy.reference_in(program))
        exposures = np.where(is_reference, 1, exposure)
        rates = self._context.costs.qubit_rates[copies]
        damping, dephasing, of_zero, of_one = np.moveaxis(rates, -1, 0)
        in_z = Faults(filled * damping, exposures * (dephasing - damping / 2))
        in_x = Faults(dephasing / 2, exposures * damping / 2) * _COST_OF_DD
        is_measured = np.isin(program.active, program.measured)
        # Post-selection cannot see an assignment error on the reference.
        of_readout = Faults(
            detectable=is_measured * ((1 - filled) * of_zero + filled * of_one),
            undetectable=is_reference * (of_zero + of_one),
        )
        return self._harm(of_readout) + self._idle * np.minimum(self._harm(in_z), self._harm(in_x))

    def _harm(self, faults: Faults) -> np.ndarray:
        return np.asarray(faults.harm(bool(self._program.expects)))
