"""What a pass may know besides the program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random
from typing import Literal

from rbsc.passes.costs import Costs, costs_of
from rbsc.passes.device import Device

Preset = Literal["default", "paper"]


@dataclass(frozen=True)
class Context:
    device: Device
    objective: str = "fidelity"
    effort: float = 1.0
    seed: int = 0
    published: bool = False  # follow the papers, rather than optimise
    encoded: frozenset[str] = frozenset()  # the inputs that `encode` statements take as data
    keeps_angles: bool = False  # every angle must stay a sum of inputs
    # Takes the share of the present task that is done, if anyone is watching.
    progress: Callable[[float], object] | None = None
    # The search varies these three, and keeps the cheapest result.
    dense: bool = True  # treat runs of layers as matrices
    placement: int = 0
    variant: int = 0

    @property
    def costs(self) -> Costs:
        return costs_of(self.device, self.objective)

    def random(self, purpose: str) -> Random:
        return Random(f"{purpose} {self.seed} {self.placement} {self.variant}")

    def within(self, first: float, last: float) -> Context:
        """For a step of the task, which takes it from the share `first` to the share `last`."""
        if (show := self.progress) is None:
            return self
        return replace(self, progress=lambda done: show(first + done * (last - first)))
