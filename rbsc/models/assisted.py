"""Quantum-assisted neural networks (Landman et al., section 2.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.data.metrics import decide
from rbsc.ir.builder import Builder
from rbsc.ir.program import Program
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.models import runners
from rbsc.models.architecture import Architecture, Run, Weights
from rbsc.models.autodiff import differentiable
from rbsc.models.compiled import SHOTS
from rbsc.models.device_training import TrainingDevice
from rbsc.models.functions import Array, norm
from rbsc.models.network import Network, NetworkClassifier


def _programs(sizes: Sequence[int]) -> dict[str, Program]:
    return {f"inner{n}": Builder(n).load("x", range(n)).read_overlap("w", range(n)) for n in sizes}


def _products(rows: Array, matrix: Array, run: Run) -> Array:
    """rows · matrixᵀ, with one circuit for each entry and the lengths put back."""
    cosines = run(f"inner{rows.shape[1]}", x=rows[:, None], w=matrix)
    return norm(rows) * cosines * norm(matrix).T


def _sampled(exact: Run, shots: int, binomial: Callable[[int, Array], Array]) -> Run:
    """The estimates that an ideal device gives, drawn without simulating it.

    Two outcomes have probabilities p² and (1 − p)², for p = (1 + cosine)/2. The difference of
    their counts is distributed as a binomial of 2·shots trials, less shots.
    """
    check_limit("shots", whole_number("shots", shots, 1), MAX_SHOTS)

    def run(name: str, /, **inputs: Array) -> Array:
        return binomial(2 * shots, ((1 + exact(name, **inputs)) / 2).clip(0, 1)) / shots - 1

    return run


@dataclass(frozen=True)
class AssistedNetwork(Network):
    shots: int | None

    def define_programs(self) -> dict[str, Program]:
        return _programs(self.sizes[:-1])

    def initial(self, random: np.random.Generator) -> Weights:
        weights = super().initial(random)
        for layer, (inputs, outputs) in enumerate(self.shapes):
            spread = 1 if layer == 0 and self.normalize else inputs**-0.5
            weights[f"matrix{layer}"] = random.normal(0, spread, (outputs, inputs))
        return weights

    def product(self, layer: int, weights: Weights, x: Array, run: Run) -> Array:
        return _products(x, weights[f"matrix{layer}"], run)

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        if key is None or self.shots is None:
            return super().training_scores(weights, x, key)
        keys = jax.random.split(key, (len(self.shapes), 2))
        return self.forward(
            weights, x, lambda n, x: _estimated(self, n > 0, x, weights[f"matrix{n}"], keys[n])
        )

    def estimator(self, key: Array) -> Run:
        """The `run` that estimates one matrix product in training."""

        def exact(name: str, /, x: Array, w: Array) -> Array:
            return differentiable(_programs([w.shape[1]])[name], {"x": x, "w": w})

        return _sampled(exact, self.shots or SHOTS, partial(jax.random.binomial, key))


@dataclass(frozen=True)
class _OnDevice(AssistedNetwork):
    is_traceable = False
    runner: Callable[[int], Run] = field(compare=False)

    def estimator(self, key: Array) -> Run:
        run = self.runner(int(jax.random.randint(key, (), 0, 2**31 - 1)))
        return lambda name, /, **inputs: jnp.asarray(run(name, **inputs), jnp.float32)


@partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _estimated(
    network: AssistedNetwork, is_hidden: bool, x: Array, matrix: Array, keys: Array
) -> Array:
    """x · matrixᵀ from estimates. The error that flows back through the matrix is estimated too."""
    return _products(x, matrix, network.estimator(keys[0]))


def _forward(network: AssistedNetwork, is_hidden: bool, *arrays: Array) -> tuple[Array, tuple]:
    return _estimated(network, is_hidden, *arrays), arrays


def _backward(network: AssistedNetwork, is_hidden: bool, arrays: tuple, error: Array) -> tuple:
    x, matrix, keys = arrays
    earlier = _products(error, matrix.T, network.estimator(keys[1])) if is_hidden else None
    return earlier, error.T @ x, None


_estimated.defvjp(_forward, _backward)


class AssistedNetworkClassifier(NetworkClassifier):
    """A dense network in which circuits estimate the inner products, with their signs.

    Args:
        layers: The sizes, from the input on. PCA or padding fits the data to the first, and the
            last becomes the number of classes.
        shots: For each inner product in training, forwards and backwards. None trains exactly.
        activation: "sigmoid", "tanh" or "relu".
        normalize: Whether each sample is scaled to length 1, as in the paper.

    The other settings are those of every model; see docs/models.md.
    """

    kind = "assisted"

    def __init__(
        self,
        layers: Sequence[int] = (8, 4, 2),
        *,
        shots: int | None = None,
        activation: str = "sigmoid",
        normalize: bool = True,
        epochs: int = 50,
        batch_size: int = 32,
        learning_rate: float = 0.05,
        decay: float = 0.1,
        scaling: str = "auto",
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self.layers = layers
        self.shots = shots
        self.activation = activation
        self.normalize = normalize
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.decay = decay
        self.scaling = scaling
        self.class_weight = class_weight
        self.random_state = random_state

    def predict_proba(
        self, X: Any, *, shots: int | None = None, seed: int | None = None
    ) -> np.ndarray:
        """Exact, or with the shot noise of an ideal device of any size."""
        run = runners.exact(self.programs_)
        if shots is not None:
            random = np.random.default_rng(None if seed is None else whole_number("seed", seed))
            run = _sampled(run, shots, random.binomial)
        return self._probabilities(X, run)

    def predict(self, X: Any, *, shots: int | None = None, seed: int | None = None) -> np.ndarray:
        """The labels: exact, or with shot noise as in `predict(X, shots=400, seed=0)`.

        Args:
            X: A row or an image for each sample.
            shots: For each inner product, on an ideal device. None is exact.
            seed: The same seed gives the same noise.
        """
        probabilities = self.predict_proba(X, shots=shots, seed=seed)
        return decide(probabilities, self.classes_, self.multilabel_)

    def _architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        shots = None if self.shots is None else whole_number("shots", self.shots, 1)
        return AssistedNetwork(*self._network(classes), shots)

    def _trainee_on(self, device: TrainingDevice) -> Architecture:
        """Circuits estimate the inner products."""
        sizes = self._network(len(self.classes_))[0]
        # Errors flow back through every layer but the first, as products of its outputs' size.
        programs = device.compiled(_programs(sizes[:-1] + sizes[2:]))
        shots = self.shots or SHOTS
        runner = partial(device.runner, programs, shots=shots)
        return _OnDevice(sizes, self.activation, self.normalize, shots, runner)
