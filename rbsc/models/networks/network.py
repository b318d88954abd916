"""What Landman's two kinds of network share: layer sizes, and a nonlinearity between layers."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from typing import Any

import jax
import numpy as np
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError
from rbsc.hybrid.chain import Run
from rbsc.limits import MAX_QUBITS, check_limit, whole_number
from rbsc.models.core.architecture import ACTIVATIONS, Activation, Architecture, Weights
from rbsc.models.core.checks import LISTS, not_negative
from rbsc.models.model import Fraction, Model
from rbsc.models.regressor import Regressor
from rbsc.simulation.ideal.jax.arrays import Array, unit


@dataclass(frozen=True)
class Network(Architecture):
    sizes: tuple[int, ...]
    activation: Activation
    normalize: bool
    _: KW_ONLY
    # The factor of the matrices' squared entries in the loss, for each unit of the loss itself.
    penalty: float = 0.0

    @abstractmethod
    def product(self, layer: int, weights: Weights, x: Array, run: Run) -> Array:
        """The layer's matrix times each row of `x`."""

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """The inputs and outputs of each layer."""
        return list(pairwise(self.sizes))

    def initial(self, random: np.random.Generator) -> Weights:
        return {f"bias{layer}": np.zeros(size) for layer, size in enumerate(self.sizes[1:])}

    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        if not self.penalty:
            return gradient
        extra = jax.grad(self.squared_entries)(weights)
        return {name: gradient[name] + self.penalty * loss * extra[name] for name in gradient}

    def squared_entries(self, weights: Weights) -> Array:
        """Summed over the layers' matrices: by default orthogonal ones, each times its gain."""
        gains = (jax.numpy.exp(2 * weights[f"log_gain{n}"]) for n in range(len(self.shapes)))
        return sum(gain * min(shape) for gain, shape in zip(gains, self.shapes, strict=True))

    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        return self.forward(weights, x, lambda layer, x: self.product(layer, weights, x, run))

    def forward(self, weights: Weights, x: Array, product: Callable[[int, Array], Array]) -> Array:
        x = unit(x) if self.normalize else x
        for layer in range(len(self.shapes)):
            x = ACTIVATIONS[self.activation](x) if layer else x
            x = product(layer, x) + weights[f"bias{layer}"]
        return x


@dataclass(eq=False, repr=False)
class Layered(Model):
    """The settings that a network adds to a task's model."""

    layers: Sequence[int]
    _: KW_ONLY
    activation: Activation = "sigmoid"
    normalize: bool = True

    @property
    def layers_(self) -> tuple[int, ...]:
        """The sizes as fitted: the last is the number of classes, or of outputs.

        Raises:
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.layers_
            (2, 2)
        """
        check_is_fitted(self)
        return (*self._settings["layers"][:-1], self._outputs())

    def _width(self, shape: tuple[int, ...]) -> int:
        return self._sizes()[0]

    def _network(self, classes: int) -> tuple[tuple[int, ...], Activation, bool]:
        """The fields of a `Network`, checked."""
        if not isinstance(self.normalize, bool | np.bool_):
            raise RbscError(f"normalize is true or false, not {self.normalize!r}")
        return (*self._sizes()[:-1], classes), self.activation, bool(self.normalize)

    def _sizes(self) -> list[int]:
        given = self.layers
        if not isinstance(given, LISTS) or len(given) < 2:
            raise RbscError(f"layers needs two sizes or more, such as (8, 2), not {given!r}")
        sizes = [whole_number("a layer's size", size, 1) for size in given]
        check_limit("qubits in a layer", max(sizes), MAX_QUBITS)
        return sizes


@dataclass(eq=False, repr=False, kw_only=True)
class NetworkRegressor(Regressor):
    """The settings of both networks for regression, in which a sample's length counts too."""

    normalize: bool = False
    weight_decay: float = 2.5
    epochs: int = 200
    validation_fraction: Fraction = 0.0

    def _trainee(self, samples: int) -> Architecture:
        """As for a Gaussian prior: the more noise and the fewer samples, the more it counts."""
        network: Any = super()._trainee(samples)
        return replace(network, penalty=not_negative("weight_decay", self.weight_decay) / samples)
