"""A device as the passes see it: plain data, with everything that is dead left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Qubit(NamedTuple):
    pulse_error: float = 0.0
    readout_error: float = 0.0
    decay_rate: float = 0.0  # errors a second while idle


class Coupler(NamedTuple):
    """The best native gate between two qubits, and the direction in which it runs."""

    gate: str
    qubits: tuple[int, int]
    error: float = 0.0
    duration: float = 0.0  # seconds


@dataclass(frozen=True, eq=False)
class Device:
    """`qubits` is the largest connected set of working qubits, out of `size` in all."""

    name: str
    size: int
    qubits: Mapping[int, Qubit]
    couplers: Mapping[tuple[int, int], Coupler]  # the lower qubit first

    def coupler(self, a: int, b: int) -> Coupler:
        return self.couplers[(a, b) if a < b else (b, a)]
