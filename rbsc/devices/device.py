"""A device as plain data: its qubits, its couplers and their calibration."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from rbsc.ir.natives import NATIVES
from rbsc.synthesis.graph import Graph

if TYPE_CHECKING:
    from qiskit.transpiler import Target

# A Target holds neither of these. In hertz, for pairs with the lower qubit first.
StaticZZ = Mapping[tuple[int, int], float]
# For each qubit, how often a 0 reads as 1, and a 1 as 0.
AssignmentErrors = Mapping[int, tuple[float, float]]
_FEW_ZZ_RATES = 0.5


class Qubit(NamedTuple):
    pulse_error: float = 0.0
    readout_error: float = 0.0
    damping: float = 0.0  # 1/T1
    dephasing: float = 0.0  # 1/T2
    pulse_duration: float = 0.0  # seconds
    assignment_errors: tuple[float, float] = (0.0, 0.0)  # how often a 0 reads as 1, and a 1 as 0

    @property
    def decay_rate(self) -> float:
        """The average infidelity that a second of idling adds."""
        return self.damping / 6 + self.dephasing / 3


class Coupler(NamedTuple):
    """The native gate that makes the best RBS between two qubits, and the direction it runs in."""

    gate: str
    qubits: tuple[int, int]
    error: float = 0.0
    duration: float = 0.0  # seconds
    zz: float = 0.0  # hertz
    others: tuple[Coupler, ...] = ()  # its other gates, of which one at most makes a CZ

    @property
    def ways(self) -> tuple[Coupler, ...]:
        return (self, *self.others)

    def way(self, name: str) -> Coupler:
        """The one that is written as the gate `name`. All that make a CZ count as one."""
        if not self.others:
            return self
        return next(
            w for w in self.ways if w.gate == name or NATIVES.keys().isdisjoint((w.gate, name))
        )


class Timing(NamedTuple):
    """The rules for a delay, in ticks of `dt` seconds."""

    dt: float
    grid: int  # pulses and delays start on its multiples
    shortest: int
    measurement_grid: int


@dataclass(frozen=True, eq=False)
class Device:
    """A device and its calibration, with all that is dead left out.

    `qubits` is the largest connected set of working qubits, out of `size` in all.
    """

    name: str
    size: int
    qubits: Mapping[int, Qubit]
    couplers: Mapping[tuple[int, int], Coupler]  # the lower qubit first
    timing: Timing | None  # unless it takes no delays, or gives no durations
    pulses: frozenset[str]  # with rx, if a pulse may have any angle
    target: Target  # as Qiskit describes it, dead parts included
    zz: StaticZZ
    assignment_errors: AssignmentErrors
    rep_delay: float | None = None  # seconds between shots, if the device says
    is_snapshot: bool = False  # whether the calibration is a fake backend's
    rep_delay_range: tuple[float, float] | None = None  # what a job may set, if the device says

    def among(self, qubits: Collection[int]) -> Device:
        """The device as if all other qubits were dead. What is left need not be connected."""
        kept = {number: qubit for number, qubit in self.qubits.items() if number in qubits}
        couplers = {pair: each for pair, each in self.couplers.items() if kept.keys() >= {*pair}}
        return self if kept == self.qubits else replace(self, qubits=kept, couplers=couplers)

    def largest_part(self) -> Device:
        parts = Graph(self.qubits, dict.fromkeys(self.couplers, 1.0)).components()
        return self.among(set(parts[0])) if parts else self

    @cached_property
    def chip(self) -> Graph:
        """All qubits and couplers. Dead ones still lie between others, and pass on crosstalk."""
        pairs = sorted({(min(q), max(q)) for q in self.target.qargs or () if q and len(q) == 2})
        return Graph(range(self.size), dict.fromkeys([*pairs, *self.couplers], 1.0))

    @cached_property
    def has_other_gates(self) -> bool:
        """Whether some coupler has a gate that is neither a CZ nor written as one."""
        return any(w.gate in NATIVES for coupler in self.couplers.values() for w in coupler.ways)

    def coupler(self, a: int, b: int) -> Coupler:
        return self.couplers[(a, b) if a < b else (b, a)]

    @property
    def zz_note(self) -> str | None:
        """A warning if the calibration lacks most ZZ rates, since real couplers all have some."""
        couplers, name = self.couplers, self.name
        known = len(couplers.keys() & self.zz.keys())
        if not any(qubit.damping for qubit in self.qubits.values()):
            return None
        if not (self.zz or self.assignment_errors):
            return f"ZZ and unequal readout errors are not known for {name}, and are left out"
        if known < _FEW_ZZ_RATES * len(couplers):
            return (
                f"ZZ was not simulated on {len(couplers) - known} of {len(couplers)} couplers, for "
                "which the calibration gives 0; the device itself may do worse"
            )
        return None
