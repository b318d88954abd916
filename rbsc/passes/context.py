"""What a pass may know besides the program."""

from dataclasses import dataclass
from random import Random

from rbsc.passes.costs import Costs, costs_of
from rbsc.passes.device import Device


@dataclass(frozen=True)
class Context:
    device: Device
    objective: str = "fidelity"
    effort: float = 1.0
    seed: int = 0
    published: bool = False  # follow the papers, rather than optimise
    encoded: frozenset[str] = frozenset()  # the inputs that `encode` statements take as data
    keeps_angles: bool = False  # every angle must stay a sum of inputs
    # The search varies these three, and keeps the cheapest result.
    dense: bool = True  # treat runs of layers as matrices
    placement: int = 0
    variant: int = 0

    @property
    def costs(self) -> Costs:
        return costs_of(self.device, self.objective)

    def random(self, purpose: str) -> Random:
        return Random(f"{purpose} {self.seed} {self.placement} {self.variant}")
