"""What a pass may know besides the program: the device, what its parts cost, and the settings."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from random import Random
from statistics import fmean, median
from typing import Literal, NamedTuple, get_args

import numpy as np

from rbsc.devices.device import Device
from rbsc.files.display import part_of
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.ir.schedule import Clock
from rbsc.ir.weights import HammingWeights, total_weights
from rbsc.synthesis.graph import Graph

Objective = Literal["fidelity", "gates", "depth"]
OBJECTIVES = get_args(Objective)

# Error rates drift between a calibration and a run, so a gate counts half as its coupler's last
# figure and half as the device's typical one.
_TRUST = 0.5
# How much calibration counts where it is only to break ties.
_TIE_BREAK = 1e-3
# The cost of one qubit idling for one gate, on a device that gives no lifetimes.
_TYPICAL_IDLE_COST = 0.1
# Costs are multiples of this, so their sums are exact. A choice between two equal sums then cannot
# depend on the order of adding, or on the last digit of a logarithm, which differ among machines.
_GRAIN = 2.0**-30


class Costs:
    """The costs of a device's parts under an objective, in units of one typical RBS gate."""

    def __init__(self, device: Device, objective: str) -> None:
        qubits, couplers = device.qubits, device.couplers
        losses = {pair: _coupler_loss(device, *pair) for pair in couplers}
        typical = median(losses.values() or [0]) or 1.0
        trust = _TRUST if objective == "fidelity" and any(losses.values()) else _TIE_BREAK
        edges = {pair: 1 - trust + trust * loss / typical for pair, loss in losses.items()}
        self.graph = Graph(qubits, {pair: _rounded(cost) for pair, cost in edges.items()})
        self.of_a_fault = trust / (2 * typical)
        self.readout = {
            q: _rounded(self.of_a_fault * _loss(qubit.readout_error)) for q, qubit in qubits.items()
        }
        duration = fmean([coupler.duration for coupler in couplers.values()] or [0])
        self._device, self.gate_seconds = device, duration
        decay_rate = median([qubit.decay_rate for qubit in qubits.values()] or [0])
        idling = decay_rate * duration / typical or _TYPICAL_IDLE_COST
        self._idling = {"fidelity": _TRUST * idling, "gates": _TIE_BREAK, "depth": 1.0}[objective]

    @cached_property
    def qubit_rates(self) -> np.ndarray:
        """By `graph.index`: damping, dephasing, and the two assignment errors."""
        qubits = self._device.qubits.values()
        return np.array(
            [(qubit.damping, qubit.dephasing, *qubit.assignment_errors) for qubit in qubits]
        )

    @cached_property
    def zz(self) -> np.ndarray:
        """In hertz, by `graph.index` of either qubit."""
        found, index = np.zeros((len(self.graph),) * 2), self.graph.index
        for (a, b), coupler in self._device.couplers.items():
            found[index[a], index[b]] = found[index[b], index[a]] = coupler.zz
        return found

    def step(self, qubits: int) -> float:
        """The cost of one more RBS gate of depth."""
        return _rounded(self._idling) * qubits

    def readout_beside(self, uses: int) -> dict[int, float]:
        """Readout costs on the scale of the edges, if each edge carries `uses` gates."""
        return {qubit: _rounded(cost / uses) for qubit, cost in self.readout.items()}

    def of(self, program: Program) -> float:
        """The cost of a program of gates between neighbours."""
        total = sum(self.readout[qubit] for qubit in program.measured)
        clock, neighbours = Clock(), self.graph.neighbours
        for gate in program.gates:
            if len(gate.qubits) == 2:
                (a, b), size = gate.qubits, gate.kind.cost / 2
                total += size * neighbours[a][b]
                clock.add(gate.qubits, size)
        return total + self.step(len(program.active)) * clock.time


_costs_of = lru_cache(maxsize=16)(Costs)


def _coupler_loss(device: Device, a: int, b: int) -> float:
    # Each two-qubit gate comes with about one pulse on either qubit.
    errors = device.coupler(a, b).error, device.qubits[a].pulse_error, device.qubits[b].pulse_error
    return sum(map(_loss, errors))


def _rounded(cost: float) -> float:
    return round(cost / _GRAIN) * _GRAIN


def _loss(error: float) -> float:
    return -math.log1p(-error)


class Populations(NamedTuple):
    filled: float  # the probability that a qubit is 1
    crowding: float  # the same, given that a neighbour is 1
    exposure: float  # the share of the signal that is lost if a qubit's phase is


class Occupancy(NamedTuple):
    """Where a program's excitations are."""

    weight: int = 1  # how many there are, typically
    reference: int = -1  # the qubit that holds the reference for signs, if the readout adds it

    @staticmethod
    def of(source: Program) -> Occupancy:
        """The occupancy of a source program. Of several possible weights, it takes the middle."""
        weights, readout = total_weights(HammingWeights(source.ops).groups), source.readout
        reference = readout.ancilla if isinstance(readout, Interference) else source.qubits
        return Occupancy(max((min(weights) + max(weights)) // 2, 1), reference)

    def reference_in(self, program: Program) -> int:
        """The reference's qubit in `program`, placed or not; −1 if there is none."""
        return dict(program.layout).get(self.reference, -1) if program.layout else self.reference

    def populations(self, qubits: int) -> Populations:
        """The populations if the excitations are spread evenly over `qubits`."""
        weight = min(self.weight, qubits)
        filled = weight / qubits
        return Populations(filled, (weight - 1) / max(qubits - 1, 1), 2 * filled * (1 - filled))


Preset = Literal["default", "paper"]


@dataclass(frozen=True)
class Context:
    device: Device
    objective: str = "fidelity"
    effort: float = 1.0
    seed: int = 0
    published: bool = False  # follow the papers, rather than optimise
    data: frozenset[str] = frozenset()  # the inputs that are, or may be, data rather than weights
    keeps_angles: bool = False  # every angle must stay a sum of inputs
    # Takes the share of the present task that is done, if anyone is watching.
    progress: Callable[[float], object] | None = None
    occupancy: Occupancy = Occupancy()  # noqa: RUF009
    # The search varies these, and keeps the cheapest result.
    dense: bool = True  # treat runs of layers as matrices
    ladders: int = 0  # write an fbs with a ladder of parities: 1 up the qubits, or −1 down
    placement: int = 0
    variant: int = 0

    @property
    def costs(self) -> Costs:
        return _costs_of(self.device, self.objective)

    def random(self, purpose: str) -> Random:
        return Random(f"{purpose} {self.seed} {self.placement} {self.variant}")

    def within(self, first: float, last: float) -> Context:
        """The context of a subtask, whose progress runs from the share `first` to `last`."""
        if self.progress is None:
            return self
        return replace(self, progress=part_of(self.progress, first, last))
