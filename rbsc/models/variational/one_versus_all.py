"""What the variational models share: a circuit answers yes or no, so each class gets its own."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import jax
import numpy as np

from rbsc.executor.jax.arrays import Array, namespace
from rbsc.ir.program import Program
from rbsc.models.core import runners
from rbsc.models.core.architecture import Architecture, Run, RunForKey, Weights
from rbsc.models.variational.gradients import Share, gradient_shares, measured, slopes_by_shifts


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
        """With two classes, one head's no is the first class's yes."""
        return (namespace(outputs).vstack([-outputs, outputs]) if self.heads == 1 else outputs).T

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        seen = weights if key is None else self.dropped(weights, key)
        return self.scores(seen, x, self._in_jax)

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

    def sample_gradients(self, weights: Weights, x: Array, run: Run) -> Weights:
        """A head's output depends on its own weights alone, so their sum holds every derivative."""
        return jax.jacrev(lambda weights: self.outputs(weights, x, run).sum(axis=0))(weights)

    @cached_property
    def shares(self) -> dict[str, dict[str, Share]]:
        """For each program, the circuits with an ancilla that measure its gradient, by name."""
        return {
            name: {f"{name}-gradient{n}": s for n, s in enumerate(gradient_shares(program, "w"))}
            for name, program in ({} if self.shifts_angles else self.programs).items()
        }

    @property
    def gradient_programs(self) -> dict[str, Program]:
        return {key: share.program for own in self.shares.values() for key, share in own.items()}

    def with_gradients(self, device: Run) -> Run:
        """A `run` that JAX can differentiate, from one that also knows `gradient_programs`."""

        def slopes(name: str, inputs: runners.Arrays, key: str) -> np.ndarray:
            """The batch's axes, then one for the entries of the input `key`."""
            if self.shifts_angles:
                return slopes_by_shifts(device, name, inputs, key)
            shares = self.shares[name].items()
            return np.sum([device(own, **inputs) * share.factors for own, share in shares], axis=0)

        return lambda name, /, **inputs: measured(
            partial(device, name), partial(slopes, name), self.trained_inputs(name), **inputs
        )

    def _device_programs(self) -> dict[str, Program]:
        return self.programs | self.gradient_programs

    def _device_scores(self, weights: Weights, x: Array, key: Array, device: RunForKey) -> Array:
        return self.scores(self.dropped(weights, key), x, self.with_gradients(device(key)))
