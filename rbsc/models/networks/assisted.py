"""Quantum-assisted neural networks (Landman et al., section 2.2)."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from rbsc.hybrid import chain
from rbsc.hybrid.chain import Run
from rbsc.hybrid.measuring import generator
from rbsc.ir.builder import Builder
from rbsc.ir.program import Program
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.measurement.schemes.interference import USUAL_SHARE
from rbsc.models.classifier import Classifier
from rbsc.models.core.architecture import Architecture, RunForKey, Weights
from rbsc.models.device.running import SHOTS
from rbsc.models.networks.network import Layered, Network, NetworkRegressor
from rbsc.simulation.ideal.jax.arrays import Array, norm
from rbsc.simulation.ideal.jax.programs import differentiable


def _programs(sizes: Sequence[int]) -> dict[str, Program]:
    return {f"inner{n}": Builder(n).load("x", range(n)).read_overlap("w", range(n)) for n in sizes}


def _products(rows: Array, matrix: Array, run: Run) -> Array:
    """rows · matrixᵀ, with one circuit for each entry and the lengths put back."""
    cosines = run(f"inner{rows.shape[1]}", x=rows[:, None], w=matrix)
    return norm(rows) * cosines * norm(matrix).T


def _sampled(exact: Run, shots: int, binomial: Callable[[int, Array], Array]) -> Run:
    """The estimates that an ideal device gives, drawn without simulating it.

    Beside a reference of share s, a shot says as much of a cosine as 4(1 − s) signs with that mean.
    """
    check_limit("shots", whole_number("shots", shots, 1), MAX_SHOTS)
    signs = round(4 * (1 - USUAL_SHARE) * shots)

    def run(name: str, /, **inputs: Array) -> Array:
        return 2 * binomial(signs, ((1 + exact(name, **inputs)) / 2).clip(0, 1)) / signs - 1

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

    def squared_entries(self, weights: Weights) -> Array:
        return sum((weights[f"matrix{layer}"] ** 2).sum() for layer in range(len(self.shapes)))

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        shots = self.shots
        if key is None or shots is None:
            return super().training_scores(weights, x, key)

        def exact(name: str, /, **inputs: Array) -> Array:
            return differentiable(self._device_programs()[name], inputs)

        def ideal_device(key: Array) -> Run:
            return _sampled(exact, shots, partial(jax.random.binomial, key))

        return self._device_scores(weights, x, key, ideal_device)

    def _device_programs(self) -> dict[str, Program]:
        # Errors flow back through every layer but the first, as products of its outputs' size.
        return _programs(self.sizes[:-1] + self.sizes[2:])

    def _device_scores(self, weights: Weights, x: Array, key: Array, device: RunForKey) -> Array:
        keys = jax.random.split(key, (len(self.shapes), 2))
        return self.forward(
            weights, x, lambda n, x: _estimated(device, n > 0, x, weights[f"matrix{n}"], keys[n])
        )


@partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _estimated(device: RunForKey, is_hidden: bool, x: Array, matrix: Array, keys: Array) -> Array:
    """x · matrixᵀ from estimates. The error that flows back through the matrix is estimated too."""
    return _products(x, matrix, device(keys[0]))


def _forward(device: RunForKey, is_hidden: bool, *arrays: Array) -> tuple[Array, tuple]:
    return _estimated(device, is_hidden, *arrays), arrays


def _backward(device: RunForKey, is_hidden: bool, arrays: tuple, error: Array) -> tuple:
    x, matrix, keys = arrays
    earlier = _products(error, matrix.T, device(keys[1])) if is_hidden else None
    return earlier, error.T @ x, None


_estimated.defvjp(_forward, _backward)


@dataclass(eq=False, repr=False)
class Assisted(Layered):
    """What the classifier and the regressor share."""

    _: KW_ONLY
    shots: int | None = None

    def architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """The network, with a program for each size of inner product.

        Args:
            shape, classes: As for `Classifier.architecture`.

        Example:
            >>> list(rbsc.models.create("assisted").architecture((8,), 3).programs)
            ['inner8', 'inner4']
        """
        shots = None if self.shots is None else whole_number("shots", self.shots, 1)
        return AssistedNetwork(*self._network(classes), shots)

    def _device_defaults(self) -> dict[str, Any]:
        return {"shots": self.shots or SHOTS}

    def _with_shots(self, X: ArrayLike, shots: int | None, seed: int | None) -> np.ndarray:
        run = chain.exact(self.programs_)
        if shots is not None:
            run = _sampled(run, shots, generator(seed).binomial)
        return self._predictions(X, run)


@dataclass(eq=False, repr=False)
class AssistedNetworkClassifier(Assisted, Classifier):
    """A dense network in which circuits estimate the inner products, with their signs.

    Args:
        layers: The sizes, from the input on. PCA or padding fits the data to the first, and the
            last becomes the number of classes.
        shots: For each inner product in training, forwards and backwards. None trains exactly.
        activation: "sigmoid", "tanh" or "relu".
        normalize: Whether each sample is scaled to length 1, as in the paper.
        epochs, batch_size, learning_rate, decay, scaling, class_weight, random_state,
        validation_fraction: As for `Classifier`, which also lists the attributes after `fit`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> model = rbsc.models.AssistedNetworkClassifier((2, 2), epochs=1)
        >>> list(model.fit(np.eye(2), ["a", "b"]).programs_)
        ['inner2']
    """

    kind = "assisted"

    layers: Sequence[int] = (8, 4, 2)

    def predict_proba(
        self, X: ArrayLike, *, shots: int | None = None, seed: int | None = None
    ) -> np.ndarray:
        """Probabilities of shape (samples, classes): exact, or with an ideal device's shot noise.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.
            shots: For each inner product, on an ideal device of any size. None is exact.
            seed: The same seed gives the same noise.

        Raises:
            RbscError: The samples do not fit the model, or `shots` or `seed` is wrong.
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("assisted", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.predict_proba([[3, 4]], shots=400, seed=0).shape
            (1, 2)
        """
        return self._with_shots(X, shots, seed)

    def predict(
        self, X: ArrayLike, *, shots: int | None = None, seed: int | None = None
    ) -> np.ndarray:
        """The likeliest label of each sample: exact, or with an ideal device's shot noise.

        Args:
            X, shots, seed: As for `predict_proba`.

        Raises:
            RbscError, NotFittedError: As `predict_proba` does.

        Example:
            >>> model = rbsc.models.create("assisted", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.predict([[3, 4]], shots=400, seed=0).shape
            (1,)
        """
        return self._decided(self.predict_proba(X, shots=shots, seed=seed))


@dataclass(eq=False, repr=False)
class AssistedNetworkRegressor(NetworkRegressor, Assisted):
    """The network of `AssistedNetworkClassifier`, for predicting one number or several.

    Args:
        layers: The sizes, from the input on. PCA or padding fits the data to the first, and the
            last becomes the number of outputs.
        shots, activation, normalize: As for `AssistedNetworkClassifier`.
        weight_decay: Keeps the matrices small. The penalty is their squared entries, times this
            and the loss, over the number of samples. So it suits noisy and clean data alike.
        epochs, batch_size, learning_rate, decay, scaling, random_state, validation_fraction: As
            for `Classifier`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> X = np.random.default_rng(0).normal(size=(50, 2))
        >>> model = rbsc.models.AssistedNetworkRegressor((2, 1), random_state=0)
        >>> model.fit(X, X @ [3, 4]).predict([[1, 1]]).round(1)
        array([7.])
    """

    kind = "assisted-regressor"

    layers: Sequence[int] = (12, 12, 1)

    def predict(
        self, X: ArrayLike, *, shots: int | None = None, seed: int | None = None
    ) -> np.ndarray:
        """The predictions: exact, or with an ideal device's shot noise.

        Args:
            X, shots, seed: As for `AssistedNetworkClassifier.predict_proba`.

        Raises:
            RbscError, NotFittedError: As that does.

        Example:
            >>> model = rbsc.models.create("assisted-regressor", layers=(2, 1), epochs=1)
            >>> model.fit(np.eye(2), [0.5, 2.5]).predict([[3, 4]], shots=400, seed=0).shape
            (1,)
        """
        return self._with_shots(X, shots, seed)
