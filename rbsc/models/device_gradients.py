"""A model's programs on a device, as functions that JAX can differentiate.

The device measures each program's value and its derivatives. JAX only applies the chain rule.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rbsc.ir.program import Program
from rbsc.models.architecture import Architecture, Run, Weights
from rbsc.models.functions import Array
from rbsc.models.gradient_circuits import gradient_shares
from rbsc.models.one_versus_all import OneVersusAll

Arrays = dict[str, np.ndarray]


class Gradients:
    """`programs` are those that a device needs besides the model's own, by name."""

    def __init__(self, architecture: OneVersusAll) -> None:
        self._architecture = architecture
        self.programs: dict[str, Program] = {}
        self._factors: dict[str, dict[str, np.ndarray]] = {}
        for name, program in {} if architecture.shifts_angles else architecture.programs.items():
            shares = {f"{name}-gradient{n}": s for n, s in enumerate(gradient_shares(program, "w"))}
            self.programs |= {key: share.program for key, share in shares.items()}
            self._factors[name] = {key: share.factors for key, share in shares.items()}

    def differentiable(self, device: Run) -> Run:
        """`device` runs any of the programs. The result may not be traced by `jax.jit`."""

        def run(name: str, /, **inputs: Array) -> Array:
            keys = self._architecture.trained_inputs(name)

            def arrays(trained: tuple[Array, ...]) -> Arrays:
                given = inputs | dict(zip(keys, trained, strict=True))
                return {key: np.asarray(value, float) for key, value in given.items()}

            @jax.custom_jvp
            def value(*trained: Array) -> Array:
                return jnp.asarray(device(name, **arrays(trained)))

            @value.defjvp
            def with_change(trained: tuple, changes: tuple) -> tuple[Array, Array]:
                slopes = (self._slopes(device, name, arrays(trained), key) for key in keys)
                change = sum((c * s).sum(axis=-1) for c, s in zip(changes, slopes, strict=True))
                return value(*trained), jnp.expand_dims(change, -1)

            return value(*(inputs[key] for key in keys))

        return run

    def _slopes(self, device: Run, name: str, inputs: Arrays, key: str) -> np.ndarray:
        """The batch's axes, then one for the entries of the input `key`."""
        if self._architecture.shifts_angles:
            return _by_shifts(device, name, inputs, key)
        shares = self._factors[name].items()
        return np.sum([device(share, **inputs) * factors for share, factors in shares], axis=0)


def _by_shifts(device: Run, name: str, inputs: Arrays, key: str) -> np.ndarray:
    """Exact where each entry is the angle of one Pauli rotation. All shifts are one batch."""
    shifts = np.pi / 2 * np.multiply.outer([1, -1], np.eye(inputs[key].shape[-1]))
    widened = {other: array[..., None, None, :] for other, array in inputs.items()}
    values = device(name, **widened | {key: widened[key] + shifts})[..., 0]
    return (values[..., 0, :] - values[..., 1, :]) / 2


def sample_gradients(
    architecture: OneVersusAll, weights: Weights, x: np.ndarray, run: Run
) -> Weights:
    """Each head's output depends on its own weights alone, so their sum holds every derivative."""

    def total(weights: Weights) -> Array:
        return architecture.outputs(weights, x, run).sum(axis=0)

    return jax.jacrev(total)(weights)


@partial(jax.jit, static_argnums=0)
def exact_gradients(architecture: OneVersusAll, weights: Weights, x: np.ndarray) -> Weights:
    return sample_gradients(architecture, weights, x, architecture.differentiate)


@dataclass(frozen=True)
class OnDevice(Architecture):
    """`model`, trained on values and gradients from `runner(seed)`. Validation stays exact."""

    is_traceable = False
    model: OneVersusAll
    runner: Callable[[int], Run] = field(compare=False)

    def define_programs(self) -> dict[str, Program]:
        return self.model.programs

    def initial(self, random: np.random.Generator) -> Weights:
        return self.model.initial(random)

    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        return self.model.scores(weights, x, run)

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        if key is None:
            return self.model.training_scores(weights, x, None)
        run = self.runner(int(jax.random.randint(key, (), 0, 2**31 - 1)))
        return self.model.scores(self.model.dropped(weights, key), x, run)

    def losses(self, scores: Array, targets: Array, multilabel: bool) -> Array:
        return self.model.losses(scores, targets, multilabel)

    def probabilities(self, scores: np.ndarray, multilabel: bool) -> np.ndarray:
        return self.model.probabilities(scores, multilabel)

    def optimiser(self) -> optax.GradientTransformation:
        return self.model.optimiser()

    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        return self.model.direction(weights, gradient, loss)
