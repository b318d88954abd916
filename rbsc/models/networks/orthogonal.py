"""Orthogonal neural networks (Landman et al., section 2.3), and their classical baselines."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import jax.numpy as jnp
import numpy as np
from scipy.linalg import polar

from rbsc.errors import RbscError
from rbsc.hybrid.chain import Run
from rbsc.ir.program import Program
from rbsc.models.classifier import Classifier
from rbsc.models.core.architecture import Activation, Architecture, Weights
from rbsc.models.layers import (
    Layout,
    angle_count,
    angles_to_matrix,
    layer_program,
    matrix_to_angles,
)
from rbsc.models.networks.network import Layered, Network, NetworkRegressor
from rbsc.simulation.ideal.jax.arrays import Array, namespace, norm

# Singular values are kept within this factor of 1.
SINGULAR_VALUE_BOUND = 1.05


@dataclass(frozen=True)
class OrthogonalNetwork(Network):
    layout: Layout

    def define_programs(self) -> dict[str, Program]:
        return {f"{n}to{d}": layer_program(n, d, self.layout) for n, d in self.shapes}

    def initial(self, random: np.random.Generator) -> Weights:
        weights = super().initial(random)
        for layer, (inputs, outputs) in enumerate(self.shapes):
            count = angle_count(inputs, outputs, layout=self.layout)
            weights[f"angles{layer}"] = random.uniform(-np.pi, np.pi, count)
            weights[f"log_gain{layer}"] = np.zeros(())
        return weights

    def product(self, layer: int, weights: Weights, x: Array, run: Run) -> Array:
        inputs, outputs = self.shapes[layer]
        amplitudes = run(f"{inputs}to{outputs}", x=x, w=weights[f"angles{layer}"])
        return namespace(x).exp(weights[f"log_gain{layer}"]) * norm(x) * amplitudes


@dataclass(eq=False, repr=False)
class Orthogonal(Layered):
    """What the classifier and the regressor share."""

    _: KW_ONLY
    layout: Layout = "pyramid"
    trainer: Literal["angles", "svb", "stiefel"] = "angles"

    @property
    def matrices_(self) -> list[np.ndarray]:
        """Each layer's W, of shape (outputs, inputs).

        Raises:
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> (matrix,) = model.matrices_
            >>> np.allclose(matrix @ matrix.T, np.eye(2))
            True
        """
        sizes, layout = self.layers_, self._settings["layout"]
        return [
            angles_to_matrix(self.weights_[f"angles{n}"], *sizes[n : n + 2], layout=layout)
            for n in range(len(sizes) - 1)
        ]

    def architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """The network, with a program for each shape of layer.

        Args:
            shape, classes: As for `Classifier.architecture`.

        Example:
            >>> list(rbsc.models.create("orthogonal").architecture((8,), 3).programs)
            ['8to3']
        """
        if self.trainer != "angles" and self.layout != "pyramid":
            raise RbscError(f"trainer {self.trainer!r} needs the pyramid, which reaches any matrix")
        return OrthogonalNetwork(*self._network(classes), self.layout)

    def _trainee(self, samples: int) -> Architecture:
        if self.trainer == "angles":
            return self._structure
        return MatrixNetwork(*self._network(self._outputs()), self.trainer)


@dataclass(eq=False, repr=False)
class OrthogonalNetworkClassifier(Orthogonal, Classifier):
    """Each layer is activation(g·W·x + b), where a circuit of RBS gates applies the orthogonal W.

    The number g lets the scores leave the unit sphere, so that probabilities can near 0 and 1.

    Args:
        layers: The sizes, from the input on. PCA or padding fits the data to the first, and the
            last becomes the number of classes.
        layout: "pyramid", "butterfly", "cross" or "diagonal".
        trainer: "angles" descends on the gates' angles. The baselines "svb" and "stiefel"
            descend on the matrices, and end by turning them into a pyramid's angles.
        activation: "sigmoid", "tanh" or "relu".
        normalize: Whether each sample is scaled to length 1, as in the paper.
        epochs, batch_size, learning_rate, decay, scaling, class_weight, random_state,
        validation_fraction: As for `Classifier`, which also lists the attributes after `fit`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> model = rbsc.models.OrthogonalNetworkClassifier((2, 2), epochs=1)
        >>> model.fit(np.eye(2), ["a", "b"]).predict_proba([[3, 4]]).shape
        (1, 2)
    """

    kind = "orthogonal"

    layers: Sequence[int] = (8, 2)


@dataclass(eq=False, repr=False)
class OrthogonalNetworkRegressor(NetworkRegressor, Orthogonal):
    """The network of `OrthogonalNetworkClassifier`, for predicting one number or several.

    Args:
        layers: The sizes, from the input on. PCA or padding fits the data to the first, and the
            last becomes the number of outputs.
        layout, trainer, activation, normalize: As for `OrthogonalNetworkClassifier`.
        weight_decay: Keeps the matrices small. The penalty is their squared entries, times this
            and the loss, over the number of samples. So it suits noisy and clean data alike.
        epochs, batch_size, learning_rate, decay, scaling, random_state, validation_fraction: As
            for `Classifier`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> X = np.random.default_rng(0).normal(size=(50, 2))
        >>> model = rbsc.models.OrthogonalNetworkRegressor((2, 1), random_state=0)
        >>> model.fit(X, X @ [3, 4]).predict([[1, 1]]).round(1)
        array([7.])
    """

    kind = "orthogonal-regressor"

    layers: Sequence[int] = (12, 12, 1)
    _: KW_ONLY
    activation: Activation = "tanh"


@dataclass(frozen=True)
class MatrixNetwork(Network):
    """A baseline: it trains the matrices themselves, at O(n³) a step (Landman et al., A.1)."""

    trainer: str

    def define_programs(self) -> dict[str, Program]:
        return {}

    def initial(self, random: np.random.Generator) -> Weights:
        weights = super().initial(random)
        for layer, (inputs, outputs) in enumerate(self.shapes):
            weights[f"matrix{layer}"] = polar(random.normal(size=(outputs, inputs)))[0]
            weights[f"log_gain{layer}"] = np.zeros(())
        return weights

    def product(self, layer: int, weights: Weights, x: Array, run: Run) -> Array:
        return jnp.exp(weights[f"log_gain{layer}"]) * x @ weights[f"matrix{layer}"].T

    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        gradient = super().direction(weights, gradient, loss)
        matrices = [
            name for name in gradient if name.startswith("matrix") and self.trainer == "stiefel"
        ]
        return gradient | {name: _tangent(weights[name], gradient[name]) for name in matrices}

    def moved(self, weights: Weights, step: Weights) -> Weights:
        restored = _retracted if self.trainer == "stiefel" else _bounded
        return {
            name: restored(array) if name.startswith("matrix") else array
            for name, array in super().moved(weights, step).items()
        }

    def _finished(self, weights: Weights) -> Weights:
        """The nearest exactly orthogonal matrices, as angles."""
        kept = {name: array for name, array in weights.items() if not name.startswith("matrix")}
        for layer in range(len(self.shapes)):
            kept[f"angles{layer}"] = matrix_to_angles(polar(weights[f"matrix{layer}"])[0])
        return kept


def _proper(matrix: Array) -> Array:
    """A pyramid has determinant +1, so a square matrix must keep that sign."""
    if matrix.shape[0] != matrix.shape[1]:
        return matrix
    return matrix.at[0].multiply(jnp.linalg.slogdet(matrix).sign)


def _bounded(matrix: Array) -> Array:
    left, values, right = jnp.linalg.svd(matrix, full_matrices=False)
    return _proper(left * values.clip(1 / SINGULAR_VALUE_BOUND, SINGULAR_VALUE_BOUND) @ right)


def _retracted(matrix: Array) -> Array:
    """Back onto the Stiefel manifold, by a QR decomposition."""
    if matrix.shape[0] < matrix.shape[1]:
        return _retracted(matrix.T).T
    q, r = jnp.linalg.qr(matrix)
    return _proper(q * jnp.where(jnp.diag(r) < 0, -1, 1))


def _tangent(matrix: Array, gradient: Array) -> Array:
    if matrix.shape[0] < matrix.shape[1]:
        return _tangent(matrix.T, gradient.T).T
    return gradient - matrix @ (matrix.T @ gradient + gradient.T @ matrix) / 2
