"""Steps of gradient descent, compiled by JAX."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from rbsc.errors import RbscError
from rbsc.models.core.architecture import Architecture, RunForKey, Weights
from rbsc.models.device.training import TrainingDevice
from rbsc.simulation.ideal.jax.arrays import Array


class Criterion(Hashable, Protocol):
    """What a task makes of an architecture's scores. Equal ones share a compiled step."""

    def losses(self, architecture: Architecture, scores: Array, targets: Array) -> Array: ...

    def predictions(self, architecture: Architecture, scores: np.ndarray) -> np.ndarray: ...

    def figures(self, predictions: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        """For the history, of the validation samples."""


class Descent:
    """With one vector the optimiser is one loop, and a step is cheap to dispatch.

    With a `device`, the steps use what it measures. Validation is exact either way.
    """

    def __init__(
        self, architecture: Architecture, criterion: Criterion, device: TrainingDevice | None = None
    ) -> None:
        self.architecture, self.criterion, self.device = architecture, criterion, device
        self.optimiser = architecture.optimiser()
        template = architecture.initial(np.random.default_rng(0))
        self.unflatten: Callable[[Array], Weights] = ravel_pytree(_single(template))[1]
        # JAX cannot compile a call to a device.
        self.step = self._step if device else jax.jit(self._step)
        self.assess = jax.jit(self._assess)

    def start(self, random: np.random.Generator) -> tuple[Array, Any]:
        """The first weights, and the optimiser's state."""
        weights = _single(self.architecture.initial(random))
        flat = np.concatenate([weights[name].ravel() for name in sorted(weights)])
        return flat, self.optimiser.init(flat)

    def _step(
        self,
        flat: Array,
        state: Any,
        batch: tuple[Array, ...],
        rate: Array,
        seed: Array,
        stand_in: RunForKey | None = None,
    ) -> tuple[Array, Any, Array]:
        """`batch` is the samples, their targets, and each one's share of the loss.

        A `stand_in` takes the calls that the device would get.
        """
        model, device = self.architecture, self.device
        x, targets, shares = map(jnp.asarray, batch)

        def mean_loss(weights: Weights) -> Array:
            key = jax.random.key(seed)
            if device and device.has_exact_derivatives:
                scores = model._measured_scores(weights, x, key, stand_in or device)
            elif device:
                scores = model._device_scores(weights, x, key, stand_in or device)
            else:
                scores = model.training_scores(weights, x, key)
            if scores.shape != targets.shape:
                raise RbscError(f"scores must have shape {targets.shape}, not {scores.shape}")
            return self.criterion.losses(model, scores, targets) @ shares

        weights = self.unflatten(flat)
        loss, gradient = jax.value_and_grad(mean_loss)(weights)
        direction = ravel_pytree(model.direction(weights, gradient, loss))[0]
        change, state = self.optimiser.update(direction, state, flat)
        moved = ravel_pytree(model.moved(weights, self.unflatten(-rate * change)))[0]
        return moved.astype(flat.dtype), state, loss

    def _assess(self, flat: Array, x: Array, targets: Array) -> tuple[Array, Array]:
        """Scores and losses, with no noise."""
        scores = self.architecture.training_scores(self.unflatten(flat), x, None)
        return scores, self.criterion.losses(self.architecture, scores, targets)


# Each entry holds compiled code, so only the latest few are kept.
_shared = lru_cache(maxsize=32)(Descent)


def descent_for(
    architecture: Architecture, criterion: Criterion, device: TrainingDevice | None
) -> Descent:
    """Refits, folds and seeds of one architecture compile its step once, if it can be hashed."""
    try:
        hash(architecture)
    except TypeError:
        return Descent(architecture, criterion, device)
    return (Descent if device else _shared)(architecture, criterion, device)


def _single(weights: Weights) -> Weights:
    return {name: np.asarray(array, np.float32) for name, array in weights.items()}
