"""One step of gradient descent, on all weights as a single vector."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from rbsc.models.architecture import Architecture, Weights
from rbsc.models.functions import Array


class Descent:
    """With one vector the optimiser is one loop, and a step is cheap to dispatch."""

    def __init__(self, architecture: Architecture, multilabel: bool) -> None:
        self._architecture, self._multilabel = architecture, multilabel
        self.optimiser = architecture.optimiser()
        template = architecture.initial(np.random.default_rng(0))
        self.unflatten: Callable[[Array], Weights] = ravel_pytree(_single(template))[1]
        self.step = jax.jit(self._step) if architecture.is_traceable else self._step
        self.assess = jax.jit(self._assess)

    def start(self, random: np.random.Generator) -> tuple[Array, Any]:
        """The first weights, and the optimiser's state."""
        weights = _single(self._architecture.initial(random))
        flat = np.concatenate([weights[name].ravel() for name in sorted(weights)])
        return flat, self.optimiser.init(flat)

    def _step(
        self, flat: Array, state: Any, batch: tuple[Array, ...], rate: Array, seed: Array
    ) -> tuple[Array, Any, Array]:
        """`batch` is the samples, their targets, and each one's share of the loss."""
        model = self._architecture
        x, targets, shares = map(jnp.asarray, batch)

        def mean_loss(weights: Weights) -> Array:
            scores = model.training_scores(weights, x, jax.random.key(seed))
            return model.losses(scores, targets, self._multilabel) @ shares

        weights = self.unflatten(flat)
        loss, gradient = jax.value_and_grad(mean_loss)(weights)
        direction = ravel_pytree(model.direction(weights, gradient, loss))[0]
        change, state = self.optimiser.update(direction, state, flat)
        moved = ravel_pytree(model.moved(weights, self.unflatten(-rate * change)))[0]
        return moved.astype(flat.dtype), state, loss

    def _assess(self, flat: Array, x: Array, targets: Array) -> tuple[Array, Array]:
        """Scores and losses, with no noise."""
        scores = self._architecture.training_scores(self.unflatten(flat), x, None)
        return scores, self._architecture.losses(scores, targets, self._multilabel)


@lru_cache(maxsize=32)
def _shared(architecture: Architecture, multilabel: bool) -> Descent:
    return Descent(architecture, multilabel)


def descent_for(architecture: Architecture, multilabel: bool) -> Descent:
    """Refits, folds and seeds of one architecture compile its step once."""
    return (_shared if architecture.is_traceable else Descent)(architecture, multilabel)


def _single(weights: Weights) -> Weights:
    return {name: np.asarray(array, np.float32) for name, array in weights.items()}
