"""What the variational models share: a circuit answers yes or no, so each class gets its own."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rbsc.models.architecture import Architecture, Run, Weights
from rbsc.models.functions import Array, namespace


@dataclass(frozen=True)
class OneVersusAll(Architecture):
    """Every array of weights has a first axis of `heads`: 1 for two classes, else one for each.

    Programs take their data as `x`, and their trained angles as `w`.
    """

    # True where a device differentiates by shifting the angles, and False for an ancilla.
    shifts_angles: ClassVar[bool] = False
    heads: int

    @abstractmethod
    def outputs(self, weights: Weights, x: Array, run: Run) -> Array:
        """A row for each head and a column for each sample: near 1 for yes, and −1 for no."""

    def trained_inputs(self, program: str) -> tuple[str, ...]:
        """The inputs of a program that depend on the weights."""
        return ("w",)

    def dropped(self, weights: Weights, key: Array) -> Weights:
        """The weights as one step of training sees them."""
        return weights

    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        return self.scores_of(self.outputs(weights, x, run))

    def scores_of(self, outputs: Array) -> Array:
        return (namespace(outputs).vstack([-outputs, outputs]) if self.heads == 1 else outputs).T

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        seen = weights if key is None else self.dropped(weights, key)
        return self.scores(seen, x, self.differentiate)

    def losses(self, scores: Array, targets: Array, multilabel: bool) -> Array:
        return ((scores - (2 * targets - 1)) ** 2).mean(axis=-1)

    def chances(self, scores: np.ndarray) -> np.ndarray:
        """That each head says yes: for a Pauli operator, the chance of measuring +1."""
        return ((1 + scores) / 2).clip(0, 1)

    def probabilities(self, scores: np.ndarray, multilabel: bool) -> np.ndarray:
        chances = self.chances(scores)
        if multilabel:
            return chances
        # Shots can make every head say no.
        chances = chances + np.finfo(float).tiny
        return chances / chances.sum(axis=-1, keepdims=True)
