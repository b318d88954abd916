"""What a model computes, apart from its trained arrays and from where its circuits run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import optax

from rbsc.ir.program import Program
from rbsc.models.autodiff import differentiable
from rbsc.models.functions import Array, sigmoid, softmax

Weights = dict[str, Array]
# run(name, **inputs) gives the value of the architecture's program of that name.
Run = Callable[..., Array]


@dataclass(frozen=True)
class Architecture(ABC):
    """Subclasses are frozen dataclasses: equal architectures share their compiled training step.

    Three methods must be written. The others are hooks into training, with the usual defaults.
    """

    # False where a training step calls a device, and so cannot be traced by `jax.jit`.
    is_traceable: ClassVar[bool] = True

    @abstractmethod
    def define_programs(self) -> dict[str, Program]:
        """The quantum parts, by name. Each is compiled once, however often `scores` runs it."""

    @abstractmethod
    def initial(self, random: np.random.Generator) -> Weights:
        """The arrays to train, by name."""

    @abstractmethod
    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        """A score for each class, for a batch of prepared samples.

        Arrays are JAX's in training and NumPy's otherwise; `functions` works on both. Give `run`
        whole batches: on a device each call is a job. Where a loaded vector is zero, it gives 0.
        """

    @cached_property
    def programs(self) -> dict[str, Program]:
        return self.define_programs()

    def differentiate(self, name: str, /, **inputs: Array) -> Array:
        """The `run` of training."""
        return differentiable(self.programs[name], inputs)

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        """`key` is for noise or dropout; it is None on validation data, which should have none."""
        return self.scores(weights, x, self.differentiate)

    def losses(self, scores: Array, targets: Array, multilabel: bool) -> Array:
        """One for each sample. `targets` has a column of zeros and ones for each class."""
        if multilabel:
            return optax.sigmoid_binary_cross_entropy(scores, targets).mean(axis=-1)
        return optax.softmax_cross_entropy(scores, targets)

    def probabilities(self, scores: np.ndarray, multilabel: bool) -> np.ndarray:
        return sigmoid(scores) if multilabel else softmax(scores)

    def optimiser(self) -> optax.GradientTransformation:
        """Turns the flattened gradient into a step, which the learning rate then scales."""
        return optax.scale_by_adam()

    def moved(self, weights: Weights, step: Weights) -> Weights:
        return {name: weights[name] + step[name] for name in weights}

    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        """The gradient as the optimiser should see it."""
        return gradient

    def finished(self, weights: Weights) -> Weights:
        """The weights that the fitted model keeps, from those that training ended with."""
        return weights
