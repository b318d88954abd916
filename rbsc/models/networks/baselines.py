"""The classical ways to train an orthogonal matrix, at O(n³) a step (Landman et al., A.1)."""

from abc import abstractmethod
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from scipy.linalg import polar

from rbsc.executor.jax.arrays import Array
from rbsc.ir.program import Program
from rbsc.models.core.architecture import Run, Weights
from rbsc.models.matrices import matrix_to_angles
from rbsc.models.networks.network import Network

# Singular values are kept within this factor of 1.
SINGULAR_VALUE_BOUND = 1.05


@dataclass(frozen=True)
class MatrixNetwork(Network):
    """The orthogonal network with matrices for weights, until training ends."""

    @abstractmethod
    def restored(self, matrix: Array) -> Array:
        """A matrix that a step has moved, brought back to the allowed ones."""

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

    def moved(self, weights: Weights, step: Weights) -> Weights:
        return {
            name: self.restored(array) if name.startswith("matrix") else array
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


@dataclass(frozen=True)
class SingularValueBounded(MatrixNetwork):
    def restored(self, matrix: Array) -> Array:
        left, values, right = jnp.linalg.svd(matrix, full_matrices=False)
        return _proper(left * values.clip(1 / SINGULAR_VALUE_BOUND, SINGULAR_VALUE_BOUND) @ right)


@dataclass(frozen=True)
class Stiefel(MatrixNetwork):
    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        return {
            name: _tangent(weights[name], slope) if name.startswith("matrix") else slope
            for name, slope in gradient.items()
        }

    def restored(self, matrix: Array) -> Array:
        if matrix.shape[0] < matrix.shape[1]:
            return self.restored(matrix.T).T
        q, r = jnp.linalg.qr(matrix)
        return _proper(q * jnp.where(jnp.diag(r) < 0, -1, 1))


def _tangent(matrix: Array, gradient: Array) -> Array:
    if matrix.shape[0] < matrix.shape[1]:
        return _tangent(matrix.T, gradient.T).T
    return gradient - matrix @ (matrix.T @ gradient + gradient.T @ matrix) / 2


BASELINES: dict[str, type[MatrixNetwork]] = {"svb": SingularValueBounded, "stiefel": Stiefel}
