"""What a model computes, apart from its trained arrays and from where its circuits run.

The classical steps take JAX arrays in training, and NumPy arrays after it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rbsc.errors import RbscError
from rbsc.hybrid.chain import Run
from rbsc.hybrid.gradients import with_shifts
from rbsc.ir.program import Program
from rbsc.simulation.ideal.jax.arrays import Array, namespace
from rbsc.simulation.ideal.jax.programs import differentiable

Weights = dict[str, Array]
# Gives a `Run` on a device, whose shots follow from a JAX random key.
RunForKey = Callable[[Array], Run]

Activation = Literal["sigmoid", "tanh", "relu"]
# Keeps layer normalisation finite where all features are equal.
_LEAST_VARIANCE = 1e-5
_jitted = jax.jit(differentiable, static_argnums=0)


class Architecture(ABC):
    """The structure of a model: its programs, its first weights, and how it scores samples.

    A subclass writes `define_programs`, `initial` and `scores`. The other methods are hooks into
    training, with the usual defaults. Make it a frozen dataclass: equal architectures then share
    one compiled training step.

    Example:
        >>> class Turn(rbsc.models.Architecture):
        ...     def define_programs(self):
        ...         layer = rbsc.Builder(2).load("x", "0:2").pyramid("w", "0:2")
        ...         return {"turn": layer.read_amplitudes("0:2")}
        ...     def initial(self, random):
        ...         return {"angles": random.normal(size=1)}
        ...     def scores(self, weights, x, run):
        ...         return 4 * run("turn", x=x, w=weights["angles"])
        >>> Turn().programs["turn"].qubits
        2
    """

    @abstractmethod
    def define_programs(self) -> dict[str, Program]:
        """The quantum parts, by name. Each is compiled once, however often `scores` runs it.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> list(network.define_programs())
            ['8to2']
        """

    @abstractmethod
    def initial(self, random: np.random.Generator) -> Weights:
        """The arrays to train, by name.

        Args:
            random: The source of all their randomness. Their shapes must not depend on it.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> network.initial(np.random.default_rng(0))["angles0"].shape
            (13,)
        """

    @abstractmethod
    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        """The score of each class, of shape (samples, classes).

        Arrays are JAX's in training and NumPy's otherwise, so use what both have: operators,
        methods, and the functions of `x.__array_namespace__()`.

        Args:
            weights: Arrays with the names and shapes that `initial` gave.
            x: Scaled samples, of shape (samples, features).
            run: `run(name, **inputs)` is a program's value, or 0 where a loaded vector is zero.
                Give it whole batches, since on a device each call is a job.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> weights = network.initial(np.random.default_rng(0))
            >>> run = lambda name, **inputs: rbsc.execute(network.programs[name], inputs)
            >>> network.scores(weights, np.ones((5, 8)), run).shape
            (5, 2)
        """

    @cached_property
    def programs(self) -> dict[str, Program]:
        """What `define_programs` gives, built once.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> network.programs["8to2"].qubits
            8
        """
        return self.define_programs()

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        """`scores` as a JAX expression, for training to differentiate.

        Args:
            weights, x: As for `scores`.
            key: A JAX random key, for noise or dropout. Validation data gets None.

        Example:
            >>> import jax
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> weights = network.initial(np.random.default_rng(0))
            >>> jax.eval_shape(network.training_scores, weights, np.ones((5, 8)), None).shape
            (5, 2)
        """
        return self.scores(weights, x, self._in_jax)

    def losses(self, scores: Array, targets: Array, multilabel: bool) -> Array:
        """The loss of each sample, of shape (samples,): by default, the cross-entropy.

        Args:
            scores: Of shape (samples, classes).
            targets: Zeros and ones of that shape.
            multilabel: Whether a sample may be of several classes.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> np.allclose(network.losses(np.zeros((2, 2)), np.eye(2), False), np.log(2))
            True
        """
        if multilabel:
            return optax.sigmoid_binary_cross_entropy(scores, targets).mean(axis=-1)
        return optax.softmax_cross_entropy(scores, targets)

    def probabilities(self, scores: np.ndarray, multilabel: bool) -> np.ndarray:
        """What `predict_proba` gives: by default the softmax, or for several labels the sigmoid.

        Args:
            scores: Of shape (samples, classes), which the result has too.
            multilabel: Whether a sample may be of several classes.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> network.probabilities(np.zeros((1, 2)), False)
            array([[0.5, 0.5]])
        """
        return sigmoid(scores) if multilabel else softmax(scores)

    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        """The gradient as the optimiser should see it: by default, unchanged.

        Args:
            weights: Those before the step.
            gradient: An array for each of them, of its shape.
            loss: The batch's mean loss.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> network.direction({"w": 1.0}, {"w": 0.25}, loss=0.7)
            {'w': 0.25}
        """
        return gradient

    def optimiser(self) -> optax.GradientTransformation:
        """Turns the flattened gradient into a step, which the learning rate then scales: Adam.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> int(network.optimiser().init(np.zeros(3)).count)
            0
        """
        return optax.scale_by_adam()

    def moved(self, weights: Weights, step: Weights) -> Weights:
        """The weights after a step: by default, the sum. This is the place to keep a constraint.

        Args:
            weights: Those before the step.
            step: An array for each of them, of its shape.

        Example:
            >>> network = rbsc.models.create("orthogonal").architecture((8,), 2)
            >>> network.moved({"w": 1.0}, {"w": -0.25})
            {'w': 0.75}
        """
        return {name: weights[name] + step[name] for name in weights}

    def _in_jax(self, name: str, /, **inputs: Array) -> Array:
        """The `run` of training."""
        return differentiable(self.programs[name], inputs)

    def _finished(self, weights: Weights) -> Weights:
        """The weights that the fitted model keeps, from those that training ended with."""
        return weights

    def _apart(self) -> "Architecture":
        """The same model with a program for each of several devices."""
        raise RbscError("a target is one device; only a scalable network takes a list of them")

    def _device_programs(self) -> dict[str, Program]:
        """The programs that training on a device runs. With none, it cannot be trained there."""
        return self.programs

    def _device_scores(self, weights: Weights, x: Array, key: Array, device: RunForKey) -> Array:
        """`training_scores`, with the values and gradients that a device measures."""
        measure = device(key)

        def run(name: str, /, **inputs: Array) -> Array:
            arrays = {each: jnp.asarray(array) for each, array in inputs.items()}
            return with_shifts(self.programs[name], partial(measure, name), **arrays)

        # This makes JAX's loops plain ones, from which a device can be called.
        with jax.disable_jit():
            return self.scores(weights, x, run)

    def _measured_scores(self, weights: Weights, x: Array, key: Array, device: RunForKey) -> Array:
        """`training_scores`, with the values that a device measures and the exact derivatives."""
        measure = device(key)

        def run(name: str, /, **inputs: Array) -> Array:
            with jax.disable_jit(False):
                exact = _jitted(self.programs[name], inputs)
            values = measure(name, **jax.lax.stop_gradient(inputs))
            return values + (exact - jax.lax.stop_gradient(exact))

        with jax.disable_jit():
            return self.scores(weights, x, run)


def sigmoid(x: Array) -> Array:
    return (1 + namespace(x).tanh(x / 2)) / 2


def softmax(x: Array) -> Array:
    if isinstance(x, jax.Array):
        return jax.nn.softmax(x)
    powers = np.exp(x - x.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


def gelu(x: Array) -> Array:
    """In the usual approximation, of Hendrycks and Gimpel."""
    return x * sigmoid(math.sqrt(8 / math.pi) * (x + 0.044715 * x**3))


def standardise(x: Array) -> Array:
    """Layer normalisation, before its trained scale and shift."""
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred / namespace(x).sqrt(
        (centred * centred).mean(axis=-1, keepdims=True) + _LEAST_VARIANCE
    )


def repeated(layer: Callable[[Array, dict], Array], x: Array, stacked: dict[str, Array]) -> Array:
    """Apply `layer` once for each row of the `stacked` weights. JAX compiles it only once."""
    if isinstance(x, jax.Array):
        return jax.lax.scan(lambda x, weights: (layer(x, weights), None), x, stacked)[0]
    for row in zip(*stacked.values(), strict=True):
        x = layer(x, dict(zip(stacked, row, strict=True)))
    return x


ACTIVATIONS: dict[Activation, Callable[[Array], Array]] = {
    "sigmoid": sigmoid,
    "tanh": lambda x: namespace(x).tanh(x),
    "relu": lambda x: x * (x > 0),
}
